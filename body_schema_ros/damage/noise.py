"""A healthy pair's noise, learned from its own residuals."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.damage.healthy import WANDER

_WHITE_LEAK = 0.05  # that of white noise at 100 Hz
_MEMORY = 30  # epochs
OUTLIER = 9.0  # an epoch teaches at most this many times the variance that was expected
_LEAST = np.array([1 / 25, 1e-3, 1 / 4, 1 / 10])[:, None]  # of each variance's first value
_CREST = 3.0  # a ringing link's peak over its RMS
_MOST_WANDER = 9.0  # times its first value; or a slow fault would pass for it


@dataclass(frozen=True)
class Noise:
    """Four variances for each of E pairs and six channels."""

    values: Array  # (E, 4, 6)
    first: Array  # (E, 4, 6) those that the baseline suggests
    epochs: Array  # (E, 6) how many have taught them
    still: Array  # (E,) s for which the pair's joints have stayed about where they are

    @property
    def floor(self) -> Array:
        """(E, 6) of the sensors' own noise in a block."""
        return self.values[:, 0]

    @property
    def lasting(self) -> Array:
        """(E, 6) of the model's error, which lasts about an epoch."""
        return self.values[:, 2]

    @property
    def wander(self) -> Array:
        """(E, 6) of each IMU's offsets after a second's random walk."""
        return self.values[:, 3]

    @property
    def flex(self) -> Array:
        """(E, 2) how far the baseline's own flex takes gyro and accel, in its bursts."""
        left = 4 * self.first[:, 2].reshape(-1, 2, 3).sum(axis=2)
        return _CREST * np.sqrt(left)

    def in_blocks(self, roughness: Array) -> Array:
        """(E, N, 6) the floor, and the share of a vibration that leaks through the filter."""
        return self.floor[:, None] + self.values[:, None, 1] * roughness

    def taught(self, pace: Array, shares: Array, ratios: Array) -> Noise:
        """After an epoch of which the channels `pace` (E, 6) saw enough: a step of EM.

        Each variance made up `shares` (E, 4, 6) of what was expected, and `ratios` times that came.
        """
        rate = pace / np.minimum(self.epochs + 1.5, _MEMORY)
        change = rate[:, None] * shares * (np.minimum(ratios, OUTLIER) - 1)
        values = np.maximum(self.values * (1 + change), _LEAST * self.first)
        values[:, 3] = np.minimum(values[:, 3], _MOST_WANDER * self.first[:, 3])
        return replace(self, values=values, epochs=self.epochs + pace)


def first_noise(sensors: Array, left: Array) -> Noise:
    """From the sensors' variance (E, 6) in the baseline, and what that left beyond it."""
    parts = (sensors / 2 + left / 2, _WHITE_LEAK / 2, left / 4 + sensors / 40, WANDER[:6] ** 2)
    values = np.stack(np.broadcast_arrays(*parts), axis=1)
    return Noise(values, values, 0 * sensors, np.zeros(len(sensors)))
