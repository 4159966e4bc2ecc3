"""Each sensor's noise, measured without a model."""

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.kernels import filter_kernels
from body_schema_ros.core.noise import noise_level
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import HALF_WINDOW
from body_schema_ros.core.statistics import count

_SLOWEST_SENSOR = 0.04  # s between samples
_HIDDEN_BY_FILTER = 1.5  # how much a sensor's low-pass filter may understate noise in differences


def sensor_noise(recording: Recording) -> Array:
    """(S, 2) RMS noise a channel that `smooth` leaves in gyro and accel; NaN if there is no data.

    It is read from the band just above the filter's, where a robot moves little and a sensor's own
    low-pass filter has not yet set in. Jerky motion fills that band, so third differences, which
    are short enough to fall between jerks, cap it.
    """
    half = max(4, round(HALF_WINDOW / recording.period))
    wide = filter_kernels(half, recording.period)[0]
    narrow = filter_kernels(half // 2, recording.period)[0] if half >= 8 else np.ones(1)
    band = np.pad(narrow, (len(wide) - len(narrow)) // 2) - wide
    stride = max(1, round(_SLOWEST_SENSOR / recording.period))
    difference = np.zeros(3 * stride + 1)
    difference[::stride] = [1, -3, 3, -1]
    noise = np.full((len(recording.imu_names), 2), np.nan)
    for sensor, values in enumerate((recording.gyro, recording.accel)):
        if len(values) >= len(band):
            above, highest = (
                noise_level(values, kernel, quiet=True) for kernel in (band, difference)
            )
            level = np.minimum(above, _HIDDEN_BY_FILTER * highest) * np.linalg.norm(wide)
            noise[:, sensor] = np.where(count(values[:, :, 0]) > 0, level, np.nan)
    return noise


def noise_density(smoothed: Array) -> Array:
    """White noise as Kalibr gives it, per √Hz, from the RMS that `smooth` leaves of it."""
    period = 0.01  # the filter's band is the same at any rate
    kernel = filter_kernels(round(HALF_WINDOW / period), period)[0]
    return np.asarray(smoothed * np.sqrt(period) / np.linalg.norm(kernel))
