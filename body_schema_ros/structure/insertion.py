"""The score test: what one more joint would do to a fitted edge, to first order in its travel.

It finds a joint that the edge lacks, and tells whether a joint could lie in it unseen.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import cross, skew
from body_schema_ros.kinematics.coupling import true_joints
from body_schema_ros.kinematics.jacobians import reading_by_imu, reading_by_motion
from body_schema_ros.kinematics.joint_jacobian import BY_JOINT, BY_PARENT, joint_jacobian
from body_schema_ros.kinematics.model import IMU_SIZE
from body_schema_ros.kinematics.motion import FORCE, RATE, SPIN_UP, lever_force
from body_schema_ros.kinematics.priors import Priors
from body_schema_ros.kinematics.score import STANDARD_ERRORS
from body_schema_ros.structure.chain import TARGET, Step, chain_signals
from body_schema_ros.structure.evidence import Evidence

if TYPE_CHECKING:
    from body_schema_ros.structure.edge import Edge

_MAY_HIDE = 4.0  # `Insertion.ratio`: the margin, with room for the test being first order only
_LEAST_GAIN = 0.4  # of a joint's motion that is in the residual, if the joint was left out
_SHOWS, _CHANCE = 0.15, 10.0  # a share of the residual; and the samples' worth that chance gives
_STANDARD_LENGTH = 3.95  # as unlikely as `STANDARD_ERRORS`, for the length of a vector of three
_FLEX = 0.01  # rad or m for each rad of another joint: the most that a rigid robot's sag comes to


@dataclass(frozen=True)
class Insertion:
    """A joint put into an edge, before the step at `index`."""

    step: Step
    index: int
    axis: Array  # (3,) in the model's frame
    point: Array  # (3,) m
    ratio: float  # of the residual variance, with the joint to without it
    share: float  # of the residual that follows the joint, by more than sag would
    shows: bool  # that share is large, and about what the joint would leave
    hinted: bool  # the residual follows the joint more than chance would, however faintly


def insertions(edge: Edge) -> list[Insertion]:
    """Each other moving joint, as a hinge or a slider, at each place where it is not ruled out."""
    evidence, model, residual = edge.evidence, edge.model, edge.residual
    others = [joint for joint in evidence.moving if joint not in edge.chain.joints]
    if not others:
        return []
    weights = edge.fit.weights()[:, TARGET]
    channels = weights.any(0)
    by_parameter, by_motion = (
        (weights[..., None] * each)[..., channels, :] for each in _jacobians(edge)
    )
    left = (weights * edge.fit.residual[:, TARGET])[:, channels].ravel()
    terms = by_parameter.reshape(len(left), -1)
    joint_widths, imu_widths = model.split(Priors().widths(model))
    prior = np.concatenate([imu_widths[TARGET], joint_widths.ravel()]) ** -2.0
    factor = np.linalg.cholesky(terms.T @ terms * (1 + 1e-9 * np.eye(len(prior))) + np.diag(prior))
    basis = terms @ np.linalg.inv(factor).T  # what the edge's own parameters can absorb
    left = left - basis @ (basis.T @ left)
    found = []
    for index, slope in enumerate(by_motion):
        near = model.point[index - 1] if index else model.point[:1].sum(0)
        effects = slope[:, None] @ _motion_by_twist(
            np.nan_to_num(edge.fit.motions[index - 1]), near
        )
        sums = _Sums(effects, basis, left)
        for sliding in (False, True):
            sensor = int(sliding or not edge.has_gyro)  # the one that feels such a joint most
            samples = max(residual.count[sensor], 1)
            whole, whole_pull = sums.of(_states(evidence, others, sliding), slice(3 * sliding, 6))
            product, pull, moments, gained = _without_moment(whole, whole_pull)
            values, vectors = np.linalg.eigh(product)
            values, along = np.maximum(values, 0.0), (pull[:, None] @ vectors)[:, 0]
            gain = np.linalg.norm(along / (values + 1), axis=1)
            time = residual.correlation_time[sensor]
            highest = gain + STANDARD_ERRORS * np.sqrt(time / (values[:, 0] + 1))
            kept = np.flatnonzero((highest > _LEAST_GAIN) | (not edge.has_gyro))
            if not len(kept):
                continue
            unit, change = _best_unit(values[kept], along[kept])
            axis = (vectors[kept] @ unit[..., None])[..., 0]
            moment = moments[kept, :, 3] - (moments[kept, :, :3] @ axis[..., None])[..., 0]
            ratio = 1 + (change - gained[kept]) / (3 * samples)
            full, sag = (_gain(whole[kept], whole_pull[kept], w) for w in (1.0, _FLEX))
            share = (full - sag) / (3 * samples)
            shows = (share > max(_SHOWS, _CHANCE / samples)) & (gain[kept] < 2)
            hinted = (along[kept] ** 2 / (values[kept] + 1)).sum(1) > _STANDARD_LENGTH**2 * time
            rows = zip(
                kept, axis, near + cross(axis, moment), ratio, share, shows, hinted, strict=True
            )
            found += [Insertion(Step(others[at], sliding), index, *own) for at, *own in rows]
    partners = {j for own in edge.chain.joints for j in evidence.similar.partners(own)}
    # A joint in step with one of the edge's own can undo it, which no first-order test sees.
    found = [e for e in found if e.ratio < _MAY_HIDE or e.shows or e.step.joint in partners]
    return sorted(found, key=lambda each: -each.share if edge.has_gyro else each.ratio)


class _Sums:
    """The normal equations of a twist, for any joints, without a column for each."""

    def __init__(self, effects: Array, basis: Array, left: Array) -> None:
        """`effects` (N, 3, C, 6) of a joint's unit states; `basis` (N·C, P) and `left` (N·C,)."""
        count, _, channels, _ = effects.shape
        flat = effects.swapaxes(2, 3).reshape(count, 18, channels)
        squares = (flat @ flat.swapaxes(1, 2)).reshape(count, 3, 6, 3, 6)
        self._squares = squares.swapaxes(2, 3).reshape(9 * count, 36)
        along = np.column_stack([basis, left]).reshape(count, channels, -1)
        self._along = (flat @ along).reshape(3 * count, 6, -1)

    def of(self, states: Array, twist: slice) -> tuple[Array, Array]:
        """(J, K, K) and (J, K) for (J, N, 3) states, less what the basis absorbs."""
        count = len(states)
        pairs = np.einsum("jna,jnb->jnab", states, states).reshape(count, -1)
        whole = (pairs @ self._squares).reshape(count, 6, 6)[:, twist, twist]
        along = self._along[:, twist]
        along = (states.reshape(count, -1) @ along.reshape(len(along), -1)).reshape(
            count, *along.shape[1:]
        )
        absorbed = along[..., :-1]
        return whole - absorbed @ absorbed.swapaxes(1, 2), along[..., -1]


def _jacobians(edge: Edge) -> tuple[Array, Array]:
    """The readings' derivatives: (N, 6, P) by parameter, (J + 1, N, 6, 9) by each link's motion."""
    model, motions, imu, count = edge.model, edge.fit.motions, TARGET, len(edge.chain.steps)
    signals = true_joints(model, chain_signals(edge.evidence, edge.chain).filled())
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
    """(J, N, 3) travel, velocity and acceleration. A hinge turns vectors by its travel's sine."""
    signals = evidence.signals
    travel = (signals.position - evidence.reference)[:, joints]
    rates = signals.velocity[:, joints], signals.acceleration[:, joints]
    states = (travel if sliding else np.sin(travel), *rates)
    return np.nan_to_num(np.stack([own.T for own in states], axis=2), copy=False)


def _gain(product: Array, pull: Array, width: float) -> Array:
    """(J,) the cost that a twist of any size takes away, under a prior of this width."""
    held = product + np.eye(pull.shape[1]) / width**2
    return (pull * np.linalg.solve(held, pull[..., None])[..., 0]).sum(1)


def _without_moment(product: Array, pull: Array) -> tuple[Array, Array, Array, Array]:
    """The cost `x·product·x - 2 pull·x` of J twists in their axes alone, each at its best moment.

    Gives the new product and pull, the (J, 3, 4) moment by the axis and by 1, and what it gains.
    """
    if pull.shape[1] == 3:  # a slider has none
        return product, pull, np.zeros((len(pull), 3, 4)), np.zeros(len(pull))
    coupled = np.concatenate([product[:, 3:, :3], pull[:, 3:, None]], axis=2)
    moments = np.linalg.solve(product[:, 3:, 3:] + np.eye(3) / Priors.length**2, coupled)
    removed = coupled.swapaxes(1, 2) @ moments
    product, pull = product[:, :3, :3] - removed[:, :3, :3], pull[:, :3] - removed[:, :3, 3]
    return product, pull, moments, removed[:, 3, 3]


def _best_unit(values: Array, along: Array) -> tuple[Array, Array]:
    """The (J, 3) unit vectors x that minimise `Σ values·x² - 2 along·x`, and that least."""
    shift, step = np.zeros((len(along), 1)), 16.0
    for _ in range(16):  # bisection on the logarithm of the Lagrange multiplier
        unit = along / (values - values[:, :1] + np.exp(shift))
        shift += np.where((unit**2).sum(1, keepdims=True) > 1, step, -step)
        step /= 2
    unit[:, 0] = np.copysign(np.sqrt(np.maximum(1 - (unit[:, 1:] ** 2).sum(1), 0)), along[:, 0])
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    return unit, (unit * (values * unit - 2 * along)).sum(1)
