"""A trial of accelerometers that lag their gyros by more than the rigid-body fit can take up.

One IMU's motion often fits both lags alike, and `sync.lag` then leaves its two sensors together.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from body_schema_ros.core.recording import Recording
from body_schema_ros.kinematics.priors import Priors
from body_schema_ros.sync.lag import with_later_accelerometers
from body_schema_ros.transmission.simplest import Solved

_ROUNDS = 4  # each as costly as learning
_STRAINED = 1.5 * Priors.accel_delay  # s; a real lag of 100 ms pulls the fit by 17 to 41 ms


def with_best_accel_lag(
    found: Solved, recording: Recording, learned: Callable[[Recording], Solved]
) -> tuple[Solved, Recording]:
    """Moves the accelerometers the way that the fit pulls, if the robot then fits clearly better.

    Also returns the recording that the result was learned from.
    """
    if found.schema.geometry is None or not found.schema.geometry.approximate:
        return found, recording
    whole = np.isfinite(recording.gyro[:, :, 0] + recording.accel[:, :, 0]).any(axis=0)
    names = [name for name, has_both in zip(recording.imu_names, whole, strict=True) if has_both]
    best, moved, seconds = found, recording, 0.0
    for _ in range(_ROUNDS):
        if abs(pull := _fitted_lag(best, names)) < _STRAINED:
            break
        seconds += pull
        further = with_later_accelerometers(recording, dict.fromkeys(names, seconds))
        if (trial := learned(further)).cost > best.cost:
            break
        best, moved = trial, further
    return (best, moved) if best.clearly_improves_on(found) else (found, recording)


def _fitted_lag(found: Solved, names: list[str]) -> float:
    """The median seconds by which the fit has these IMUs' accelerometers later than their gyros."""
    if found.schema.geometry is None:
        return 0.0
    model = found.schema.geometry.model
    lags = model.accel_delay[np.isin(model.imu_names, names)]
    return float(np.median(lags)) if len(lags) else 0.0
