"""Times the gyros outwards from the joint states.

A gyro that is on time helps to explain the next. On a floating body the first two are timed
together, and at the end of a long chain the joints' rates are multiplied by harmonics.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.sync.lag_harmonics import harmonics
from body_schema_ros.sync.lag_relation import CRYSTAL, FASTEST, Regressors, Timing, fit_timings
from body_schema_ros.sync.lag_tracks import GYRO, Tracks

SMALLEST = 0.02  # s; an MPU6050's own filter stays below this, and the rigid-body fit takes it up
# Shares of variance left. What a relation leaves may look like a delay, as a floating base's
# motion does in a gait, so the tightest relations go first and a loose one times nothing.
TIGHT, LOOSE, UNRELATED = 0.003, 0.1, 0.9
_TRIES = 3  # IMUs that get the costly searches, in a round
_ROWS_A_COLUMN = 4
_COARSE = 4  # steps between the delays that are tried at each end of a drift
FILTERED = 0.5  # s; the most that filters and queues delay a sensor; more takes a wrong clock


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
            if any(timing.left < TIGHT for timing in found.values()):
                break
        if not found:
            break
        bound = max(TIGHT, 10 * min(timing.left for timing in found.values()))
        accepted = {imu: timing for imu, timing in found.items() if timing.left <= bound}
        timed |= accepted
        regressors = _with_gyros(tracks, regressors, accepted)
    return timed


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
    ranked = [imu for imu in ranked if curves[imu].min() < UNRELATED]
    found = {}
    for imu in ranked:
        found |= settle(tracks, regressors, GYRO, {imu: 0}, steps, curves[imu])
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
            yield settle(tracks, regressors, GYRO, offsets, steps, curve)
    for imu in ranked[:_TRIES]:
        target = tracks.at(imu, GYRO, np.full(len(tracks), best[imu] * tracks.step))
        columns = regressors.columns
        richer = Regressors(harmonics(columns, columns, tracks.angle, *target))
        curve = richer.scan(tracks.at_steps(imu, GYRO, steps))
        yield settle(tracks, richer, GYRO, {imu: 0}, steps, curve)
    for imu in ranked[:_TRIES]:
        yield _at_another_rate(tracks, regressors, imu)


def _at_another_rate(tracks: Tracks, regressors: Regressors, imu: int) -> dict[int, Timing]:
    """The timing of a gyro whose clock is too far off for any one delay to hold."""
    span, share = float(np.ptp(tracks.age)), (tracks.age - tracks.age.mean()) / np.ptp(tracks.age)
    steps = np.arange(-tracks.reach, tracks.reach + 1, _COARSE)
    changes = steps[np.abs(steps) * tracks.step <= FASTEST * span + _COARSE * tracks.step]
    grid = np.array([(mean, change) for mean in steps for change in changes]).T
    grid = grid[:, np.abs(grid[0]) + np.abs(grid[1]) / 2 <= tracks.reach]
    curve = regressors.scan(
        tracks.at_steps(imu, GYRO, np.round(grid[0] + np.outer(share, grid[1])).astype(int))
    )
    mean, change = grid[:, curve.argmin()] * tracks.step
    target = tracks.at(imu, GYRO, mean + change * share)
    richer = Regressors(harmonics(regressors.columns, regressors.columns, tracks.angle, *target))
    for own in (regressors, richer) if change and curve.min() < UNRELATED else ():
        found = fit_timings(tracks, own, GYRO, {imu: mean}, change / span)
        # Among a thousand lines tried, a loose relation holds along some by chance.
        if found and found[imu].left < LOOSE / 10 and abs(found[imu].drift) > CRYSTAL:
            return found
    return {}


def settle(
    tracks: Tracks,
    regressors: Regressors,
    sensor: slice,
    offsets: dict[int, int],
    steps: Array,
    curve: Array,
    expected: float = 0.0,
) -> dict[int, Timing]:
    """The timings at the dip of a scan, unless periodic motion makes another dip as likely.

    `expected` is the delay in seconds that needs no explaining: for an accelerometer, its gyro's.
    """
    padded = np.pad(curve, 1, constant_values=np.inf)
    dips = (curve <= padded[:-2]) & (curve <= padded[2:]) & (curve < 2 * curve.min() + LOOSE / 2)
    if curve.min() > 3 * LOOSE:
        return {}
    step, *rivals = sorted(steps[dips].tolist(), key=lambda at: abs(at * tracks.step - expected))
    starts = {imu: (step + offset) * tracks.step for imu, offset in offsets.items()}
    timings = fit_timings(tracks, regressors, sensor, starts)
    for imu, timing in timings.items():
        # Among equals, a delay counts only if it is a small part of the motion's period.
        apart = abs(timing.mean - expected)
        alone = all(8 * apart < abs(rival * tracks.step - expected) for rival in rivals)
        # Among a hundred delays tried, a loose relation holds at some far one by chance.
        alone &= apart < FILTERED or timing.left < LOOSE / 10
        if not (alone and _sound(timing) and abs(timing.mean - starts[imu]) < 3 * tracks.step):
            return {}
    return timings


def _sound(timing: Timing) -> bool:
    return timing.left < LOOSE and timing.sd < SMALLEST / 2


def _with_gyros(tracks: Tracks, regressors: Regressors, timings: dict[int, Timing]) -> Regressors:
    """The regressors and those gyros that add to them, while enough rows remain."""
    for imu, timing in timings.items():
        gyro = tracks.at(imu, GYRO, timing.late(tracks))[0]
        rows = regressors.known & ~np.isnan(gyro[:, 0])
        width = regressors.columns.shape[1] + 3
        if rows.sum() > max(_ROWS_A_COLUMN * width, len(tracks) / 2):
            new = regressors.residual(gyro, rows).var(axis=0).sum()
            if new > TIGHT * gyro[rows].var(axis=0).sum():
                regressors = Regressors(np.hstack([regressors.columns, gyro]))
    return regressors
