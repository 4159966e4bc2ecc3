"""Derivatives of the functions in `motion`, carried forward from the base.

A link's `slope` is the (N, 9, P) derivative of its motion by the P parameters that it depends on.
"""

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import about_axis, skew
from body_schema_ros.core.signals import Signals
from body_schema_ros.kinematics import model as layout
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.kinematics.motion import FORCE, RATE, SPIN_UP, lever_force, on_time

# (3, 3·n): a vector times these gives the (3, n) derivative of `gain @ vector` by the gain.
_BY_FULL_GAIN = np.eye(9).reshape(3, 3, 9).transpose(1, 0, 2).reshape(3, 27)
_BY_SYMMETRIC_GAIN = np.eye(6)[layout.SYMMETRIC].reshape(3, 18)


def _by_gain(vector: Array, basis: Array) -> Array:
    return (vector @ basis).reshape(len(vector), 3, -1)


def _lever_by_point(motion: Array) -> Array:
    rate = skew(motion[:, RATE])
    return skew(motion[:, SPIN_UP]) + rate @ rate


def _lever_by_rotation(motion: Array, point: Array) -> Array:
    """(N, 3, 6) derivative of `lever_force` by the angular velocity and acceleration."""
    identity = np.eye(3)
    by_rate = (
        point[:, None, None] * identity
        + identity[:, :, None] * point
        - 2 * identity[:, None, :] * point[:, None]
    )
    result = np.empty((len(motion), 3, 6))
    result[:, :, RATE] = (motion[:, RATE] @ by_rate.reshape(3, 9)).reshape(-1, 3, 3)
    result[:, :, SPIN_UP] = -skew(point)
    return result


def slope_across_joint(
    model: BodyModel, signals: Signals, joint: int, parent: Array, child: Array, slope: Array
) -> Array:
    """The child's slope from both links' motions; the joint's own parameters come last."""
    count, _, known = slope.shape
    axis, point = model.axis[joint], model.point[joint]
    travel = signals.position[:, joint] - model.reference[joint]
    velocity = signals.velocity[:, joint, None, None]
    acceleration = signals.acceleration[:, joint, None, None]
    by_axis, by_point = slice(known, known + 3), slice(known + 3, known + 6)
    result = np.zeros((count, 9, known + layout.JOINT_SIZE))
    result[:, :, :known] = slope
    axis_cross = skew(axis)
    if model.prismatic[joint]:
        reach = travel[:, None, None]
        step = reach * _lever_by_rotation(parent, axis)
        step[:, :, RATE] -= 2 * velocity * axis_cross
        result[:, FORCE, :known] += step @ slope[:, :6]
        along = reach * _lever_by_point(parent) + 2 * velocity * skew(parent[:, RATE])
        result[:, FORCE, by_axis] = -(along + acceleration * np.eye(3)) @ axis_cross
        return result

    result[:, FORCE, :known] += _lever_by_rotation(parent, point) @ slope[:, :6]
    result[:, FORCE, by_point] = _lever_by_point(parent)
    at_axis = parent.copy()
    at_axis[:, FORCE] += lever_force(parent, point)
    vectors = at_axis.reshape(count, 3, 3)
    result[:, :, by_axis] = skew(vectors).reshape(count, 9, 3)
    rotation = about_axis(axis, -travel)
    result = (rotation[:, None] @ result.reshape(count, 3, 3, -1)).reshape(count, 9, -1)
    turned = vectors @ rotation.swapaxes(1, 2)
    result[:, :, by_axis] -= skew(turned).reshape(count, 9, 3)

    result[:, SPIN_UP] -= (velocity * axis_cross) @ result[:, RATE]
    result[:, SPIN_UP, by_axis] -= (
        acceleration * np.eye(3) + velocity * skew(turned[:, 0])
    ) @ axis_cross
    result[:, RATE, by_axis] -= velocity * axis_cross
    result[:, FORCE] -= _lever_by_rotation(child, point) @ result[:, :6]
    result[:, FORCE, by_point] -= _lever_by_point(child)
    return result


def slope_from_imu(model: BodyModel, signals: Signals, imu: int, motion: Array) -> Array:
    """The slope of `motion_from_imu` by that IMU's calibration. Its pose defines the frame."""
    readings, rotation = signals.readings[:, imu], model.imu_rotation[imu]
    change = on_time(readings, model.delay[imu])[1]
    from_gyro = rotation @ np.linalg.inv(model.gyro_gain[imu])
    from_accel = rotation @ np.linalg.inv(model.accel_gain[imu])
    force = motion[:, FORCE] + lever_force(motion, model.imu_position[imu])
    slope = np.zeros((len(motion), 9, layout.IMU_SIZE))
    for part in (RATE, SPIN_UP):
        by_gain = _by_gain(motion[:, part] @ rotation, _BY_FULL_GAIN)
        slope[:, part, layout.GYRO_GAIN] = -from_gyro @ by_gain
    slope[:, FORCE, layout.ACCEL_GAIN] = -from_accel @ _by_gain(
        force @ rotation, _BY_SYMMETRIC_GAIN
    )
    slope[:, RATE, layout.GYRO_OFFSET] = -from_gyro
    slope[:, FORCE, layout.ACCEL_OFFSET] = -from_accel
    slope[:, RATE, layout.DELAY] = change[:, :3] @ from_gyro.T
    slope[:, SPIN_UP, layout.DELAY] = readings[:, 2, :3] @ from_gyro.T
    slope[:, FORCE, layout.DELAY] = change[:, 3:] @ from_accel.T
    slope[:, FORCE] -= _lever_by_rotation(motion, model.imu_position[imu]) @ slope[:, :6]
    return slope


def reading_jacobian(
    model: BodyModel, signals: Signals, imu: int, motion: Array, slope: Array
) -> Array:
    """(N, 6, IMU_SIZE + P) derivative of predicted minus measured readings; the IMU's own first."""
    count = len(motion)
    rotation, position = model.imu_rotation[imu], model.imu_position[imu]
    to_gyro, to_accel = model.gyro_gain[imu] @ rotation.T, model.accel_gain[imu] @ rotation.T
    rate, force = motion[:, RATE], motion[:, FORCE] + lever_force(motion, position)
    result = np.zeros((count, 6, layout.IMU_SIZE + slope.shape[2]))
    gyro, accel = result[:, :3], result[:, 3:]
    gyro[:, :, layout.ROTATION] = to_gyro @ skew(rate)
    gyro[:, :, layout.GYRO_OFFSET] = np.eye(3)
    gyro[:, :, layout.GYRO_GAIN] = _by_gain(rate @ rotation, _BY_FULL_GAIN)
    accel[:, :, layout.ROTATION] = to_accel @ skew(force)
    accel[:, :, layout.POSITION] = to_accel @ _lever_by_point(motion)
    accel[:, :, layout.ACCEL_OFFSET] = np.eye(3)
    accel[:, :, layout.ACCEL_GAIN] = _by_gain(force @ rotation, _BY_SYMMETRIC_GAIN)
    if slope.shape[2]:  # on a fixed base only noise changes, and that shows no delay
        result[:, :, layout.DELAY] = -on_time(signals.readings[:, imu], model.delay[imu])[1]
    by_motion = np.zeros((count, 6, 9))
    by_motion[:, :3, RATE] = to_gyro
    by_motion[:, 3:, :6] = to_accel @ _lever_by_rotation(motion, position)
    by_motion[:, 3:, FORCE] = to_accel
    result[:, :, layout.IMU_SIZE :] = by_motion @ slope
    return result
