"""The last half minute of SI rows, and the causal filter that turns them into blocks.

Block `b` is a Hann-weighted mean of the rows that end at row `(b + 1) * step - 1`. Neighbouring
blocks overlap by half, so that every row counts once.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from body_schema_ros.arrays import Array
from body_schema_ros.core.hysteresis import play_lead

BLOCK_SECONDS = 0.08  # the filter then stops vibration from 12 Hz up
LONGEST_WINDOW = 384  # blocks
LONGEST_LAG = 3.0  # s, as far as learning looks
_PLAY_MEMORY = 100  # blocks of a joint's past that say on which side of its play the link lies


@dataclass(frozen=True)
class Readings:
    """N samples. The last joint stands still and the last IMU is a fixed base: index -1 pads."""

    joints: Array  # (3, J + 1, N) position, velocity, acceleration
    readings: Array  # (S + 1, 6, N) gyro, accelerometer
    slopes: Array  # (S + 1, 6, N) their time derivatives

    def at(self, index: slice | Array) -> Readings:
        """A copy of some of the samples."""
        return Readings(*(np.array(part[..., index]) for part in self.parts))

    @property
    def parts(self) -> tuple[Array, Array, Array]:
        """The three arrays."""
        return self.joints, self.readings, self.slopes

    def with_joint_change(self, joint: int, change: Array) -> Readings:
        """With (3, N) added to one joint's position, velocity and acceleration."""
        joints = self.joints.copy()
        joints[:, joint] += change
        return replace(self, joints=joints)


class History:
    """Rows of joint positions, joint velocities and IMU readings, `period` seconds apart."""

    def __init__(self, joints: int, imus: int, period: float, gravity: float) -> None:
        self.period, self._joints, self._gravity = period, joints, gravity
        self.step = max(2, round(BLOCK_SECONDS / period))
        self.block_seconds = self.step * period
        weights = np.sin(np.pi * np.arange(1, 2 * self.step) / (2 * self.step)) ** 2
        self._weights = weights / weights.sum()
        self._kept = (LONGEST_WINDOW + 64) * self.step + round(2 * LONGEST_LAG / period)
        self._values = np.full((1 + 2 * joints + 6 * imus, 2 * self._kept), np.nan)
        self._first, self.count = -self._kept, 0  # the row in column 0; the rows so far

    @property
    def blocks(self) -> int:
        """How many blocks are complete."""
        return self.count // self.step

    def add(self, rows: Array) -> None:
        """Append up to `LONGEST_WINDOW` blocks of rows (T, 1 + 2 J + 6 S), each led by its time."""
        end = self.count - self._first
        if end + len(rows) > self._values.shape[1]:
            self._values[:, : self._kept] = self._values[:, end - self._kept : end]
            self._first, end = self.count - self._kept, self._kept
        self._values[:, end : end + len(rows)] = rows.T
        self.count += len(rows)

    def last_row(self, block: int) -> int:
        """The number of the newest row that a block reads."""
        return (block + 1) * self.step - 1

    def time(self, block: int) -> float:
        """The time of that row, or of the oldest that is kept."""
        row = max(self.last_row(block), self.count - self._kept, 0)
        return float(self._values[0, row - self._first])

    def rows(self, span: range, delays: Array) -> Readings:
        """The rows of these blocks, with sensors that lag by (S, 2) s put in step.

        No stream is moved forward: the others are held back for the latest.
        """
        latest = max(float(delays.max()), 0.0)
        back = np.concatenate(
            [np.full(2 * self._joints, latest), np.repeat(latest - delays.ravel(), 3)]
        )
        values = self._held_back(span, self._values[1:], back)
        slopes, values = (values[:, 2:] - values[:, :-2]) / (2 * self.period), values[:, 1:-1]
        count = values.shape[1]
        joints, border = np.zeros((3, self._joints + 1, count)), 2 * self._joints
        joints[:2, :-1] = values[:border].reshape(2, self._joints, -1)
        joints[2, :-1] = slopes[self._joints : border]
        imus = np.zeros((2, len(delays) + 1, 6, count))
        imus[0, :-1] = values[border:].reshape(len(delays), 6, -1)
        imus[1, :-1] = slopes[border:].reshape(len(delays), 6, -1)
        imus[0, -1, 5] = self._gravity
        return Readings(joints, imus[0], imus[1])

    def leads(self, span: range, delays: Array, joint: int, plays: Array) -> Array:
        """(3, 3, K, N) blocks of how a link leads its encoder, for K whole `plays` with friction.

        The first axis is position, velocity and acceleration. The second is where in its play the
        link was some seconds before: at one end, in the middle, or at the other.
        """
        before = min(_PLAY_MEMORY, LONGEST_WINDOW + 1 - len(span))
        longer, back = range(span.start - before, span.stop), np.maximum([delays.max()], 0.0)
        position = self._held_back(longer, self._values[1 + joint : 2 + joint], back)[0, 1:-1]
        known = np.flatnonzero(np.isfinite(position))
        if not len(known):
            return np.zeros((3, 3, len(plays), len(span)))
        position = np.interp(np.arange(len(position)), known, position[known])
        first = before * self.step - 2
        position = np.append(position[: first : self.step], position[first:])[:, None, None]
        sides = np.outer([-1, 0, 1], plays / 2)
        lead = play_lead(position, np.abs(sides[[0, 0, 0]]), position[0] + sides)
        lead = np.moveaxis(lead[-(len(span) + 1) * self.step - 1 :], 0, -1)
        rate = np.gradient(lead, self.period, axis=-1)
        return self.filtered(
            np.array([lead, rate, np.gradient(rate, self.period, axis=-1)])[..., 2:]
        )

    def filtered(self, values: Array) -> Array:
        """(..., N) blocks of values (..., T) at the rows that `rows` gives."""
        windows = sliding_window_view(values, len(self._weights), axis=-1)[..., :: self.step, :]
        return np.asarray(np.einsum("...k,k->...", windows, self._weights))

    def blocks_of(self, rows: Readings) -> Readings:
        """The blocks of what `rows` gave."""
        return Readings(*map(self.filtered, rows.parts))

    def newest(self, count: int, block: int | None = None) -> Array:
        """(2, J, count) the joints' last positions and velocities, or those up to a block's end."""
        end = (self.count if block is None else self.last_row(block) + 1) - self._first
        values = self._values[1 : 1 + 2 * self._joints, max(end - count, 0) : end]
        return values.reshape(2, self._joints, -1)

    def readings_of(self, imu: int, seconds: float, block: int) -> Array:
        """(6, T) an IMU's last readings up to a block's end."""
        end, first = self.last_row(block) + 1 - self._first, 1 + 2 * self._joints + 6 * imu
        return self._values[first : first + 6, max(end - round(seconds / self.period), 0) : end]

    def _held_back(self, span: range, streams: Array, back: Array) -> Array:
        """Each of (C, T) streams from `back` (C,) s ago, with a row more at each end for slopes."""
        whole, fraction = np.divmod(np.minimum(back, 2 * LONGEST_LAG) / self.period, 1.0)
        first = (span.start - 1) * self.step - 2 - self._first - whole.astype(int)
        windows = sliding_window_view(streams, (len(span) + 1) * self.step + 2, axis=1)
        values = windows[np.arange(len(first)), np.maximum(first, 0)]
        return np.asarray(values[:, 1:] - fraction[:, None] * np.diff(values, axis=1))
