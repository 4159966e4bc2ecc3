"""Checks a URDF's XML, and cuts it down to its links, joints and inertias."""

import re
from xml.etree.ElementTree import Element, tostring

from body_schema_ros.errors import InputError
from body_schema_ros.schema.frames import roll_pitch_yaw
from body_schema_ros.schema.urdf.document import Document, origin_of

_KEPT = {"link": {"inertial"}, "joint": {"origin", "parent", "child", "axis", "limit", "mimic"}}


def kinematics_only(content: bytes, source: str) -> bytes:
    """The URDF without the parts that need meshes, or that urchin is stricter on than ROS."""
    xacro = f"{source} is a xacro file. Expand it first: xacro {source} > robot.urdf"
    robot = Document(content, source).robot
    if any(element.tag.startswith("xacro:") for element in robot.iter()):
        raise InputError(xacro)
    for element in robot.iter():
        element.tag = element.tag.rpartition(":")[2]
        element.attrib = {k: v for k, v in element.items() if ":" not in k and k != "xmlns"}
    if robot.tag != "robot":
        raise InputError(f"{source} holds <{robot.tag}>, not <robot>. Give a URDF file.")
    kept = Element("robot", name=robot.get("name", "robot"))
    moving = {j.get("name") for j in robot.iterfind("joint") if j.get("type") != "fixed"}
    for part in (part for part in robot if part.tag in _KEPT):
        tags = {"origin", "parent", "child"} if part.get("type") == "fixed" else _KEPT[part.tag]
        part[:] = [child for child in part if child.tag in tags]
        part[:] = [c for c in part if c.tag != "inertial" or len(c.findall("*[@value]"))]
        part[:] = [c for c in part if c.tag != "mimic" or c.get("joint") in moving]
        kept.append(part)
    for part in kept.iterfind(".//origin[@quat_xyzw]/.."):  # which urchin would ignore
        _spell_as_rpy(part, source)
    for limit in kept.iter("limit"):
        limit.attrib.update({"effort": "1", "velocity": "1"})
    text: bytes = tostring(kept)
    if b"${" in text or b"$(" in text:
        raise InputError(xacro)
    if kept.find("link") is None:
        raise InputError(f"{source} is not a valid URDF: it has no link. Give the whole robot's.")
    for joint in kept.iterfind("joint"):  # urchin would quietly take another axis
        zero = any(not re.search("[1-9]", axis.get("xyz", "1")) for axis in joint.iter("axis"))
        if zero and joint.get("type") != "floating":
            raise InputError(f"{source}: joint {joint.get('name')} has a zero axis. Mend it.")
    return text


def _spell_as_rpy(part: Element, source: str) -> None:
    try:
        rpy = roll_pitch_yaw(origin_of(part))
    except ValueError as error:
        raise InputError(
            f"{source}: mend the origin of {part.tag} {part.get('name', '')}: {error}."
        ) from error
    for origin in part.iterfind("origin"):
        origin.set("rpy", " ".join(map(str, map(float, rpy))))
