"""The derivative of a link's motion across one joint.

Here the samples are the last axis of every array, so a motion is (9, N): NumPy is several times
faster along a long axis than over stacks of small matrices, and this is the fit's inner loop.
"""

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import about_axis, skew
from body_schema_ros.core.signals import Signals
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.kinematics.motion import FORCE, RATE, SPIN_UP

# The columns of `joint_jacobian`: the parent's motion, the joint's entries, and its state.
BY_PARENT, BY_JOINT, BY_STATE = slice(0, 9), slice(9, 15), slice(15, 18)
_BY_AXIS, _BY_POINT = slice(9, 12), slice(12, 15)
_BY_POSITION, _BY_VELOCITY, _BY_ACCELERATION = 15, 16, 17
_IDENTITY = np.eye(3)
_SKEW = skew(_IDENTITY).reshape(3, 9).T  # times a vector, its flattened `skew`
# (27, 3): times a point and then a rate, the derivative of the centripetal force by the rate.
_BY_RATE = (
    np.einsum("pk,ij->ijkp", _IDENTITY, _IDENTITY)
    + np.einsum("ki,pj->ijkp", _IDENTITY, _IDENTITY)
    - 2 * np.einsum("kj,pi->ijkp", _IDENTITY, _IDENTITY)
).reshape(27, 3)


def lever_by_point(motion: Array) -> Array:
    """(3, 3, N) the derivative of `lever_force` by the point, in which it is linear."""
    rate = np.ascontiguousarray(motion[RATE])
    result = (_SKEW @ motion[SPIN_UP]).reshape(3, 3, -1) + rate[:, None] * rate
    result.reshape(9, -1)[::4] -= (rate * rate).sum(0)
    return result


def lever_by_rotation(motion: Array, point: Array) -> Array:
    """(3, 6, N) the derivative of `lever_force` by the angular velocity and acceleration."""
    result = np.empty((3, 6, motion.shape[1]))
    result[:, RATE] = ((_BY_RATE @ point).reshape(9, 3) @ motion[RATE]).reshape(3, 3, -1)
    result[:, SPIN_UP] = -skew(point)[..., None]
    return result


def joint_jacobian(
    model: BodyModel, signals: Signals, joint: int, parent: Array, child: Array
) -> Array:
    """(9, 18, N) the derivative of `across_joint`, from the (N, 9) motions on its two sides."""
    parent, axis, point = parent.T.copy(), model.axis[joint], model.point[joint]
    travel = signals.position[:, joint] - model.reference[joint]
    velocity, acceleration = signals.velocity[:, joint], signals.acceleration[:, joint]
    result, axis_cross = np.zeros((9, 18, len(travel))), skew(axis)
    spin, push = axis_cross[..., None] * velocity, axis_cross[..., None] * acceleration
    lever = lever_by_point(parent)
    if model.prismatic[joint]:
        result[:, BY_PARENT] = np.eye(9)[..., None]
        result[FORCE, :6] = travel * lever_by_rotation(parent, axis)
        result[FORCE, RATE] -= 2 * spin
        along = travel * lever + 2 * velocity * (_SKEW @ parent[RATE]).reshape(3, 3, -1)
        result[FORCE, _BY_AXIS] = axis_cross @ along - push
        result[FORCE, _BY_POSITION] = axis @ lever
        result[FORCE, _BY_VELOCITY] = -2 * axis_cross @ parent[RATE]
        result[FORCE, _BY_ACCELERATION] = axis[:, None]
        return result

    rotation = about_axis(axis, -travel).transpose(1, 2, 0).copy()
    parent[FORCE] += point @ lever
    turned = np.einsum("ijn,vjn->vin", rotation, parent.reshape(3, 3, -1))
    swung = (axis_cross.T @ turned).reshape(9, -1)
    crosses = (_SKEW @ turned).reshape(9, 3, -1)
    result[RATE, RATE] = result[SPIN_UP, SPIN_UP] = result[FORCE, FORCE] = rotation
    result[FORCE, :6] = _product(rotation, lever_by_rotation(parent, point))
    result[FORCE, _BY_POINT] = _product(rotation, lever) - lever_by_point(child.T)
    result[:, _BY_AXIS] = _product(crosses, rotation) - crosses
    result[:, _BY_POSITION] = swung

    result[SPIN_UP] -= velocity * (axis_cross @ result[RATE].reshape(3, -1)).reshape(3, 18, -1)
    result[SPIN_UP, _BY_AXIS] -= push + _product(crosses[RATE], spin)
    result[SPIN_UP, _BY_VELOCITY] = swung[RATE]
    result[RATE, _BY_AXIS] -= spin
    result[RATE, _BY_VELOCITY] = result[SPIN_UP, _BY_ACCELERATION] = axis[:, None]
    result[FORCE] -= _product(lever_by_rotation(child.T, point)[:, RATE], result[RATE])
    result[FORCE] += (skew(point) @ result[SPIN_UP].reshape(3, -1)).reshape(3, 18, -1)
    return result


def _product(left: Array, right: Array) -> Array:
    return np.einsum("ijn,jkn->ikn", left, right)
