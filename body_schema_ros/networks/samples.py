"""Smoothed signals as the networks take them: scaled joints in, masked readings out. No torch."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import SAMPLE_PERIOD, smooth

_LEAST_SAMPLES = 5
_MOST_SAMPLES = 6000  # spread over a longer recording; training then sees each four times at most
STILL = 1e-3  # rad or m; a joint with a smaller standard deviation has not moved
_ENOUGH_SAMPLES = 50
_SPREAD_BOUNDS = (0.1, 1.0)
_HUGE = 1e6  # no joint or IMU reads this much in SI units


@dataclass(frozen=True)
class Scaling:
    """The centre and spread of each of J joints' positions. A spread of 0 is a joint left out."""

    centre: Array
    spread: Array

    def extended(self, count: int) -> Scaling:
        """The same with unknown joints added, `count` in all."""
        padding = (0, count - len(self.centre))
        return Scaling(np.pad(self.centre, padding), np.pad(self.spread, padding))

    def following(self, position: Array) -> tuple[Scaling, Array]:
        """The scaling for (N, J) positions, kept wherever it still suits; and where it changed."""
        centre, deviation = position.mean(0), position.std(0)
        spread = np.clip(deviation, *_SPREAD_BOUNDS)
        shifted = np.abs(centre - self.centre) > 2 * np.maximum(deviation, self.spread)
        changed = (deviation > STILL) & (shifted | (spread > 1.5 * self.spread))
        scaling = Scaling(
            np.where(changed, centre, self.centre), np.where(changed, spread, self.spread)
        )
        return scaling, changed


@dataclass(frozen=True)
class TrainingSamples:
    """N samples of J joints and S IMUs, with no NaN."""

    position: Array  # (N, J)
    velocity: Array  # (N, J)
    acceleration: Array  # (N, J)
    readings: Array  # (N, S, 2, 3) gyro and accelerometer; 0 where not measured
    valid: Array  # (N, S, 2) bool
    run: Array  # (N,) the pooled recording that each is from; each has its own offsets
    gravity: float  # m/s²
    period: float  # s, of the recording before smoothing


def samples_from(
    recording: Recording, joint_names: Sequence[str], imu_names: Sequence[str]
) -> TrainingSamples:
    """The usable samples. Where a joint is unknown in one of them, it is taken to stand still."""
    apart = max(SAMPLE_PERIOD, len(recording) * recording.period / _MOST_SAMPLES)
    signals = smooth(recording, apart).select(joint_names, imu_names)
    joints = np.stack([signals.position, signals.velocity, signals.acceleration])
    known = (np.abs(joints) < _HUGE).all(0)
    moved = np.zeros(known.shape[1], dtype=bool)
    for joint in np.flatnonzero(known.any(0)):
        seen = known[:, joint]
        moved[joint] = joints[0, seen, joint].std() > STILL
        rows = np.arange(len(seen))
        joints[0, :, joint] = np.interp(rows, rows[seen], joints[0, seen, joint])
    joints[0, :, ~known.any(0)] = 0
    joints[1:, ~(known & moved)] = 0
    rows = _complete_rows(known[:, moved])
    readings = signals.readings[rows, :, 0].reshape(len(rows), len(signals.imu_names), 2, 3)
    valid = np.abs(readings).max(3) < _HUGE
    valid[..., 1] &= (readings[:, :, 1] != 0).any((0, 2))  # an absent accelerometer may read zero
    valid &= valid.sum(0) >= _LEAST_SAMPLES
    position, velocity, acceleration = joints[:, rows]
    readings = np.where(valid[..., None], readings, 0)
    return TrainingSamples(
        position,
        velocity,
        acceleration,
        readings,
        valid,
        signals.runs()[rows],
        recording.gravity,
        recording.period,
    )


def _complete_rows(known: Array) -> Array:
    """The rows in which every joint is known, letting off the rarest joints if too few are."""
    enough = min(_ENOUGH_SAMPLES, known.any(1).sum() // 2)
    order = np.argsort(known.sum(0), kind="stable")
    for let_off in range(len(order)):
        rows = np.flatnonzero(known[:, order[let_off:]].all(1))
        if len(rows) >= enough:
            return rows
    return np.arange(len(known))


def features(samples: TrainingSamples, scaling: Scaling, compact: bool) -> tuple[Array, Array]:
    """The (3, J, N) jet of the networks' inputs, and their (J,) slope along each joint.

    Compact networks get scaled angles within one turn. The loss never compares two samples, so
    the jump does no harm, and a wheel is then no harder to learn than an elbow.
    """
    travel, gain = samples.position - scaling.centre, (scaling.spread > 0).astype(float)
    if compact:
        travel = (travel + np.pi) % (2 * np.pi) - np.pi
        gain /= np.maximum(scaling.spread, _SPREAD_BOUNDS[0])
    return (gain * np.stack([travel, samples.velocity, samples.acceleration])).swapaxes(1, 2), gain
