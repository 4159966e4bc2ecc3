"""What a body's parts leave of some samples, and how each drift and each fault would change that.

Every cause is a change of the signals, so one pass over changed copies gives all their slopes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import skew
from body_schema_ros.core.signals import JOINT_STATES, SAMPLE_PERIOD, Signals
from body_schema_ros.kinematics.motion import on_time
from body_schema_ros.kinematics.part import Part

# An IMU's causes: six offsets, its lag, six gains, and a turn. An encoder's: its gain, and a shift.
OFFSETS, LAG, GAINS, TURN, IMU_CAUSES = slice(0, 6), 6, slice(7, 13), slice(13, 16), 16
GAIN, SHIFT, ENCODER_CAUSES = 0, 1, 2
_STEP = 1e-4


def corrected(signals: Signals, rows: Array, drift: Array) -> Signals:
    """Some rows of the first S IMUs, less their (S, 7) offsets and lags. NaN beyond the samples."""
    whole = np.round(drift[:, LAG] / SAMPLE_PERIOD).astype(int)
    at = rows[:, None] + whole
    readings = signals.readings[at.clip(0, len(signals) - 1), np.arange(len(drift))]
    readings[(at < 0) | (at >= len(signals))] = np.nan
    value, readings[:, :, 1] = on_time(readings, drift[:, LAG] - whole * SAMPLE_PERIOD)
    readings[:, :, 0] = value - drift[:, OFFSETS]
    return replace(signals.rows(rows), imu_names=signals.imu_names[: len(drift)], readings=readings)


def residuals(parts: Sequence[Part], signals: Signals) -> Array:
    """(N, P, 6); NaN where a part lacks a reading, or has not learned the pose."""
    left = np.stack([part.left(signals) for part in parts], axis=1)
    for at, part in enumerate(parts):
        left[~part.knows(signals.select(part.features.encoders, ()).position), at] = np.nan
    return left


def slopes(parts: Sequence[Part], signals: Signals) -> Array:
    """(N, P, 6, causes) the residual that a unit of each cause makes: the IMUs', then the rest.

    A body that follows an encoder further than it did has a positive gain.
    """
    count, border = len(signals), IMU_CAUSES * len(signals.imu_names)
    result = np.zeros((count, len(parts), 6, border + ENCODER_CAUSES * len(signals.joint_names)))
    for at, part in enumerate(parts):
        imus = [*map(signals.imu_names.index, part.model.imu_names)]
        encoders = [*map(signals.joint_names.index, part.features.encoders)]
        columns = np.append(
            IMU_CAUSES * np.array(imus)[:, None] + np.arange(IMU_CAUSES),
            border + ENCODER_CAUSES * np.array(encoders)[:, None] + np.arange(ENCODER_CAUSES),
        )
        own = signals.select(part.features.encoders, part.model.imu_names)
        left = part.left(_changed(own, part)).reshape(-1, count, 6)
        result[:, at][..., columns] = (left[1:] - left[0]).transpose(1, 2, 0) / _STEP
    return result


def _changed(signals: Signals, part: Part) -> Signals:
    """A copy as it is, and then one for a small step of each cause."""
    count, model = len(signals), part.model
    copies = 1 + IMU_CAUSES * len(signals.imu_names) + ENCODER_CAUSES * len(signals.joint_names)
    stacked = signals.rows(np.tile(np.arange(count), copies))
    readings = stacked.readings.reshape(copies, count, -1, 3, 6)
    for imu in range(len(signals.imu_names)):
        own, steps = signals.readings[:, imu].copy(), np.zeros((IMU_CAUSES, count, 3, 6))
        own[:, 0] -= np.append(model.gyro_offset[imu], model.accel_offset[imu])
        steps[OFFSETS, :, 0] = np.eye(6)[:, None]
        steps[LAG, :, :2] = -own[:, 1:]
        steps[GAINS] = np.eye(6)[:, None, None] * own
        steps[TURN] = (own.reshape(1, -1, 3) @ skew(np.eye(3))).reshape(3, count, 3, 6)
        readings[1 + IMU_CAUSES * imu :][:IMU_CAUSES, :, imu] += _STEP * steps
    first, features = copies - ENCODER_CAUSES * len(signals.joint_names), part.features
    for encoder in range(len(signals.joint_names)):
        at = first + ENCODER_CAUSES * encoder
        stacked.position.reshape(copies, count, -1)[at + GAIN, :, encoder] += (
            _STEP * features.centre[encoder]
        )
        stacked.position.reshape(copies, count, -1)[at + SHIFT, :, encoder] -= _STEP
        for key in JOINT_STATES:
            values = getattr(stacked, key).reshape(copies, count, -1)
            values[at + GAIN, :, encoder] -= _STEP * getattr(signals, key)[:, encoder]
    return stacked
