"""Statistics that skip NaNs, without warnings. Each reduces one axis, by default the first."""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array

_LONGEST_LAG = 30  # samples

_MAD_TO_SD = 1.4826  # for normally distributed values


def count(values: Array, axis: int = 0) -> Array:
    """How many values are not NaN."""
    return np.asarray((~np.isnan(values)).sum(axis=axis))


def mean(values: Array, axis: int = 0, empty: float = np.nan) -> Array:
    """The mean; `empty` where all values are NaN."""
    total = values.sum(axis=axis)
    if values.shape[axis] and not np.isnan(total).any():
        return np.asarray(total / values.shape[axis])
    known = count(values, axis)
    return np.where(known > 0, np.nansum(values, axis=axis) / np.maximum(known, 1), empty)


def rms(values: Array, axis: int = 0, empty: float = np.nan) -> Array:
    """The root of the mean square; `empty` where all values are NaN."""
    return np.sqrt(mean(values**2, axis, empty**2))


def quantile(values: Array, share: float, axis: int = 0) -> Array:
    """The value that this share of the others lies below, not interpolated; NaN if none."""
    values = np.moveaxis(values, axis, 0)
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    rank = (np.maximum(count(values) - 1, 0) * share).astype(np.int64)
    return np.take_along_axis(np.sort(values, axis=0), np.asarray(rank)[None], axis=0)[0]


def median(values: Array, axis: int = 0) -> Array:
    """The middle value, or the lower of the two; NaN if there is none."""
    return quantile(values, 0.5, axis)


def centred(values: Array, axis: int = 0) -> Array:
    """The values less their mean, with zeros for the NaNs."""
    return np.where(np.isnan(values), 0.0, values - np.expand_dims(mean(values, axis), axis))


def spread(values: Array, axis: int = 0) -> Array:
    """The standard deviation; 0 where all values are NaN."""
    return np.sqrt((centred(values, axis) ** 2).sum(axis=axis) / np.maximum(count(values, axis), 1))


def robust_spread(values: Array, axis: int = 0) -> Array:
    """The standard deviation that the median absolute deviation implies; NaN if there is none."""
    return _MAD_TO_SD * median(np.abs(values - np.expand_dims(median(values, axis), axis)), axis)


def extent(values: Array, axis: int = 0) -> Array:
    """The largest value less the smallest; 0 where all values are NaN."""
    high, low = (np.fmax.reduce(sign * values, axis=axis, initial=-np.inf) for sign in (1, -1))
    return np.maximum(high + low, 0.0)


def correlations(columns: Array) -> Array:
    """(C, C) between the columns of (N, C) values; 0 for a column that is constant."""
    values = centred(columns)
    values /= np.maximum(np.linalg.norm(values, axis=0), 1e-300)
    return values.T @ values


def runs(flags: Array, shortest: int = 1) -> list[tuple[int, int]]:
    """(start, stop) of each run of true flags that is at least that long."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return [(start, stop) for start, stop in edges[np.diff(edges)[:, 0] >= shortest].tolist()]


def run_lengths(flags: Array) -> Array:
    """For each row, how many flags in a row are true up to and including it."""
    rows = np.arange(1, len(flags) + 1).reshape(-1, *[1] * (flags.ndim - 1))
    return rows - np.maximum.accumulate(np.where(flags, 0, rows), axis=0)


def continued_runs(flags: Array, before: Array | int) -> Array:
    """For how many rows each flag (T, ...) has been set, if it was for `before` rows already."""
    return run_lengths(flags) + before * np.logical_and.accumulate(flags)


def best_lag(rates: Array, gyro: Array) -> int:
    """The samples by which (N, C) gyro channels follow (N, K) rates most closely."""
    rates, gyro = np.linalg.qr(centred(rates))[0], centred(gyro)
    lags = np.arange(-_LONGEST_LAG, _LONGEST_LAG + 1)
    explained = np.array([((np.roll(rates, lag, axis=0).T @ gyro) ** 2).sum() for lag in lags])
    # A motion that repeats itself fits several.
    return int(lags[np.argmax(explained * (1 - 1e-3 * np.abs(lags)))])
