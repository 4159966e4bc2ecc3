"""Reads a URDF's links, joints and masses as urdfdom does. No mesh is needed."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.findings import name_some
from body_schema_ros.core.limits import MAX_JOINTS, MAX_URDF_BYTES, MAX_URDF_JOINTS
from body_schema_ros.errors import InputError
from body_schema_ros.schema.urdf.document import Document, origin_of, vector_of
from body_schema_ros.schema.urdf.nominal import Joint, Mass, Nominal

_MOVING = ("revolute", "continuous", "prismatic")
_FREE = ("floating", "planar")  # at the root, these only say that the base moves
_INERTIA = ("ixx", "ixy", "ixz", "ixy", "iyy", "iyz", "ixz", "iyz", "izz")


def read_urdf(path: Path | str) -> Nominal:
    """Read a URDF. Fixed joints are folded into their links."""
    return parse_urdf(urdf_bytes(path), str(path))


def urdf_bytes(path: Path | str) -> bytes:
    """The content of a URDF file, or enough of it to show that it is over the limit."""
    try:
        with open(path, "rb") as file:
            return file.read(MAX_URDF_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Give a URDF file.") from error


def parse_urdf(content: bytes, source: str = "the URDF") -> Nominal:
    """Like `read_urdf`, from the file's bytes. `source` names it in errors."""
    robot = _robot(content, source)
    links, elements = (_by_name(robot, tag, source) for tag in ("link", "joint"))
    root, children = _tree(links, elements, source)
    moving = {name for name, joint in elements.items() if joint.get("type") in _MOVING}
    joints: dict[str, Joint] = {}
    masses: dict[str | None, list[Mass]] = {}
    tips: dict[str | None, list[Array]] = {}
    placed: list[tuple[str, str | None, Array]] = [(root, None, np.eye(4))]
    for link, owner, pose in placed:  # grows
        tips.setdefault(owner, []).append(pose[:3, 3])
        masses.setdefault(owner, []).extend(_masses(links[link], pose))
        for name, child in children.get(link, ()):
            with _blamed(source, name):
                element, origin = elements[name], pose @ origin_of(elements[name])
                if element.get("type") in ("fixed", *_FREE * (owner is None)):
                    placed.append((child, owner, origin))
                else:
                    joint = Joint(name, owner, origin, np.zeros(3), link=child)
                    joints[name] = _with_motion(joint, element, moving)
                    placed.append((child, name, np.eye(4)))
    if len(placed) < len(links):
        raise InputError(f"{source} is not a valid URDF: some links form a loop. Cut it.")
    if not joints:
        raise InputError(f"{source} has no joint that moves. Give the whole robot's URDF.")
    folded = tuple(
        replace(joint, masses=tuple(masses[name]), tip=max(tips[name], key=np.linalg.norm))
        for name, joint in joints.items()
    )
    return Nominal(
        robot.get("name", "robot"),
        folded,
        tuple(masses[None]),
        tuple(name for name in elements if name not in joints),
        {link: (owner, pose) for link, owner, pose in placed},
        _end(elements[folded[0].name], "parent"),
    )


def _robot(content: bytes, source: str) -> Element:
    robot = Document(content, source).robot
    joints = robot.findall("joint")
    if len(joints) > MAX_URDF_JOINTS or sum(j.get("type") != "fixed" for j in joints) > MAX_JOINTS:
        raise InputError(
            f"{source} is over the limit of {MAX_URDF_JOINTS:,} joints, of which {MAX_JOINTS:,} "
            "may move. Give the URDF of one robot."
        )
    read = [*robot.iterfind("link"), *joints, *robot.iterfind("joint/*")]
    unexpanded = (v for element in read for v in element.attrib.values() if "${" in v or "$(" in v)
    if any(element.tag.startswith("xacro:") for element in robot.iter()) or any(unexpanded):
        raise InputError(f"{source} is a xacro file. Expand it first: xacro {source} > robot.urdf")
    if robot.tag != "robot":
        raise InputError(f"{source} holds <{robot.tag}>, not <robot>. Give a URDF file.")
    if robot.find("link") is None:
        raise InputError(f"{source} is not a valid URDF: it has no link. Give the whole robot's.")
    return robot


def _by_name(robot: Element, tag: str, source: str) -> dict[str, Element]:
    names = Counter(element.get("name", "") for element in robot.iterfind(tag))
    if wrong := [name for name, count in names.items() if count > 1 or not name]:
        raise InputError(
            f"{source} is not a valid URDF: each {tag} needs a name of its own, and "
            f"{wrong[0]!r} is none. Rename it."
        )
    return {element.attrib["name"]: element for element in robot.iterfind(tag)}


def _tree(
    links: dict[str, Element], joints: dict[str, Element], source: str
) -> tuple[str, dict[str, list[tuple[str, str]]]]:
    """The root link, and each link's joints with their child links."""
    children: dict[str, list[tuple[str, str]]] = {}
    roots = dict.fromkeys(links)
    for name, joint in joints.items():
        parent, child = _end(joint, "parent"), _end(joint, "child")
        with _blamed(source, name):
            if unknown := [link for link in (parent, child) if link not in links]:
                raise ValueError(f"it names the link {unknown[0]!r}, which is not there")
        if child not in roots:
            raise InputError(f"{source} has a link with two parents. A URDF must be a tree.")
        del roots[child]
        children.setdefault(parent, []).append((name, child))
    if len(roots) != 1:
        raise InputError(
            f"{source} is not a valid URDF: it needs one root link, and has "
            f"{name_some([*roots]) or 'none'}. Join them into one tree."
        )
    return next(iter(roots)), children


def _end(joint: Element, tag: str) -> str:
    return next((end.get("link", "") for end in joint.iterfind(tag)), "")


@contextmanager
def _blamed(source: str, joint: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"{source} is not a valid URDF. Mend joint {joint}: {error}.") from error


def _with_motion(joint: Joint, element: Element, moving: set[str]) -> Joint:
    kind, (axis, limit, mimic) = element.get("type"), map(element.find, ("axis", "limit", "mimic"))
    if kind not in _MOVING:
        raise ValueError(f"it is {kind}; write it as a chain of revolute and prismatic joints")
    direction = np.eye(3)[0] if axis is None else vector_of(axis, "xyz", "1 0 0")
    if not np.linalg.norm(direction):
        raise ValueError("it has a zero axis")
    joint = replace(joint, type=kind, axis=direction / np.linalg.norm(direction))  # type: ignore[arg-type]
    if kind != "continuous":
        if limit is None:
            raise ValueError(f"a {kind} joint needs a limit")
        lower, upper = (float(limit.get(end, "0")) for end in ("lower", "upper"))
        joint = replace(joint, limits=(lower, upper) if lower < upper else (-math.inf, math.inf))
    if mimic is not None and (leader := mimic.get("joint", "")) in moving:
        (ratio,), (offset,) = vector_of(mimic, "multiplier", "1"), vector_of(mimic, "offset", "0")
        joint = replace(joint, mimic=(leader, float(ratio), float(offset)))
    return joint


def _masses(link: Element, pose: Array) -> list[Mass]:
    """Only the simulator needs them, so one that is faulty is left out."""
    inertial = link.find("inertial")
    with suppress(ValueError):
        if inertial is not None and (mass := inertial.find("mass")) is not None:
            given = next(inertial.iterfind("inertia"), Element("inertia"))
            inertia = np.reshape([float(given.get(key, "0")) for key in _INERTIA], (3, 3))
            centre, size = pose @ origin_of(inertial), float(mass.get("value", "0"))
            turned = centre[:3, :3] @ inertia @ centre[:3, :3].T
            return [Mass(size, centre[:3, 3], turned)] * (size > 0)
    return []
