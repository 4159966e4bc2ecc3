"""Each sensor's noise, measured without a model."""

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.kernels import filter_kernels
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import HALF_WINDOW

_WINDOWS = 300
_SLOWEST_SENSOR = 0.04  # s between samples
_HIDDEN_BY_FILTER = 1.5  # how much a sensor's low-pass filter may understate noise in differences
_QUARTILE = 1.213  # the lower quartile of chi-squared with three degrees of freedom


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
    highest = _white_noise(recording, difference)
    noise = np.minimum(_white_noise(recording, band), _HIDDEN_BY_FILTER * highest)
    return noise * np.linalg.norm(wide)


def _white_noise(recording: Recording, kernel: Array) -> Array:
    """(S, 2) the white noise that would pass through a kernel as much as the readings do."""
    noise = np.full((len(recording.imu_names), 2), np.nan)
    size = len(kernel)
    if len(recording) < size:
        return noise
    starts = np.unique(np.linspace(0, len(recording) - size, _WINDOWS).astype(int))
    for sensor, values in enumerate((recording.gyro, recording.accel)):
        passed = np.stack([np.tensordot(kernel, values[at : at + size], 1) for at in starts])
        power = (passed**2).sum(-1) / (kernel @ kernel)
        known = np.isfinite(power).any(0)
        if known.any():
            noise[known, sensor] = np.sqrt(np.nanquantile(power[:, known], 0.25, 0) / _QUARTILE)
    return noise
