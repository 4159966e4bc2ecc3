"""How a pair's residual changes with each of its P parameters.

The target's and the source's offsets and lags come first, then their gains. Each rigid segment has
a twist: a small rotation about its start and a shift, in the base frame, of all that follows it.
Each joint has half its play. The baseline's errors and the faults are both sums of these.
"""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import about_axis, skew
from body_schema_ros.damage.history import Readings
from body_schema_ros.damage.prediction import Predictor

TARGET, SOURCE = slice(0, 8), slice(8, 16)  # gyro and accelerometer offsets, then their two lags
DRIFTING = 16
ACCEL_OFFSETS = [3, 4, 5, 11, 12, 13]
LAGS = [6, 7, 14, 15]
GAINS = slice(16, 46)
SCALES = GAINS.start + np.array([[0], [15]]) + [0, 4, 8, 9, 12, 14]  # each axis's own, by end
FIRST_TWIST = 46
_PER_JOINT = 7
REVERSING_SPEED = 0.05  # rad/s; about what a joint reaches while it crosses a healthy play
_ROW, _COLUMN = np.triu_indices(3)


def parameter_count(joints: int) -> int:
    """P for pairs with this many joints. A shorter pair's parameters are a longer one's first."""
    return FIRST_TWIST + 6 + _PER_JOINT * joints


def twist_columns(joints: int) -> Array:
    """(L + 1, 6) where each segment's twist stands."""
    starts = FIRST_TWIST + np.maximum(_PER_JOINT * np.arange(joints + 1) - 1, 0)
    return starts[:, None] + np.arange(6)


def play_columns(joints: int) -> Array:
    """(L,) where each joint's half play stands."""
    return twist_columns(joints)[1:, 5] + 1


def slip_directions(predictor: Predictor) -> Array:
    """(E, L, P) the parameters for a unit slip of each joint."""
    count, length = predictor.slides.shape
    slides, directions = (
        predictor.slides[..., None],
        np.zeros((count, length, parameter_count(length))),
    )
    twists = np.concatenate([predictor.axis * ~slides, predictor.axis * slides], axis=2)
    directions[:, np.arange(length)[:, None], twist_columns(length)[1:]] = twists
    return directions


def signatures(predictor: Predictor, blocks: Readings) -> Array:
    """(E, N, 6, P) derivatives of the predicted readings. Missing values count as zero."""
    blocks = Readings(*(np.where(np.isnan(part), 0.0, part) for part in blocks.parts))
    motions = [np.stack(motion, 1).transpose(0, 3, 1, 2) for motion in predictor.motions(blocks)]
    pairs, length = predictor.pairs, predictor.pairs.path.shape[1]
    shape = (len(pairs), blocks.joints.shape[-1], 6)
    result = np.zeros((*shape, parameter_count(length)))
    by_motion = np.zeros((*shape, 9))  # by rate, spin-up and force, carried back to the source
    by_motion[..., :3, :3] = predictor.to_target[:, None, 0]
    by_motion[..., 3:, 6:] = predictor.to_target[:, None, 1]
    for segment, columns in reversed(list(enumerate(twist_columns(length)))):
        crossing = skew(motions[segment])
        rate, twist = motions[segment][..., 0, :], result[..., columns[0] : columns[0] + 6]
        _back_along(by_motion, rate, predictor.levers[:, None, segment])
        twist[..., :3] = by_motion @ crossing.reshape(*shape[:2], 9, 3)
        lever = crossing[..., 1, :, :] + crossing[..., 0, :, :] @ crossing[..., 0, :, :]
        twist[..., 3:, 3:] = by_motion[..., 3:, 6:] @ lever
        if segment:
            step, slides = segment - 1, predictor.slides[:, segment - 1, None, None]
            travel, velocity, _ = predictor.joint_state(blocks, step)[:, :, 0]
            axis = predictor.axis[:, None, step]
            slip = np.einsum("enij,ej->eni", twist[..., :3], (axis * ~slides)[:, 0])
            if slides.any():
                slip += np.einsum("enij,ej->eni", twist[..., 3:], (axis * slides)[:, 0])
                _back_along(by_motion, rate, axis * slides * travel[..., None])
            result[..., columns[5] + 1] = -np.tanh(velocity / REVERSING_SPEED)[..., None] * slip
            coriolis = np.where(slides[..., None], 2 * by_motion[..., 6:], by_motion[..., 3:6])
            by_motion[..., :3] -= velocity[..., None, None] * (coriolis @ skew(axis))
            rotation = about_axis(axis * ~slides, -travel)
            by_motion = (by_motion.reshape(*shape[:2], 18, 3) @ rotation).reshape(*shape, 9)
    by_source = by_motion.reshape(*shape, 3, 3)[..., ::2, :].swapaxes(2, 3)
    by_source = (
        by_source @ predictor.from_source[:, None] * (pairs.source >= 0).reshape(-1, 1, 1, 1, 1)
    )
    sensed = blocks.readings[pairs.source] - predictor.source_offset
    _sensor_columns(result, 1, -by_source, sensed, blocks.slopes[pairs.source])
    sensed = predictor.reading(tuple(motions[-1].transpose(2, 0, 3, 1))) - predictor.target_offset
    by_target = np.eye(6).reshape(6, 2, 3).swapaxes(0, 1)[None, None]
    _sensor_columns(result, 0, by_target, sensed, blocks.slopes[pairs.target])
    return result


def _back_along(by_motion: Array, rate: Array, lever: Array) -> None:
    """Carry derivatives from the end of a lever to its start, in place."""
    outer = rate[..., :, None] * lever[..., None, :]
    by_rate = outer - 2 * outer.swapaxes(-1, -2)
    by_rate += np.einsum("...ii", outer)[..., None, None] * np.eye(3)
    by_force = by_motion[..., 3:, 6:]
    by_motion[..., 3:, :3] += by_force @ by_rate
    by_motion[..., 3:, 3:6] -= by_force @ skew(lever)


def _sensor_columns(
    result: Array, end: int, by_offset: Array, sensed: Array, slopes: Array
) -> None:
    """Fill in the target's (0) or source's (1) columns, given its offsets' (E, N, 2, 6, 3)."""
    own, gains = result[..., 8 * end :], result[..., GAINS.start + 15 * end :]
    sensed, slopes = sensed.swapaxes(1, 2)[:, :, None], slopes.swapaxes(1, 2)[..., None]
    gyro, accel = by_offset[:, :, 0], by_offset[:, :, 1]
    own[..., :3], own[..., 3:6] = gyro, accel
    own[..., 6:7], own[..., 7:8] = -gyro @ slopes[:, :, :3], -accel @ slopes[:, :, 3:]
    gains[..., :9] = gyro.repeat(3, axis=-1) * np.tile(sensed[..., :3], 3)
    gains[..., 9:15] = accel[..., _ROW] * sensed[..., 3 + _COLUMN]
    gains[..., 9:15] += accel[..., _COLUMN] * (sensed[..., 3 + _ROW] * (_ROW != _COLUMN))
