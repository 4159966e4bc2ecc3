"""What is assumed of a robot and its IMUs before any data: it settles what data cannot."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.kinematics import model as layout
from body_schema_ros.kinematics.model import BodyModel

JointPrior = Callable[[BodyModel, float], tuple[Array, Array]]

SCALES = np.array([12, 16, 20, 21, 22, 23])  # the diagonals of both gains, among an IMU's entries
CROSS_AXIS = np.array([13, 14, 15, 17, 18, 19, 24, 25, 26])
ACCEL_OFFSETS = np.arange(9, 12)
# Beyond these, gains and delays (s) meet a wall. Without it a wrong tree can fit a still sensor by
# turning its gain down to nothing.
_WALL = 0.1, 0.05
_TYPICAL_ACCEL_OFFSET = 0.4  # m/s², where no driver has "calibrated" gravity away
_WEIGHT_OF_DEFAULT = 3.0  # in observed parameters


@dataclass(frozen=True)
class Priors:
    """Standard deviations. The calibration's suit an MPU6050."""

    length: float = 0.5  # m
    angle: float = 1.0  # rad
    gyro_offset: float = 0.35  # rad/s
    accel_offset: float = 8.0  # m/s²; some drivers subtract whatever they read at rest
    scale: float = 0.02
    cross_axis: float = 0.012
    delay: float = 0.02  # s
    accel_delay: float = 0.01  # s; a BNO055's two filters are 11 ms apart
    # More that is known of the joints, as from a URDF: a model's whitened residuals (R,), and
    # their (R, JOINT_SIZE·J) slopes by the joints' entries of a change vector.
    joints: JointPrior | None = None
    doubt: float = 1.0  # by this factor the data is worth less than its residual says, for `joints`

    def widths(self, model: BodyModel) -> Array:
        """The standard deviation of each entry of a change vector."""
        widths = np.empty(model.size)
        joints, imus = model.split(widths)
        joints[:, layout.AXIS] = imus[:, layout.ROTATION] = self.angle
        joints[:, layout.POINT] = imus[:, layout.POSITION] = self.length
        imus[:, layout.GYRO_OFFSET] = self.gyro_offset
        imus[:, layout.ACCEL_OFFSET] = self.accel_offset
        imus[:, SCALES] = self.scale
        imus[:, CROSS_AXIS] = self.cross_axis
        imus[:, layout.DELAY] = self.delay
        imus[:, layout.ACCEL_DELAY] = self.accel_delay
        widths[model.size - len(model.coupling) :] = model.coupling.sd
        if model.base_imu is not None:
            imus[model.base_imu, :6] = 1e-9  # its pose defines the frame
        return widths

    def terms(self, model: BodyModel, start: BodyModel) -> tuple[Array, Array]:
        """Whitened residuals and their slopes, one for each entry of a change vector."""
        away = departure(model, start)
        walls = np.full(model.size, np.inf)
        imus = model.split(walls)[1]
        imus[:, 12:27], imus[:, layout.DELAY :] = _WALL
        widths, steep = self.widths(model), (away / walls) ** 2
        return away * (1 + steep) / widths, (1 + 3 * steep) / widths


def departure(model: BodyModel, start: BodyModel) -> Array:
    """How far the calibration is from ideal and the points from `start`, as a change vector."""
    away = np.zeros(model.size)
    joints, imus = model.split(away)
    joints[:, layout.POINT] = model.point - start.point
    imus[:, layout.POSITION] = model.imu_position - start.imu_position
    imus[:, layout.GYRO_OFFSET] = model.gyro_offset
    imus[:, layout.ACCEL_OFFSET] = model.accel_offset
    imus[:, layout.GYRO_GAIN] = (model.gyro_gain - np.eye(3)).reshape(-1, 9)
    accel_gain = (model.accel_gain - np.eye(3)).reshape(-1, 9)
    imus[:, layout.ACCEL_GAIN] = accel_gain[:, layout.SYMMETRIC_ENTRIES]
    imus[:, layout.DELAY] = model.delay
    imus[:, layout.ACCEL_DELAY] = model.accel_delay
    away[model.size - len(model.coupling) :] = model.coupling.value
    return away


def refined(priors: Priors, model: BodyModel, errors: Array) -> Priors:
    """The calibration's priors as wide as these sensors turn out to differ (empirical Bayes).

    `errors` are (K, size) draws of the fit's error. Good sensors then cost no precision, and
    sensors with large offsets get honest error bars.
    """
    values = model.split(departure(model, model))[1]
    variance = model.split((errors**2).mean(0))[1]
    widths: dict[str, Any] = {}
    for name, columns, typical in (
        ("scale", SCALES, priors.scale),
        ("cross_axis", CROSS_AXIS, priors.cross_axis),
        ("accel_offset", ACCEL_OFFSETS, _TYPICAL_ACCEL_OFFSET),
    ):
        observed = variance[:, columns] < 0.2 * getattr(priors, name) ** 2
        total = (values[:, columns] ** 2)[observed].sum() + _WEIGHT_OF_DEFAULT * typical**2
        widths[name] = float(np.sqrt(total / (observed.sum() + _WEIGHT_OF_DEFAULT)))
    return replace(priors, **widths)
