"""Watches the wheels, by the yaw rate that they should give the chassis.

Each sample's loss is bounded, so a skid or a bump counts for no more than its duration. A wheel
whose rate says nothing of the base is told from the others by the accelerometer, which also tells
it from a robot that was lifted.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.robust import robust_fit
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import best_lag, extent, median
from body_schema_ros.damage.alerts import Alert, alert_key
from body_schema_ros.damage.healthy import NEW_GAIN, NEW_START, WARMING
from body_schema_ros.damage.ledger import Ledger
from body_schema_ros.damage.sampled_watch import SECOND, SampledWatch, streams_of
from body_schema_ros.damage.stream_edits import StreamEdit, common_faults
from body_schema_ros.damage.threshold import DEVIATIONS
from body_schema_ros.damage.wording import stream_alert
from body_schema_ros.kinematics.rolling import (
    HALF_WINDOW,
    Planar,
    Rolling,
    delayed,
    in_band,
    planar,
    plane_residual,
)
from body_schema_ros.kinematics.score import EDIT_COST, MARGIN, Score, rules_out, slow_part
from body_schema_ros.schema.schema import Schema

SMALLEST_CHANGE = 0.025  # of a radius; load and pressure make less
_LARGEST_CHANGE = 0.3  # a wheel that is further off has lost its drive or its encoder
_DRIVING = 0.08  # rad/s of yaw that the wheels' rates would give if all turned the base one way
_QUIETEST = 0.004  # rad/s; a rocking chassis leaves this much
_WILD = 9.0  # the loss of a sample that is three deviations off, or any more
_LASTS = np.array([5, 10, 20]) * SECOND  # samples of driving for which a fault may have lasted
_TESTS_IN_A_ROW = 3  # are averaged, as a robot that is carried can pass for a moment as rolling
_TAKEN_UP = 0.4  # m/s² upwards or down for half a second, which no floor gives
_MESSAGES = {
    "wheel_resized": "{joint} rolls {size:.0f}% {way} for each turn than it did. Check its tyre, "
    "and until then do not trust the odometry.",
    "joint_uncoupled": "The base does not move as the encoder of {joint} says. Stop, and check "
    "that wheel's drive, hub and encoder.",
}


@dataclass(frozen=True)
class _Fit:
    """The healthy model of N samples, with one more column."""

    loss: Array  # (N,) each one's square over its noise, up to `_WILD`
    price: float  # the same of the priors
    noise: Array  # (N,) rad/s, which grows with the turn that the wheels give
    size: float  # of that column
    deviation: float

    @property
    def cost(self) -> float:
        return float(self.loss.sum() + self.price)

    @property
    def is_plausible(self) -> bool:
        """Whether it needs no gain that a gyro cannot have, such as 0 or -1."""
        return self.price < DEVIATIONS**2 * SECOND

    def fits(self, rows: Array) -> bool:
        return bool(self.loss[rows].mean() < _WILD / 4 and self.is_plausible)

    def score(self, driving: Array, since: int) -> Score:
        """Its loss while driving, shared among the samples `since` an onset."""
        loss = (self.loss + 2 * np.log(self.noise))[driving] + self.price / len(driving)
        return Score(loss[:, None] * len(driving) / since, np.ones(1))


class WheelWatch(SampledWatch):
    """For a schema with a `rolling`."""

    def __init__(self, schema: Schema, ledger: Ledger) -> None:
        assert schema.rolling is not None
        self._rolling, self._lag = schema.rolling, schema.rolling.lag
        self._losses: deque[Array] = deque(maxlen=_TESTS_IN_A_ROW)
        streams = streams_of(
            self._rolling.wheels, [self._rolling.imu], self._rolling.sensor_noise[None]
        )
        super().__init__(schema, ledger, streams, HALF_WINDOW, SECOND)

    def test(self, samples: Signals) -> tuple[list[Alert], Iterable[str]]:
        """Once a second."""
        rolling, parts = self._rolling, (*self._rolling.wheels, self._rolling.imu)
        signals = replace(delayed(samples, self._lag), gravity=rolling.gravity)
        seen = self._planar(signals)
        known = np.isfinite(seen.yaw_change + seen.rates.sum(axis=1))
        driving = np.flatnonzero(known & (np.abs(seen.rates) @ np.abs(rolling.yaw) > _DRIVING))
        if not known[-SECOND - abs(self._lag) :].any():
            return self.standing, ()
        if len(driving) < _LASTS[0] or driving[-1] < len(known) - SECOND - abs(self._lag):
            # A base that turns without its wheels is carried, or their states are frozen.
            return self.standing, parts * bool(extent(seen.yaw[-2 * SECOND :]) < 2 * _DRIVING)
        last = driving[-_LASTS[0] :]
        healthy = _fitted(rolling, seen)
        if healthy.fits(last) and not self.standing:
            self._losses.clear()
            return [], parts
        lag = best_lag(samples.velocity @ rolling.yaw[:, None], samples.gyro[:, 0])
        if lag != self._lag and _fitted(rolling, self._planar(delayed(samples, lag))).fits(last):
            self._lag = lag
            return self.standing, parts
        damage = [alert for alert in self.standing if alert.category == "damage"]
        since = _since_onsets(driving, len(known))
        offsets = [_fitted(rolling, seen, rows * 1.0) for rows in since]
        found = self._resized(seen, driving, samples.time, since, offsets)
        astray = healthy.loss[last].mean() > _WILD / 2 or not healthy.is_plausible
        if astray and not found:
            lately = driving[-_LASTS[0] // 2 :]
            stepped, onsets = any(fit.fits(lately) for fit in offsets), since.argmax(axis=1)
            if stepped or (found := self._stream_fault(signals, healthy, lately, onsets)):
                self._losses.clear()
                return damage + found, ()
        suspect = astray and not found and not self._was_handled(samples)
        if suspect:
            found += self._uncoupled(seen, last, samples.time)
        else:
            self._losses.clear()
        standing = found or [a for a in damage if not self._is_right(seen, driving, a)]
        return standing, parts if standing or not astray else ()

    def _planar(self, signals: Signals) -> Planar:
        return planar(signals, self._rolling.poses[self._rolling.imu][:3, :3])

    def _stream_fault(
        self, signals: Signals, healthy: _Fit, lately: Array, onsets: Array
    ) -> list[Alert]:
        """The first that explains the latest driving, from any of the samples `onsets`."""

        def fitted(edit: StreamEdit, first: int) -> _Fit:
            return _fitted(self._rolling, self._planar(edit.on_signals(signals, first)))

        edits = common_faults(signals, range(len(signals.joint_names)), [0])
        unedited = healthy.score(lately, len(lately))
        for edit, first in product(edits, onsets.tolist()):
            fit = fitted(edit, first)
            real = fit.fits(lately) and rules_out(
                fit.score(lately, len(lately)), unedited, EDIT_COST
            )
            if real and not fitted(edit.muted([0]), first).fits(lately):
                alert = stream_alert(float(signals.time[-1]), edit.fault, signals)
                return [replace(alert, onset=float(signals.time[first]))]
        return []

    def _was_handled(self, samples: Signals) -> bool:
        """Whether the robot was lifted or put down in the last ten seconds."""
        up = samples.accel[-10 * SECOND :, 0] @ self._rolling.poses[self._rolling.imu][2, :3]
        return bool((np.abs(slow_part(up - median(up))) > _TAKEN_UP).any())

    def _resized(
        self, seen: Planar, driving: Array, time: Array, since: Array, offsets: list[_Fit]
    ) -> list[Alert]:
        """Each wheel from each onset, against new ground and the new `offsets` from each."""
        rolling, count = self._rolling, len(self._rolling.wheels)
        shares = seen.rates * rolling.yaw
        causes = [*shares.T, shares.sum(axis=1)]
        tried = [
            *([_fitted(rolling, seen, own * rows) for rows in since] for own in causes),
            offsets,
        ]
        fits = [min(zip(own, since, strict=True), key=lambda each: each[0].cost) for own in tried]
        wheel, *others = sorted(range(count), key=lambda at: fits[at][0].cost)
        best, after = fits[wheel][0], driving[fits[wheel][1][driving]]
        scores = [own.score(driving, len(after)) for own, _ in fits]
        real = all(rules_out(scores[wheel], rival, EDIT_COST) for rival in scores[count:])
        large = max(SMALLEST_CHANGE, DEVIATIONS * best.deviation) < abs(best.size) < _LARGEST_CHANGE
        if not (real and large and best.fits(after)):
            return []
        ties = [other for other in others if scores[other].total < scores[wheel].total + MARGIN]
        return [self._alert("wheel_resized", [wheel, *ties], time[[after[0], -1]], 100 * best.size)]

    def _uncoupled(self, seen: Planar, last: Array, time: Array) -> list[Alert]:
        """The wheel without which the others and the gyro explain the base's acceleration."""
        rolling = self._rolling
        error = seen.yaw - seen.rates @ rolling.yaw
        offset = np.nanmedian(error[: max(last[0], 2 * SECOND)])
        change = seen.yaw_change - seen.spin_up @ rolling.yaw
        trials = [replace(seen, rates=0 * seen.rates, spin_up=0 * seen.spin_up)]
        for mending in np.diag(1 / rolling.yaw):
            rates = seen.rates + np.outer(error - offset, mending)
            trials.append(
                replace(seen, rates=rates, spin_up=seen.spin_up + np.outer(change, mending))
            )
        forces = in_band(np.column_stack([rolling.force_left(own, offset) for own in trials]))
        slips = [
            np.linalg.norm(own.rates - own.rates @ rolling.modes @ rolling.modes.T, axis=1)
            for own in (seen, *trials[1:])
        ]
        residuals = (
            plane_residual(force[last], slip[last] * np.abs(rolling.yaw).mean(), rolling.noise)
            for force, slip in zip(forces.T, slips, strict=True)
        )
        self._losses.append(np.array([residual.score.total for residual in residuals]))
        lifted, *losses = np.mean(self._losses, axis=0)
        if len(self._losses) < _TESTS_IN_A_ROW or min(losses) > lifted - MARGIN - EDIT_COST:
            return []
        ranked = [int(at) for at in np.argsort(losses) if losses[at] < min(losses) + 2 * MARGIN]
        return [self._alert("joint_uncoupled", ranked, time[[last[0], -1]], None)]

    def _is_right(self, seen: Planar, driving: Array, alert: Alert) -> bool:
        """Whether a wheel has been seen to roll as it did, for a while."""
        if len(driving) < _LASTS[1]:
            return False
        rolling, first = self._rolling, driving[-_LASTS[1]]
        lately, wheel = seen.rows(slice(first, None)), rolling.wheels.index(str(alert.joint))
        fit = _fitted(rolling, lately, lately.rates[:, wheel] * rolling.yaw[wheel])
        small = abs(fit.size) + 2 * fit.deviation < SMALLEST_CHANGE
        return small and fit.fits(driving[-_LASTS[1] :] - first)

    def _alert(self, kind: str, wheels: list[int], times: Array, size: float | None) -> Alert:
        """Of the first of some wheels; the others fit as well. `times` are the onset and now."""
        joint, *others = (self._rolling.wheels[wheel] for wheel in wheels)
        for old in self.standing:  # one that still fits keeps its blame
            if old.kind == kind and old.joint in others:
                return old
        words = {"size": abs(size or 0), "way": "further" if (size or 0) > 0 else "less far"}
        message = _MESSAGES[kind].format(joint=joint, **words)
        message += f" The cause may also lie at {' or '.join(others)}." * bool(others)
        keys = tuple(alert_key(kind, other, None) for other in others)
        size, unit = (None, "") if size is None else (round(abs(size), 1), "%")
        return Alert(
            float(times[1]),
            "damage",
            kind,
            joint,
            None,
            message,
            size,
            unit,
            keys,
            onset=float(times[0]),
        )


def _since_onsets(driving: Array, count: int) -> Array:
    """(O, N) the samples from each onset that is tried."""
    onsets = np.append(driving[-_LASTS[len(driving) > _LASTS]], 0)
    return np.asarray(np.arange(count) >= onsets[:, None])


def _fitted(rolling: Rolling, seen: Planar, column: Array | float = 0.0) -> _Fit:
    """Fit an offset, its drift, a gain and a lag to the yaw rate, and one (N,) column more."""
    expected, (straight, _, turning) = seen.rates @ rolling.yaw, rolling.noise
    time = np.arange(-len(expected), 0) / SECOND
    columns = np.broadcast_arrays(1.0, time, expected, seen.spin_up @ rolling.yaw, column)
    widths = np.array([NEW_START[0], WARMING[0], NEW_GAIN + turning, NEW_START[6], 0.5])
    noise = np.hypot(np.hypot(straight, _QUIETEST), turning * expected)
    fit = robust_fit(
        np.column_stack(columns) / noise[:, None], (seen.yaw - expected) / noise, widths
    )
    loss = np.nan_to_num(np.minimum(fit.left**2, _WILD))
    price = float(((fit.weights / widths) ** 2).sum() * SECOND)
    return _Fit(loss, price, noise, float(fit.weights[-1]), float(fit.deviations[-1] * SECOND**0.5))
