"""Times an accelerometer against the joint states and against its own gyro."""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.sync.lag_harmonics import harmonics
from body_schema_ros.sync.lag_relation import Regressors, Timing, fit_timings
from body_schema_ros.sync.lag_search import FILTERED, LOOSE, SMALLEST, TIGHT, UNRELATED, settle
from body_schema_ros.sync.lag_tracks import ACCEL, GYRO, Tracks


def time_accelerometer(tracks: Tracks, imu: int, gyro: Timing | None) -> Timing | None:
    """Its delay, if the motion shows it. Of delays that fit alike, only its gyro's counts."""
    if (regressors := _regressors(tracks, imu, gyro)) is None:
        return None
    expected = 0.0 if gyro is None else gyro.mean
    near = fit_timings(tracks, regressors, ACCEL, {imu: expected}).get(imu)
    if near is not None and abs(near.mean - expected) < SMALLEST and near.sd < SMALLEST:
        return near if near.left < LOOSE else None
    steps = _steps(tracks, gyro)
    values = tracks.at_steps(imu, ACCEL, steps)
    curve = _scan(regressors, values)
    if curve.min() > UNRELATED:
        return None
    if curve.min() > TIGHT:
        # Terms favour the delay at which they were chosen, so the expected one gets its own.
        both = sorted({steps[curve.argmin()], round(expected / tracks.step)})
        richer = [_with_harmonics(tracks, imu, regressors, step * tracks.step) for step in both]
        curves = np.array([_scan(each, values) for each in richer])
        regressors, curve = richer[curves.min(axis=1).argmin()], curves.min(axis=0)
    return settle(tracks, regressors, ACCEL, {imu: 0}, steps, curve, expected).get(imu)


def _scan(regressors: Regressors, values: Array) -> Array:
    """Over the rows that have a reading at every delay, if enough do. Gaps would favour 0 s."""
    gaps = np.isnan(values).reshape(len(values), -1).any(axis=1, keepdims=True)
    common = Regressors(np.where(gaps, np.nan, regressors.columns))
    return (common if _has_rows(common) else regressors).scan(values)


def _has_rows(regressors: Regressors) -> bool:
    return bool(regressors.known.sum() >= 2 * regressors.columns.shape[1])


def _carriers(tracks: Tracks) -> Array:
    return np.hstack([tracks.acceleration, tracks.rate**2])


def _regressors(tracks: Tracks, imu: int, gyro: Timing | None) -> Regressors | None:
    """The terms of gravity and of a lever, if there are rows enough for them."""
    columns = [_carriers(tracks), np.cos(tracks.angle), np.sin(tracks.angle)]
    if gyro is not None:
        rate, spin_up = tracks.at(imu, GYRO, gyro.late(tracks))
        columns += [spin_up, rate**2, rate * np.roll(rate, 1, axis=1)]
    regressors = Regressors(np.hstack(columns))
    return regressors if _has_rows(regressors) else None


def _with_harmonics(tracks: Tracks, imu: int, regressors: Regressors, late: float) -> Regressors:
    carriers = np.column_stack([np.ones(len(tracks)), _carriers(tracks)])
    target = tracks.at(imu, ACCEL, np.full(len(tracks), late))
    return Regressors(harmonics(regressors.columns, carriers, tracks.angle, *target))


def _steps(tracks: Tracks, gyro: Timing | None) -> Array:
    """The delays to try, in steps of the tracks."""
    steps = np.arange(-tracks.reach, tracks.reach + 1)
    return steps if gyro is None else steps[np.abs(steps * tracks.step - gyro.mean) < FILTERED]
