"""What a fitted chain leaves of its target's readings, and the tests that are made on that.

Pairs of figures are for gyro and accelerometer, and NaN where a sensor has too few samples.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.statistics import centred, mean
from body_schema_ros.kinematics.fit import NOISE_FLOOR
from body_schema_ros.structure.evidence import FEWEST_SAMPLES, slow_part

STANDARD_ERRORS = 3.0  # of every test here: chance passes one about once in 700
STANDARD_LENGTH = 3.95  # the same chance for the length of a vector of three (chi distribution)
# Share of the mean variance that is added to each axis. The estimate from a few dozen samples is
# then well conditioned, and an axis with 30 times the variance of the others is still discounted.
_SHRINKAGE = 0.1
_FITTED = 12  # the entries of two covariances, which make their own samples look regular


class Gains(NamedTuple):
    """How much of each of some signals is in a residual; 1 for a joint that was left out."""

    share: Array  # of the residual's variance that the signal alone explains
    gain: Array  # the length of its coefficient vector, alone
    partial: Array  # the same beside the chain's own joints, which may have absorbed some
    partial_sd: Array


@dataclass(frozen=True, eq=False)
class Residual:
    """Measured less predicted readings."""

    values: Array  # (N, 2, 3) rad/s and m/s²; NaN where not measured

    @cached_property
    def count(self) -> Array:
        """(2,) samples."""
        return np.isfinite(self.values[:, :, 0]).sum(0)

    @cached_property
    def variance(self) -> Array:
        """(2,) the mean square a channel."""
        return np.where(self.count >= FEWEST_SAMPLES, mean(self.values**2).mean(1), np.nan)

    @cached_property
    def slow_variance(self) -> Array:
        """(2,) the same for a running mean, which vibration hardly reaches."""
        slow = (slow_part(np.nan_to_num(self.values)) ** 2).mean((0, 2))
        return slow * len(self.values) / np.maximum(self.count, 1)

    @property
    def is_slow(self) -> Array:
        """(2,) whether most of it is slow. A running mean keeps a fifth of white noise."""
        return self.slow_variance > self.variance / 2

    @cached_property
    def memory(self) -> Array:
        """(2,) how many successive samples are worth one independent one."""
        values = np.nan_to_num(self.values)
        lagged = (values[1:] * values[:-1]).sum((0, 2)) / ((values**2).sum((0, 2)) + 1e-300)
        return (1 + np.clip(lagged, 0, 0.9)) / (1 - np.clip(lagged, 0, 0.9))

    @cached_property
    def surprise(self) -> Array:
        """(N, 2) minus the log likelihood of each sample, under the residual's own covariance.

        It is scaled so that a difference in its mean is the log of a variance ratio a channel.
        """
        surprise = np.full(self.values.shape[:2], np.nan)
        for sensor in np.flatnonzero(np.isfinite(self.variance)):
            values = self.values[:, sensor]
            known = np.nan_to_num(values)
            floor = _SHRINKAGE * self.variance[sensor] + NOISE_FLOOR[sensor] ** 2
            covariance = known.T @ known / self.count[sensor] + floor * np.eye(3)
            distance = (values @ np.linalg.inv(covariance) * values).sum(1)
            surprise[:, sensor] = (np.linalg.slogdet(covariance)[1] + distance) / 3
        return surprise

    def gains(self, sensor: int, signals: Array, own: Array) -> Gains:
        """Regress a sensor's residual on each of (N, K) signals, alone and beside (N, C) `own`."""
        rows = np.isfinite(self.values[:, sensor, 0])
        left, signals, own = self.values[rows, sensor], centred(signals[rows]), centred(own[rows])
        unshared = (
            signals - own @ np.linalg.pinv(own, rcond=1e-6) @ signals if own.size else signals
        )
        size, unshared_size = ((values**2).sum(0) + 1e-300 for values in (signals, unshared))
        pull = np.linalg.norm(signals.T @ left, axis=1)
        return Gains(
            share=pull**2 / (size * (left**2).sum() + 1e-300),
            gain=pull / size,
            partial=np.linalg.norm(unshared.T @ left, axis=1) / unshared_size,
            partial_sd=np.sqrt(self.variance[sensor] * self.memory[sensor] / unshared_size),
        )


def is_better(
    ours: Residual, theirs: Residual, margin: float, excused: Array | float = 0.0
) -> bool:
    """Vuong's test that one model is nearer the truth than another, by a variance ratio `margin`.

    Either sensor may decide alone unless the other decides against it, so that one that shakes
    does not hide what the other shows. `excused` is the log of each sensor's ratio that is
    the sensor's fault and not the other model's; negative where ours has the worse sensor.
    """
    lead = theirs.surprise - ours.surprise
    vote = mean(lead, empty=0.0)
    lead -= np.clip(excused, np.minimum(vote, 0.0), np.maximum(vote, 0.0))
    count = np.isfinite(lead).sum(0)
    average = mean(lead, empty=0.0)
    freedom = np.maximum(count - _FITTED, 1)
    variance = (centred(lead) ** 2).sum(0) / (freedom * np.maximum(count, 1)) * ours.memory
    least = np.maximum(np.log(margin), STANDARD_ERRORS * np.sqrt(variance))
    if average.sum() > max(np.log(margin), STANDARD_ERRORS * np.sqrt(variance.sum())):
        return True
    return bool(average.sum() > 0 and (average > least).any() and (average > -least).all())
