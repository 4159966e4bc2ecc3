"""Forward kinematics: the pose of every link of a tree, from its joints' positions."""

from collections.abc import Sequence

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import about_axis, turn


def joint_steps(axis: Array, point: Array, prismatic: Array, travel: Array) -> Array:
    """(..., J, 4, 4) the motion of each joint by `travel` (..., J), in rad or m.

    A joint turns about, or slides along, the unit `axis` (J, 3) through `point` (J, 3).
    """
    rotation = about_axis(axis, np.where(prismatic, 0.0, travel))
    steps = np.zeros((*rotation.shape[:-2], 4, 4))
    steps[..., :3, :3], steps[..., 3, 3] = rotation, 1.0
    slide = np.where(prismatic, travel, 0.0)[..., None] * axis
    steps[..., :3, 3] = point - turn(rotation, point) + slide
    return steps


def chain_poses(parent: Sequence[int] | Array, steps: Array) -> Array:
    """(..., J + 1, 4, 4) T_base_link, from each link's pose in its parent's (..., J, 4, 4).

    Parents come before their children. The base is -1, and its pose is the last.
    """
    poses = np.tile(np.eye(4), (*steps.shape[:-3], len(parent) + 1, 1, 1))
    for joint, link in enumerate(parent):
        poses[..., joint, :, :] = poses[..., link, :, :] @ steps[..., joint, :, :]
    return poses
