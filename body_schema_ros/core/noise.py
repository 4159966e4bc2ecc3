"""How noisy readings are, measured from the readings themselves."""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.statistics import centred, median, spread

__all__ = ["centred", "is_noisy", "median", "noise_level", "ripple", "spread"]

_MOST_ROWS = 600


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
