"""How noisy readings are, measured from the readings themselves."""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.statistics import count, quantile, spread

_MOST_ROWS = 600
_FOURTH_DIFFERENCE = np.array([1.0, -4, 6, -4, 1])
# The length of one or three standard normal values, at its median and at its lower quartile.
_LENGTH = {1: (0.6745, 0.3186), 3: (1.538, 1.101)}


def ripple(values: Array, kernel: Array = _FOURTH_DIFFERENCE) -> Array:
    """A high-pass kernel, scaled to keep white noise as it is, at rows spread over the values."""
    rows = np.arange(0, len(values) - len(kernel) + 1, max(len(values) // _MOST_ROWS, 1))
    terms = (weight * values[rows + index] for index, weight in enumerate(kernel) if weight)
    return np.asarray(sum(terms) / np.linalg.norm(kernel))


def noise_level(readings: Array, kernel: Array = _FOURTH_DIFFERENCE, quiet: bool = False) -> Array:
    """(S,) the white noise's standard deviation in (T, S, 1 or 3) readings; 0 if unknown.

    `quiet` judges by the calmest quarter of the rows, and not by half of them.
    """
    size = np.linalg.norm(ripple(readings, kernel), axis=-1)
    size[size < 1e-11] = np.nan  # a frozen stretch says nothing of the rest
    level = quantile(size, 0.25 if quiet else 0.5) / _LENGTH[readings.shape[2]][quiet]
    return np.where(count(size) > 0.05 * len(size), level, 0.0)


def is_noisy(readings: Array) -> Array:
    """(S,) whether these come from a real sensor, as against a noise-free simulation."""
    return noise_level(readings) > 5e-5 * np.linalg.norm(spread(readings), axis=-1) + 1e-9
