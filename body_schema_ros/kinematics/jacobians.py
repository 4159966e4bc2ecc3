"""Derivatives of the functions in `motion`.

A link's `slope` is the (N, 9, P) derivative of its motion by the P parameters that it depends on.
"""

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import about_axis, skew
from body_schema_ros.core.signals import Signals
from body_schema_ros.kinematics import model as layout
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.kinematics.motion import FORCE, RATE, SPIN_UP, lever_force, on_time

# The columns of `joint_jacobian`: the parent's motion, the joint's entries, and its state.
BY_PARENT, BY_JOINT, BY_STATE = slice(0, 9), slice(9, 15), slice(15, 18)
_BY_AXIS, _BY_POINT = slice(9, 12), slice(12, 15)
_BY_POSITION, _BY_VELOCITY, _BY_ACCELERATION = 15, 16, 17
# (3, 3·n): a vector times these gives the (3, n) derivative of `gain @ vector` by the gain.
_BY_FULL_GAIN = np.eye(9).reshape(3, 3, 9).transpose(1, 0, 2).reshape(3, 27)
_BY_SYMMETRIC_GAIN = np.eye(6)[layout.SYMMETRIC].reshape(3, 18)
_IDENTITY = np.eye(3)
# (3, 27): a point times this, then a rate, gives the derivative of the centripetal force.
_BY_RATE = (
    np.einsum("pk,ij->pkij", _IDENTITY, _IDENTITY)
    + np.einsum("ki,pj->pkij", _IDENTITY, _IDENTITY)
    - 2 * np.einsum("kj,pi->pkij", _IDENTITY, _IDENTITY)
).reshape(3, 27)


def _by_gain(vector: Array, basis: Array) -> Array:
    return (vector @ basis).reshape(len(vector), 3, -1)


def _lever_by_point(motion: Array) -> Array:
    rate = skew(motion[:, RATE])
    return skew(motion[:, SPIN_UP]) + rate @ rate


def _lever_by_rotation(motion: Array, point: Array) -> Array:
    """(N, 3, 6) derivative of `lever_force` by the angular velocity and acceleration."""
    result = np.empty((len(motion), 3, 6))
    result[:, :, RATE] = (motion[:, RATE] @ (point @ _BY_RATE).reshape(3, 9)).reshape(-1, 3, 3)
    result[:, :, SPIN_UP] = -skew(point)
    return result


def joint_jacobian(
    model: BodyModel, signals: Signals, joint: int, parent: Array, child: Array
) -> Array:
    """(N, 9, 18) the derivative of `across_joint`, from the motions on both sides of it."""
    count, axis, point = len(parent), model.axis[joint], model.point[joint]
    travel = signals.position[:, joint] - model.reference[joint]
    velocity = signals.velocity[:, joint, None, None]
    acceleration = signals.acceleration[:, joint, None, None]
    result, axis_cross = np.zeros((count, 9, 18)), skew(axis)
    if model.prismatic[joint]:
        reach = travel[:, None, None]
        result[:, :, BY_PARENT] = np.eye(9)
        result[:, FORCE, :6] = reach * _lever_by_rotation(parent, axis)
        result[:, FORCE, RATE] -= 2 * velocity * axis_cross
        along = reach * _lever_by_point(parent) + 2 * velocity * skew(parent[:, RATE])
        result[:, FORCE, _BY_AXIS] = -(along + acceleration * _IDENTITY) @ axis_cross
        result[:, FORCE, _BY_POSITION] = lever_force(parent, axis)
        result[:, FORCE, _BY_VELOCITY] = 2 * parent[:, RATE] @ axis_cross
        result[:, FORCE, _BY_ACCELERATION] = axis
        return result

    rotation = about_axis(axis, -travel)
    at_axis = parent.copy()
    at_axis[:, FORCE] += lever_force(parent, point)
    turned = at_axis.reshape(count, 3, 3) @ about_axis(axis, travel)
    swung = (turned.reshape(-1, 3) @ axis_cross).reshape(count, 9)
    crosses = skew(turned.reshape(-1, 3)).reshape(count, 9, 3)
    result[:, RATE, RATE] = result[:, SPIN_UP, SPIN_UP] = result[:, FORCE, FORCE] = rotation
    result[:, FORCE, :6] = rotation @ _lever_by_rotation(parent, point)
    result[:, FORCE, _BY_POINT] = rotation @ _lever_by_point(parent) - _lever_by_point(child)
    result[:, :, _BY_AXIS] = crosses @ (rotation - _IDENTITY)
    result[:, :, _BY_POSITION] = swung

    spin = velocity * axis_cross
    result[:, SPIN_UP] -= spin @ result[:, RATE]
    result[:, SPIN_UP, _BY_AXIS] -= acceleration * axis_cross + crosses[:, RATE] @ spin
    result[:, SPIN_UP, _BY_VELOCITY] = swung[:, RATE]
    result[:, RATE, _BY_AXIS] -= spin
    result[:, RATE, _BY_VELOCITY] = result[:, SPIN_UP, _BY_ACCELERATION] = axis
    result[:, FORCE] -= _lever_by_rotation(child, point) @ result[:, :6]
    return result


def slope_across_joint(
    model: BodyModel, signals: Signals, joint: int, parent: Array, child: Array, slope: Array
) -> Array:
    """The child's slope from the parent's; the joint's own parameters come last."""
    jacobian = joint_jacobian(model, signals, joint, parent, child)
    return np.concatenate([jacobian[..., BY_PARENT] @ slope, jacobian[..., BY_JOINT]], axis=2)


def slope_from_imu(model: BodyModel, signals: Signals, imu: int, motion: Array) -> Array:
    """The slope of `motion_from_imu` by that IMU's calibration. Its pose defines the frame."""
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
        slope[:, FORCE] -= _lever_by_rotation(motion, model.imu_position[imu]) @ slope[:, :6]
    return slope


def reading_by_motion(model: BodyModel, imu: int, motion: Array) -> Array:
    """(N, 6, 9) the derivative of `reading` by the link's motion."""
    rotation = model.imu_rotation[imu]
    to_accel = model.accel_gain[imu] @ rotation.T
    result = np.zeros((len(motion), 6, 9))
    result[:, :3, RATE] = model.gyro_gain[imu] @ rotation.T
    result[:, 3:, :6] = to_accel @ _lever_by_rotation(motion, model.imu_position[imu])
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
    accel[:, :, layout.POSITION] = to_accel @ _lever_by_point(motion)
    accel[:, :, layout.ACCEL_GAIN] = _by_gain(force, rotation @ _BY_SYMMETRIC_GAIN)
    if moves:
        change = on_time(signals.readings[:, imu], model.delay[imu], model.accel_delay[imu])[1]
        result[:, :, layout.DELAY], accel[:, :, layout.ACCEL_DELAY] = -change, -change[:, 3:]
    return result


def reading_jacobian(
    model: BodyModel, signals: Signals, imu: int, motion: Array, slope: Array
) -> Array:
    """(N, 6, IMU_SIZE + P) derivative of predicted minus measured readings; the IMU's own first."""
    known = slope.shape[2]
    result = reading_by_imu(model, signals, imu, motion, known > 0, layout.IMU_SIZE + known)
    result[:, :, layout.IMU_SIZE :] = reading_by_motion(model, imu, motion) @ slope
    return result
