"""The URDF's links: their names, where each stands on its parent, and their poses."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import about_axis
from body_schema_ros.core.tree import ancestors
from body_schema_ros.kinematics.part import Part
from body_schema_ros.schema.names import link_names, printable
from body_schema_ros.schema.placement import Placement, joint_step, place
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.tree import PlacedTree, tree_of
from body_schema_ros.schema.true_joints import true_positions

_PARALLEL = 0.99  # cosine
_Z = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Frame:
    """A link of the URDF. A joint turns about, or slides along, the z axis of its link."""

    link: str
    parent_link: str
    placement: Placement


@dataclass(frozen=True)
class Skeleton:
    """Every placed joint, parents first, and every placed IMU, by their own names."""

    schema: Schema
    tree: PlacedTree
    base_link: str
    joints: dict[str, Frame]
    imus: dict[str, Frame]
    soft: dict[str, Frame] = field(default_factory=dict)  # IMUs on no link, at their middle pose

    @property
    def has_shape(self) -> bool:
        """Whether there is more to draw than the base."""
        return bool(self.joints or self.soft)

    def hinge_of(self, cut: Part, imu: str) -> tuple[Array, Array]:
        """The point and the axis of a cut in the link of one of its IMUs, nearest its origin."""
        pose, model = self.imus[imu].placement.origin, cut.model
        end = model.imu_names.index(imu)
        rotation = pose[:3, :3] @ model.imu_rotation[end].T
        point = pose[:3, 3] + rotation @ (model.point[0] - model.imu_position[end])
        axis = rotation @ model.axis[0]
        return point - axis * (axis @ point), axis

    def local_poses(self, positions: Mapping[str, Any]) -> dict[str, tuple[str, Array]]:
        """Each link's parent link and (..., 4, 4) T_parent_link, at (...) positions in rad or m.

        They are those of the joints, and of the encoders that parts follow. One that is not given,
        or is NaN, stands in the middle of the range seen.
        """
        poses, parts = {}, self.schema.parts
        hinges = {part.joint: part for part in parts if part.kind == "hinge"}
        for name, frame in self.joints.items():
            position = positions.get(name, np.nan)
            if name in hinges:
                follows = hinges[name].joint_positions(hinges[name].encoders_in(positions))[..., 0]
                position = np.where(np.isfinite(position), position, follows)
            step = joint_step(self.schema.joints[name], position)
            poses[frame.link] = (frame.parent_link, frame.placement.origin @ step)
        for part in parts:
            if part.kind == "flex" and {*part.model.imu_names} <= self.imus.keys():
                source, target = (self.imus[name] for name in part.model.imu_names)
                bent = source.placement.origin @ part.relative_poses(part.encoders_in(positions))
                bent = bent @ np.linalg.inv(target.placement.origin)
                poses[target.parent_link] = (source.parent_link, bent)
        for frame in self.imus.values():
            poses[frame.link] = (frame.parent_link, frame.placement.origin)
        for part in (part for part in parts if part.joint is None and part.imu in self.soft):
            frame = self.soft[part.imu]
            poses[frame.link] = frame.parent_link, part.relative_poses(part.encoders_in(positions))
        return poses

    def poses(self, positions: Mapping[str, Any]) -> dict[str, Array]:
        """Each link's (..., 4, 4) T_base_link, the base's own included."""
        poses = {self.base_link: np.eye(4)}
        for link, (parent, pose) in self.local_poses(positions).items():
            poses[link] = poses[parent] @ pose
        return poses


def skeleton_of(schema: Schema) -> Skeleton:
    """The frames of a schema. This carries the uncertainty over, so keep the result."""
    tree = tree_of(schema)
    frames = {name: printable(entry.frame) for name, entry in schema.imus.items()}
    links = link_names(schema.joints, frames.values())
    joints, imus = place(schema, tree)
    skeleton = Skeleton(
        schema=schema,
        tree=tree,
        base_link=links[None],
        joints={
            name: Frame(links[name], links[schema.joints[name].parent_joint], placement)
            for name, placement in joints.items()
        },
        imus={
            name: Frame(frames[name], links[schema.imus[name].joint], placement)
            for name, placement in imus.items()
        },
    )
    for part in schema.parts:
        middle = part.relative_poses(part.features.centre)
        if part.kind == "cut":
            _close_loop(skeleton, part, middle)
        elif part.joint is None and part.source in (None, *imus, *skeleton.soft):
            parent = links[None] if part.source is None else frames[part.source]
            skeleton.soft[part.imu] = Frame(frames[part.imu], parent, Placement(middle))
    return skeleton


def _close_loop(skeleton: Skeleton, cut: Part, middle: Array) -> None:
    """Move one limb of a fixed base to where it meets the other. Only their loop shows that."""
    schema, ends = skeleton.schema, cut.model.imu_names
    parents = {name: entry.parent_joint for name, entry in schema.joints.items()}
    limbs = [ancestors(parents, schema.imus[name].joint)[-1:] for name in ends]
    if schema.base == "fixed" and limbs[1] and limbs[0] != limbs[1] and {*ends} <= {*skeleton.imus}:
        encoders = dict(zip(cut.features.encoders, cut.features.centre.tolist(), strict=True))
        poses = skeleton.poses(encoders | true_positions(encoders, schema.joints))
        source, target = (poses[skeleton.imus[name].link] for name in ends)
        origin = skeleton.joints[limbs[1][0]].placement.origin
        origin[:] = source @ middle @ np.linalg.solve(target, origin)
        axis, other = source[:3, :3] @ cut.model.axis[0], skeleton.joints[(limbs[0] or limbs[1])[0]]
        if abs(axis @ origin[:3, 2]) > _PARALLEL:  # no motion shows a planar loop's depth
            origin[:3, 3] -= axis * (axis @ (origin - other.placement.origin)[:3, 3])


def roll_pitch_yaw(rotation: Array) -> Array:
    """URDF's angles about the fixed x, y and z axes, exact also at a pitch of 90 deg."""
    yaw = np.arctan2(rotation[1, 0], rotation[0, 0])
    rest = about_axis(_Z, -yaw) @ rotation[:3, :3]
    roll, pitch = np.arctan2(-rest[1, 2], rest[1, 1]), np.arctan2(-rest[2, 0], rest[0, 0])
    return np.array([roll, pitch, yaw])
