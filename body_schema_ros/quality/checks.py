"""The faults that IMU streams show by themselves: zeros, frozen, saturated or copied readings.

Learning, `doctor` and the monitor all use these. They are causal, and give the same answer however
the stream is cut into chunks.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.statistics import continued_runs, run_lengths
from body_schema_ros.quality.saturation import CONTEXT, Rails

FROZEN_SECONDS = 0.15  # longer than the slowest usable sensor, at 7 Hz, holds a reading
_LEAD = 10  # rows before a run, which show whether it began abruptly
_AT_ONCE = 2**15  # rows times IMUs; it bounds the memory, and decides nothing
_GROUPS = np.array([[1, 0, 1], [0, 1, 1]])  # the gyro, the accelerometer, and the two together
# The share of each group's readings that changed in those rows. A live IMU that comes to rest goes
# flat a channel at a time, so that at most the gyro's half of them did. A freeze stops all at once.
_LIVELY = np.array([0.95, 0.95, 2 / 3])
_NOISELESS = np.array([5e-5, 5e-4])  # rad/s, m/s²: a tenth of the quietest MEMS sensors' noise


@dataclass(frozen=True)
class StreamFaults:
    """Flags for T rows of S IMUs' gyros and accelerometers, each (T, S, 2)."""

    suspect: Array  # not to be used, from the first doubtful row
    found: dict[str, Array]  # by kind, for the kinds that occur: rows at which the fault is sure


def frozen_rows(period: float) -> int:
    """For how many rows a stream must repeat itself to count as frozen."""
    return max(round(FROZEN_SECONDS / period), 4)


def joints_repeat(position: Array) -> Array:
    """(T - 1,) whether each row of (T, J) positions repeats what is known of the one before."""
    steps = np.abs(np.diff(position, axis=0))
    return np.asarray(np.fmax.reduce(steps, axis=1, initial=np.nan) <= 1e-12)


class StreamChecks:
    """`noise` (S, 2) is that of each gyro and accelerometer when sound; NaN where there is none."""

    def __init__(self, noise: Array) -> None:
        self._present = ~np.isnan(noise)
        self._noisy = np.any(noise > _NOISELESS, axis=1)
        self.rails = Rails(self._noisy)
        self._tail = np.full((CONTEXT, len(noise), 2, 3), np.nan)
        self._lasted: dict[str, Array] = {}  # rows, by kind
        self._going: dict[str, Array] = {}  # whether the last row was in a run that began abruptly

    def update(self, chunk: Recording, saturation: bool = True) -> StreamFaults:
        """Check the next rows. Only the check of `saturation` needs them in SI units."""
        size = max(_AT_ONCE // max(len(self._present), 1), 4 * CONTEXT)
        suspect = np.zeros((len(chunk), *self._present.shape), bool)
        found: dict[str, Array] = {}
        for rows in (slice(start, start + size) for start in range(0, len(chunk), size)):
            piece = self._check(chunk.rows(rows), saturation)
            suspect[rows] = piece.suspect
            for kind, flags in piece.found.items():
                found.setdefault(kind, np.zeros_like(suspect))[rows] = flags
        return StreamFaults(suspect, found)

    def _check(self, chunk: Recording, saturation: bool) -> StreamFaults:
        new = np.stack([chunk.gyro, chunk.accel], axis=2)
        values = np.concatenate([self._tail, np.where(self._present[..., None], new, np.nan)])
        self._tail = values[-CONTEXT:].copy()
        same = np.zeros(values.shape, bool)
        same[1:] = values[1:] == values[:-1]
        zero = self._zeros(values, chunk.gravity)
        doubts = {
            "imu_zero": zero,
            "imu_frozen": self._freezes(values, same) & ~zero,
            "imu_copied": self._copies(values[CONTEXT:], same[CONTEXT:]),
        }
        length = frozen_rows(chunk.period)
        lasted = {kind: self._lasting(kind, flags) for kind, flags in doubts.items()}
        found = {kind: rows >= length for kind, rows in lasted.items()}
        # A rounded sensor at rest repeats a row every few seconds, and one stale row does no harm.
        doubts["imu_frozen"] = lasted["imu_frozen"] > 1
        if saturation:
            doubts["imu_saturated"], found["imu_saturated"] = self.rails.update(values, same)
        return StreamFaults(
            suspect=np.logical_or.reduce(list(doubts.values())),
            found={kind: flags for kind, flags in found.items() if flags.any()},
        )

    def _zeros(self, values: Array, gravity: float) -> Array:
        """An accelerometer of all zeros, and its gyro with it. A lone gyro may have a dead band."""
        zeros = np.sum(values == 0, axis=3)
        # Without noise and gravity, one at rest does read zero; so does a rounded, tared one.
        flags = (zeros[..., 1] == 3) & (self._noisy | (gravity > 0))
        accel = self._abrupt("imu_zero", flags, 3 - zeros[..., 1], 2 * _LEAD)
        return np.stack([accel & (zeros[CONTEXT:, :, 0] == 3), accel], axis=2)

    def _freezes(self, values: Array, same: Array) -> Array:
        """Rows in which a sensor repeats every reading, after an abrupt stop."""
        channels, repeated = 3 * self._present @ _GROUPS, same.sum(axis=3) @ _GROUPS
        flat = (repeated == channels) & (channels > 0) & self._noisy[:, None]
        turning = values[:, :, 0].any(axis=2)  # zeros may be a dead band
        flat[..., 0] &= turning
        flat[..., 2] &= turning | self._present[:, 1]
        changed = np.sum(~np.isnan(values), axis=3) @ _GROUPS - repeated
        flat = self._abrupt("imu_frozen", flat, changed, _LIVELY * _LEAD * channels)
        return (flat[..., :2] | flat[..., 2:]) & self._present

    def _copies(self, values: Array, same: Array) -> Array:
        """Rows in which two noisy IMUs change to the very same readings."""
        weights = np.sqrt([[2, 3, 5], [7, 11, 13]])  # so that equal sums mean equal readings
        keys = np.nansum(values * weights, axis=(2, 3))
        keys[~self._noisy | np.all(same, axis=3).any(axis=2) | (keys == 0)] = np.nan
        order = np.argsort(keys, axis=1)
        equal = np.diff(np.take_along_axis(keys, order, axis=1), axis=1, prepend=np.nan) == 0
        copied = np.zeros(keys.shape, bool)
        np.put_along_axis(copied, order, equal | np.roll(equal, -1, axis=1), axis=1)
        return copied[..., None] & self._present

    def _abrupt(self, kind: str, flags: Array, signs: Array, least: Array | int) -> Array:
        """The new rows' flags, in the runs that came after more than `least` signs of life."""
        new = flags[CONTEXT:]
        if new.any():
            total = np.cumsum(signs, axis=0)
            lively = (total[_LEAD:] - total[:-_LEAD])[CONTEXT - _LEAD - 1 : -1] > least
            rows = np.arange(len(new)).reshape(-1, *[1] * (new.ndim - 1))
            start = np.minimum(rows + 1 - run_lengths(new), rows)
            continued = (start == 0) & flags[CONTEXT - 1]
            began = np.take_along_axis(lively, start, axis=0)
            new = new & np.where(continued, self._going.get(kind, False), began)
        self._going[kind] = new[-1]
        return new

    def _lasting(self, kind: str, flags: Array) -> Array:
        """For how many rows each flag has been set, counting earlier chunks."""
        lengths = continued_runs(flags, self._lasted.get(kind, 0))
        self._lasted[kind] = lengths[-1]
        return lengths
