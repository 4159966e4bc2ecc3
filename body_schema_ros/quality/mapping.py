"""Which change of unit and axes takes a sensor's readings to those that a model predicts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.axes import ALL_AXES, UNCHANGED, axes_matrix, axes_words
from body_schema_ros.core.unit_names import unit_factors, unit_name


@dataclass(frozen=True)
class Mapping:
    """A factor and an order of axes, to apply to one sensor's readings."""

    sensor: str  # "gyro" or "accel"
    factor: float
    axes: str  # see `core.axes`
    error: float  # the mean square that is left, a channel

    @property
    def changes_unit(self) -> bool:
        """Whether the readings are in another unit."""
        return self.factor != 1

    @property
    def changes_axes(self) -> bool:
        """Whether axes are exchanged or negated."""
        return self.axes != UNCHANGED

    @property
    def words(self) -> str:
        """What is wrong, to follow the sensor's name."""
        parts = [f"has its axes as {self.axes}"] * self.changes_axes
        if self.changes_unit:
            named = np.isclose(unit_factors(self.sensor), self.factor).any()
            unit = unit_name(f"{self.sensor}_unit", self.factor)
            parts.insert(0, f"is in {unit}" if named else f"reads {1 / self.factor:.4g} times true")
        return " and ".join(parts) or "is as predicted"

    def apply(self, readings: Array) -> Array:
        """(..., 3) mended readings."""
        return self.factor * readings @ axes_matrix(self.axes).T


def best_mapping(
    measured: Array, predicted: Array, sensor: str, centre: bool = False, factor: float = 1.0
) -> Mapping:
    """The least-squares choice among the known units and the 48 orders and signs of axes.

    Both arrays are (N, 3); rows with a NaN are skipped. `centre` takes out a constant offset, and
    `factor` is the one by which `measured` has already been multiplied.
    """
    both = np.hstack([measured, predicted])
    both = both[~np.isnan(both).any(axis=1)]
    if not len(both):
        return Mapping(sensor, 1.0, UNCHANGED, np.nan)
    measured, predicted = np.hsplit(both - centre * both.mean(axis=0), 2)
    agreement = np.einsum("kij,ij->k", ALL_AXES, predicted.T @ measured)
    factors = np.append(1.0, unit_factors(sensor) / factor)
    errors = factors**2 * (measured**2).sum() - 2 * factors * agreement.max() + (predicted**2).sum()
    axes = axes_words(ALL_AXES[agreement.argmax()])
    return Mapping(sensor, float(factors[errors.argmin()]), axes, errors.min() / measured.size)
