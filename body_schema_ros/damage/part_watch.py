"""Watches the parts that networks describe: soft stretches, closed loops and links that flex.

What a part leaves is weighed by what it left of held-out motion when it was learned, so its sway
and hysteresis are healthy. A pose that it has not learned is not checked.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import HALF_WINDOW, SAMPLE_PERIOD, Signals
from body_schema_ros.damage import part_residuals as causes
from body_schema_ros.damage.alerts import Alert, alert_key
from body_schema_ros.damage.healthy import NEW_GAIN, NEW_START
from body_schema_ros.damage.ledger import Ledger
from body_schema_ros.damage.part_residuals import ENCODER_CAUSES, IMU_CAUSES
from body_schema_ros.damage.sampled_watch import SECOND, SampledWatch, streams_of
from body_schema_ros.schema.schema import PLAIN_JOINT, Schema

SMALLEST_LOSS = 0.04  # of a tendon's effect
_LONGEST_LAG = 3  # samples by which an IMU may be later than in the baseline
_LASTS = np.array([2, 4, 8, 16])  # s for which a fault may have lasted
_KEPT, _SETTLING = 30, 3  # s
_QUIETEST = np.repeat([0.002, 0.02], 3)  # rad/s, m/s²: what warming and new gains leave anyway
_INDEPENDENT = 8.0  # slow samples that are worth one
_PROOF = 30.0  # in twice the log likelihood
_GROSS, _BRIEF = 10.0, 4  # times the healthy residual, for so many samples
_MESSAGES = {
    "tendon_slack": "{part} moves the body {words}. Check its tendon or its drive.",
    "joint_slipped": "{part} is {words} from where its encoder says. Check its coupling.",
    "imu_moved": "{part} has turned by {words} on its mount. Fix it, and learn the body again.",
    "loop_opened": "The loop through {words} no longer holds {part}. Stop, and check its pins.",
    "shape_changed": "{part} no longer moves as {words} moved it. Stop, and check the body there.",
}


@dataclass(frozen=True)
class _Second:
    """The normal equations of a second's slow residuals, in all the causes and then a constant."""

    time: float
    moments: Array  # (C + 1, C + 1)
    count: int  # of channels


@dataclass(frozen=True)
class _Fault:
    kind: str
    part: str
    columns: Array
    gain: float = 0.0  # in twice the log likelihood
    size: Array | None = None
    deviation: Array | None = None
    onset: float = 0.0


class PartWatch(SampledWatch):
    """For a schema with `parts`. `smallest` is `smallest_damage` in rad."""

    def __init__(self, schema: Schema, ledger: Ledger, smallest: float) -> None:
        self._parts, self._smallest = schema.parts, smallest
        noise = {
            n: own for p in self._parts for n, own in zip(p.model.imu_names, p.noise, strict=True)
        }
        encoders = [*dict.fromkeys(name for part in self._parts for name in part.features.encoders)]
        self._levels = np.repeat([part.residual for part in self._parts], 3, axis=2).swapaxes(0, 1)
        self._levels = np.maximum(self._levels, _QUIETEST)
        self._drift, self._settled = np.zeros((len(noise), 7)), 0
        self._seconds: deque[_Second] = deque(maxlen=_KEPT)
        self._looped = np.array([part.kind in ("loop", "hinge", "cut") for part in self._parts])
        by_imu, by_encoder = np.split(
            np.arange(IMU_CAUSES * len(noise) + 2 * len(encoders)), [IMU_CAUSES * len(noise)]
        )
        by_imu = by_imu.reshape(-1, IMU_CAUSES)
        self._drifting = by_imu[:, : causes.GAINS.stop]
        self._faults = [
            _Fault("tendon_slack" if _is_soft(schema, name) else "joint_slipped", name, own)
            for name, own in zip(encoders, by_encoder.reshape(-1, ENCODER_CAUSES), strict=True)
        ]
        for name, own in zip(noise, by_imu, strict=True):
            self._faults += [_Fault("imu_moved", name, own[causes.TURN])]
            self._faults += [_Fault("", name, own[: causes.GAINS.start])]  # its offsets or lag step
        streams = streams_of(encoders, [*noise], np.array([*noise.values()]))
        super().__init__(schema, ledger, streams, HALF_WINDOW, 2 if self._looped.any() else SECOND)
        self.coverage.joints = [
            *encoders,
            *(str(p.joint) for p in self._parts if p.kind == "hinge"),
        ]

    def test(self, samples: Signals) -> tuple[list[Alert], Iterable[str]]:
        """A loop is checked for a gross fault at each call, and all else once a second."""
        last = len(samples) - max(round(self._drift[:, causes.LAG].max() / SAMPLE_PERIOD), 0)
        if self._count % SECOND:
            return self.standing or self._opened(samples, last), ()
        if self._settled < _SETTLING:
            self._settle(samples)
            return self.standing, ()
        rows = np.arange(last - SECOND - 4, last).clip(0)
        checked = self._add_second(causes.corrected(samples, rows, self._drift))
        if not checked:
            return self.standing, ()
        fits, astray = self._fits()
        found = self._blamed(fits, astray, samples) or self._opened(samples, last)
        if found and self.standing and found[0].kind == "shape_changed":
            return self.standing, checked
        return found or [alert for alert in self.standing if not self._is_right(alert)], checked

    def _settle(self, samples: Signals) -> None:
        """Find this run's offsets and lags, from the last few seconds that can be checked."""
        rows = np.arange(len(samples))[-_SETTLING * SECOND :]
        for _ in range(4):
            self._seconds.clear()
            if not self._add_second(causes.corrected(samples, rows, self._drift)):
                return
            self._absorb(self._seconds[0].moments)
        self._seconds.clear()
        self._settled += 1 + (self._count >= 2 * SECOND)

    def _add_second(self, signals: Signals) -> list[str]:
        """Returns the parts that it could check."""
        left = causes.residuals(self._parts, signals)
        both = np.concatenate([causes.slopes(self._parts, signals), left[..., None]], axis=3)
        if len(both) < 5:
            return []
        both = (
            sum(both[at : len(both) - 4 + at] for at in range(5)) / 5 / self._levels[1][..., None]
        )
        known = np.isfinite(both).all(axis=(2, 3))
        flat = both[known].reshape(-1, both.shape[3])
        self._seconds.append(
            _Second(float(signals.time[0]), flat.T @ flat / _INDEPENDENT, len(flat))
        )
        parts = [part for part, own in zip(self._parts, known.T, strict=True) if own.mean() > 0.3]
        return [n for p in parts for n in (*p.features.encoders, *p.model.imu_names, str(p.joint))]

    def _prior(self) -> Array:
        return np.tile([*NEW_START[:7], *[NEW_GAIN] * 6], len(self._drift)) ** -2.0

    def _absorb(self, moments: Array) -> None:
        """Move the offsets and lags to where some normal equations put them."""
        own = self._drifting.ravel()
        step = np.linalg.solve(moments[np.ix_(own, own)] + np.diag(self._prior()), moments[own, -1])
        step = step.reshape(self._drifting.shape)[:, :7]
        limit = _LONGEST_LAG * SAMPLE_PERIOD
        lag = self._drift[:, causes.LAG]
        step[:, causes.LAG] = np.clip(lag + step[:, causes.LAG], -limit, limit) - lag
        self._drift += step
        shift = np.eye(len(moments))
        shift[self._drifting[:, :7].ravel(), -1] = -step.ravel()
        for at, second in enumerate(self._seconds):
            self._seconds[at] = replace(second, moments=shift.T @ second.moments @ shift)

    def _fits(self) -> tuple[list[_Fault], float]:
        """Each fault from its best onset, best first; and what the healthy body leaves lately.

        That is a variance over the baseline's.
        """
        sums = np.cumsum([second.moments for second in reversed(self._seconds)], axis=0)
        own, count = self._drifting.ravel(), sum(second.count for second in self._seconds)
        inverse = np.linalg.inv(sums[-1][np.ix_(own, own)] + np.diag(self._prior()))
        drift = inverse @ sums[-1][own, -1]
        total = sums[-1][-1, -1] - drift @ sums[-1][own, -1]
        best: dict[tuple[str, str], _Fault] = {}
        for lasted in {*_LASTS[len(sums) > _LASTS].tolist(), len(sums)}:
            since = sums[lasted - 1]
            normal = since - since[:, own] @ inverse @ since[own]
            pull = since[:, -1] - since[:, own] @ drift
            for fault in self._faults:
                at = fault.columns
                covariance = np.linalg.inv(normal[np.ix_(at, at)] + np.eye(len(at)))
                size = covariance @ pull[at]
                # A body that strays more than it did is less sure of each fault, too.
                scale = max((total - size @ pull[at]) * _INDEPENDENT / count, 1.0)
                trial = replace(
                    fault,
                    gain=float(size @ pull[at]) / scale,
                    size=size,
                    onset=self._seconds[-lasted].time,
                )
                trial = replace(trial, deviation=np.sqrt(scale * np.diag(covariance)))
                if trial.gain > best.get((fault.kind, fault.part), fault).gain:
                    best[fault.kind, fault.part] = trial
        lately = [*self._seconds][-_LASTS[1] :]
        weights = np.zeros(len(sums[0]))
        weights[own], weights[-1] = -drift, 1.0
        levels = [weights @ s.moments @ weights * _INDEPENDENT / s.count for s in lately if s.count]
        ranked = sorted(best.values(), key=lambda fault: -fault.gain)
        if not self.standing and (not ranked or ranked[0].gain < _PROOF):
            self._absorb(sums[-1])
        return ranked, min(levels) * (len(levels) == _LASTS[1])

    def _blamed(self, fits: list[_Fault], astray: float, samples: Signals) -> list[Alert]:
        now = float(samples.time[-1])
        if fits and fits[0].gain > _PROOF and self._explains(fits[0]):
            tied = [fault for fault in fits if fault.gain > fits[0].gain - _PROOF / 3]
            if not all(fault.kind for fault in tied):  # no damage, but the stream has stepped
                self._settled = 0
                return []
            return [self._alert(tied, now)] * self._is_damage(fits[0])
        if astray < _GROSS**2:
            return []
        rows = np.arange(len(samples))[-_LASTS[1] * SECOND :]
        return [self._gross_alert(self._excess(samples, rows), self._seconds[-_LASTS[1]].time, now)]

    def _explains(self, fault: _Fault) -> bool:
        """Whether it takes away much more than it leaves. A loop's fault must leave nothing."""
        count = sum(second.count for second in self._seconds) / _INDEPENDENT
        return (
            not (self.standing and self.standing[0].kind == "loop_opened")
            or fault.gain > 10 * count
        )

    def _is_damage(self, fault: _Fault) -> bool:
        assert fault.size is not None and fault.deviation is not None
        proven = np.maximum(np.abs(fault.size) - 2 * fault.deviation, 0.0)
        return bool(np.linalg.norm(proven / self._least(fault)) > 1)

    def _least(self, fault: _Fault) -> Array:
        """The smallest size of each column that is damage."""
        if fault.kind == "imu_moved":
            return np.full(3, 2 * self._smallest)
        span = next(
            p.features.half_range[p.features.encoders.index(fault.part)]
            for p in self._parts
            if fault.part in p.features.encoders
        )
        shift = SMALLEST_LOSS * span if fault.kind == "tendon_slack" else 2 * self._smallest
        return np.array([SMALLEST_LOSS, shift])

    def _is_right(self, alert: Alert) -> bool:
        """Whether the part has moved as it did for a while, in a way that would show the fault."""
        seconds = [second for second in self._seconds if second.time > alert.time][-_LASTS[2] :]
        if len(seconds) < _LASTS[2] and alert.time <= self._seconds[-1].time + _KEPT:
            return False
        seconds = [*self._seconds][-_LASTS[2] :]
        moments, own = np.sum([s.moments for s in seconds], axis=0), self._drifting.ravel()
        inverse = np.linalg.inv(moments[np.ix_(own, own)] + np.diag(self._prior()))
        left = moments - moments[:, own] @ inverse @ moments[own]
        named = [
            f for f in self._faults if (f.kind, f.part) == (alert.kind, alert.imu or alert.joint)
        ]
        for fault in named or [f for f in self._faults if f.kind and f.kind != "imu_moved"]:
            at = fault.columns[: None if named else 1]
            covariance = np.linalg.inv(left[np.ix_(at, at)] + np.eye(len(at)))
            bound = np.abs(covariance @ left[at, -1]) + 2 * np.sqrt(np.diag(covariance))
            if (bound > self._least(fault)[: len(at)]).any():
                return False
        count = sum(second.count for second in seconds)
        return len(seconds) == _LASTS[2] and bool(left[-1, -1] * _INDEPENDENT < _GROSS * count)

    def _opened(self, samples: Signals, last: int) -> list[Alert]:
        """A link of a loop that turns wildly for longer than a knock shakes it."""
        if self._settled < _SETTLING or not self._looped.any() or self.standing:
            return []
        excess = self._excess(samples, np.arange(last - _BRIEF - 2, last).clip(0)) * self._looped
        if excess.max() < _GROSS:
            return []
        return [
            self._gross_alert(excess, float(samples.time[-_BRIEF - 3]), float(samples.time[-1]))
        ]

    def _excess(self, samples: Signals, rows: Array) -> Array:
        """(P,) by how many times each part's gyro residual exceeds its healthy one in most rows."""
        left = causes.residuals(self._parts, causes.corrected(samples, rows, self._drift))
        size = np.linalg.norm(np.nan_to_num(left / self._levels[0])[..., :3], axis=2)
        return np.sort(size, axis=0)[-max(_BRIEF, len(rows) // 2)] / np.sqrt(3)

    def _gross_alert(self, excess: Array, onset: float, now: float) -> Alert:
        at = int(excess.argmax())
        part, kind = self._parts[at], "loop_opened" if self._looped[at] else "shape_changed"
        for old in self.standing:
            if old.kind == kind:
                return old
        message = _MESSAGES[kind].format(part=part.imu, words=", ".join(part.depends_on))
        joint = self._schema.imus[part.imu].joint
        return Alert(now, "damage", kind, joint, part.imu, message, onset=onset)

    def _alert(self, tied: list[_Fault], now: float) -> Alert:
        """Of the first of some faults; the others fit as well."""
        fault = tied[0]
        assert fault.size is not None
        joint, imu = fault.part, None
        size, unit = np.degrees(np.abs(fault.size[-1])), "deg"
        if fault.kind == "imu_moved":
            joint, imu = self._schema.imus[fault.part].joint, fault.part
            size = np.degrees(np.linalg.norm(fault.size))
        words = f"{size:.1f} deg"
        if fault.kind == "tendon_slack":
            words = f"as if it stood {words} from where its encoder says"
            if abs(loss := -fault.size[causes.GAIN]) > SMALLEST_LOSS:
                size, unit = 100 * min(abs(loss), 1.0), "%"
                words = f"{size:.0f}% {'less' if loss > 0 else 'more'} than it did"
        keys = tuple(alert_key(other.kind, other.part, None) for other in tied[1:])
        message = _MESSAGES[fault.kind].format(part=fault.part, words=words)
        message += f" The cause may also lie at {' or '.join(f.part for f in tied[1:])}." * bool(
            keys
        )
        return Alert(
            now,
            "damage",
            fault.kind,
            joint,
            imu,
            message,
            round(float(size), 1),
            unit,
            keys,
            onset=fault.onset,
        )


def _is_soft(schema: Schema, encoder: str) -> bool:
    return schema.joints.get(encoder, PLAIN_JOINT).soft
