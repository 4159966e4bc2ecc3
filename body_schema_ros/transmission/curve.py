"""A joint's position as a smooth function of one encoder's, where the ratio varies."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array

_DEGREE, _HARMONICS = 5, 5  # either follows a crank-rocker's ratio to about 1%


@dataclass(frozen=True, eq=False)
class Curve:
    """A weighted sum of powers of the encoder's position, or of harmonics if it turns round."""

    low: float  # the encoder's least and greatest position
    high: float
    weights: Array
    offset: float = 0.0  # rad

    def position(self, reading: Array) -> Array:
        """(N,) rad, at (N,) encoder positions."""
        return curve_terms(reading, self.low, self.high)[0] @ self.weights + self.offset

    def slope(self, reading: Array) -> Array:
        """(N,) the ratio, at (N,) encoder positions."""
        return curve_terms(reading, self.low, self.high)[1] @ self.weights

    def slopes(self) -> Array:
        """The ratio at even steps over the travel, short of its ends, where few samples lie."""
        return self.slope(np.linspace(self.low, self.high, 202)[10:-10])

    def times(self, factor: float) -> Curve:
        """The curve of a joint that moves so many times as far."""
        return Curve(self.low, self.high, factor * self.weights, factor * self.offset)


def curve_terms(reading: Array, low: float, high: float) -> tuple[Array, Array]:
    """(N, K) the terms of a curve at (N,) encoder positions, and their derivatives."""
    if high - low > math.tau:
        orders = np.arange(1, _HARMONICS + 1)
        sine, cosine = np.sin(reading[:, None] * orders), np.cos(reading[:, None] * orders)
        slopes = np.c_[np.ones(len(reading)), cosine * orders, -sine * orders]
        return np.c_[reading, sine, cosine], slopes
    half, orders = (high - low) / 2, np.arange(1, _DEGREE + 1)
    centred = (reading[:, None] - low) / half - 1
    return centred**orders * half, orders * centred ** (orders - 1)
