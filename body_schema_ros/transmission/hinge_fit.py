"""The least-squares fit of a hinge between two IMUs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import cross, from_vector, skew
from body_schema_ros.transmission.hinge import ACCEL, GYRO, LEVER, SIZE, TURN, Hinge, Pair, across

# Prior standard deviations, from the MPU6050's data sheet; a driver may have "calibrated" 1 g away.
_WIDTHS = np.r_[[1.0] * 3, [0.02] * 9, [0.35] * 3, 0.02, [0.02] * 9, [4.0] * 3, 0.02, [0.5] * 3]
# Gains and delays stop here. A wrong hinge would otherwise turn a sensor's gain down to nothing.
_WALLS = np.where(_WIDTHS == 0.02, 0.12, np.inf)
_TAIL = 8.0  # degrees of freedom of the robust loss, a Student's t
_STEPS = 100  # links that turn in step make a curved valley, which can take 50
_PROGRESS, _PROGRESS_AT_NOISE = 0.01, 0.3  # shares of the cost, below which a step is the last


def fit_hinge(pair: Pair, start: Hinge) -> tuple[Hinge, Array]:
    """Levenberg-Marquardt, with each sensor's noise taken from its residuals.

    Also returns the (N, 5) residuals: gyro x, y and accel x, y, z.
    """
    widths = np.tile(_WIDTHS, (2, 1))
    if pair.grounded:
        widths[0, TURN.stop :] = 1e-9
    precision = np.r_[widths.ravel(), np.full(len(start.phases), 3.0)] ** -2.0
    designs = _designs(pair)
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
        at_noise = not (hinge.variance > pair.floor / 2).any()
        if cost - trial_cost < (_PROGRESS_AT_NOISE if at_noise else _PROGRESS) * cost:
            break
    return hinge, residual


def _designs(pair: Pair) -> Array:
    """(2, 2, N, 3, 13) the derivative of the calibrated gyro and accel readings of each side."""
    readings = np.stack([pair.readings[..., :3], pair.readings[..., 3:]])
    design = np.zeros((*readings.shape[:3], 3, 13))
    for axis in range(3):
        design[..., axis, 3 * axis : 3 * axis + 3] = readings[..., 0, :]
        design[..., axis, 9 + axis] = 1.0
    design[..., 12] = readings[..., 1, :]
    return design


def _changed(hinge: Hinge, change: Array) -> Hinge:
    unknowns = np.clip(hinge.unknowns + change[: 2 * SIZE].reshape(2, SIZE), -_WALLS, _WALLS)
    turns = from_vector(unknowns[:, TURN])
    unknowns[:, TURN] = 0.0
    unknowns[:, LEVER] = (turns @ unknowns[:, LEVER, None])[:, :, 0]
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


def _jacobian(pair: Pair, hinge: Hinge, designs: Array) -> Array:
    """(N, 5, 2·SIZE + runs) the derivative of the residuals."""
    rate, spin_up, force, turn = _turned(pair, hinge)
    count, frames, lever = len(turn), hinge.frames[:, None], hinge.unknowns[:, None, LEVER]
    of_rate, of_force = np.zeros((2, 2, count, 3, SIZE))
    of_rate[..., TURN], of_force[..., TURN] = -skew(rate), -skew(force)
    of_rate[..., GYRO], of_force[..., ACCEL] = frames @ designs[0], frames @ designs[1]
    spin = skew(rate)
    of_force[..., GYRO] = -(skew(cross(rate, lever)) + spin @ skew(lever)) @ of_rate[..., GYRO]
    of_force[..., LEVER] = skew(spin_up) + spin @ spin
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
