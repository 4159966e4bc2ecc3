"""Finds, from the signals, IMUs whose clock is off where receive times could not tell.

Across a joint, a child's angular velocity is linear in the parent's, in those times the sine and
cosine of the angle, and in the joint's rate. Starting from a fixed base, each IMU is matched with
an IMU already in time; a delay is accepted only if it, and no other, makes that fit.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.chunks import stretches
from body_schema_ros.core.noise import centred, spread
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import smooth
from body_schema_ros.sync.resample import Curves, Samples

MOST_JOINTS, MOST_IMUS = 32, 256
_STEP = 0.05  # s between samples, and between the delays tried
_REACH = 60  # steps either way
_SMALLEST = 0.035  # s; the rigid-body fit takes up less
_FEWEST_ROWS, _MOST_ROWS = 80, 300
_GOOD_FIT = 0.1  # of the variance, left unexplained


@dataclass(frozen=True)
class Delay:
    """How late an IMU's stamps are."""

    latest: float  # s, at the end of the recording
    drift: float = 0.0  # s/s


def find_delays(recording: Recording) -> dict[str, Delay]:
    """The delays beyond what the rigid-body fit can take up. Joint angles are in radians."""
    moving = np.flatnonzero(spread(recording.velocity) > 0.01)
    moving = moving[np.isnan(recording.velocity[:, moving]).mean(axis=0) < 0.5]
    if not 0 < len(moving) <= MOST_JOINTS or not 0 < len(recording.imu_names) <= MOST_IMUS:
        return {}
    search = _Search(recording, moving)
    if len(search.rows) < _FEWEST_ROWS:
        return {}
    while search.match(0) or search.match(_REACH):
        pass
    names = recording.imu_names
    delays = {names[column]: delay for column, delay in search.found.items() if delay}
    latest = [delay.latest for delay in delays.values()]
    if len(delays) == len(search.found) > 1 and np.ptp(latest) < _SMALLEST:
        common = Delay(np.median(latest), np.median([delay.drift for delay in delays.values()]))
        return dict.fromkeys(names, common)  # it is the joint states that are off
    return delays


def shift_imus(recording: Recording, delays: Mapping[str, Delay | float]) -> Recording:
    """Move those IMUs' readings earlier by their delays in seconds. The ends become NaN."""
    if not delays or not len(recording):
        return recording
    ticks = _ticks(recording)
    gyro, accel = recording.gyro.copy(), recording.accel.copy()
    for column, name in enumerate(recording.imu_names):
        if name in delays:
            delay = delays[name]
            delay = delay if isinstance(delay, Delay) else Delay(delay)
            time = ticks - (delay.latest + delay.drift * _age(recording)) / recording.period
            for readings in (gyro, accel):
                rows = np.flatnonzero(~np.isnan(readings[:, column, 0]))
                stream, reach = np.zeros(len(rows), np.int64), np.full(len(rows), 1.5)
                curves = Curves(Samples(stream, time[rows], reach, readings[rows, column]), 1)
                readings[:, column] = curves.at(ticks)[:, 0]
    return replace(recording, gyro=gyro, accel=accel)


def _age(recording: Recording) -> Array:
    """(T,) s, up to 0 at the last row, with the steps back in time left out."""
    elapsed = np.cumsum(np.maximum(np.diff(recording.time, prepend=recording.time[0]), 0))
    return elapsed - elapsed[-1]


def _ticks(recording: Recording) -> Array:
    """Row numbers, with so much room between stretches that no delay spans it."""
    room = round(2 * _REACH * _STEP / recording.period)
    return np.arange(len(recording)) + room * stretches(recording)


class _Search:
    def __init__(self, recording: Recording, moving: Array) -> None:
        ticks = _ticks(recording)
        even = replace(recording, time=ticks * recording.period, accel=recording.gyro[:, :, :0])
        signals = smooth(even, _STEP)
        self.step = max(1, round(_STEP / recording.period)) * recording.period
        slots = np.round(signals.time / self.step).astype(np.int64) + _REACH + 2
        self.gyro = np.full(
            (slots.max(initial=0) + _REACH + 3, *signals.readings.shape[1:]), np.nan
        )
        self.gyro[slots] = signals.readings
        usable = np.flatnonzero(~np.isnan(signals.velocity[:, moving]).any(axis=1))
        usable = usable[:: max(len(usable) // _MOST_ROWS, 2)]
        self.rows = slots[usable]
        self.age = np.interp(signals.time[usable], even.time, _age(recording))
        angle, rate = (
            values[usable][:, moving].T for values in (signals.position, signals.velocity)
        )
        self.turn = np.stack([np.ones_like(angle), np.cos(angle), np.sin(angle)], axis=-1)
        self.rate = rate[..., None]
        self.found: dict[int, Delay | None] = {}
        self.open = list(range(len(recording.imu_names)))
        self.models: list[Array] = []  # (rows, features) for each parent and joint
        self.bases = np.zeros((0, len(self.rows), 13))  # and an orthonormal basis of each
        self.joints_crossed: set[int] = set()
        if len(self.rows) >= _FEWEST_ROWS:
            self._add_parent(np.zeros((len(self.rows), 3)))

    def match(self, reach: int) -> bool:
        """Settle the IMUs that fit a known parent within `reach` steps; false if none does."""
        lags = np.arange(-reach, reach + 1)
        bases = self.bases.swapaxes(1, 2).reshape(-1, len(self.rows))
        candidates = []
        for column in self.open:
            target = centred(self.gyro[self.rows[:, None] + lags, column, 0])
            total = (target**2).sum(axis=(0, 2))
            fitted = (bases @ target.reshape(len(target), -1)) ** 2
            fitted = fitted.reshape(len(self.bases), -1, len(lags), 3).sum(axis=(1, 3))
            left = 1 - fitted / np.maximum(total, 1e-12)
            model, lag = np.unravel_index(left.argmin(), left.shape)
            curve = np.pad(left.min(axis=0), 1, constant_values=1)
            dips = (curve[1:-1] <= curve[:-2]) & (curve[1:-1] <= curve[2:]) & (lags != lags[lag])
            rivals = curve[1:-1][dips].min(initial=1)  # periodic motion fits at many delays
            if left[model, lag] < 3 * _GOOD_FIT and rivals > 2 * left[model, lag] + 0.05:
                candidates.append((left[model, lag], column, int(model), int(lags[lag])))
        settled = False
        for left, column, best_model, best_lag in sorted(candidates):
            if settled and left > 0.003:
                break  # the parents just found may explain the rest better
            settled |= self._settle(column, best_model, best_lag, searched=reach > 0)
        return settled

    def _settle(self, column: int, model: int, lag: int, searched: bool) -> bool:
        delay, left = np.array([lag * self.step, 0.0]), np.inf
        for _ in range(3):
            left, change = self._fit(column, model, delay)
            delay += np.clip(change, [-0.15, -0.005], [0.15, 0.005])
        if left > _GOOD_FIT or abs(delay[0]) >= _REACH * self.step:
            return False
        if abs(delay[0] + delay[1] * self.age.mean() - lag * self.step) > 1.5 * self.step:
            return False  # it slid to another dip, whose rivals were not checked
        largest = np.abs(delay[0] + delay[1] * self.age).max()
        if largest > _SMALLEST and self._fit(column, model, np.zeros(2))[0] > 4 * left:
            steady = np.array([delay[0] + delay[1] * self.age.mean(), 0.0])
            if not searched:
                return False  # as good a match may lie further off
            if abs(delay[0] - steady[0]) < 0.01 or self._fit(column, model, steady)[0] < 2 * left:
                delay = steady
            self.found[column] = Delay(*delay.tolist())
        elif lag or largest > 2 * _SMALLEST:
            return False
        else:
            self.found[column] = None
        self.open.remove(column)
        joint = model % len(self.turn)
        if joint not in self.joints_crossed:  # one IMU can stand for its link
            parent = self._shifted(column, delay)[0]
            if np.isnan(parent[:, 0]).mean() < 0.2:
                self.joints_crossed.add(joint)
                self._add_parent(parent)
        return True

    def _shifted(self, column: int, delay: Array) -> tuple[Array, Array]:
        """The gyro and its derivative, that much later than each row."""
        late = np.clip((delay[0] + delay[1] * self.age) / self.step, -_REACH, _REACH)
        value, slope, bend = self.gyro[self.rows + np.round(late).astype(int), column].swapaxes(
            0, 1
        )
        rest = ((late - np.round(late)) * self.step)[:, None]
        return value + rest * (slope + rest * bend / 2), slope + rest * bend

    def _fit(self, column: int, model: int, delay: Array) -> tuple[float, Array]:
        """The share of variance left at this delay, and a Gauss-Newton step on the delay."""
        value, slope = self._shifted(column, delay)
        known = ~np.isnan(value[:, 0] + self.models[model].sum(axis=1))
        if known.sum() < _FEWEST_ROWS * 0.75:
            return np.inf, np.zeros(2)
        features = self.models[model][known]
        columns = np.hstack([value, slope, slope * self.age[:, None]])[known]
        columns = columns - features @ np.linalg.lstsq(features, columns, rcond=1e-7)[0]
        residual, *slopes = (columns[:, part : part + 3].ravel() for part in (0, 3, 6))
        left = residual @ residual / max((centred(value[known]) ** 2).sum(), 1e-12)
        return left, -np.linalg.lstsq(np.stack(slopes, axis=1), residual, rcond=1e-7)[0]

    def _add_parent(self, gyro: Array) -> None:
        carried = np.concatenate([gyro, np.full((len(gyro), 1), gyro.any() * 1.0)], axis=1)
        products = (self.turn[..., None] * carried[:, None]).reshape(*self.turn.shape[:2], -1)
        products[..., 3] = 1
        models = np.concatenate([products, self.rate], axis=-1)
        self.models += list(models)
        filled = np.nan_to_num(models)
        variances, directions = np.linalg.eigh(filled.swapaxes(1, 2) @ filled)
        useful = variances > 1e-11 * variances[:, -1:]
        scale = useful / np.sqrt(np.where(useful, variances, 1))
        self.bases = np.concatenate([self.bases, filled @ directions * scale[:, None]])
