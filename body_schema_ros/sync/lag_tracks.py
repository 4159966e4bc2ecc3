"""Smoothed IMU readings that can be looked up at any delay from a fixed set of joint samples."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import smooth
from body_schema_ros.core.statistics import count, spread

LONGEST = 3.0  # s, the largest delay looked for
FEWEST_ROWS = 60  # six seconds
GYRO, ACCEL = slice(0, 3), slice(3, 6)
_STEP = 0.05  # s between the delays tried: a quarter of the filter's shortest period
_MOST_ROWS = 800
_SLOWEST = 0.01  # rad/s or m/s, RMS; a joint below this times nothing


def row_ages(recording: Recording) -> Array:
    """(T,) s, up to 0 at the last row, with the steps back in time left out."""
    elapsed = np.cumsum(np.maximum(np.diff(recording.time, prepend=recording.time[0]), 0))
    return elapsed - elapsed[-1]


def row_ticks(recording: Recording) -> Array:
    """(T,) time in periods; a step back, or a long gap, is just wider than any delay."""
    room = round(2 * LONGEST / recording.period)
    steps = np.round(np.diff(recording.time) / recording.period)
    steps = np.where((steps < 1) | (steps > room), room, steps)
    return np.concatenate([[0], np.cumsum(steps)]).astype(np.int64)


class Tracks:
    """N rows of the J joints that move, and every IMU's readings around them."""

    def __init__(self, recording: Recording) -> None:
        even = replace(recording, time=row_ticks(recording) * recording.period)
        signals = smooth(even, _STEP)
        self.step = max(1, round(_STEP / recording.period)) * recording.period
        self.reach = round(LONGEST / self.step)
        self._readings = signals.readings
        slots = np.round(signals.time / self.step).astype(np.int64) + self.reach
        self._sample = np.full(slots.max(initial=0) + self.reach + 1, -1)
        self._sample[slots] = np.arange(len(slots))

        known = ~np.isnan(signals.velocity + signals.position)
        moving = (spread(signals.velocity) > _SLOWEST) & (2 * known.sum(axis=0) > len(known))
        rows = np.flatnonzero(known[:, moving].all(axis=1))[::2]
        if len(rows) > _MOST_ROWS:  # rests say nothing of time
            active = (np.abs(signals.velocity[rows][:, moving]) > _SLOWEST).any(axis=1)
            rows = rows[active] if active.sum() > _MOST_ROWS else rows
            rows = rows[np.linspace(0, len(rows) - 1, _MOST_ROWS).astype(int)]
        self.sufficient = len(rows) >= FEWEST_ROWS and bool(moving.any())
        self._slots = slots[rows]
        self.age = np.interp(signals.time[rows], even.time, row_ages(recording))  # (N,) s
        self.angle, self.rate, self.acceleration = (
            values[rows][:, moving]
            for values in (signals.position, signals.velocity, signals.acceleration)
        )
        self.has_gyro: Array = count(signals.gyro[:, :, 0]) > 0

    def __len__(self) -> int:
        return len(self._slots)

    def at_steps(self, imu: int, sensor: slice, steps: Array) -> Array:
        """(N, L, 3) readings that many steps, (L,) or (N, L), after each row."""
        samples = self._sample[self._slots[:, None] + np.clip(steps, -self.reach, self.reach)]
        values = self._readings[:, imu, 0, sensor][samples]
        values[samples < 0] = np.nan
        return values

    def at(self, imu: int, sensor: slice, late: Array) -> tuple[Array, Array]:
        """(N, 3) readings and their rates of change, `late` (N,) seconds after each row."""
        late = np.clip(late / self.step, -self.reach, self.reach)
        samples = self._sample[self._slots + np.round(late).astype(int)]
        value, slope, bend = self._readings[samples, imu, :, sensor].swapaxes(0, 1)
        rest = np.where(samples < 0, np.nan, (late - np.round(late)) * self.step)[:, None]
        return value + rest * (slope + rest * bend / 2), slope + rest * bend
