"""The hidden layer of a soft part's pose network: products of powers of the encoders."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals

_FARTHEST = 1.5  # half-ranges from the centre; beyond that a polynomial means nothing


@dataclass(frozen=True, eq=False)
class Features:
    """K products of E encoders, each scaled to ±1 over the range seen.

    After the products come each encoder's rate and acceleration, through which the part lags and
    sways. They are 0 in a pose at rest.
    """

    encoders: tuple[str, ...]
    centre: Array  # (E,) rad or m
    half_range: Array  # (E,)
    powers: Array  # (K, E)

    @classmethod
    def of(cls, signals: Signals, degrees: dict[str, int]) -> Features:
        """All products in which no encoder stands whose own degree is below the product's."""
        names, limits = tuple(degrees), [*degrees.values()]
        position = signals.select(names, ()).position
        low, high = np.nanmin(position, axis=0), np.nanmax(position, axis=0)
        powers = [
            np.bincount(factors, minlength=len(names))
            for degree in range(1, max(limits) + 1)
            for factors in combinations_with_replacement(range(len(names)), degree)
            if all(limits[factor] >= degree for factor in factors)
        ]
        return cls(names, (low + high) / 2, (high - low) / 2, np.array(powers))

    def __len__(self) -> int:
        return len(self.powers) + 2 * len(self.encoders)

    @property
    def involves(self) -> Array:
        """(K + 2E, E) whether each feature changes with each encoder."""
        own = np.eye(len(self.encoders), dtype=bool)
        return np.vstack([self.powers > 0, own, own])

    def scaled(self, position: Array) -> Array:
        """(N, E) from encoder positions."""
        return np.clip((position - self.centre) / self.half_range, -_FARTHEST, _FARTHEST)

    def products(self, position: Array) -> Array:
        """(..., K) at (..., E) encoder positions."""
        return np.prod(self.scaled(position)[..., None, :] ** self.powers, axis=-1)

    def jets(self, signals: Signals) -> Array:
        """(3, N, K + 2E) each feature, and its first two derivatives in time."""
        own = signals.select(self.encoders, ())
        assert own.jerk is not None and own.snap is not None
        rates = np.stack([own.velocity, own.acceleration, own.jerk, own.snap]) / self.half_range
        value, first, second = np.ones((len(own), len(self.powers))), 0.0, 0.0
        for x, rate, change, power in zip(
            self.scaled(own.position).T, rates[0].T, rates[1].T, self.powers.T, strict=True
        ):
            table = np.vander(x, power.max() + 1, increasing=True)
            level, slope = table[:, power], power * table[:, power - 1]
            bend = power * (power - 1) * table[:, np.maximum(power - 2, 0)]
            slope, bend = slope * rate[:, None], slope * change[:, None] + bend * rate[:, None] ** 2
            second = second * level + 2 * first * slope + value * bend
            value, first = value * level, first * level + value * slope
        return np.dstack([np.stack([value, first, second]), rates[:3], rates[1:]])  # type: ignore[list-item]
