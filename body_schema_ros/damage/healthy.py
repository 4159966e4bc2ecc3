"""How far a healthy pair's parameters and residuals may be from the baseline's."""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.damage import signatures as layout
from body_schema_ros.damage.history import Readings
from body_schema_ros.damage.pairs import GROUND, Pairs, among, upright_joints
from body_schema_ros.damage.prediction import Predictor
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.kinematics.model import BodyModel

# Standard deviations. Offsets and lags are new in each run: an MPU6050's gyro may start 20 deg/s
# off, some drivers subtract whatever the accelerometer reads at rest, and the AUBO's IMU lags by
# 58 to 158 ms from one log to the next.
NEW_START = np.array([0.4] * 3 + [6.0] * 3 + [0.05] * 2)  # rad/s, m/s², s
STEP = np.repeat([0.0, 0.5, 0.0], [3, 3, 2])  # of an accelerometer that calibrates itself anew
NEW_GAIN = 0.015  # of each axis, once an IMU has shown that it is not at the baseline's temperature
# Their random walk in one second: that of a warming MPU6050, and of clocks 100 ppm apart.
WANDER = np.array([1e-3] * 3 + [3e-3] * 3 + [3e-4] * 2)
WARMING = np.repeat([1e-3, 7e-4], 3)  # rad/s², m/s³: the fastest steady drift of an MPU6050
_LAG_APART = 0.003  # s between the two sensors of an IMU, beyond the baseline's
# Beyond the baseline's own error: what 5 K does to a gain, and load to a rigid link and its gears.
_GAIN, _TURN, _SHIFT = 1e-3, np.radians(0.02), 1e-3
HALF_PLAY = np.radians(0.05)
_OPEN_ORDER = 0.1  # m; a lever next to a joint whose place is a guess
_QUIETEST = np.array([1e-4, 1e-3])  # rad/s, m/s²; interpolation leaves this of ideal sensors
_PROBES = 32


def baseline_variances(geometry: Geometry, pairs: Pairs) -> tuple[Array, Array]:
    """(E, 6) twice: a pair's sensor noise in a block, and what the baseline left beyond that."""
    noise = np.vstack([np.fmax(geometry.noise, _QUIETEST).repeat(3, axis=1), np.zeros(6)]) ** 2
    noise = noise[pairs.source] + noise[pairs.target]
    left = np.nan_to_num(geometry.pair_residual[pairs.target]).repeat(3, axis=1) ** 2
    return noise, np.maximum(left - noise, 0.0)


def prior_covariance(
    geometry: Geometry, pairs: Pairs, guessed: Array, warm: Array, tilted: bool
) -> Array:
    """(E, P, P) of each pair's parameters.

    `guessed` are the joints whose place is not resolved, and `warm` the IMUs with new gains.
    """
    length = pairs.path.shape[1]
    widths = np.full((len(pairs), layout.parameter_count(length)), _GAIN)
    widths[:, : layout.DRIFTING] = np.tile([*NEW_START[:6], _LAG_APART, _LAG_APART], 2)
    twists = layout.twist_columns(length)
    widths[:, twists] = np.repeat([_TURN, _SHIFT], 3)
    widths[:, layout.play_columns(length)] = HALF_PLAY
    draws = _baseline_errors(geometry, pairs, widths)
    if tilted:
        draws = _without_heading_and_height(draws, geometry.model, pairs)
    for end, scales in zip((pairs.target, pairs.source), layout.SCALES, strict=True):
        widths[np.ix_(among(end, warm), scales)] = NEW_GAIN
    open_order = among(pairs.path, guessed).any(axis=1)
    widths[np.ix_(open_order, twists[:, 3:].ravel())] = _OPEN_ORDER
    covariance = draws @ draws.swapaxes(1, 2) / draws.shape[2]
    covariance += widths[:, None] ** 2 * np.eye(widths.shape[1])
    for lags in (slice(6, 8), slice(14, 16)):
        covariance[:, lags, lags] += NEW_START[6] ** 2
    return covariance


def _without_heading_and_height(draws: Array, model: BodyModel, pairs: Pairs) -> Array:
    """Less those of an IMU on a vertical first joint, which are free only along that axis.

    Twists are in the level base's frame, so after a tilt any value of theirs would be an error.
    """
    first = layout.twist_columns(pairs.path.shape[1])[0]
    for joint in upright_joints(model).tolist():
        axis, lever = model.axis[joint], model.imu_position[pairs.source] - model.point[joint]
        on_it = (model.imu_link[pairs.source] == joint) & (pairs.source != GROUND)
        along = axis * (on_it & pairs.sign.any(axis=1))[:, None]
        turn = np.hstack([along, np.cross(along, lever)])
        draws[:, first] -= turn[..., None] * (axis @ draws[:, first[:3]])[:, None]
        draws[:, first[3:]] -= along[..., None] * (axis @ draws[:, first[3:]])[:, None]
    return draws


def _baseline_errors(geometry: Geometry, pairs: Pairs, widths: Array) -> Array:
    """(E, P, K) the baseline's error draws in a pair's parameters, matched on random motion."""
    model, random = geometry.model, np.random.default_rng(0)
    joints = random.normal(size=(3, len(model.joint_names) + 1, _PROBES))
    readings, slopes = random.normal(size=(2, len(model.imu_names) + 1, 6, _PROBES))
    readings[:, 3:] *= 5.0
    joints[:, -1] = readings[-1] = slopes[-1] = 0.0
    readings[-1, 5] = model.gravity
    probes = Readings(joints, readings, slopes)
    errors = -geometry.errors(lambda changed: Predictor(changed, pairs).residual(probes))
    errors = errors.transpose(1, 3, 2, 0).reshape(len(pairs), 6 * _PROBES, -1)
    widths = widths.copy()
    widths[:, layout.play_columns(pairs.path.shape[1])] = 0.0
    widths[:, layout.LAGS] = 0.0
    design = layout.signatures(Predictor(model, pairs), probes)
    design = design.reshape(len(pairs), 6 * _PROBES, -1) * widths[:, None]
    normal = design.swapaxes(1, 2) @ design + 1e-9 * np.eye(widths.shape[1])
    return widths[..., None] * np.linalg.solve(normal, design.swapaxes(1, 2) @ errors)
