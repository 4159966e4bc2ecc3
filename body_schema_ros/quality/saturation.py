"""Finds the channels that have run into the end of their range. Causal, in SI units.

A clipped channel stops dead while the sensor's other channels go on. Rounding also flattens a
smooth peak, but a parabola that stays within one step for n rows rose by at most a dozen steps in
the n rows before, and a flatter peak is entered a step at a time. A rail is met more steeply.
"""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.statistics import run_lengths

_PLATEAUS = (1, 2, 4, 7, 14, 24)  # repeats at which a plateau is judged
_SURE, _SURE_BELOW_RANGE = 4, 7  # repeats from which it is more than a doubt
CONTEXT = 2 * _PLATEAUS[-1] + 2 + _SURE  # rows that a judgement looks back
# For gyro and accelerometer, in rad/s and m/s².
_COARSEST_STEP = np.array([0.02, 0.1])  # whole deg/s; hundredths of g
_SMALLEST_RANGE = np.array([1.7, 18.0])  # of any sensor sold: 100 deg/s; 2 g less an offset
_OVERSHOOT = 0.1  # of a clipped corner under cubic interpolation, at most


class Rails:
    """The ends of range seen so far, on both sides of each channel of S IMUs."""

    def __init__(self, noisy: Array) -> None:
        self._noisy = noisy
        self._rail = np.full((2, len(noisy), 2, 3), np.nan)
        self._peak = np.zeros((2, len(noisy), 2, 3))

    def update(self, values: Array, same: Array) -> tuple[Array, Array]:
        """(T, S, 2) rows that may be clipped, and those that surely are.

        `values` is (CONTEXT + T, S, 2, 3); `same` tells where each repeats the row before.
        """
        sides = np.stack([values, -values], axis=1)
        peaks = np.fmax(np.fmax.accumulate(sides, axis=0), self._peak)
        self._peak = peaks[-1]
        suspect, sure = (np.zeros((len(values), *values.shape[1:3]), bool) for _ in range(2))
        starts: dict[tuple[int, ...], list[int]] = {}
        if same.any():
            repeats = run_lengths(same)
            moving = np.any(~same & ~np.isnan(values), axis=3)
            for length in _PLATEAUS:
                for row, *channel in self._plateaus(values, repeats, moving, peaks, length):
                    real = sides[(row, *channel)] > _SMALLEST_RANGE[channel[2]]
                    if length < (_SURE if real else _SURE_BELOW_RANGE):
                        suspect[row : row + length + 1, channel[1], channel[2]] = True
                    elif row >= CONTEXT:
                        starts.setdefault(tuple(channel), []).append(row)
        for key in {*starts, *map(tuple, np.argwhere(~np.isnan(self._rail)).tolist())}:
            side, imu, sensor, axis = key
            own = sides[:, side, imu, sensor, axis]
            rows = np.unique(starts.get(key, [])).astype(int)
            rails = np.append(self._rail[key], own[rows])
            rail = rails[np.searchsorted(rows, np.arange(len(own)), side="right")]
            self._rail[key] = rails[-1]
            suspect[:, imu, sensor] |= _at(own, rail)
            sure[:, imu, sensor] |= (own == rail) & same[:, imu, sensor, axis]
        return suspect[CONTEXT:], sure[CONTEXT:]

    def reached(self, values: Array) -> Array:
        """(T, S, 2) the rows of (T, S, 2, 3) values that are at a rail known by now."""
        return np.asarray((_at(values, self._rail[0]) | _at(-values, self._rail[1])).any(axis=3))

    def _plateaus(
        self, values: Array, repeats: Array, moving: Array, peaks: Array, length: int
    ) -> list[list[int]]:
        """Row, side, IMU, sensor and axis of each plateau that is clipped at this many repeats."""
        first = CONTEXT - _SURE
        row, imu, sensor, axis = np.nonzero((repeats[first:] == length) & moving[first:, ..., None])
        row = row + first
        level = values[row, imu, sensor, axis]
        back = np.arange(length + 1, length + 2 + _PLATEAUS[-1])[:, None]
        before = np.sign(level) * values[row - back, imu, sensor, axis]
        side, level = (level < 0).astype(int), np.abs(level)
        # A rounded signal's second differences are about a step, and noise only adds to them.
        step = np.fmin(np.fmax.reduce(np.abs(np.diff(before, 2, axis=0))), _COARSEST_STEP[sensor])
        step = np.where(step > 1e-9, step, _COARSEST_STEP[sensor])
        before = before[: max(length, 3) + 1]
        clipped = level - before.min(axis=0) > 12 * step
        clipped &= level - before[:4].min(axis=0) > 4 * step
        clipped &= before.max(axis=0) < (1 + _OVERSHOOT) * level
        clipped &= moving[row - np.arange(length)[:, None], imu, sensor].all(axis=0)
        # Below any real range, only a noisy sensor's highest value so far is believed.
        highest = level * (1 + _OVERSHOOT) > peaks[row, side, imu, sensor, axis]
        low = self._noisy[imu] & highest & (level > 10 * _COARSEST_STEP[sensor])
        clipped &= low | (level > _SMALLEST_RANGE[sensor])
        return list(np.column_stack([row, side, imu, sensor, axis])[clipped].tolist())


def _at(values: Array, rail: Array) -> Array:
    return (values > 0.998 * rail) & (values < (1 + _OVERSHOOT) * rail)
