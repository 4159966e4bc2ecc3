"""The faults of a body's parts as edits with an onset, and the score's verdict on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.statistics import mean
from body_schema_ros.damage.healthy import NEW_GAIN, NEW_START
from body_schema_ros.damage.isolation.verdict import fits
from body_schema_ros.damage.isolation.window import MAY_LEAVE
from body_schema_ros.damage.part_residuals import GAINS, IMU_CAUSES, LAG
from body_schema_ros.kinematics.onset_scan import OnsetScan, Step, Stretch
from body_schema_ros.kinematics.score import EDIT_COST, Residual, rules_out

LASTS = (2, 4, 8, 16)  # s for which a fault may have lasted, unless it was there all along


@dataclass(frozen=True)
class Cause:
    """Some columns of the slopes. With no `kind` it is no damage."""

    kind: str
    part: str
    columns: Array


@dataclass(frozen=True)
class Fitted:
    """A cause from an onset, and what it leaves since then, over the healthy residual."""

    cause: Cause
    step: Step
    left: Residual

    @property
    def fits(self) -> bool:
        """Whether it leaves about what the healthy body does."""
        return fits(mean(self.left.variance[:, None], empty=0.0))

    def explains_most_of(self, healthy: Fitted) -> bool:
        """Whether it accounts for most of what is wrong, though a gross fault is not linear."""
        return bool(np.nansum(self.left.variance) < MAY_LEAVE * np.nansum(healthy.left.variance))

    @property
    def deviation(self) -> Array:
        """That of its size."""
        spread = np.fmax(self.left.variance, 1.0) * self.left.correlation_time
        return np.asarray(self.step.deviation * np.sqrt(spread.mean()))


class Verdict(NamedTuple):
    """What some seconds show."""

    tied: list[Fitted]  # the best and those that fit as well; none unless it rules out `healthy`
    healthy: Fitted


class Seconds:
    """Some successive seconds of a body with so many IMUs, whose offsets, lags and gains drift."""

    def __init__(self, seconds: Sequence[Stretch], imus: int) -> None:
        widths = np.zeros(len(seconds[0].gram) - 1)
        drifting = IMU_CAUSES * np.arange(imus)[:, None] + np.arange(GAINS.stop)
        widths[drifting] = [*NEW_START[: LAG + 1], *[NEW_GAIN] * 6]
        onsets = sorted({max(len(seconds) - lasted, 0) for lasted in (*LASTS, len(seconds))})
        self._scan = OnsetScan(seconds, widths, onsets)
        self.drift = self._scan.steady[drifting[:, : LAG + 1]]  # (S, 7) offsets and lags

    def fitted(self, cause: Cause, at: int = 0) -> Fitted:
        """A cause from one of the onsets; the first is the start."""
        step = self._scan.step(cause.columns, at)
        return Fitted(cause, step, self._left(step, step.onset))

    def likeliest(self, causes: Sequence[Cause]) -> Verdict:
        """Each cause has its own best onset, and all are compared from that of the best."""
        squares = np.array([self._scan.squares(cause.columns) for cause in causes])
        ranked = (self.fitted(causes[at], squares[at].argmin()) for at in squares.min(1).argsort())
        best = next(ranked)

        def ties(other: Fitted) -> bool:
            return not rules_out(best.left.score, self._left(other.step, best.step.onset).score)

        none = Cause("", "", np.zeros(0, int))
        step = self._scan.step(none.columns, 0)
        healthy = Fitted(none, step, self._left(step, best.step.onset))
        real = rules_out(best.left.score, healthy.left.score, EDIT_COST)
        return Verdict([best, *takewhile(ties, ranked)] if real else [], healthy)

    def _left(self, step: Step, first: int) -> Residual:
        values = self._scan.left(step, first)
        return Residual(values, np.ones(values.shape[1]))
