"""Fits each fault of a body's parts to the last half minute, beside what may drift."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.damage.healthy import NEW_GAIN, NEW_START
from body_schema_ros.damage.part_residuals import GAINS, IMU_CAUSES, LAG
from body_schema_ros.damage.threshold import LOG_RATIO

LASTS = (2, 4, 8, 16)  # s for which a fault may have lasted, unless it was there all along
_KEPT = 30  # s
_INDEPENDENT = 8.0  # slow samples that are worth one


@dataclass(frozen=True)
class Cause:
    """Some columns of the slopes. With no `kind` it is no damage."""

    kind: str
    part: str
    columns: Array


@dataclass(frozen=True)
class Fitted:
    """A cause, from its best onset."""

    cause: Cause
    lead: float  # nats that it gains beyond the proof
    size: Array
    deviation: Array
    left: float  # the variance that remains, over the healthy one
    onset: float  # s


@dataclass(frozen=True)
class _Second:
    time: float
    moments: Array  # (C + 1, C + 1) of the slopes by all the causes, and then the residual
    count: float  # independent channels


class Seconds:
    """The normal equations of each recent second, for a body with so many IMUs.

    `lasting` is the share of its healthy residual that is the model's error, and no noise.
    """

    def __init__(self, imus: int, lasting: float) -> None:
        self._lasting = lasting
        self._seconds: deque[_Second] = deque(maxlen=_KEPT)
        self._by_imu = IMU_CAUSES * np.arange(imus)[:, None] + np.arange(GAINS.stop)
        self._drifting = self._by_imu.ravel()
        self._prior = np.diag(np.tile([*NEW_START[:7], *[NEW_GAIN] * 6], imus) ** -2.0)

    def add(self, time: float, rows: Array) -> None:
        """Take (R, C + 1) slopes and residuals, each over its healthy size."""
        self._seconds.append(_Second(time, rows.T @ rows / _INDEPENDENT, len(rows) / _INDEPENDENT))

    def __len__(self) -> int:
        return len(self._seconds)

    def clear(self) -> None:
        """Forget them all."""
        self._seconds.clear()

    def take_drift(self) -> Array:
        """(S, 7) how far the offsets and lags are off; the residuals count from there on."""
        step = self._drift(self._sum(_KEPT))[1].reshape(self._by_imu.shape)[:, : LAG + 1]
        shift = np.eye(len(self._seconds[0].moments))
        shift[self._by_imu[:, : LAG + 1].ravel(), -1] = -step.ravel()
        for at, second in enumerate(self._seconds):
            self._seconds[at] = replace(second, moments=shift.T @ second.moments @ shift)
        return step

    def ranked(self, causes: Sequence[Cause]) -> list[Fitted]:
        """Each cause from its best onset, the best first."""
        best: dict[int, Fitted] = {}
        for lasted in {*(own for own in LASTS if own < len(self._seconds)), len(self._seconds)}:
            for at, fitted in enumerate(self.fitted(causes, lasted, _KEPT)):
                if at not in best or fitted.lead > best[at].lead:
                    best[at] = fitted
        return sorted(best.values(), key=lambda fitted: -fitted.lead)

    def fitted(self, causes: Sequence[Cause], lasted: int, window: int) -> list[Fitted]:
        """Each cause as present in the last seconds of a window."""
        whole, since, own = self._sum(window), self._sum(lasted), self._drifting
        inverse, drift = self._drift(whole)
        normal = since - since[:, own] @ inverse @ since[own]
        pull, total = since[:, -1] - since[:, own] @ drift, whole[-1, -1] - drift @ whole[own, -1]
        count, found = sum(second.count for second in [*self._seconds][-window:]), []
        for cause in causes:
            at = cause.columns
            covariance = np.linalg.inv(normal[np.ix_(at, at)] + np.eye(len(at)))
            size = covariance @ pull[at]
            left = max((total - size @ pull[at]) / max(count, 1.0), 1.0)
            # A model's own error does not average out, so each second must prove a fault anew.
            lead = size @ pull[at] / left / 2 - LOG_RATIO * (1 + self._lasting * lasted)
            deviation = np.sqrt(left * np.diag(covariance))
            found.append(Fitted(cause, lead, size, deviation, left, self._seconds[-lasted].time))
        return found

    def _sum(self, seconds: int) -> Array:
        return np.sum([second.moments for second in [*self._seconds][-seconds:]], axis=0)

    def _drift(self, moments: Array) -> tuple[Array, Array]:
        own = self._drifting
        inverse = np.linalg.inv(moments[np.ix_(own, own)] + self._prior)
        return inverse, inverse @ moments[own, -1]
