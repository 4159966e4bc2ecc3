"""A hinge between two IMUs, with no encoder.

Each IMU is calibrated and carried to the joint, in a frame whose z is the axis. There the two
angular velocities across the axis, and the two specific forces, differ only by the turn θ about z.
θ is the integral of the difference of the rates along z, from a free start in each run of samples.
Gravity and the links' own turning show θ directly, which is what calibrates the gyros.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import cross

# A side's unknowns: a turn of its frame; for each sensor a gain error (9), offset (3) and delay;
# and the joint's place seen from the IMU.
TURN, GYRO, ACCEL, LEVER, SIZE = slice(0, 3), slice(3, 16), slice(16, 29), slice(29, 32), 32
GYRO_OFFSET = slice(12, 15)


@dataclass(frozen=True)
class Pair:
    """N samples of two ends, in unbroken runs. The last axis of size 2 is gyro, accel."""

    readings: Array  # (2, N, 2, 6) value and time derivative; 0 for an absent accelerometer
    step: Array  # (N,) s since the sample before; 0 at the start of a run
    felt: Array  # (N,) bool: both accelerometers are there
    grounded: bool  # the first end is a fixed base, and so has no errors
    floor: Array  # (2,) the least variance a channel to expect

    @property
    def starts(self) -> Array:
        """The first row of each run."""
        return np.flatnonzero(self.step == 0)

    @property
    def run(self) -> Array:
        """(N,) the run of each row."""
        return np.cumsum(self.step == 0) - 1

    def integral(self, rate: Array, change: Array | None = None) -> Array:
        """(N, K) from each run's start: trapezoids, corrected by the rate's own derivative."""
        step = self.step[:, None]
        parts = step / 2 * (rate + np.roll(rate, 1, axis=0))
        if change is not None:
            parts -= step**2 / 12 * (change - np.roll(change, 1, axis=0))
        total = np.cumsum(parts, axis=0)
        return total - total[self.starts][self.run]


@dataclass(frozen=True)
class Hinge:
    """The unknowns of both sides, and what they leave of a pair's readings."""

    frames: Array  # (2, 3, 3) R_joint_imu
    unknowns: Array  # (2, SIZE); the turns are 0, having gone into `frames`
    phases: Array  # rad, θ at the start of each run
    variance: Array  # (2,) a channel of gyro and accel; NaN with no accelerometer

    def rates(self, readings: Array) -> Array:
        """(2, N, 3) both angular velocities in the joint's frames, from (2, N, 2, 6) readings."""
        return _calibrated(readings[..., :3], self.unknowns[:, GYRO]) @ self.frames.swapaxes(1, 2)

    def motion(self, readings: Array) -> tuple[Array, Array, Array]:
        """Angular velocity and acceleration, and specific force at the joint: each (2, N, 3)."""
        rate, back = self.rates(readings), self.frames.swapaxes(1, 2)
        gain = np.eye(3) + self.unknowns[:, GYRO][:, :9].reshape(2, 3, 3)
        spin_up = readings[:, :, 1, :3] @ gain.swapaxes(1, 2) @ back
        lever = self.unknowns[:, None, LEVER]
        force = _calibrated(readings[..., 3:], self.unknowns[:, ACCEL]) @ back
        return rate, spin_up, force + cross(spin_up, lever) + cross(rate, cross(rate, lever))


def across(vectors: Array) -> Array:
    """The x and y of (..., 3) vectors as complex numbers."""
    return vectors[..., 0] + 1j * vectors[..., 1]


def _calibrated(readings: Array, unknowns: Array) -> Array:
    """(2, N, 3) from one sensor's (2, N, 2, 3) readings and (2, 13) unknowns."""
    gain = np.eye(3) + unknowns[:, :9].reshape(2, 3, 3)
    delayed = unknowns[:, 12, None, None] * readings[:, :, 1]
    return readings[:, :, 0] @ gain.swapaxes(1, 2) + unknowns[:, None, 9:12] + delayed
