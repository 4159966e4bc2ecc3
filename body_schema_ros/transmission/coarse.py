"""Encoders that move in steps, smoothed to within their resolution.

Rounding noise in a joint's acceleration makes a least-squares fit shrink the lengths beyond it.
The smoothest curve that still rounds to the readings has nearly none.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.chunks import stretches
from body_schema_ros.core.recording import Recording

_MOST_LEVELS = 8000  # steps in a joint's travel; 12 bits over half a turn is 2,000
_KNOT_SPACINGS = (0.6, 0.42, 0.3, 0.21, 0.15, 0.1)  # s; the last is as fine as `smooth`
_DEGREE = 5
_SLACK = 1.15  # variance allowed over that of rounding, which is step² / 12


def smooth_coarse(recording: Recording) -> tuple[Recording, dict[str, float]]:
    """The recording with its coarse encoders smoothed, and the step of each, in its own unit."""
    steps = {
        column: step
        for column, values in enumerate(recording.position.T)
        if (step := resolution(values))
    }
    if not steps:
        return recording, {}
    position, velocity = recording.position.copy(), recording.velocity.copy()
    breaks, smoothed = np.diff(stretches(recording), prepend=0) != 0, {}
    for column, step in steps.items():
        known = np.isfinite(position[:, column])
        piece = np.cumsum(breaks | ~known)[known]
        for rows in np.split(np.flatnonzero(known), np.flatnonzero(np.diff(piece)) + 1):
            if fitted := _smoothest(position[rows, column], recording.period, step):
                position[rows, column], velocity[rows, column] = fitted
                smoothed[recording.joint_names[column]] = step
    return replace(recording, position=position, velocity=velocity), smoothed


def resolution(position: Array) -> float:
    """The step of a (T,) position that keeps to few evenly spaced values; otherwise 0."""
    position = position[np.isfinite(position)]
    levels = np.unique(position)
    if len(levels) < 8:
        return 0.0
    gaps = np.diff(levels)
    step = float(np.median(gaps))
    even = np.mean(np.abs(gaps / step - np.round(gaps / step)) + (gaps < step / 2) < 0.1) > 0.9
    return step if even and levels[-1] - levels[0] < _MOST_LEVELS * step else 0.0


def _smoothest(position: Array, period: float, step: float) -> tuple[Array, Array] | None:
    """Position and velocity of the spline with the fewest knots that leaves only rounding."""
    from scipy.interpolate import make_lsq_spline  # slow to import

    time = period * np.arange(len(position))
    for spacing in _KNOT_SPACINGS:
        pieces = round(time[-1] / spacing)
        if pieces < 1 or len(time) < 3 * (pieces + _DEGREE):
            return None
        knots = np.pad(np.linspace(0, time[-1], pieces + 1), _DEGREE, mode="edge")
        spline = make_lsq_spline(time, position, knots, _DEGREE)
        fitted = spline(time)
        if np.mean((fitted - position) ** 2) < _SLACK * step**2 / 12:
            return fitted, spline(time, 1)
    return None
