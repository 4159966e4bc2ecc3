"""Watches the parts that networks describe: soft stretches, closed loops and links that flex.

What a part leaves is weighed by what it left of held-out motion when it was learned, so its sway
and hysteresis are healthy. A pose that it has not learned is not checked.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import HALF_WINDOW, SAMPLE_PERIOD, Signals
from body_schema_ros.damage.alerts import Alert, alert_key
from body_schema_ros.damage.isolation.verdict import fits
from body_schema_ros.damage.ledger import Ledger
from body_schema_ros.damage.part_faults import LASTS, Cause, Fitted, Seconds
from body_schema_ros.damage.part_residuals import (
    ENCODER_CAUSES,
    GAIN,
    IMU_CAUSES,
    LAG,
    TURN,
    corrected,
    residuals,
    slopes,
)
from body_schema_ros.damage.part_streams import BRIEF, GROSS, Glance
from body_schema_ros.damage.sampled_watch import SECOND, SampledWatch, streams_of
from body_schema_ros.damage.stream_edits import StreamEdit
from body_schema_ros.damage.wording import stream_alert
from body_schema_ros.kinematics.onset_scan import Stretch
from body_schema_ros.kinematics.part import Part
from body_schema_ros.kinematics.score import slow_part
from body_schema_ros.schema.schema import PLAIN_JOINT, Schema

SMALLEST_LOSS = 0.04  # of a tendon's effect, or of its motor's half range
_QUIETEST = np.repeat([0.002, 0.02], 3)  # rad/s, m/s²: what warming and new gains leave anyway
_SETTLING = 2  # s in which a run's offsets and lags are found
_KEPT = 30  # s
_MESSAGES = {
    "tendon_slack": "{part} moves the body {words}. Check its tendon or its drive.",
    "joint_slipped": "{part} is {words} from where its encoder says. Check its coupling.",
    "imu_moved": "{part} has turned by {words} on its mount. Fix it, and learn the body again.",
    "loop_opened": "The loop through {words} no longer holds {part}. Stop, and check its pins.",
    "shape_changed": "{part} no longer moves as {words} moved it. Stop, and check the body there.",
}


class PartWatch(SampledWatch):
    """For a schema with `parts`. `smallest` is `smallest_damage` in rad."""

    def __init__(self, schema: Schema, ledger: Ledger, smallest: float) -> None:
        self._parts = parts = schema.parts
        noise = {n: own for p in parts for n, own in zip(p.model.imu_names, p.noise, strict=True)}
        spans = {
            name: span
            for part in parts
            for name, span in zip(part.features.encoders, part.features.half_range, strict=True)
        }
        levels = np.repeat([part.residual for part in parts], 3, axis=2).swapaxes(0, 1)
        self._level, self._slow_level = np.maximum(levels, _QUIETEST)
        self._looped = np.array([part.kind in ("loop", "hinge", "cut") for part in parts])
        self._kept: deque[tuple[float, Stretch]] = deque(maxlen=_KEPT)  # each with its start
        self._drift = self._origin = np.zeros((len(noise), LAG + 1))  # offsets and lags
        self._settled, self._since = 0, 0  # seconds; the sample from which the streams are as now
        self._fault: StreamEdit | None = None
        self._causes, self._least = [], {"imu_moved": np.full(3, 2 * smallest)}
        for at, name in enumerate(noise):
            own = IMU_CAUSES * at + np.arange(IMU_CAUSES)
            self._causes += [Cause("imu_moved", name, own[TURN]), Cause("", name, own[: LAG + 1])]
        for at, (name, span) in enumerate(spans.items()):
            own = IMU_CAUSES * len(noise) + ENCODER_CAUSES * at + np.arange(ENCODER_CAUSES)
            soft = schema.joints.get(name, PLAIN_JOINT).soft
            if not any(name in _driving(part) for part in parts):
                continue  # it only loads a link, and the rigid tree shows it better
            self._causes.append(Cause("tendon_slack" if soft else "joint_slipped", name, own))
            shift = SMALLEST_LOSS * span if soft else 2 * smallest
            self._least[alert_key(self._causes[-1].kind, name, None)] = np.array(
                [SMALLEST_LOSS, shift]
            )
        # Any other IMU may trade topics with one of these.
        noise |= {name: np.full(2, np.nan) for name in schema.imus if name not in noise}
        streams = streams_of([*spans], [*noise], np.array([*noise.values()]))
        super().__init__(schema, ledger, streams, HALF_WINDOW, 2 if self._looped.any() else SECOND)
        self.coverage.joints = [*spans, *(str(p.joint) for p in parts if p.kind == "hinge")]

    def test(self, samples: Signals) -> tuple[list[Alert], Iterable[str]]:
        """A loop is checked for a gross fault at each call, and all else once a second."""
        lag = max(round(self._drift[:, LAG].max() / SAMPLE_PERIOD), 0)
        rows, due = np.arange(len(samples) - lag), self._count % SECOND == 0
        heard = np.isfinite(samples.gyro[-2 * SECOND :, : len(self._drift), 0])
        if (heard[-1] & ~heard[: -self._every][-SECOND:].any(axis=0)).any():
            self._resettle()  # an IMU that comes back has new offsets
        standing = [alert for alert in self.standing if alert.category == "damage"]
        settled, opened = self._settled >= _SETTLING, []
        fresh = rows[-max(self._count - self._since, BRIEF) :]
        if due or (settled and not standing):
            recent = rows[-BRIEF:] if settled else fresh[-3 * SECOND :]
            glance = Glance(self._parts, self._level, samples, recent, self._drift, settled)
            if fault := glance.stream_fault(self._fault):
                self._since, self._fault = self._count, fault
            elif settled and not standing:
                opened = self._gross(glance, self._looped)
                opened = [] if opened and glance.may_be_a_step() else opened
        if self._fault and self._count < self._since + _SETTLING * SECOND:
            self._kept.clear()
            return [
                *standing,
                stream_alert(float(samples.time[-1]), self._fault.fault, samples),
            ], ()
        standing, self._fault = standing + opened, None
        if not due:
            return standing, ()
        if not settled:
            return standing, self._settle(samples, fresh[-3 * SECOND :])
        checked = self._add(corrected(samples, rows[-SECOND - 4 :], self._drift))
        if checked:
            standing = self._scanned(samples, fresh[-8 * SECOND :], standing)
        return standing, checked

    def _scanned(self, samples: Signals, rows: Array, standing: list[Alert]) -> list[Alert]:
        """What stands after each fault has been fitted to the kept seconds."""
        seconds, now = self._seconds(_KEPT), float(samples.time[-1])
        tied, healthy = seconds.likeliest(self._causes)
        best = tied[0] if tied else healthy
        if best.fits and not all(fitted.cause.kind for fitted in tied):
            self._resettle()
        elif best.cause.kind and self._is_damage(best):
            if best.fits or (best.explains_most_of(healthy) and not self._looped.any()):
                return [self._alert(tied, now)]
        elif not (tied or standing) and fits(np.nan_to_num(healthy.left.variance)):  # each sensor
            self._drift = self._origin + seconds.drift
        if not (standing or best.fits):
            glance = Glance(self._parts, self._level, samples, rows, self._drift)
            return self._gross(glance, ~self._looped)
        return [alert for alert in standing if not self._is_right(alert, now)]

    def _seconds(self, count: int) -> Seconds:
        return Seconds([second for _, second in self._kept][-count:], len(self._drift))

    def _resettle(self) -> None:
        self._settled, self._since = 0, self._count
        self._kept.clear()

    def _settle(self, samples: Signals, rows: Array) -> list[str]:
        """Find this run's offsets and lags from some rows."""
        for _ in range(4):
            if checked := self._add(corrected(samples, rows, self._drift)):
                self._drift = self._origin + self._seconds(1).drift
            self._kept.clear()
        self._settled += bool(checked)
        return checked

    def _add(self, signals: Signals) -> list[str]:
        """Keep the slow part of some samples. Returns the joints and IMUs that could be checked.

        Any drift since the first that were kept is put back to first order, and is fitted anew.
        """
        self._origin = self._origin if self._kept else self._drift
        slope, taken = slopes(self._parts, signals), np.zeros((len(self._drift), IMU_CAUSES))
        taken[:, : LAG + 1] = self._drift - self._origin
        left = residuals(self._parts, signals) + slope[..., : taken.size] @ taken.ravel()
        both = slow_part(np.concatenate([slope, left[..., None]], axis=3))
        known = np.isfinite(both.sum(axis=(2, 3)))
        parts = [part for part, own in zip(self._parts, known.T, strict=True) if own.sum() > 2]
        if parts:
            values = (both / self._slow_level[..., None]).reshape(len(both), -1, 3, both.shape[3])
            self._kept.append((float(signals.time[0]), Stretch(values)))
        return [n for p in parts for n in (*p.features.encoders, *p.model.imu_names, str(p.joint))]

    def _smallest(self, cause: Cause) -> Array:
        least = self._least.get(alert_key(cause.kind, cause.part, None), self._least["imu_moved"])
        return least[: len(cause.columns)]

    def _is_damage(self, fitted: Fitted) -> bool:
        proven = np.maximum(np.abs(fitted.step.size) - 2 * fitted.deviation, 0.0)
        return bool(np.linalg.norm(proven / self._smallest(fitted.cause)) > 1)

    def _is_right(self, alert: Alert, now: float) -> bool:
        """Whether the part has moved as it did for a while, in a way that would show the fault."""
        if min(len(self._kept), abs(now - alert.time)) < LASTS[2]:
            return False
        named = [c for c in self._causes if alert_key(c.kind, c.part, None) == alert.key]
        moved = [replace(c, columns=c.columns[[GAIN]]) for c in self._causes if len(c.columns) == 2]
        return all(
            own.fits
            and (np.abs(own.step.size) + 2 * own.deviation < self._smallest(own.cause)).all()
            for own in map(self._seconds(LASTS[2]).fitted, named or moved)
        )

    def _gross(self, glance: Glance, among: Array) -> list[Alert]:
        """Of the part whose gyro is furthest from its prediction, if that is far."""
        at = int(np.argmax(glance.excess * among))
        if (glance.excess * among)[at] < GROSS:
            return []
        part, kind = self._parts[at], "loop_opened" if self._looped[at] else "shape_changed"
        message = _MESSAGES[kind].format(part=part.imu, words=", ".join(part.depends_on))
        joint = self._schema.imus[part.imu].joint
        return [Alert(glance.now, "damage", kind, joint, part.imu, message, onset=glance.onset)]

    def _alert(self, tied: list[Fitted], now: float) -> Alert:
        """Of the first of some faults; the others fit as well."""
        (kind, part), found = (tied[0].cause.kind, tied[0].cause.part), tied[0].step.size
        joint, imu = (self._schema.imus[part].joint, part) if kind == "imu_moved" else (part, None)
        size, unit = float(np.degrees(np.linalg.norm(found if imu else found[-1]))), "deg"
        words = f"{size:.1f} deg"
        if kind == "tendon_slack" and abs(found[GAIN]) > SMALLEST_LOSS:
            size, unit = 100 * min(abs(float(found[GAIN])), 1.0), "%"
            words = f"{size:.0f}% {'less' if found[GAIN] < 0 else 'more'} than it did"
        elif kind == "tendon_slack":
            words = f"as if it stood {words} from where its encoder says"
        others = [other.cause for other in tied[1:] if other.cause.kind]
        message = _MESSAGES[kind].format(part=part, words=words)
        message += f" The cause may also lie at {' or '.join(c.part for c in others)}." * bool(
            others
        )
        keys = tuple(alert_key(cause.kind, cause.part, None) for cause in others)
        size, onset = round(size, 1), self._kept[tied[0].step.onset][0]
        return Alert(now, "damage", kind, joint, imu, message, size, unit, keys, onset=onset)


def _driving(part: Part) -> Sequence[str]:
    return [str(part.joint)] if part.kind == "flex" else part.features.encoders
