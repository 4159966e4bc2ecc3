"""A hinge between two IMUs, fitted with no encoder.

Each IMU is calibrated and carried to the joint, in a frame whose z is the axis. There the two
angular velocities across the axis, and the two specific forces, differ only by the turn θ about z.
θ is the integral of the difference of the rates along z, from a free start in each run of samples.
Gravity and the links' own turning show θ directly, which is what calibrates the gyros.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import cross, from_vector, skew

# A side's unknowns: a turn of its frame; for each sensor a gain error (9), offset (3) and delay;
# and the joint's place seen from the IMU.
_TURN, GYRO, _ACCEL, _LEVER, SIZE = slice(0, 3), slice(3, 16), slice(16, 29), slice(29, 32), 32
GYRO_OFFSET = slice(12, 15)
# Prior standard deviations, from the MPU6050's data sheet; a driver may have "calibrated" 1 g away.
_WIDTHS = np.r_[[1.0] * 3, [0.02] * 9, [0.35] * 3, 0.02, [0.02] * 9, [4.0] * 3, 0.02, [0.5] * 3]
# Gains and delays stop here. A wrong hinge would otherwise turn a sensor's gain down to nothing.
_WALLS = np.where(_WIDTHS == 0.02, 0.12, np.inf)
_TAIL = 8.0  # degrees of freedom of the robust loss, a Student's t
_STEPS, _PROGRESS = 25, 0.01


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
        lever = self.unknowns[:, None, _LEVER]
        force = _calibrated(readings[..., 3:], self.unknowns[:, _ACCEL]) @ back
        return rate, spin_up, force + cross(spin_up, lever) + cross(rate, cross(rate, lever))


def across(vectors: Array) -> Array:
    """The x and y of (..., 3) vectors as complex numbers."""
    return vectors[..., 0] + 1j * vectors[..., 1]


def fit_hinge(pair: Pair, start: Hinge) -> tuple[Hinge, Array]:
    """Levenberg-Marquardt, with each sensor's noise taken from its residuals.

    Also returns the (N, 5) residuals: gyro x, y and accel x, y, z.
    """
    widths = np.tile(_WIDTHS, (2, 1))
    if pair.grounded:
        widths[0, _TURN.stop :] = 1e-9
    precision = np.r_[widths.ravel(), np.full(len(start.phases), 3.0)] ** -2.0
    designs = [_design(pair.readings[..., part]) for part in (slice(0, 3), slice(3, 6))]
    (hinge, residual), damping = _evaluate(pair, start), 1.0
    for _ in range(_STEPS):
        variance = np.repeat(np.fmax(hinge.variance, pair.floor / 4), [2, 3])
        weights = np.sqrt(
            (_TAIL + 5) / (_TAIL + (residual**2 / variance).sum(1))[:, None] / variance
        )
        weights[~pair.felt, 2:] = 0.0
        jacobian = (_jacobian(pair, hinge, designs) * weights[:, :, None]).reshape(weights.size, -1)
        away = np.r_[hinge.unknowns.ravel(), 0 * hinge.phases]
        cost = ((residual * weights) ** 2).sum() + away**2 @ precision
        normal = jacobian.T @ jacobian
        pull = jacobian.T @ (residual * weights).ravel() + precision * away
        for _attempt in range(5):
            change = -np.linalg.solve(normal + np.diag(precision * (1 + damping)), pull)
            trial, left = _evaluate(pair, _changed(hinge, change))
            trial_cost = ((left * weights) ** 2).sum()
            trial_cost += trial.unknowns.ravel() ** 2 @ precision[: 2 * SIZE]
            if trial_cost < cost:
                break
            damping = max(20 * damping, 5.0)
        else:
            break
        hinge, residual, damping = trial, left, damping / 5
        if cost - trial_cost < _PROGRESS * cost:
            break
    return hinge, residual


def _calibrated(readings: Array, unknowns: Array) -> Array:
    """(2, N, 3) from one sensor's (2, N, 2, 3) readings and (2, 13) unknowns."""
    gain = np.eye(3) + unknowns[:, :9].reshape(2, 3, 3)
    delayed = unknowns[:, 12, None, None] * readings[:, :, 1]
    return readings[:, :, 0] @ gain.swapaxes(1, 2) + unknowns[:, None, 9:12] + delayed


def _design(readings: Array) -> Array:
    """(2, N, 3, 13) the derivative of `_calibrated`."""
    design = np.zeros((*readings.shape[:2], 3, 13))
    for axis in range(3):
        design[:, :, axis, 3 * axis : 3 * axis + 3] = readings[:, :, 0]
        design[:, :, axis, 9 + axis] = 1.0
    design[..., 12] = readings[:, :, 1]
    return design


def _changed(hinge: Hinge, change: Array) -> Hinge:
    unknowns = np.clip(hinge.unknowns + change[: 2 * SIZE].reshape(2, SIZE), -_WALLS, _WALLS)
    turns = from_vector(unknowns[:, _TURN])
    unknowns[:, _TURN] = 0.0
    unknowns[:, _LEVER] = (turns @ unknowns[:, _LEVER, None])[:, :, 0]
    return Hinge(turns @ hinge.frames, unknowns, hinge.phases + change[2 * SIZE :], hinge.variance)


def _turned(pair: Pair, hinge: Hinge) -> tuple[Array, Array, Array, Array]:
    """`Hinge.motion`, and (N,) exp(-iθ)."""
    rate, spin_up, force = hinge.motion(pair.readings)
    angle = pair.integral(np.diff(rate[..., 2:], axis=0)[0], np.diff(spin_up[..., 2:], axis=0)[0])
    return rate, spin_up, force, np.exp(-1j * (angle[:, 0] + hinge.phases[pair.run]))


def _evaluate(pair: Pair, hinge: Hinge) -> tuple[Hinge, Array]:
    """The hinge with its variance, and (N, 5) residuals: gyro x, y and accel x, y, z."""
    rate, _, force, turn = _turned(pair, hinge)
    gyro, accel = (across(each[1]) - turn * across(each[0]) for each in (rate, force))
    along = force[1, :, 2] - force[0, :, 2]
    residual = np.column_stack([gyro.real, gyro.imag, accel.real, accel.imag, along])
    residual[~pair.felt, 2:] = 0.0
    felt = (residual[:, 2:] ** 2).sum() / (3 * pair.felt.sum()) if pair.felt.any() else np.nan
    return replace(hinge, variance=np.array([(residual[:, :2] ** 2).mean(), felt])), residual


def _jacobian(pair: Pair, hinge: Hinge, designs: list[Array]) -> Array:
    """(N, 5, 2·SIZE + runs) the derivative of the residuals."""
    rate, spin_up, force, turn = _turned(pair, hinge)
    count, frames, lever = len(turn), hinge.frames[:, None], hinge.unknowns[:, None, _LEVER]
    of_rate, of_force = np.zeros((2, 2, count, 3, SIZE))
    of_rate[..., _TURN], of_force[..., _TURN] = -skew(rate), -skew(force)
    of_rate[..., GYRO], of_force[..., _ACCEL] = frames @ designs[0], frames @ designs[1]
    spin = skew(rate)
    of_force[..., GYRO] = -(skew(cross(rate, lever)) + spin @ skew(lever)) @ of_rate[..., GYRO]
    of_force[..., _LEVER] = skew(spin_up) + spin @ spin
    of_angle = pair.integral(np.hstack([-of_rate[0, :, 2], of_rate[1, :, 2]]))
    of_angle = np.hstack([of_angle, np.eye(len(hinge.phases))[pair.run]])
    rotation = np.stack([turn.real, -turn.imag, turn.imag, turn.real], 1).reshape(-1, 2, 2)
    jacobian = np.zeros((count, 5, of_angle.shape[1]))
    for rows, value, slope in ((slice(0, 2), rate, of_rate), (slice(2, 4), force, of_force)):
        moved = 1j * turn * across(value[0])
        jacobian[:, rows] = np.c_[moved.real, moved.imag][:, :, None] * of_angle[:, None]
        jacobian[:, rows, :SIZE] -= rotation @ slope[0, :, :2]
        jacobian[:, rows, SIZE : 2 * SIZE] += slope[1, :, :2]
    jacobian[:, 4, : 2 * SIZE] = np.hstack([-of_force[0, :, 2], of_force[1, :, 2]])
    return jacobian
