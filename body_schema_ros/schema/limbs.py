"""The parts of a limb that fix its first frame.

A limb starts on the base or at a fork. No data shows where a fixed base stands or how it is turned,
so the limb's first frame is tied to the limb alone, and every later figure is free of that doubt.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import cross, turn
from body_schema_ros.kinematics.model import BodyModel

_CROSSING = 0.5  # the sine of the angle above which two directions clearly differ
_APART = 0.03  # m, between parallel axes that clearly differ


@dataclass(frozen=True)
class Parts:
    """A model's joints and IMUs in its base frame, with every encoder at zero."""

    axis: Array  # (J, 3) unit vectors
    point: Array  # (J, 3) m
    imus: Array  # (S, 4, 4) T_base_imu

    def foot(self, joint: int, point: Array) -> Array:
        """The point of a joint's axis nearest a given point."""
        axis = self.axis[joint]
        return self.point[joint] + axis * (axis @ (point - self.point[joint]))


def at_zero(model: BodyModel) -> Parts:
    """Move a model from its reference pose to its encoders' zero."""
    poses = model.link_poses(np.zeros(len(model.joint_names)))
    imus = np.tile(np.eye(4), (len(model.imu_names), 1, 1))
    imus[:, :3, :3], imus[:, :3, 3] = model.imu_rotation, model.imu_position
    axis = turn(poses[:-1, :3, :3], model.axis)
    return Parts(
        axis=axis / np.linalg.norm(axis, axis=1, keepdims=True),
        point=turn(poses[:-1, :3, :3], model.point) + poses[:-1, :3, 3],
        imus=poses[model.imu_link] @ imus,
    )


class Limb:
    """A joint and all beyond it. The parts are chosen once, and then read from any `Parts`."""

    def __init__(self, model: BodyModel, parts: Parts, lineage: list[list[int]], root: int) -> None:
        members = np.flatnonzero([root in joints for joints in lineage])
        depth = np.array([len(lineage[joint]) for joint in members])

        def innermost(wanted: Array) -> Array:
            return members[wanted & (depth == depth[wanted].min(initial=depth.max()))]

        self._root = root
        turning = ~model.prismatic[members] & ~model.prismatic[root]
        crossing = np.linalg.norm(cross(parts.axis[root], parts.axis[members]), axis=1) > _CROSSING
        self._bends = innermost(crossing & turning)
        self._crossing = innermost(crossing)
        sensed = innermost(np.isin(members, model.imu_link))
        self._imus = np.flatnonzero(np.isin(model.imu_link, sensed))
        self.bends = len(self._bends) > 0
        self.level = commonest_level_axis(parts.axis, members)
        gaps = np.array([np.linalg.norm(self._towards(parts, int(joint))) for joint in members])
        self._beside = innermost(turning & (gaps > _APART))
        self._column = int(np.argmin(abs(parts.axis[root] @ self._imu_rotation(parts))))

    def anchor(self, parts: Parts) -> Array:
        """Where the next crossing axes pass the first one, or else the innermost IMUs' middle."""
        if not self.bends:
            places = parts.imus[self._imus, :3, 3] if len(self._imus) else parts.point[[self._root]]
            return places.mean(axis=0)
        first, axes, points = parts.axis[self._root], parts.axis[self._bends], parts.point
        normal = cross(first, cross(first, axes))
        gaps = points[self._root] - points[self._bends]
        along = (gaps * normal).sum(axis=1) / (axes * normal).sum(axis=1)
        return (points[self._bends] + along[:, None] * axes).mean(axis=0)

    def sideways(self, parts: Parts) -> Array:
        """A direction off the first axis, set by the next crossing or parallel axis, or an IMU."""
        if len(self._crossing):
            return cross(parts.axis[self._crossing[0]], parts.axis[self._root])
        if len(self._beside):
            return self._towards(parts, self._beside[0])
        return self._imu_rotation(parts)[:, self._column]

    def _towards(self, parts: Parts, joint: int) -> Array:
        there = parts.foot(joint, parts.foot(self._root, self.anchor(parts)))
        return there - parts.foot(self._root, there)

    def _imu_rotation(self, parts: Parts) -> Array:
        return parts.imus[self._imus[0], :3, :3] if len(self._imus) else np.eye(3)


def commonest_level_axis(axis: Array, joints: Array) -> int | None:
    """The first joint with the commonest horizontal direction; None if all are near vertical."""
    level = axis[joints, :2]
    tilted = np.linalg.norm(level, axis=1) > _CROSSING
    if not tilted.any():
        return None
    votes = ((level @ level.T) ** 2).sum(axis=1) * tilted
    return int(joints[np.argmax(votes > 0.9 * votes.max())])
