"""How noisy readings are, measured from the readings themselves."""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array

_MOST_ROWS = 600


def median(values: Array) -> Array:
    """Along the first axis, without the NaNs; NaN where there is nothing else."""
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    middle = np.maximum((~np.isnan(values)).sum(axis=0) - 1, 0) // 2
    return np.take_along_axis(np.sort(values, axis=0), np.asarray(middle)[None], axis=0)[0]


def centred(values: Array) -> Array:
    """Less their mean along the first axis, with zeros for the NaNs."""
    known = ~np.isnan(values)
    mean = np.nansum(values, axis=0) / np.maximum(known.sum(axis=0), 1)
    return np.where(known, values - mean, 0.0)


def spread(values: Array) -> Array:
    """The standard deviation along the first axis, without the NaNs."""
    count = np.maximum((~np.isnan(values)).sum(axis=0), 1)
    return np.sqrt((centred(values) ** 2).sum(axis=0) / count)


def ripple(values: Array) -> Array:
    """Fourth differences at rows spread over the recording: noise, with the motion taken out."""
    rows = np.arange(0, len(values) - 4, max(len(values) // _MOST_ROWS, 1))
    ends, inner = values[rows] + values[rows + 4], values[rows + 1] + values[rows + 3]
    return (ends - 4 * inner + 6 * values[rows + 2]) / np.sqrt(70)


def noise_level(readings: Array) -> Array:
    """(S,) the standard deviation of the white noise in (T, S, 3) readings; 0 if unknown."""
    size = np.linalg.norm(ripple(readings), axis=-1)
    size[size < 1e-11] = np.nan  # a frozen stretch says nothing of the rest
    enough = (~np.isnan(size)).sum(axis=0) > 0.05 * len(size)
    return np.where(enough, median(size) / 1.538, 0.0)


def is_noisy(readings: Array) -> Array:
    """(S,) whether these come from a real sensor, as against a noise-free simulation."""
    return noise_level(readings) > 5e-5 * np.linalg.norm(spread(readings), axis=-1) + 1e-9
