"""How an IMU's offsets and delay vary between pooled recordings, and slowly within a long one.

The model holds their means. The variation is fitted with it and then dropped, since the next run
has its own.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.kinematics import model as layout
from body_schema_ros.kinematics.motion import on_time

# The entries of an IMU that vary: both offsets, and the delay.
VARYING = np.r_[layout.GYRO_OFFSET, layout.ACCEL_OFFSET, layout.DELAY]
# Prior standard deviations in rad/s, m/s² and s. Some drivers zero their IMU anew at each start.
# Within a run, an MPU6050's offsets follow its temperature: these are about 2 K's worth.
_BETWEEN_RUNS = np.repeat([0.05, 2.0, 0.02], [3, 3, 1])
_WITHIN_A_RUN = np.repeat([0.002, 0.02, 0.005], [3, 3, 1])
_KNOT_SPACING = 100.0  # s
_MOST_KNOTS = 8  # over all runs


@dataclass(frozen=True)
class Variation:
    """E functions of time. Each IMU has (E, 7) amounts of them, one for each `VARYING` entry."""

    basis: Array  # (N, E), each with a mean of about 0
    widths: Array  # (E, 7) prior standard deviations

    @classmethod
    def of(cls, signals: Signals, slow: bool) -> Variation:
        """A step between the runs and, if `slow`, a broken line within each long one."""
        runs = signals.runs()
        count = int(runs.max(initial=0)) + 1
        parts = [_contrasts(runs[:, None] == np.arange(count))]
        for run in range(count if slow else 0):
            time = signals.time[runs == run]
            span = np.ptp(time) if len(time) else 0.0
            knots = min(int(span / _KNOT_SPACING) + 1, max(_MOST_KNOTS // count, 2))
            place = (time[:, None] - time[:1]) / (span + 1e-9) * (knots - 1)
            parts.append(np.zeros((len(runs), knots - 1)))
            parts[-1][runs == run] = _contrasts(np.maximum(1 - abs(place - np.arange(knots)), 0))
        basis = np.hstack(parts)
        between = np.arange(basis.shape[1])[:, None] < count - 1
        return cls(basis, np.where(between, _BETWEEN_RUNS, _WITHIN_A_RUN))

    def removed(self, signals: Signals, amounts: Array) -> Signals:
        """The signals less (S, E, 7) amounts of variation."""
        if not amounts.size:
            return signals
        varied = np.tensordot(self.basis, amounts, (1, 1))
        readings = signals.readings.copy()
        value, readings[:, :, 1] = on_time(readings, varied[..., 6])
        readings[:, :, 0] = value - varied[..., :6]
        return replace(signals, readings=readings)


def _contrasts(shapes: Array) -> Array:
    """(N, K - 1) the combinations of (N, K) shapes whose weights sum to 0, orthonormally."""
    count = shapes.shape[1]
    return shapes @ np.linalg.eigh(np.eye(count) - 1 / count)[1][:, 1:]
