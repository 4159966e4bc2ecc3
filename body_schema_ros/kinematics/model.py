"""The rigid-body model of a robot and its IMUs.

All geometry is given in one frame, the base's, with the joints at their `reference` positions.
Each link carries a copy of that frame, so at the reference pose all link frames coincide. In this
form (a product of exponentials) a joint is a line in space, whichever joint it hangs from.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import from_vector, turn
from body_schema_ros.core.tree import ancestors
from body_schema_ros.kinematics.coupling import Coupling
from body_schema_ros.kinematics.poses import chain_poses, joint_steps

BASE = -1  # a link is known by the index of the joint that drives it; this is the base

# A small change of the model is a vector: these entries for each joint, then for each IMU, then
# one for each term of the coupling.
JOINT_SIZE = 6
AXIS, POINT = slice(0, 3), slice(3, 6)
IMU_SIZE = 29
ROTATION, POSITION = slice(0, 3), slice(3, 6)
GYRO_OFFSET, ACCEL_OFFSET = slice(6, 9), slice(9, 12)
GYRO_GAIN, ACCEL_GAIN = slice(12, 21), slice(21, 27)
DELAY, ACCEL_DELAY = 27, 28
# The accelerometer's gain is symmetric, which is what defines the IMU's frame.
SYMMETRIC = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])
SYMMETRIC_ENTRIES = [0, 4, 8, 1, 2, 5]  # where those six stand in the flattened matrix


@dataclass(frozen=True)
class BodyModel:
    """J joints, parents before children, and S IMUs.

    An IMU reads `gain @ true + offset`, `delay` seconds late. On a fixed base, z points up.
    """

    joint_names: tuple[str, ...]
    parent: Array  # (J,) the link that each joint stands on
    prismatic: Array  # (J,) bool
    reference: Array  # (J,) rad or m
    axis: Array  # (J, 3) unit vectors
    point: Array  # (J, 3) m, a point on each axis
    imu_names: tuple[str, ...]
    imu_link: Array  # (S,)
    imu_rotation: Array  # (S, 3, 3) R_base_imu
    imu_position: Array  # (S, 3) m
    gyro_offset: Array  # (S, 3) rad/s
    accel_offset: Array  # (S, 3) m/s²
    gyro_gain: Array  # (S, 3, 3)
    accel_gain: Array  # (S, 3, 3)
    delay: Array  # (S,) s
    gravity: float  # m/s²; 0 where the IMUs remove it
    base_imu: int | None  # the IMU that gives a floating base's motion; None on a fixed base
    # (S,) s by which the accelerometer is later than the gyro; 0 if not given
    accel_delay: Array = field(default_factory=lambda: np.zeros(0))
    coupling: Coupling = field(default_factory=Coupling)

    def __post_init__(self) -> None:
        if len(self.accel_delay) != len(self.imu_names) and not self.accel_delay.any():
            object.__setattr__(self, "accel_delay", np.zeros(len(self.imu_names)))

    @property
    def size(self) -> int:
        """The length of a change vector."""
        joints, imus = len(self.joint_names), len(self.imu_names)
        return JOINT_SIZE * joints + IMU_SIZE * imus + len(self.coupling)

    def split(self, change: Array) -> tuple[Array, Array]:
        """A change vector as views of shape (J, JOINT_SIZE) and (S, IMU_SIZE)."""
        border = JOINT_SIZE * len(self.joint_names)
        imus = change[border : border + IMU_SIZE * len(self.imu_names)]
        return change[:border].reshape(-1, JOINT_SIZE), imus.reshape(-1, IMU_SIZE)

    def changed(self, change: Array) -> BodyModel:
        """The model after a change. Axes and IMUs turn by rotation vectors in the base frame."""
        joints, imus = self.split(change)
        turns = from_vector(np.concatenate([joints[:, AXIS], imus[:, ROTATION]]))
        terms = self.coupling
        if len(terms):
            terms = replace(terms, value=terms.value + change[-len(terms) :])
        return replace(
            self,
            axis=turn(turns[: len(joints)], self.axis),
            point=self.point + joints[:, POINT],
            imu_rotation=turns[len(joints) :] @ self.imu_rotation,
            imu_position=self.imu_position + imus[:, POSITION],
            gyro_offset=self.gyro_offset + imus[:, GYRO_OFFSET],
            accel_offset=self.accel_offset + imus[:, ACCEL_OFFSET],
            gyro_gain=self.gyro_gain + imus[:, GYRO_GAIN].reshape(-1, 3, 3),
            accel_gain=self.accel_gain + imus[:, ACCEL_GAIN][:, SYMMETRIC],
            delay=self.delay + imus[:, DELAY],
            accel_delay=self.accel_delay + imus[:, ACCEL_DELAY],
            coupling=terms,
        )

    def ancestors(self, link: int) -> list[int]:
        """The joints from a link down to the base, its own first."""
        return ancestors(dict(enumerate(self.parent.tolist())), link)

    def link_poses(self, position: Array) -> Array:
        """(..., J + 1, 4, 4) T_base_link at joint positions (..., J). The last is the base's."""
        steps = joint_steps(self.axis, self.point, self.prismatic, position - self.reference)
        return chain_poses(self.parent, steps)


def ideal_imus(count: int) -> dict[str, Any]:
    """`BodyModel` fields for perfect IMUs that all sit in the base frame."""
    zero, identity = np.zeros((count, 3)), np.tile(np.eye(3), (count, 1, 1))
    return {
        "imu_rotation": identity.copy(),
        "imu_position": zero.copy(),
        "gyro_offset": zero.copy(),
        "accel_offset": zero.copy(),
        "gyro_gain": identity.copy(),
        "accel_gain": identity.copy(),
        "delay": np.zeros(count),
    }
