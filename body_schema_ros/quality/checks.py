"""The faults that IMU streams show by themselves: zeros, frozen, saturated or copied readings.

Learning, `doctor` and the monitor all use these. They are causal, and give the same answer however
the stream is cut into chunks.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.statistics import run_lengths
from body_schema_ros.quality.saturation import CONTEXT, Rails

FROZEN_SECONDS = 0.15  # longer than the slowest usable sensor, at 7 Hz, holds a reading
_LEAD = 10  # rows before a run of repeats, which show whether it began abruptly
# A live sensor that comes to rest goes flat a channel at a time, so at most the gyro's half of the
# readings changed in those rows. A freeze stops all at once.
_LIVELY = np.array([0.95, 0.95, 2 / 3])  # of the gyro's, the accelerometer's, and both
_NOISELESS = np.array([5e-5, 5e-4])  # rad/s, m/s²: a tenth of the quietest MEMS sensors' noise


@dataclass(frozen=True)
class StreamFaults:
    """Flags for T rows of S IMUs' gyros and accelerometers, each (T, S, 2)."""

    suspect: Array  # not to be used, from the first doubtful row
    found: dict[str, Array]  # by kind, for the kinds that occur: rows at which the fault is sure


class StreamChecks:
    """`noise` (S, 2) is that of each gyro and accelerometer when sound; NaN where there is none."""

    def __init__(self, noise: Array) -> None:
        self._present = ~np.isnan(noise)
        self._noisy = np.any(noise > _NOISELESS, axis=1)
        self.rails = Rails(self._noisy)
        self._tail = np.full((CONTEXT, len(noise), 2, 3), np.nan)
        self._frozen = np.zeros((len(noise), 3), bool)
        self._lasted: dict[str, Array] = {}

    def update(self, chunk: Recording, saturation: bool = True) -> StreamFaults:
        """Check the next rows. Only the check of `saturation` needs them in SI units."""
        new = np.stack([chunk.gyro, chunk.accel], axis=2)
        values = np.concatenate([self._tail, np.where(self._present[..., None], new, np.nan)])
        self._tail = values[-CONTEXT:]
        same = np.zeros(values.shape, bool)
        same[1:] = values[1:] == values[:-1]
        zero = self._zero(values[CONTEXT:], chunk.gravity)
        doubts = {
            "imu_zero": zero,
            "imu_frozen": self._freezes(values, same) & ~zero,
            "imu_copied": self._copies(values[CONTEXT:], same[CONTEXT:]),
        }
        length = max(round(FROZEN_SECONDS / chunk.period), 4)
        found = {kind: self._lasting(kind, flags) >= length for kind, flags in doubts.items()}
        if saturation:
            doubts["imu_saturated"], found["imu_saturated"] = self.rails.update(values, same)
        return StreamFaults(
            suspect=np.logical_or.reduce(list(doubts.values())),
            found={kind: flags for kind, flags in found.items() if flags.any()},
        )

    def _lasting(self, kind: str, flags: Array) -> Array:
        """For how many rows each flag has been set, counting earlier chunks."""
        lengths = run_lengths(flags)
        unbroken = lengths == np.arange(1, len(flags) + 1)[:, None, None]
        lengths = lengths + unbroken * self._lasted.get(kind, 0)
        if len(flags):
            self._lasted[kind] = lengths[-1]
        return lengths

    def _zero(self, values: Array, gravity: float) -> Array:
        """An accelerometer of all zeros, and its gyro with it. A lone gyro may have a dead band."""
        zero = (values == 0).all(axis=3)
        zero[..., 1] &= self._noisy | (gravity > 0)  # a noise-free one without gravity may rest
        zero[..., 0] &= zero[..., 1]
        return zero

    def _freezes(self, values: Array, same: Array) -> Array:
        """(T, S, 2) rows in which a sensor repeats every reading, after an abrupt stop."""
        # Along the last axis: the gyro, the accelerometer, and the two together.
        groups = np.array([[1, 0, 1], [0, 1, 1]])
        channels, repeated = 3 * self._present @ groups, same.sum(axis=3) @ groups
        flat = (repeated == channels)[CONTEXT:] & (channels > 0) & self._noisy[:, None]
        turning = values[CONTEXT:, :, 0].any(axis=2)  # zeros may be a dead band
        flat[..., 0] &= turning
        flat[..., 2] &= turning | self._present[:, 1]
        if flat.any():
            changed = np.cumsum((~np.isnan(values)).sum(axis=3) @ groups - repeated, axis=0)
            changed = (changed[_LEAD:] - changed[:-_LEAD])[CONTEXT - _LEAD - 1 : -1]
            start = np.arange(len(flat))[:, None, None] + 1 - run_lengths(flat)
            lively = changed > _LIVELY * _LEAD * channels
            abrupt = np.take_along_axis(lively, np.minimum(start, len(flat) - 1), axis=0)
            continued = (start == 0) & (repeated[CONTEXT - 1] == channels)
            flat &= np.where(continued, self._frozen, abrupt)
        if len(flat):
            self._frozen = flat[-1]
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
