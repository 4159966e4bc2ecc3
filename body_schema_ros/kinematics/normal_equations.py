"""The Gauss-Newton equations of a body, solved in time linear in its number of IMUs.

The unknowns are a change vector, then each IMU's amounts of variation. An IMU's own unknowns meet
only the shared ones: those of the joints, the coupling and a floating base's IMU. So each IMU's
block is eliminated first (a Schur complement).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.kinematics import jacobians
from body_schema_ros.kinematics.coupling import term_states, true_joints
from body_schema_ros.kinematics.joint_jacobian import BY_JOINT, BY_PARENT, BY_STATE, joint_jacobian
from body_schema_ros.kinematics.model import BASE, IMU_SIZE, JOINT_SIZE, BodyModel
from body_schema_ros.kinematics.variation import VARYING
from body_schema_ros.kinematics.weights import Weights

# glibc returns freed memory to the system above a threshold that follows the largest block freed so
# far. Raising it once keeps the fit's temporaries from being paged in anew: a third of its time.
np.empty(16_000_000, np.uint8)


def imu_jacobians(
    model: BodyModel, signals: Signals, motions: dict[int, Array], basis: Array
) -> Iterator[tuple[int, Array, Array]]:
    """Each IMU, the shared unknowns that it depends on, and (N, 6, P) its Jacobian.

    That is of predicted minus measured readings, by its own unknowns and then by those shared.
    `basis` (N, E) is the variation's.
    """
    border, terms = JOINT_SIZE * len(model.joint_names), model.coupling
    own = IMU_SIZE + len(VARYING) * basis.shape[1]
    joints, steps, columns = true_joints(model, signals), [], []
    states = term_states(model, signals) if len(terms) else np.zeros(0)
    for joint, parent in enumerate(model.parent):
        step = joint_jacobian(model, joints, joint, motions[parent], motions[joint])
        mine = np.flatnonzero(terms.joint == joint)
        kept = np.empty((len(signals), 9, BY_JOINT.stop + len(mine)))
        kept[..., : BY_JOINT.stop] = step[:, : BY_JOINT.stop].transpose(2, 0, 1)
        if len(mine):
            kept[..., BY_JOINT.stop :] = np.einsum(
                "isn,nsk->nik", step[:, BY_STATE], states[..., mine]
            )
        steps.append(kept)
        columns.append(np.append(JOINT_SIZE * joint + np.arange(JOINT_SIZE), border + mine))
    source = np.zeros((len(signals), 9, 0))
    if model.base_imu is not None:
        source = jacobians.slope_from_imu(model, signals, model.base_imu, motions[BASE])
        source = np.concatenate([source, _by_variation(source, basis)], axis=2)
    from_base = border + len(terms) + np.arange(source.shape[2])

    for imu, link in enumerate(model.imu_link.tolist()):
        if imu == model.base_imu:
            continue
        path = model.ancestors(link)
        shared = np.concatenate([*(columns[joint] for joint in path), from_base])
        jacobian = jacobians.reading_by_imu(
            model, signals, imu, motions[link], len(shared) > 0, own + len(shared)
        )
        jacobian[..., IMU_SIZE:own] = _by_variation(jacobian, basis)
        by_motion, at = jacobians.reading_by_motion(model, imu, motions[link]), own
        for joint in path:
            both, end = by_motion @ steps[joint], at + len(columns[joint])
            by_motion, jacobian[..., at:end], at = both[..., BY_PARENT], both[..., 9:], end
        if len(from_base):
            np.matmul(by_motion, source, out=jacobian[..., at:])
        yield imu, shared, jacobian


def _by_variation(by_imu: Array, basis: Array) -> Array:
    if not basis.shape[1]:
        return by_imu[..., :0]
    varied = by_imu[:, :, None, VARYING] * basis[:, None, :, None]
    return varied.reshape(*by_imu.shape[:2], -1)


class NormalEquations:
    """JᵀWJ, and JᵀW times K sets of residuals."""

    def __init__(
        self,
        model: BodyModel,
        signals: Signals,
        motions: dict[int, Array],
        basis: Array,
        weights: Weights,
        residuals: Callable[[int, slice], Array],
    ) -> None:
        """`residuals(imu, blocks)` are whitened, in the shape that `weights.whiten` gives."""
        count, border = len(model.imu_names), JOINT_SIZE * len(model.joint_names)
        varying = len(VARYING) * basis.shape[1]
        self._own_at = np.hstack(
            [
                border + np.arange(count * IMU_SIZE).reshape(count, IMU_SIZE),
                model.size + np.arange(count * varying).reshape(count, varying),
            ]
        )
        shared = [np.arange(border), np.arange(model.size - len(model.coupling), model.size)]
        if model.base_imu is not None:
            shared.append(self._own_at[model.base_imu])
        self._shared_at = np.concatenate(shared)
        own, size = IMU_SIZE + varying, len(self._shared_at)
        self._own = np.zeros((count, own, own))
        # The IMUs of one link meet the same few shared unknowns, so only those are kept.
        self._cross: dict[int, dict[int, Array]] = defaultdict(dict)
        self._meets: dict[int, Array] = {}
        self._common = np.zeros((size, size))  # the joints' entries come first
        sets = residuals(0, slice(0, 1)).shape[-1]
        self.gradient = np.zeros((model.size + count * varying, sets))
        for blocks, rows in weights.batches():
            part = {link: motion[rows] for link, motion in motions.items()}
            for imu, at, jacobian in imu_jacobians(model, signals.rows(rows), part, basis[rows]):
                flat = weights.whiten(jacobian, imu, blocks).reshape(-1, jacobian.shape[2])
                product = flat.T @ flat
                pull = flat.T @ residuals(imu, blocks).reshape(-1, sets)
                self._own[imu] += product[:own, :own]
                link = int(model.imu_link[imu])
                self._meets[link] = at
                self._cross[link][imu] = self._cross[link].get(imu, 0.0) + product[:own, own:]
                self._common[at[:, None], at] += product[own:, own:]
                self.gradient[self._own_at[imu]] += pull[:own]
                self.gradient[self._shared_at[at]] += pull[own:]

    def add_prior(self, by_joints: Array) -> None:
        """Add a prior whose whitened residuals have these (R, P) slopes by the joints' entries."""
        size = by_joints.shape[1]
        self._common[:size, :size] += by_joints.T @ by_joints

    def solve(self, diagonal: Array, right: Array) -> Array:
        """(unknowns, K) solution of `(JᵀWJ + diag(diagonal)) x = right`."""
        own_at, shared_at = self._own_at, self._shared_at
        reduced, pull = self._common + np.diag(diagonal[shared_at]), right[shared_at]
        width, eliminated = own_at.shape[1], []
        for link, blocks in self._cross.items():
            imus, cross, at = list(blocks), np.array(list(blocks.values())), self._meets[link]
            rows = own_at[imus]
            own = self._own[imus] + diagonal[rows][:, None] * np.eye(width)
            solved = np.linalg.solve(own, np.concatenate([cross, right[rows]], axis=2))
            solved = solved.reshape(rows.size, -1)
            removed = cross.reshape(rows.size, len(at)).T @ solved
            reduced[at[:, None], at] -= removed[:, : len(at)]
            pull[at] -= removed[:, len(at) :]
            eliminated.append((rows.ravel(), at, solved))
        result = np.empty_like(right)
        result[shared_at] = common = np.linalg.solve(reduced, pull)
        for rows, at, solved in eliminated:
            result[rows] = solved[:, len(at) :] - solved[:, : len(at)] @ common[at]
        return result
