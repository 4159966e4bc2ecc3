"""Derivatives of an IMU's readings, and of the motion that a floating base's IMU measures."""

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import skew
from body_schema_ros.core.signals import Signals
from body_schema_ros.kinematics import model as layout
from body_schema_ros.kinematics.joint_jacobian import (
    lever_by_point,
    lever_by_rotation,
)
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.kinematics.motion import FORCE, RATE, SPIN_UP, lever_force, on_time

# (3, 3·n): a vector times these gives the (3, n) derivative of `gain @ vector` by the gain.
_BY_FULL_GAIN = np.eye(9).reshape(3, 3, 9).transpose(1, 0, 2).reshape(3, 27)
_BY_SYMMETRIC_GAIN = np.eye(6)[layout.SYMMETRIC].reshape(3, 18)
_IDENTITY = np.eye(3)


def _by_gain(vector: Array, basis: Array) -> Array:
    return (vector @ basis).reshape(len(vector), 3, -1)


def _times(matrix: Array, stack: Array) -> Array:
    """(N, 3, C) a matrix times (3, C, N) matrices."""
    return (matrix @ stack.reshape(3, -1)).reshape(stack.shape).transpose(2, 0, 1)


def slope_from_imu(model: BodyModel, signals: Signals, imu: int, motion: Array) -> Array:
    """(N, 9, IMU_SIZE) the derivative of `motion_from_imu`. The IMU's pose defines the frame."""
    readings, rotation = signals.readings[:, imu], model.imu_rotation[imu]
    change = on_time(readings, model.delay[imu], model.accel_delay[imu])[1]
    from_gyro = rotation @ np.linalg.inv(model.gyro_gain[imu])
    from_accel = rotation @ np.linalg.inv(model.accel_gain[imu])
    force = motion[:, FORCE] + lever_force(motion, model.imu_position[imu])
    by_gyro_gain = -(from_gyro @ _by_gain(rotation, _BY_FULL_GAIN)).reshape(3, 27)
    by_accel_gain = -(from_accel @ _by_gain(rotation, _BY_SYMMETRIC_GAIN)).reshape(3, 18)
    slope = np.zeros((len(motion), 9, layout.IMU_SIZE))
    for part in (RATE, SPIN_UP):
        slope[:, part, layout.GYRO_GAIN] = _by_gain(motion[:, part], by_gyro_gain)
    slope[:, FORCE, layout.ACCEL_GAIN] = _by_gain(force, by_accel_gain)
    slope[:, RATE, layout.GYRO_OFFSET] = -from_gyro
    slope[:, FORCE, layout.ACCEL_OFFSET] = -from_accel
    slope[:, RATE, layout.DELAY] = change[:, :3] @ from_gyro.T
    slope[:, SPIN_UP, layout.DELAY] = readings[:, 2, :3] @ from_gyro.T
    slope[:, FORCE, layout.DELAY :] = (change[:, 3:] @ from_accel.T)[:, :, None]
    if model.imu_position[imu].any():
        lever = lever_by_rotation(motion.T, model.imu_position[imu]).transpose(2, 0, 1)
        slope[:, FORCE] -= lever @ slope[:, :6]
    return slope


def reading_by_motion(model: BodyModel, imu: int, motion: Array) -> Array:
    """(N, 6, 9) the derivative of `reading` by the link's motion."""
    rotation = model.imu_rotation[imu]
    to_accel = model.accel_gain[imu] @ rotation.T
    result = np.zeros((len(motion), 6, 9))
    result[:, :3, RATE] = model.gyro_gain[imu] @ rotation.T
    result[:, 3:, :6] = _times(to_accel, lever_by_rotation(motion.T, model.imu_position[imu]))
    result[:, 3:, FORCE] = to_accel
    return result


def reading_by_imu(
    model: BodyModel, signals: Signals, imu: int, motion: Array, moves: bool, width: int
) -> Array:
    """(N, 6, width) the derivative of predicted minus measured readings by the IMU's own entries.

    The columns after those are zero. On a link that never `moves` only noise changes, and that
    shows no delay.
    """
    rotation, position = model.imu_rotation[imu], model.imu_position[imu]
    to_gyro, to_accel = model.gyro_gain[imu] @ rotation.T, model.accel_gain[imu] @ rotation.T
    rate, force = motion[:, RATE], motion[:, FORCE] + lever_force(motion, position)
    result = np.zeros((len(motion), 6, width))
    gyro, accel = result[:, :3], result[:, 3:]
    crosses = skew(_IDENTITY)
    gyro[:, :, layout.ROTATION] = _by_gain(rate, (to_gyro @ crosses).reshape(3, 9))
    gyro[:, :, layout.GYRO_OFFSET] = accel[:, :, layout.ACCEL_OFFSET] = _IDENTITY
    gyro[:, :, layout.GYRO_GAIN] = _by_gain(rate, rotation @ _BY_FULL_GAIN)
    accel[:, :, layout.ROTATION] = _by_gain(force, (to_accel @ crosses).reshape(3, 9))
    accel[:, :, layout.POSITION] = _times(to_accel, lever_by_point(motion.T))
    accel[:, :, layout.ACCEL_GAIN] = _by_gain(force, rotation @ _BY_SYMMETRIC_GAIN)
    if moves:
        change = on_time(signals.readings[:, imu], model.delay[imu], model.accel_delay[imu])[1]
        result[:, :, layout.DELAY], accel[:, :, layout.ACCEL_DELAY] = -change, -change[:, 3:]
    return result
