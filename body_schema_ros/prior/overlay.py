"""A schema laid over a URDF: where its IMUs are on the URDF's links, and what the URDF lacks."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.compare.pairing import off_wheels, paired
from body_schema_ros.compare.result import Difference
from body_schema_ros.compare.tree import urdf_root
from body_schema_ros.core.rotations import about_axis, from_vector
from body_schema_ros.core.tree import ancestors, rooted_at
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.kinematics.model import BASE
from body_schema_ros.prior.alignment import SHIFT, TILT, ZERO, Alignment
from body_schema_ros.prior.matching import driven_by
from body_schema_ros.prior.repairs import differences_from, repaired, repairs_for
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.schema.urdf.variants import mirrored, mirrored_pose, named_like, welded


@dataclass(frozen=True)
class ImuFrame:
    """An IMU on a link of the URDF."""

    link: str
    pose: Array  # (4, 4) T_link_imu
    position_sd: float  # m, in the worst direction; large where no motion shows it
    rotation_sd: float  # rad, likewise


@dataclass(frozen=True)
class Overlay:
    """What a schema adds to a URDF."""

    nominal: Nominal  # under the schema's names, with swaps and reversed axes repaired
    imus: dict[str, ImuFrame] = field(default_factory=dict)
    differences: list[Difference] = field(default_factory=list)
    # For the joint that drives each link, the (4, 4) change of its origin. They belong together.
    corrections: dict[str, Array] = field(default_factory=dict)


def overlay(schema: Schema, nominal: Nominal) -> Overlay:
    """Lay any schema of this robot over its URDF. An IMU beyond a wrong parent gets no frame."""
    if schema.geometry is None:
        return Overlay(nominal, _by_wheels(schema, nominal))
    nominal = named_like(nominal, schema.joints, "the schema")[0]
    differences = differences_from(schema, nominal)
    schema, repairs = paired(off_wheels(schema, nominal)[0], nominal), repairs_for(differences)
    assert schema.geometry is not None
    nominal = repaired(nominal, repairs)
    negated = any(repair.kind == "accel_negated" for repair in repairs)
    result = Overlay(mirrored(nominal) if negated else nominal, differences=differences)
    agreed, links = _agreed(schema, schema.geometry, driven_by(nominal, schema.joints))
    if agreed.joints:
        _fill(result, schema.geometry, agreed, links)
    if negated:
        for name, frame in result.imus.items():
            result.imus[name] = replace(frame, pose=mirrored_pose(frame.pose))
        result.corrections.update({n: mirrored_pose(c) for n, c in result.corrections.items()})
    return result


def _by_wheels(schema: Schema, nominal: Nominal) -> dict[str, ImuFrame]:
    """The IMUs that only the wheels place, level with the hubs, if the URDF has z up."""
    rolling = schema.rolling
    if rolling is None or not rolling.figures.keys() >= {"imu_x", "imu_y"}:
        return {}
    poses = named_like(nominal, schema.joints, "the schema")[0].poses({})
    if not poses.keys() >= {*rolling.wheels}:
        return {}
    hubs, centre = np.array([poses[name][:3, 3] for name in rolling.wheels]), np.eye(4)
    x, y, _ = hubs[rolling.on_the_left].mean(axis=0) - hubs[~rolling.on_the_left].mean(axis=0)
    centre[:3, :3], centre[:3, 3] = from_vector(np.array([0, 0, np.arctan2(-x, y)])), hubs.mean(0)
    centre[:] = np.linalg.solve(nominal.links[nominal.base_link][1], centre)
    sd = rolling.figures["imu_yaw"][1]
    return {
        n: ImuFrame(nominal.base_link, centre @ p, np.inf, sd) for n, p in rolling.poses.items()
    }


def _agreed(
    schema: Schema, geometry: Geometry, nominal: Nominal
) -> tuple[Nominal, dict[str | None, str | None]]:
    """The URDF's joints that the model measured at the same place, and its links by the URDF."""
    model = geometry.model
    names: dict[int, str | None] = {BASE: None, **dict(enumerate(model.joint_names))}
    placed = {name: names[link] for name, link in zip(model.joint_names, model.parent, strict=True)}
    rest = {n: sum(schema.joints[n].range) / 2 for n in nominal.parents if n not in placed}
    nominal = welded(nominal, rest)
    root = urdf_root(placed, nominal.parents) if model.base_imu is not None else None
    found, links = rooted_at(placed, root)
    slides = dict(zip(model.joint_names, model.prismatic, strict=True))
    wrong = {
        joint.name
        for joint in nominal.joints
        if found[joint.name] != joint.parent or slides[joint.name] != (joint.type == "prismatic")
    }
    beyond = {name for name in nominal.parents if wrong & set(ancestors(nominal.parents, name))}
    carrying = {links[names[link]] for link in model.imu_link}
    sensed = {name for link in carrying for name in ancestors(nominal.parents, link)}
    return welded(nominal, dict.fromkeys(beyond | (found.keys() - sensed), 0.0)), links


def _fill(
    result: Overlay, geometry: Geometry, nominal: Nominal, links: dict[str | None, str | None]
) -> None:
    model, joints = geometry.model, nominal.joints
    alignment = Alignment(nominal, model, [old for old, new in links.items() if old and old != new])
    laid = alignment.lay(model)
    twists = alignment.errors(model, laid, geometry.deviations)
    rows = {None: -1} | {joint.name: row for row, joint in enumerate(joints)}
    for imu, (name, index) in enumerate(zip(model.imu_names, model.imu_link, strict=True)):
        link = links[None if index == BASE else model.joint_names[index]]
        if link not in rows:
            continue
        own = nominal.base_link if link is None else joints[rows[link]].link
        frame, twist = laid.frames[rows[link]], twists[:, rows[link]]
        pose = np.eye(4)
        pose[:3, :3], pose[:3, 3] = model.imu_rotation[imu], model.imu_position[imu]
        errors = np.array([model.split(change)[1][imu, :6] for change in geometry.deviations])
        errors -= twist
        errors[:, 3:] -= np.cross(twist[:, :3], pose[:3, 3] - frame[:3, 3])
        turn, shift = (_worst(errors[:, part : part + 3]) for part in (0, 3))
        held = nominal.links[own][1] if own in nominal.links else np.eye(4)
        result.imus[name] = ImuFrame(own, np.linalg.solve(frame @ held, pose), shift, turn)
    for joint, departure in zip(joints, laid.departure, strict=True):
        change = result.corrections[joint.link] = np.eye(4)
        change[:3, :3] = from_vector(departure[TILT]) @ about_axis(joint.axis, departure[ZERO])
        change[:3, 3] = departure[SHIFT]


def _worst(errors: Array) -> float:
    """The standard deviation of (K, 3) draws in the direction in which it is largest."""
    return float(np.linalg.norm(errors, 2) / np.sqrt(len(errors)))
