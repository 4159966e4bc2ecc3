"""What one more joint would do to a fitted path, to first order in its travel (a score test).

This finds a joint that the path lacks, and tells whether a joint could lie on it unseen.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import cross, skew
from body_schema_ros.kinematics.jacobians import reading_by_imu, reading_by_motion
from body_schema_ros.kinematics.joint_jacobian import BY_JOINT, BY_PARENT, joint_jacobian
from body_schema_ros.kinematics.model import IMU_SIZE
from body_schema_ros.kinematics.motion import FORCE, RATE, SPIN_UP, lever_force
from body_schema_ros.kinematics.priors import Priors
from body_schema_ros.skin.paths import PathFit
from body_schema_ros.structure.chain import Step
from body_schema_ros.structure.evidence import Evidence

_FLEX = 0.01  # rad or m for each rad of another joint: the most that a rigid robot's sag comes to


@dataclass(frozen=True)
class Insertion:
    """A joint put into a path, before the step at `index`."""

    step: Step
    index: int
    axis: Array  # (3,) in the model's frame
    point: Array  # (3,) m
    ratio: float  # of the residual variance, with the joint to without it
    shows: float  # the share of the residual that follows this joint, by more than sag would


def insertions(known: PathFit, evidence: Evidence) -> list[Insertion]:
    """Every other moving joint at every place, as a hinge and as a slider; the best fit first."""
    joints = [j for j in evidence.moving if j not in {step.joint for step in known.path}]
    if not joints or not np.isfinite(known.score):
        return []
    weights = known.fit.weights()[:, -1]
    channels = weights.any(0)
    by_parameter, by_motion = (
        (weights[..., None] * each)[..., channels, :] for each in _jacobians(known)
    )
    left = (weights * known.fit.residual[:, -1])[:, channels].ravel()
    terms = by_parameter.reshape(len(left), -1)
    widths = Priors().widths(known.model)
    joint_widths, imu_widths = known.model.split(widths)
    prior = np.concatenate([imu_widths[-1], joint_widths.ravel()]) ** -2.0
    factor = np.linalg.cholesky(terms.T @ terms * (1 + 1e-9 * np.eye(len(prior))) + np.diag(prior))
    basis = terms @ np.linalg.inv(factor).T  # what the path's own parameters can absorb
    total = max(left @ left, np.count_nonzero(left))
    left = left - basis @ (basis.T @ left)
    found = []
    for index, slope in enumerate(by_motion):
        near = known.model.point[index - 1] if index else known.model.point[:1].sum(0)
        effects = slope[:, None] @ _motion_by_twist(
            np.nan_to_num(known.fit.motions[index - 1]), near
        )
        for sliding in (False, True):
            states = _states(evidence, joints, sliding)
            twists = effects[..., 3 * sliding :]
            columns = (states @ twists.reshape(len(states), 3, -1)).swapaxes(0, 1)
            columns = columns.reshape(len(joints), len(left), -1)
            absorbed = basis.T @ columns
            product = columns.swapaxes(1, 2) @ columns - absorbed.swapaxes(1, 2) @ absorbed
            pull = left @ columns
            shows = (_gain(product, pull, 1.0) - _gain(product, pull, _FLEX)) / total
            axis, moment, change = _best_twist(product, pull)
            point = near + cross(axis, moment)
            found += [
                Insertion(Step(joint, sliding), index, *values)
                for joint, *values in zip(
                    joints, axis, point, 1 + change / total, shows, strict=True
                )
            ]
    return sorted(found, key=lambda insertion: insertion.ratio)


def _jacobians(known: PathFit) -> tuple[Array, Array]:
    """The readings' derivatives: (N, 6, P) by parameter, (J + 1, N, 6, 9) by each link's motion."""
    model, signals, motions = known.model, known.signals.filled(), known.fit.motions
    imu, count = len(model.imu_names) - 1, len(known.path)
    by_motion, by_joint = [reading_by_motion(model, imu, motions[count - 1])], []
    for joint in reversed(range(count)):
        step = joint_jacobian(model, signals, joint, motions[joint - 1], motions[joint])
        step = step.transpose(2, 0, 1).copy()
        by_joint.append(by_motion[-1] @ step[..., BY_JOINT])
        by_motion.append(by_motion[-1] @ step[..., BY_PARENT])
    own = reading_by_imu(model, signals, imu, motions[count - 1], bool(count), IMU_SIZE)
    return np.concatenate([own, *by_joint[::-1]], axis=2), np.array(by_motion[::-1])


def _motion_by_twist(motion: Array, point: Array) -> Array:
    """(N, 3, 9, 6) a link's change in motion for a joint's unit travel, velocity and acceleration.

    The last axis is the joint's twist: a turn about `point`, then a shift.
    """
    rate = skew(motion[:, RATE])
    result = np.zeros((len(motion), 3, 9, 6))
    result[:, 0, :, :3] = skew(motion.reshape(-1, 3, 3)).reshape(-1, 9, 3)
    result[:, 0, FORCE, 3:] = np.stack([lever_force(motion, unit) for unit in np.eye(3)], axis=2)
    result[:, 1, RATE, :3] = result[:, 2, SPIN_UP, :3] = result[:, 2, FORCE, 3:] = np.eye(3)
    result[:, 1, SPIN_UP, :3], result[:, 1, FORCE, 3:] = rate, 2 * rate
    result[..., :3] += result[..., 3:] @ skew(point)
    return result


def _states(evidence: Evidence, joints: list[int], sliding: bool) -> Array:
    """(N, J, 3) travel, velocity and acceleration; for hinges, those of the travel's sine."""
    signals = evidence.signals
    travel = (signals.position - evidence.reference)[:, joints]
    velocity, acceleration = signals.velocity[:, joints], signals.acceleration[:, joints]
    if not sliding:
        sine, cosine = np.sin(travel), np.cos(travel)
        travel, velocity, acceleration = (
            sine,
            cosine * velocity,
            cosine * acceleration - sine * velocity**2,
        )
    return np.nan_to_num(np.stack([travel, velocity, acceleration], axis=2))


def _gain(product: Array, pull: Array, width: float) -> Array:
    """(J,) the cost that a twist of any size takes away, under a prior of this width."""
    held = product + np.eye(pull.shape[1]) / width**2
    return (pull * np.linalg.solve(held, pull[..., None])[..., 0]).sum(1)


def _best_twist(product: Array, pull: Array) -> tuple[Array, Array, Array]:
    """The unit axis (J, 3) and moment (J, 3) that minimise `x·product·x - 2 pull·x`; that least."""
    free, constant = np.zeros((len(pull), 3, 4)), 0.0
    if pull.shape[1] == 6:  # a hinge's moment is free, and is eliminated
        coupled = np.concatenate([product[:, 3:, :3], pull[:, 3:, None]], axis=2)
        free = np.linalg.solve(product[:, 3:, 3:] + np.eye(3) / Priors().length ** 2, coupled)
        removed = coupled.swapaxes(1, 2) @ free
        product, pull = product[:, :3, :3] - removed[:, :3, :3], pull[:, :3] - removed[:, :3, 3]
        constant = -removed[:, 3, 3]
    values, vectors = np.linalg.eigh(product)
    along = (pull[:, None] @ vectors)[:, 0]
    shift, step = np.zeros((len(pull), 1)), 16.0
    for _ in range(16):  # bisection on the logarithm of the Lagrange multiplier
        unit = along / (values - values[:, :1] + np.exp(shift))
        shift += np.where((unit**2).sum(1, keepdims=True) > 1, step, -step)
        step /= 2
    unit[:, 0] = np.copysign(np.sqrt(np.maximum(1 - (unit[:, 1:] ** 2).sum(1), 0)), along[:, 0])
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    axis = (vectors @ unit[..., None])[..., 0]
    moment = free[..., 3] - (free[..., :3] @ axis[..., None])[..., 0]
    return axis, moment, constant + (unit * (values * unit - 2 * along)).sum(1)
