"""The conventions that give each link of a fitted model a frame of its own.

A link's z axis is its joint's axis. Its origin is the point of that axis nearest the parent link's
origin, and at encoder zero its x axis is as near the parent's x (or else y) as it can be. Where a
limb starts, its own parts stand in for the parent: see `limbs`. The choices are made once, on the
fitted model, so that the frames are smooth functions of the model and the fit's uncertainty
carries over to them.
"""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import cross
from body_schema_ros.kinematics.model import BASE, BodyModel
from body_schema_ros.schema.limbs import Limb, at_zero, commonest_level_axis

_UP = np.array([0.0, 0.0, 1.0])


class Conventions:
    """The choices for one model, which `origins` applies to it or to any model close to it."""

    def __init__(self, model: BodyModel) -> None:
        self._model = model
        parts = at_zero(model)
        lineage = [model.ancestors(joint) for joint in range(len(model.parent))]
        self._limbs = {
            joint: Limb(model, parts, lineage, joint)
            for joint, parent in enumerate(model.parent)
            if parent == BASE or (model.parent == parent).sum() > 1
        }
        level = commonest_level_axis(parts.axis, np.arange(len(lineage)))
        self._floating_base = np.eye(3)
        if level is not None:
            self._floating_base = _rotation(cross(parts.axis[level], _UP), _UP)
        self._guide: dict[int, int] = {}  # the column of the parent's rotation that guides x
        self.origins(model)

    def origins(self, model: BodyModel) -> Array:
        """(J + S, 4, 4) each link's frame in its parent's at zero, then each IMU's in its link's.

        On a fixed base every limb starts at the base's origin.
        """
        parts = at_zero(model)
        frames = np.tile(np.eye(4), (len(model.parent) + 1, 1, 1))
        if model.base_imu is not None:
            imu = parts.imus[model.base_imu]
            drift = imu[:3, :3] @ self._model.imu_rotation[model.base_imu].T
            frames[BASE, :3, :3], frames[BASE, :3, 3] = drift @ self._floating_base, imu[:3, 3]
        parents = np.empty((len(model.parent), 4, 4))
        for joint, parent in enumerate(model.parent):
            axis, limb, above = parts.axis[joint], self._limbs.get(joint), frames[parent].copy()
            origin = above[:3, 3]
            if limb is not None and (parent == BASE or limb.bends):
                origin = limb.anchor(parts)
            # A slider has a direction and no place: it passes the origin at its reference position.
            travel = axis * model.reference[joint] * model.prismatic[joint]
            if not model.prismatic[joint]:
                origin = parts.foot(joint, origin)
            elif parent != BASE:
                origin = origin - travel
            if limb is not None and parent == BASE and model.base_imu is None:
                x = limb.sideways(parts)
                heading = x if limb.level is None else cross(parts.axis[limb.level], _UP)
                above[:3, :3], above[:3, 3] = _rotation(heading, _UP), origin + travel
            else:
                x = above[:3, self._guide.setdefault(joint, int(abs(above[:3, 0] @ axis) > 0.8))]
            frames[joint, :3, :3], frames[joint, :3, 3] = _rotation(x, axis), origin
            parents[joint] = above
        outer = np.concatenate([parents, frames[model.imu_link]])
        return np.linalg.inv(outer) @ np.concatenate([frames[:-1], parts.imus])


def _rotation(near_x: Array, z: Array) -> Array:
    x = near_x - z * (z @ near_x)
    x = x / np.sqrt(x @ x)
    return np.stack([x, cross(z, x), z], axis=1)
