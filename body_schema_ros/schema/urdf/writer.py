"""A schema as a URDF of the true joints."""

from __future__ import annotations

from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.kinematics.part import Part
from body_schema_ros.schema.frames import Frame, Skeleton, roll_pitch_yaw, skeleton_of
from body_schema_ros.schema.names import claim, printable
from body_schema_ros.schema.schema import ImuEntry, JointEntry, Schema
from body_schema_ros.schema.true_joints import mimic_of
from body_schema_ros.schema.urdf.document import comment, numbers
from body_schema_ros.schema.visuals import Solid, link_colours, rod_width, solids_of

_PLACEHOLDER_LIMITS = {"effort": "100", "velocity": "1"}


def to_urdf(schema: Schema | Skeleton) -> str:
    """The URDF of every joint and IMU that has a place; comments name the others."""
    skeleton = schema if isinstance(schema, Skeleton) else skeleton_of(schema)
    schema = skeleton.schema
    robot = Element("robot", name="body_schema")
    for note in _notes(skeleton):
        robot.append(comment(note))
    materials = {}
    for index, (link, colour) in enumerate(link_colours(skeleton).items()):
        materials[link] = f"colour_{index}"
        material = SubElement(robot, "material", name=materials[link])
        SubElement(material, "color", rgba=numbers([*np.round(colour, 3), 1.0]))
    links = {skeleton.base_link: _heavy_link(robot, skeleton.base_link)}
    taken = {name for name in skeleton.joints if name and printable(name) == name}
    placed = {name: schema.joints[name] for name in skeleton.joints}
    safe_names = {
        name: name if name and printable(name) == name else claim(printable(name), taken)
        for name in skeleton.joints
    }
    for name, frame in skeleton.joints.items():
        entry = schema.joints[name]
        joint = _joint(robot, safe_names[name], entry.type, frame, entry)
        SubElement(joint, "axis", xyz="0 0 1")
        if mimic := mimic_of(name, placed):
            leader, multiplier = safe_names[mimic[0]], numbers([mimic[1]])
            SubElement(joint, "mimic", joint=leader, multiplier=multiplier, offset="0")
        elif entry.transmission is not None:
            joint.append(comment(_transmission(entry)))
        limit = SubElement(joint, "limit", _PLACEHOLDER_LIMITS)
        if entry.type != "continuous":
            limit.attrib.update(lower=numbers(entry.range[:1]), upper=numbers(entry.range[1:]))
        links[frame.link] = _heavy_link(robot, frame.link)
    for name, frame in (skeleton.imus | skeleton.soft).items():
        _joint(robot, claim(f"{frame.link}_mount", taken), "fixed", frame, schema.imus[name])
        links[frame.link] = SubElement(robot, "link", name=frame.link)
    for solid in solids_of(skeleton, rod_width(skeleton)):
        _visual(links[solid.link], solid, materials[solid.joint])
    indent(robot)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(robot, encoding="unicode")}\n'


def _notes(skeleton: Skeleton) -> list[str]:
    schema = skeleton.schema
    notes = [
        f"Learned by body_schema_ros. Status: {schema.status}. Base: {schema.base}.",
        "The base frame is a convention. schema.json gives the uncertainty of each figure.",
        "Limits are the range of motion seen. They are NOT safety limits.",
        "Masses, inertias, and effort and velocity limits are PLACEHOLDERS, so that simulators "
        "load this file. No IMU shows them.",
    ]
    if any(entry.transmission is not None for entry in schema.joints.values()):
        notes.append("Some joints differ from their encoders: use /body_schema/joint_states.")
    if schema.rolling is not None:
        notes.append("The base frame lies midway between the wheels, with x forward and z up.")
    elif schema.geometry is None and not schema.parts:
        notes.append("No geometry was fitted: only the tree is learned, not an axis or a length.")
    if schema.geometry is not None and schema.geometry.approximate:
        notes.append("No rigid model fits the data well: the geometry is approximate.")
    left_out: list[tuple[str, JointEntry | ImuEntry]] = [
        *((name, schema.joints[name]) for name in skeleton.tree.unplaced_joints),
        *((name, schema.imus[name]) for name in skeleton.tree.unplaced_imus),
    ]
    for cut in (part for part in schema.parts if part.kind == "cut"):
        notes.append(_cut(skeleton, cut))
    left_out = [(name, entry) for name, entry in left_out if name not in skeleton.soft]
    return notes + [f"Left out: {name}. {entry.reason}".strip() for name, entry in left_out]


def _cut(skeleton: Skeleton, cut: Part) -> str:
    source, target = (skeleton.imus[name] for name in cut.model.imu_names)
    point, axis = skeleton.hinge_of(cut, str(cut.source))
    return (
        f"A loop is cut here: the hinge {cut.joint} joins {target.parent_link} to "
        f'{source.parent_link}, at xyz="{numbers(point)}" with axis="{numbers(axis)}" on that.'
    )


def _heavy_link(robot: Element, name: str) -> Element:
    link = SubElement(robot, "link", name=name)
    inertial = SubElement(link, "inertial")
    inertial.append(comment("Placeholder."))
    SubElement(inertial, "mass", value="1")
    SubElement(inertial, "inertia", ixx="0.01", iyy="0.01", izz="0.01", ixy="0", ixz="0", iyz="0")
    return link


def _transmission(entry: JointEntry) -> str:
    if not entry.transmission:
        return "No encoder reports this joint."
    total = " + ".join(f"{ratio:.6g} * {name}" for name, ratio in entry.transmission.items())
    return f"Position, from the encoders{' on average' if entry.ratio_range else ''}: {total}."


def _joint(
    robot: Element, name: str, kind: str, frame: Frame, entry: JointEntry | ImuEntry
) -> Element:
    joint = SubElement(robot, "joint", name=name, type=kind)
    if entry.soft:
        joint.append(comment("Not rigid: this is its middle pose. imu_poses gives any other."))
    elif entry.status == "ambiguous":
        joint.append(comment(f"Ambiguous: this parent is a best guess. {entry.reason}".strip()))
    placement = frame.placement
    drawn = [axis for axis, sd in zip("xyz", placement.position_sd, strict=True) if np.isnan(sd)]
    if np.isnan(placement.rotation_sd):
        drawn.append("rpy")
    if drawn:
        joint.append(comment(f"By convention, not measured: {', '.join(drawn)}."))
    SubElement(joint, "parent", link=frame.parent_link)
    SubElement(joint, "child", link=frame.link)
    _origin(joint, placement.origin)
    return joint


def _visual(link: Element, solid: Solid, material: str) -> None:
    visual = SubElement(link, "visual")
    _origin(visual, solid.pose)
    if solid.shape == "box":
        size = {"size": " ".join(f"{side:.4g}" for side in solid.size)}
    else:
        size = {"radius": f"{solid.size[0] / 2:.4g}", "length": f"{solid.size[2]:.4g}"}
    SubElement(SubElement(visual, "geometry"), solid.shape, size)
    SubElement(visual, "material", name=material)


def _origin(parent: Element, pose: Array) -> None:
    SubElement(parent, "origin", xyz=numbers(pose[:3, 3]), rpy=numbers(roll_pitch_yaw(pose)))
