"""The score of a fitted model, and the one test by which a model rules out a rival.

Every comparison goes through `rules_out`: of two chains of joints, two links of a URDF, two whole
bodies, or a body with a change and without. The last axis of every figure is the sensors: the gyro
and the accelerometer of each IMU in turn. A figure is NaN where a sensor has too few samples.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.statistics import centred, mean
from body_schema_ros.kinematics.weights import NOISE_FLOOR

FEWEST_SAMPLES = 20  # two seconds of motion
STANDARD_ERRORS = 3.0  # chance passes this about once in 700
# The log of the variance ratio by which a model must win. A wrong model can absorb part of what
# every model lacks, however long the recording, so significance alone is not enough.
MARGIN = float(np.log(1.5))
# The prior cost of departing from the plain reading of a robot. With the margin, a departure is
# taken if it leaves 2.8 times less variance, and is ruled out unless it leaves 1.2 times less.
EDIT_COST = 1.5 * MARGIN
# Share of the mean variance that is added to each axis. The estimate from a few dozen samples is
# then well conditioned, and an axis with 30 times the variance of the others is still discounted.
_SHRINKAGE = 0.1
_FITTED = 12  # the entries of two covariances, which make their own samples look regular


def slow_part(values: Array) -> Array:
    """A running mean over five samples along the first axis."""
    return (values[:-4] + values[1:-3] + values[2:-2] + values[3:-1] + values[4:]) / 5


@dataclass(frozen=True)
class Score:
    """Lower is better. A difference in a sensor's mean loss is the log of a variance ratio."""

    loss: Array  # (N, K) minus the log likelihood of each sample, a channel
    correlation_time: Array  # (K,) how many successive samples are worth one independent one

    @property
    def total(self) -> float:
        """The mean loss, summed over the sensors."""
        return float(mean(self.loss, empty=0.0).sum())


@dataclass(frozen=True, eq=False)
class Residual:
    """Measured less predicted readings."""

    values: Array  # (N, K, 3) rad/s and m/s²; NaN where not measured
    floor: Array | None = None  # (K,) the RMS below which no residual counts as smaller

    @cached_property
    def count(self) -> Array:
        """(K,) samples."""
        return np.isfinite(self.values[:, :, 0]).sum(0)

    @cached_property
    def variance(self) -> Array:
        """(K,) the mean square a channel."""
        return np.where(self.count >= FEWEST_SAMPLES, mean(self.values**2).mean(1), np.nan)

    @cached_property
    def slow_variance(self) -> Array:
        """(K,) the same for a running mean, which vibration hardly reaches."""
        slow = (slow_part(np.nan_to_num(self.values)) ** 2).mean((0, 2))
        return slow * len(self.values) / np.maximum(self.count, 1)

    @property
    def is_slow(self) -> Array:
        """(K,) whether most of it is slow. A running mean keeps a fifth of white noise."""
        return self.slow_variance > self.variance / 2

    @cached_property
    def correlation_time(self) -> Array:
        """(K,) how many successive samples are worth one independent one."""
        values = np.nan_to_num(self.values)
        lagged = (values[1:] * values[:-1]).sum((0, 2)) / ((values**2).sum((0, 2)) + 1e-300)
        return (1 + np.clip(lagged, 0, 0.9)) / (1 - np.clip(lagged, 0, 0.9))

    @cached_property
    def score(self) -> Score:
        """Each sensor's samples as Gaussian, with their own covariance over the three axes."""
        values = self.values.swapaxes(0, 1)
        floor = np.resize(NOISE_FLOOR if self.floor is None else self.floor, len(values))
        known, least = np.nan_to_num(values), _SHRINKAGE * np.nan_to_num(self.variance) + floor**2
        covariance = known.swapaxes(1, 2) @ known / np.maximum(self.count, 1)[:, None, None]
        covariance += least[:, None, None] * np.eye(3)
        distance = (values @ np.linalg.inv(covariance) * values).sum(2).T
        loss = (np.linalg.slogdet(covariance)[1] + distance) / 3
        return Score(np.where(np.isfinite(self.variance), loss, np.nan), self.correlation_time)


def rules_out(
    ours: Score,
    theirs: Score,
    cost: float = 0.0,
    excused: Array | float = 0.0,
    margin: float = MARGIN,
) -> bool:
    """Vuong's test that one model is nearer the truth than another, on the same samples.

    `cost` is our prior cost less theirs; the costlier model bears the burden of proof. One sensor
    may decide alone unless another decides against it, so that one that shakes does not hide what
    the others show. `excused` is the log of each sensor's variance ratio that is the sensor's fault
    and not the other model's; it is negative where ours has the worse sensor.
    """
    lead = theirs.loss - ours.loss
    vote = mean(lead, empty=0.0)
    lead -= np.clip(excused, np.minimum(vote, 0.0), np.maximum(vote, 0.0))
    count, average = np.isfinite(lead).sum(0), mean(lead, empty=0.0)
    if cost < 0:
        return bool(average.sum() > margin + cost)
    freedom = np.maximum(count - _FITTED, 1) * np.maximum(count, 1)
    variance = (centred(lead) ** 2).sum(0) / freedom * ours.correlation_time
    if average.sum() > max(margin + cost, STANDARD_ERRORS * np.sqrt(variance.sum())):
        return True
    least = np.maximum(margin + cost, STANDARD_ERRORS * np.sqrt(variance))
    return bool(average.sum() > 0 and (average > least).any() and (average > -least).all())
