"""How motion passes across joints and into IMUs.

A link's motion is an (N, 9) array in the link's frame: angular velocity, angular acceleration, and
the specific force at the frame's origin.
"""

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import about_axis, cross, skew
from body_schema_ros.core.signals import Signals
from body_schema_ros.kinematics.coupling import true_joints
from body_schema_ros.kinematics.model import BASE, BodyModel

RATE, SPIN_UP, FORCE = slice(0, 3), slice(3, 6), slice(6, 9)
_IS_ACCEL = np.repeat([0.0, 1.0], 3)


def lever_force(motion: Array, point: Array) -> Array:
    """(N, 3) how much more specific force a point of a link feels than the origin does."""
    if not point.any():
        return np.zeros((len(motion), 3))
    rate, lever = motion[:, RATE], skew(point)
    return motion[:, SPIN_UP] @ lever + cross(rate, rate @ lever)


def across_joint(
    model: BodyModel, signals: Signals, joint: int, motion: Array, sign: float = 1.0
) -> Array:
    """The child link's motion from the parent's; with `sign` -1, the parent's from the child's.

    The joints' signals are taken as they are: see `true_joints`.
    """
    axis, point = sign * model.axis[joint], model.point[joint]
    travel = signals.position[:, joint] - model.reference[joint]
    velocity = signals.velocity[:, joint, None]
    acceleration = signals.acceleration[:, joint, None]
    result = motion.copy()
    if model.prismatic[joint]:
        result[:, FORCE] += (
            travel[:, None] * lever_force(motion, axis)
            + 2 * velocity * (motion[:, RATE] @ skew(axis))
            + acceleration * axis
        )
        return result
    result[:, FORCE] += lever_force(motion, point)
    result = (result.reshape(-1, 3, 3) @ about_axis(axis, travel)).reshape(-1, 9)
    result[:, SPIN_UP] += acceleration * axis + velocity * (result[:, RATE] @ skew(axis))
    result[:, RATE] += velocity * axis
    result[:, FORCE] -= lever_force(result, point)
    return result


def on_time(readings: Array, delay: Array, accel_delay: Array | float = 0.0) -> tuple[Array, Array]:
    """Readings (N, ..., 3, 6) moved earlier by `delay` (...) s, and their rate of change.

    The accelerometer is moved by `accel_delay` more. The series holds to about 40 ms.
    """
    value, first, second = readings[..., 0, :], readings[..., 1, :], readings[..., 2, :]
    delay = np.asarray(delay)[..., None] + np.asarray(accel_delay)[..., None] * _IS_ACCEL
    return value + delay * (first + 0.5 * delay * second), first + delay * second


def measured(model: BodyModel, signals: Signals) -> Array:
    """(N, S, 6) gyro and accelerometer readings with each IMU's delay taken out."""
    return on_time(signals.readings, model.delay, model.accel_delay)[0]


def motion_at_rest(model: BodyModel, count: int) -> Array:
    """The motion of a fixed base."""
    motion = np.zeros((count, 9))
    motion[:, 8] = model.gravity
    return motion


def motion_from_imu(model: BodyModel, signals: Signals, imu: int) -> Array:
    """The motion of an IMU's link, as that IMU measures it."""
    value, change = on_time(signals.readings[:, imu], model.delay[imu], model.accel_delay[imu])
    from_gyro = model.imu_rotation[imu] @ np.linalg.inv(model.gyro_gain[imu])
    from_accel = model.imu_rotation[imu] @ np.linalg.inv(model.accel_gain[imu])
    motion = np.empty((len(signals), 9))
    motion[:, RATE] = (value[:, :3] - model.gyro_offset[imu]) @ from_gyro.T
    motion[:, SPIN_UP] = change[:, :3] @ from_gyro.T
    motion[:, FORCE] = (value[:, 3:] - model.accel_offset[imu]) @ from_accel.T
    motion[:, FORCE] -= lever_force(motion, model.imu_position[imu])
    return motion


def reading(model: BodyModel, imu: int, motion: Array) -> Array:
    """(N, 6) what an IMU reads when its link has this motion."""
    rotation = model.imu_rotation[imu]
    force = motion[:, FORCE] + lever_force(motion, model.imu_position[imu])
    gyro = motion[:, RATE] @ (rotation @ model.gyro_gain[imu].T) + model.gyro_offset[imu]
    accel = force @ (rotation @ model.accel_gain[imu].T) + model.accel_offset[imu]
    return np.concatenate([gyro, accel], axis=1)


def _source_motion(model: BodyModel, signals: Signals, source: int | None) -> Array:
    if source is None:
        return motion_at_rest(model, len(signals))
    return motion_from_imu(model, signals, source)


def link_motions(model: BodyModel, signals: Signals) -> dict[int, Array]:
    """Every link's motion, from the base outwards. `signals` are in the model's order."""
    signals = true_joints(model, signals)
    motions = {BASE: _source_motion(model, signals, model.base_imu)}
    for joint, parent in enumerate(model.parent):
        motions[joint] = across_joint(model, signals, joint, motions[parent])
    return motions


def readings_of(model: BodyModel, motions: dict[int, Array]) -> Array:
    """(N, S, 6) what every IMU reads when the links have these motions."""
    readings = np.empty((len(motions[BASE]), len(model.imu_names), 6))
    for imu, link in enumerate(model.imu_link):
        readings[:, imu] = reading(model, imu, motions[link])
    return readings


def predict(model: BodyModel, signals: Signals) -> Array:
    """(N, S, 6) what `measured` should be. `signals` are in the model's order."""
    return readings_of(model, link_motions(model, signals))


def predict_between(model: BodyModel, signals: Signals, source: int | None, target: int) -> Array:
    """(N, 6) what one IMU should read, given another IMU (None: the fixed base).

    Only the joints between the two take part, so a fault elsewhere does not show.
    """
    signals = true_joints(model, signals)
    down = [] if source is None else model.ancestors(int(model.imu_link[source]))
    up = model.ancestors(int(model.imu_link[target]))
    motion = _source_motion(model, signals, source)
    for joint in down:
        if joint not in up:
            motion = across_joint(model, signals, joint, motion, sign=-1.0)
    for joint in reversed(up):
        if joint not in down:
            motion = across_joint(model, signals, joint, motion)
    return reading(model, target, motion)
