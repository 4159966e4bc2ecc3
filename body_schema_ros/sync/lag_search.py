"""Times the gyros outwards from the joint states, then each accelerometer.

A gyro that is on time helps to explain the next. On a floating body the first two are timed
together, and at the end of a long chain the joints' rates are multiplied by harmonics.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.sync.lag_harmonics import harmonics
from body_schema_ros.sync.lag_relation import Regressors, Timing, fit_timings
from body_schema_ros.sync.lag_tracks import ACCEL, GYRO, Tracks

SMALLEST = 0.02  # s; an MPU6050's own filter stays below this, and the rigid-body fit takes it up
# Shares of variance left. What a relation leaves may look like a delay, as a floating base's
# motion does in a gait, so the tightest relations go first and a loose one times nothing.
_TIGHT, _LOOSE, _UNRELATED = 0.003, 0.1, 0.9
_TRIES = 3  # IMUs that get the costly searches, in a round
_ROWS_A_COLUMN = 4
_FILTERED = 0.5  # s; the most that filters and queues delay a sensor; more takes a wrong clock


def time_gyros(tracks: Tracks) -> dict[int, Timing]:
    """The gyros that the motion can time, by column."""
    timed: dict[int, Timing] = {}
    regressors = Regressors(tracks.rate)
    while waiting := [imu for imu in np.flatnonzero(tracks.has_gyro).tolist() if imu not in timed]:
        found: dict[int, Timing] = {}
        for more in _attempts(tracks, regressors, waiting):
            for imu, timing in more.items():
                if imu not in found or timing.left < found[imu].left / 2:
                    found[imu] = timing
            if any(timing.left < _TIGHT for timing in found.values()):
                break
        if not found:
            break
        bound = max(_TIGHT, 10 * min(timing.left for timing in found.values()))
        accepted = {imu: timing for imu, timing in found.items() if timing.left <= bound}
        timed |= accepted
        regressors = _with_gyros(tracks, regressors, accepted)
    return timed


def time_accelerometer(tracks: Tracks, imu: int, gyro: Timing | None) -> Timing | None:
    """An accelerometer against the joints and against its own gyro, if it has one."""
    carriers = np.hstack([tracks.acceleration, tracks.rate**2])
    columns = [carriers, np.cos(tracks.angle), np.sin(tracks.angle)]
    steps, start = np.arange(-tracks.reach, tracks.reach + 1), 0.0
    if gyro is not None:
        rate, spin_up = tracks.at(imu, GYRO, gyro.late(tracks))
        columns += [spin_up, rate**2, rate * np.roll(rate, 1, axis=1)]
        steps, start = steps[np.abs(steps * tracks.step - gyro.mean) < _FILTERED], gyro.mean
    regressors = Regressors(np.hstack(columns))
    if regressors.known.sum() < 2 * regressors.columns.shape[1]:
        return None
    near = fit_timings(tracks, regressors, ACCEL, {imu: start}).get(imu)
    if near is not None and abs(near.mean - start) < SMALLEST and near.sd < SMALLEST:
        return near if near.left < _LOOSE else None
    values = tracks.at_steps(imu, ACCEL, steps)
    curve = regressors.scan(values)
    if curve.min() > _UNRELATED:
        return None
    if curve.min() > _TIGHT:
        carriers = np.column_stack([np.ones(len(tracks)), carriers])
        late = np.full(len(tracks), steps[curve.argmin()] * tracks.step)
        target = tracks.at(imu, ACCEL, late)
        regressors = Regressors(harmonics(regressors.columns, carriers, tracks.angle, *target))
        curve = regressors.scan(values)
    return _settle(tracks, regressors, ACCEL, {imu: 0}, steps, curve).get(imu)


def _attempts(
    tracks: Tracks, regressors: Regressors, waiting: list[int]
) -> Iterator[dict[int, Timing]]:
    """Timings from ever costlier searches; the caller stops at the first tight one."""
    found: dict[int, Timing] = {}
    for imu in waiting:
        found |= fit_timings(tracks, regressors, GYRO, {imu: 0.0})
    yield {imu: t for imu, t in found.items() if abs(t.mean) < SMALLEST and _sound(t)}

    steps = np.arange(-tracks.reach, tracks.reach + 1)
    curves = {imu: regressors.scan(tracks.at_steps(imu, GYRO, steps)) for imu in waiting}
    ranked = sorted(waiting, key=lambda imu: curves[imu].min())
    ranked = [imu for imu in ranked if curves[imu].min() < _UNRELATED]
    found = {}
    for imu in ranked:
        found |= _settle(tracks, regressors, GYRO, {imu: 0}, steps, curves[imu])
    yield found

    best = {imu: int(steps[curve.argmin()]) for imu, curve in curves.items()}
    for imu in ranked[:_TRIES]:
        own, pairs = tracks.at_steps(imu, GYRO, steps), []
        for other in set(waiting) - {imu}:
            for apart in {0, best[other] - best[imu]}:  # on one clock, or each on its own
                both = np.concatenate([own, tracks.at_steps(other, GYRO, steps + apart)], axis=2)
                pairs.append((regressors.scan(both), {imu: 0, other: apart}))
        if pairs:
            curve, offsets = min(pairs, key=lambda pair: pair[0].min())
            yield _settle(tracks, regressors, GYRO, offsets, steps, curve)
    for imu in ranked[:_TRIES]:
        target = tracks.at(imu, GYRO, np.full(len(tracks), best[imu] * tracks.step))
        columns = regressors.columns
        richer = Regressors(harmonics(columns, columns, tracks.angle, *target))
        curve = richer.scan(tracks.at_steps(imu, GYRO, steps))
        yield _settle(tracks, richer, GYRO, {imu: 0}, steps, curve)


def _settle(
    tracks: Tracks,
    regressors: Regressors,
    sensor: slice,
    offsets: dict[int, int],
    steps: Array,
    curve: Array,
) -> dict[int, Timing]:
    """The timings at the dip of a scan, unless periodic motion makes another dip as likely."""
    padded = np.pad(curve, 1, constant_values=np.inf)
    dips = (curve <= padded[:-2]) & (curve <= padded[2:]) & (curve < 2 * curve.min() + _LOOSE / 2)
    if curve.min() > 3 * _LOOSE:
        return {}
    step, *rivals = sorted(steps[dips].tolist(), key=abs)
    starts = {imu: (step + offset) * tracks.step for imu, offset in offsets.items()}
    timings = fit_timings(tracks, regressors, sensor, starts)
    for imu, timing in timings.items():
        # Among equals, a delay counts only if it is a small part of the motion's period.
        alone = all(8 * abs(timing.mean) < abs(rival) * tracks.step for rival in rivals)
        # Among a hundred delays tried, a loose relation holds at some far one by chance.
        alone &= abs(timing.mean) < _FILTERED or timing.left < _LOOSE / 10
        if not (alone and _sound(timing) and abs(timing.mean - starts[imu]) < 3 * tracks.step):
            return {}
    return timings


def _sound(timing: Timing) -> bool:
    return timing.left < _LOOSE and timing.sd < SMALLEST / 2


def _with_gyros(tracks: Tracks, regressors: Regressors, timings: dict[int, Timing]) -> Regressors:
    """The regressors and those gyros that add to them, while enough rows remain."""
    for imu, timing in timings.items():
        gyro = tracks.at(imu, GYRO, timing.late(tracks))[0]
        rows = regressors.known & ~np.isnan(gyro[:, 0])
        width = regressors.columns.shape[1] + 3
        if rows.sum() > max(_ROWS_A_COLUMN * width, len(tracks) / 2):
            new = regressors.residual(gyro, rows).var(axis=0).sum()
            if new > _TIGHT * gyro[rows].var(axis=0).sum():
                regressors = Regressors(np.hstack([regressors.columns, gyro]))
    return regressors
