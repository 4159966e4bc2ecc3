"""Encoders whose motion the others already give, as in a gait or a mimic joint.

A ratio or a coupling on such an encoder fits exactly as two joints in a row would, or another
encoder one to one. The data cannot rule one to one out there, so nothing is inferred for them.
"""

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.statistics import correlations

_LEFT = 0.1  # share of a rate, RMS: what the right encoders leave on the real logs


def redundant_encoders(velocity: Array) -> Array:
    """(J,) whether each column of (N, J) rates is a sum of at most two others."""
    related = correlations(velocity)
    others = np.where(np.eye(len(related), dtype=bool), 0.0, related)
    redundant = np.zeros(len(related), dtype=bool)
    for column, row in enumerate(others):
        first = int(np.abs(row).argmax())
        apart = 1 - related[first] ** 2  # of each further encoder, beside the first
        second = (row - row[first] * related[first]) ** 2 / np.maximum(apart, _LEFT**2)
        second[column] = 0.0
        redundant[column] = 1 - row[first] ** 2 - second.max() < _LEFT**2
    return redundant
