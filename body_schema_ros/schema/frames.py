"""The URDF's links: their names, where each stands on its parent, and their poses."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import about_axis
from body_schema_ros.kinematics.poses import chain_poses
from body_schema_ros.schema.names import imu_frames, link_names, printable
from body_schema_ros.schema.placement import Placement, joint_step, place
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.tree import PlacedTree, tree_of

__all__ = ["Frame", "Skeleton", "imu_frames", "roll_pitch_yaw", "skeleton_of"]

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

    def local_poses(self, positions: Mapping[str, float]) -> dict[str, tuple[str, Array]]:
        """Each link's parent link and (4, 4) T_parent_link, at joint positions in rad or m.

        A joint that is not given, or is NaN, stands in the middle of the range seen.
        """
        poses = {}
        for name, frame in self.joints.items():
            step = joint_step(self.schema.joints[name], positions.get(name, np.nan))
            poses[frame.link] = (frame.parent_link, frame.placement.origin @ step)
        for frame in self.imus.values():
            poses[frame.link] = (frame.parent_link, frame.placement.origin)
        return poses

    def poses(self, positions: Mapping[str, float]) -> dict[str, Array]:
        """Each link's (4, 4) T_base_link, the base's own included."""
        local = self.local_poses(positions)
        number = {link: at for at, link in enumerate(local)} | {self.base_link: -1}
        steps = np.reshape([pose for _, pose in local.values()], (-1, 4, 4))
        poses = chain_poses([number[parent] for parent, _ in local.values()], steps)
        return {link: poses[number[link]] for link in (self.base_link, *local)}


def skeleton_of(schema: Schema) -> Skeleton:
    """The frames of a schema. This carries the uncertainty over, so keep the result."""
    tree = tree_of(schema)
    frames = {name: printable(entry.frame) for name, entry in schema.imus.items()}
    links = link_names(schema.joints, frames.values())
    joints, imus = place(schema, tree)
    return Skeleton(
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


def roll_pitch_yaw(rotation: Array) -> Array:
    """URDF's angles about the fixed x, y and z axes, exact also at a pitch of 90 deg."""
    yaw = np.arctan2(rotation[1, 0], rotation[0, 0])
    rest = about_axis(_Z, -yaw) @ rotation[:3, :3]
    roll, pitch = np.arctan2(-rest[1, 2], rest[1, 1]), np.arctan2(-rest[2, 0], rest[0, 0])
    return np.array([roll, pitch, yaw])
