"""Each IMU's offsets, scales and delay, with their standard deviations."""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import STANDARD_GRAVITY
from body_schema_ros.kinematics import model as layout
from body_schema_ros.kinematics.geometry import MEASURED_ANGLE, Geometry

# A figure with a larger standard deviation is a guess: it is no better than the data sheet.
_MEASURED_RATE = float(np.radians(2.0))  # rad/s
_MEASURED_FORCE = STANDARD_GRAVITY * MEASURED_ANGLE  # m/s²
_MEASURED_SCALE = 0.007
_MEASURED_DELAY = 0.01  # s


def calibration_of(geometry: Geometry) -> dict[str, tuple[Array, Array]]:
    """Each figure's values and standard deviations, a row an IMU; NaN marks what is unmeasured."""
    model = geometry.model
    spread = model.split(np.sqrt(np.mean(geometry.deviations**2, axis=0)))[1]
    gyro, accel = np.isfinite(geometry.residual).T
    moves = (model.imu_link != layout.BASE) | (model.base_imu is not None)
    diagonal = np.arange(3)
    figures = {
        "gyro_offset": (model.gyro_offset, spread[:, layout.GYRO_OFFSET], _MEASURED_RATE, gyro),
        "gyro_scale": (
            model.gyro_gain[:, diagonal, diagonal],
            spread[:, layout.GYRO_GAIN][:, ::4],
            _MEASURED_SCALE,
            gyro & moves,
        ),
        "accel_offset": (
            model.accel_offset,
            spread[:, layout.ACCEL_OFFSET],
            _MEASURED_FORCE,
            accel & moves,
        ),
        "accel_scale": (
            model.accel_gain[:, diagonal, diagonal],
            spread[:, layout.ACCEL_GAIN][:, :3],
            _MEASURED_SCALE,
            accel & moves,
        ),
        "delay": (model.delay, spread[:, layout.DELAY], _MEASURED_DELAY, (gyro | accel) & moves),
        "accel_delay": (
            model.accel_delay,
            spread[:, layout.ACCEL_DELAY],
            _MEASURED_DELAY / 2,
            gyro & accel & moves,
        ),
    }
    return {
        name: (value, np.where(((sd > 0) & (sd <= limit)).T & present, sd.T, np.nan).T)
        for name, (value, sd, limit, present) in figures.items()
    }
