"""Whether a part's gyro is grossly off, and the faults of streams that would make it seem so."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import SAMPLE_PERIOD, Signals
from body_schema_ros.core.statistics import extent, mean
from body_schema_ros.damage.faults import Fault
from body_schema_ros.damage.isolation.verdict import fits
from body_schema_ros.damage.isolation.window import MAY_LEAVE
from body_schema_ros.damage.part_residuals import IMU_CAUSES, LAG, corrected, residuals, slopes
from body_schema_ros.damage.stream_edits import StreamEdit, common_faults
from body_schema_ros.kinematics.onset_scan import OnsetScan, Stretch
from body_schema_ros.kinematics.part import Part

GROSS = 8.0  # times the healthy residual
BRIEF = 6  # samples; a step has left the smoothing of the last half
_MOST = MAY_LEAVE**0.5
_FROZEN = StreamEdit(Fault("joint_states_frozen"))  # which nothing undoes


class Glance:
    """Some rows of the gyros, given each IMU's (S, 7) `drift` and the parts' (P, 6) `level`.

    The `samples` may have more IMUs after those S.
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
        self._parts, self._level, self._drift, self._known = parts, level, drift, known
        self.onset, self.now = float(samples.time[rows[:1]].sum()), float(samples.time[-1])
        early = int(np.ceil(max(-drift[:, LAG].min(), 0.0) / SAMPLE_PERIOD))
        first = max(rows[:1].sum() - early, 0)
        samples, self._rows = samples.rows(slice(first, None)), rows - first
        rates_alone = np.where(np.isnan(samples.gyro[:, :, None, :1]), np.nan, 0.0)
        readings = np.where(np.isnan(samples.readings), rates_alone, samples.readings)
        self._samples = replace(samples, readings=readings)
        self._sizes = self._left(self._samples)
        self.excess = _in_most(self._sizes)[:, 0]  # (P,) of the gyros, over the healthy residual

    def stream_fault(self, standing: StreamEdit | None) -> StreamEdit | None:
        """The fault of the joint states or of an IMU's driver that accounts for a gross excess.

        While a run's offsets and lags are not yet known, it need only account for most of it.
        One that is `standing` stays until the streams as they come fit clearly better.
        """
        worst, excess = self._parts[int(self.excess.argmax())], _in_most(self._sizes).max()
        most = GROSS if self._known else _MOST * excess
        limit = min(max(most, GROSS), excess / _MOST)
        if standing and standing is not _FROZEN and self._excess(standing) < limit:
            return standing
        if self.excess.max() < GROSS:
            return None
        samples, last = self._samples, self._samples.rows(self._rows[BRIEF // 2 :])
        turning = extent(last.gyro[:, : len(self._drift)].reshape(len(last), -1)).max()
        if turning > GROSS * self._level[:, 0].max() and extent(last.position).max() < 1e-9:
            return _FROZEN
        joints = [*map(samples.joint_names.index, worst.features.encoders)]
        imus = [*map(samples.imu_names.index, worst.model.imu_names)]
        best = min(common_faults(samples, joints, imus), key=self._excess)
        muted = self._excess(best.muted(best.fault.imus or imus))
        return best if self._excess(best) < min(most, _MOST * muted) else None

    def may_be_a_step(self) -> bool:
        """Whether new offsets and a lag of one IMU explain all parts in the last rows."""
        parts, own = self._parts, corrected(self._samples, self._rows[BRIEF // 2 :], self._drift)
        both = np.concatenate([slopes(parts, own), residuals(parts, own)[..., None]], axis=3)
        lately = Stretch((both / self._level[..., None]).reshape(len(own), -1, 3, both.shape[3]))
        if not lately.known.reshape(len(own), -1, 2)[:, self.excess.argmax()].all(axis=1).any():
            return False  # as when its gyro has left its range
        scan = OnsetScan([lately], np.zeros(both.shape[3] - 1), [0])
        steps = IMU_CAUSES * np.arange(len(self._drift))[:, None] + np.arange(LAG + 1)
        return any(fits(scan.squares(own) / (3 * lately.known.sum())) for own in steps)

    def _excess(self, edit: StreamEdit) -> float:
        """That of the worst sensor under an edit. What it leaves unchecked stays as it was."""
        sizes = self._left(edit.on_signals(self._samples))
        return float(_in_most(np.where(np.isnan(sizes), self._sizes, sizes)).max())

    def _left(self, samples: Signals) -> Array:
        """(N, P, 2) how far each gyro and accelerometer is off."""
        left = residuals(self._parts, corrected(samples, self._rows, self._drift))
        left = (left / self._level).reshape(len(left), len(self._parts), 2, 3)
        sizes = np.linalg.norm(left if self._known else left - mean(left), axis=3)
        # A sensor that has left its range is at least as far off as it was.
        for row in range(1, len(sizes) * (len(sizes) <= BRIEF)):
            sizes[row] = np.where(np.isnan(sizes[row]), sizes[row - 1], sizes[row])
        return np.asarray(sizes / 3**0.5)


def _in_most(sizes: Array) -> Array:
    """(P, 2) what (N, P, 2) sizes reach in most of the rows."""
    return np.asarray(np.sort(np.nan_to_num(sizes), axis=0)[max(len(sizes) // 2 - 2, 0)])
