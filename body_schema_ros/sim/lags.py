"""Long lags between the IMUs and the joint states, which drift as two clocks do."""

from __future__ import annotations

import math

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
        folded = self._turning - np.abs(free % (2 * self._turning) - self._turning)
        return folded[..., None] + self._extra

    def apply(self, readings: Array, first: int) -> Array:
        """(T, S, 6) late readings from sample `first` on, given `before` and `after` more."""
        if not self.before:
            return readings
        rows = np.arange(len(readings) - self.before - self.after)
        behind = self.at((first + rows) / self._rate).reshape(len(rows), -1) * self._rate
        whole = np.ceil(behind)
        weights = np.vander((whole - behind).ravel(), len(_NODES), increasing=True) @ _LAGRANGE
        sensors = behind.shape[1]
        index = (rows[:, None] + self.before - whole.astype(int)) * sensors + np.arange(sensors)
        around = readings.reshape(-1, 3).take(index.reshape(-1, 1) + sensors * _NODES, axis=0)
        return (weights[:, None] @ around).reshape(len(rows), -1, 6)
