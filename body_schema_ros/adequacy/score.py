"""The score by which two bodies learned from one recording are compared."""

from collections.abc import Collection

import numpy as np

from body_schema_ros.core.statistics import median
from body_schema_ros.kinematics.priors import Priors
from body_schema_ros.schema.schema import Schema

# Differences in cost. Two fits of one robot that is not quite rigid differ by up to the first; up
# to the second, the simpler one is kept but called into doubt.
MEASURABLY_BETTER, CLEARLY_BETTER = np.log(1.25), np.log(2.5)
_WORST_GAIN = 0.04  # of one sensor
_UNEXPLAINED = np.log(1e4)  # what a moving sensor reads, over its noise


def cost(schema: Schema, imus: Collection[str | None] | None = None) -> float:
    """The summed logs of the variance that each sensor's neighbour leaves of it, over its noise.

    A gain that no sensor has costs too, since it can hide a ratio. So does an accelerometer's
    offset, by its prior: one of up to 2 g turns a link over, and its turning round.
    """
    imus = schema.imus if imus is None else imus
    geometry, sensors = schema.geometry, 2 * len(imus)
    if geometry is None:
        return sensors * _UNEXPLAINED
    left = np.log1p((geometry.pair_residual / median(geometry.noise)) ** 2)
    if geometry.model.base_imu is not None:
        left[geometry.model.base_imu] = np.nan
    gains = np.array([geometry.model.gyro_gain, geometry.model.accel_gain]) - np.eye(3)
    beyond = np.maximum(np.abs(gains).max(axis=(2, 3)) / _WORST_GAIN - 1, 0.0)
    offsets = geometry.model.accel_offset / Priors.accel_offset
    costs = np.nansum(left, axis=1) + 2 * (beyond**2).sum(0) + (offsets**2).sum(1)
    own = np.array([name in imus for name in geometry.model.imu_names])
    return float(costs[own].sum() + (sensors - np.isfinite(left[own]).sum()) * _UNEXPLAINED)
