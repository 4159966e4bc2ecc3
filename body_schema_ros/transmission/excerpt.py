"""The few hundred samples on which pairs of IMUs are tested."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import centred, spread

GROUND = 0  # the end that stands for a fixed base; IMU i is end i + 1
FEWEST_ROWS = 40  # four seconds: about one sample for each unknown of a pair's model
_RUN, _MOST_RUNS = 30, 16  # successive samples: a gyro's integral holds for three seconds
_LEAST_NOISE = np.array([2e-4, 3e-3])  # rad/s, m/s²; for data with none
# Shares of a signal that a rigid pair leaves, since smoothing does not commute with rotation.
_FILTER_ERROR = 0.005


@dataclass(frozen=True)
class Excerpt:
    """N samples in runs, of E encoders and of the ends that a joint can have."""

    time: Array  # (N,) s
    follows: Array  # (N,) bool: whether a sample continues the run of the one before
    position: Array  # (N, E)
    velocity: Array  # (N, E)
    acceleration: Array  # (N, E)
    readings: Array  # (N, S + 1, 2, 6): value and time derivative of (gyro, accel)
    noise: Array  # (S + 1, 2) RMS a channel of gyro and accel

    def gyro(self, end: int) -> Array:
        """(N, 3) rad/s."""
        return self.readings[:, end, 0, :3]

    def tolerance(self, a: int, b: int) -> Array:
        """(2,) the variance a channel that an exact model of two ends leaves in gyro and accel."""
        swing = (spread(self.readings[:, [a, b], 0]) ** 2).reshape(2, 2, 3).mean(2).max(0)
        return 2 * (self.noise[[a, b]] ** 2).sum(0) + _FILTER_ERROR**2 * swing


def with_ground(signals: Signals) -> Array:
    """(N, S + 1, 2, 6) the readings and their derivatives, after those of a fixed base."""
    ground = np.zeros((len(signals), 1, 2, 6))
    ground[:, 0, 0, 5] = signals.gravity
    return np.concatenate([ground, signals.readings[:, :, :2]], axis=1)


def successive(time: Array) -> Array:
    """(N,) whether each sample is one usual step after the one before."""
    steps = np.diff(time, prepend=-np.inf)
    return (steps > 0) & (steps < 1.5 * np.median(steps))


def take_excerpt(signals: Signals, noise: Array) -> Excerpt:
    """Runs spread evenly over the times at which something moves. `noise` is (S, 2)."""
    rates = np.nan_to_num(signals.velocity) / (spread(signals.velocity) + 1e-12)
    turning = (centred(signals.gyro) ** 2).sum((1, 2))
    activity = sum(each / (each.mean() + 1e-300) for each in ((rates**2).sum(1), turning))
    starts = np.arange(0, len(signals), _RUN)
    activity = np.add.reduceat(activity, starts)
    starts = starts[activity >= 0.2 * activity.mean()]
    starts = starts[np.unique(np.linspace(0, len(starts) - 1, _MOST_RUNS).round().astype(int))]
    rows = (starts[:, None] + np.arange(_RUN)).ravel()
    rows = rows[rows < len(signals)]
    chosen = signals.rows(rows)
    return Excerpt(
        time=chosen.time,
        follows=successive(signals.time)[rows] & (rows % _RUN > 0),
        position=chosen.position,
        velocity=chosen.velocity,
        acceleration=chosen.acceleration,
        readings=with_ground(chosen),
        noise=np.vstack([np.zeros(2), np.fmax(noise, _LEAST_NOISE)]),
    )


def regress(features: Array, target: Array) -> tuple[Array, float]:
    """(F, K) coefficients of (N, F) features for an (N, K) target, and the variance left a column.

    A constant is fitted too, and rows with a NaN are left out. Too few rows leave infinity.
    """
    both = np.column_stack([features, target])
    both, size = both[np.isfinite(both).all(1)], features.shape[1]
    if len(both) < max(FEWEST_ROWS, 2 * size):
        return np.zeros((size, both.shape[1] - size)), np.inf
    both = both - both.mean(0)
    x, y = both[:, :size], both[:, size:]
    gram = x.T @ x
    weights = np.linalg.solve(gram + np.diag(1e-9 * np.diag(gram) + 1e-18), x.T @ y)
    return weights, float(((y - x @ weights) ** 2).mean(1).sum() / (len(y) - size - 1))
