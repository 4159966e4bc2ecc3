"""Whether a part's gyro is grossly off, and the faults of streams that would make it seem so."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import extent, mean, rms, spread
from body_schema_ros.core.unit_names import DEGREE
from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.isolation.verdict import fits
from body_schema_ros.damage.isolation.window import MAY_LEAVE
from body_schema_ros.damage.part_residuals import IMU_CAUSES, LAG, corrected, residuals, slopes
from body_schema_ros.damage.wording import input_alert
from body_schema_ros.kinematics.part import Part

GROSS = 8.0  # times the healthy residual
BRIEF = 6  # samples; a step has left the smoothing of the last half


class Glance:
    """Some rows of the gyros, given each IMU's (S, 7) `drift` and the parts' (P, 6) `level`.

    Unless the drift is `known`, only what varies within the rows counts.
    """

    def __init__(
        self,
        parts: Sequence[Part],
        level: Array,
        samples: Signals,
        rows: Array,
        drift: Array,
        known: bool = True,
    ) -> None:
        self._parts, self._level, self._rows, self._drift = parts, level, rows, drift
        self._known = known
        rates_alone = np.where(np.isnan(samples.gyro[:, :, None, :1]), np.nan, 0.0)
        readings = np.where(np.isnan(samples.readings), rates_alone, samples.readings)
        self._samples = replace(samples, readings=readings)
        self.onset, self.now = float(samples.time[rows[:1]].sum()), float(samples.time[-1])
        self.excess = self._excess(readings)  # (P,) in most of the rows, over the healthy residual

    def stream_fault(self) -> Alert | None:
        """The fault of the joint states or of an IMU's driver that accounts for a gross excess.

        While a run's offsets and lags are not yet known, it need only account for most of it.
        """
        worst = self._parts[at := int(self.excess.argmax())]
        if self.excess.max() < GROSS:
            return None
        last = self._samples.rows(self._rows[BRIEF // 2 :])
        turning = extent(last.gyro.reshape(len(last), -1)).max() > GROSS * self._level[:, 0].max()
        if turning and extent(last.position).max() < 1e-9:
            return input_alert(self.now, "joint_states_frozen")
        target = self._samples.imu_names.index(worst.imu)
        for name in worst.model.imu_names:
            for fault, readings in self._undone(name):
                # Against its own readings too, or any small factor would fit.
                swing = rms(spread(readings[self._rows, target, 0, :3])) / self._level[at, 0]
                most = GROSS if self._known else MAY_LEAVE**0.5 * min(self.excess[at], swing)
                if self._excess(readings).max() < most:
                    return fault
        return None

    def may_be_a_step(self) -> bool:
        """Whether new offsets and a lag of one IMU explain all parts in the last rows."""
        parts, own = self._parts, corrected(self._samples, self._rows[BRIEF // 2 :], self._drift)
        both = np.concatenate([slopes(parts, own), residuals(parts, own)[..., None]], axis=3)
        known = np.isfinite(both.sum(axis=(2, 3)))
        if not known[:, self.excess.argmax()].any():
            return False  # as when its gyro has left its range
        both = (both / self._level[..., None])[known].reshape(-1, both.shape[3])
        designs = (both[:, IMU_CAUSES * imu :][:, : LAG + 1] for imu in range(len(self._drift)))
        left = (both[:, -1] - each @ (np.linalg.pinv(each) @ both[:, -1]) for each in designs)
        return any(fits(np.mean(each**2)) for each in left)

    def _undone(self, name: str) -> Iterator[tuple[Alert, Array]]:
        """Each fault of an IMU's driver, with the readings as they would be without it."""
        readings, names = self._samples.readings, self._samples.imu_names
        own = np.array(names) == name
        for factor in (DEGREE, 1 / DEGREE):
            for imus in (own, own | True):
                scale = np.where(imus[:, None, None] & (np.arange(6) < 3), factor, 1.0)
                detail = f"the gyro reads {1 / factor:.3g} times as much"
                yield input_alert(self.now, "unit_changed", name, detail), readings * scale
        for other in np.flatnonzero(~own):
            order = np.where(own, other, np.arange(len(names)))
            order[other] = own.argmax()
            yield input_alert(self.now, "imus_swapped", min(name, names[other])), readings[:, order]

    def _excess(self, readings: Array) -> Array:
        own = corrected(replace(self._samples, readings=readings), self._rows, self._drift)
        left = (residuals(self._parts, own) / self._level)[..., :3]
        size = np.linalg.norm(left if self._known else left - mean(left), axis=2)
        # A gyro that has left its range is at least as far off as it was.
        for row in range(1, len(own) * (len(own) <= BRIEF)):
            size[row] = np.where(np.isnan(size[row]), size[row - 1], size[row])
        return np.asarray(np.sort(np.nan_to_num(size), axis=0)[max(len(own) // 2 - 2, 0)] / 3**0.5)
