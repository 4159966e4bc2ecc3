"""Long lags between the IMUs and the joint states, which drift as two clocks do."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.sim.sensors import Errors

_NODES = np.arange(-2, 4)  # of quintic interpolation, in samples
_LAGRANGE = np.linalg.inv(np.vander(_NODES, increasing=True).astype(float))
_MOST_DRIFT = 0.1  # s beyond the longest lag


class Lags:
    """The lag of each gyro and accelerometer in one run.

    A drifting lag turns back at zero and at 0.1 s past the bound, as a clock that is steered does.
    """

    def __init__(
        self, errors: Errors, count: int, rate: float, random: np.random.Generator
    ) -> None:
        self._rate, self._turning = rate, errors.lag[1] + _MOST_DRIFT
        self._shared = random.uniform(*errors.lag, count)
        self._extra = np.outer(random.uniform(*errors.gyro_lag, count), [1.0, 0.0])
        self._extra -= np.minimum(self._extra[:, :1], 0.0)  # an early gyro is a late accelerometer
        self.start: Array = self._shared[:, None] + self._extra  # (S, 2) s: gyro, accelerometer
        self.drift: Array = errors.clock_drift * random.uniform(-1, 1, count)  # (S,) s/s
        longest = self._turning + self._extra.max() if errors.clock_drift else self.start.max()
        self.before = math.ceil(longest * rate) + 3 if longest else 0  # samples that `apply` needs
        self.after = 3 if longest else 0

    def at(self, times: Array) -> Array:
        """(T, S, 2) s, the lags of gyro and accelerometer at times since the start."""
        free = self._shared + self.drift * times[:, None]
        folded = np.abs(free - 2 * self._turning * np.rint(free / (2 * self._turning)))
        return folded[..., None] + self._extra

    def apply(self, readings: Array, first: int) -> Array:
        """(T, S, 6) late readings from sample `first` on, given `before` and `after` more."""
        if not self.before:
            return readings
        count = len(readings) - self.before - self.after
        behind = self.at((first + np.arange(count)) / self._rate).reshape(count, -1).T * self._rate
        sensors = readings.reshape(len(readings), -1, 3).transpose(1, 2, 0).copy()
        late = np.empty((len(sensors), 3, count))
        for values, lag, out in zip(sensors, behind, late, strict=True):
            whole = np.ceil(lag)
            weights = _LAGRANGE.T @ _powers(whole - lag)
            edges = [0, *np.flatnonzero(np.diff(whole)) + 1, count]
            for start, stop in pairwise(edges):  # in between, the nodes are slices
                at = self.before - int(whole[start])
                out[:, start:stop] = sum(
                    weight[start:stop] * values[:, start + at + node : stop + at + node]
                    for node, weight in zip(_NODES, weights, strict=True)
                )
        return late.transpose(2, 0, 1).reshape(count, -1, 6)


def _powers(x: Array) -> Array:
    square = x * x
    return np.stack([np.ones(len(x)), x, square, square * x, square**2, square**2 * x])
