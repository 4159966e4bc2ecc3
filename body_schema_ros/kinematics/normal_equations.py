"""The Gauss-Newton equations of a body, solved in time linear in its number of IMUs.

An IMU's parameters meet only those of the joints below it and of a floating base's IMU, which are
called shared. Each IMU's block is eliminated first (a Schur complement).
"""

from collections.abc import Callable, Iterator

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.kinematics.jacobians import (
    reading_jacobian,
    slope_across_joint,
    slope_from_imu,
)
from body_schema_ros.kinematics.model import BASE, IMU_SIZE, JOINT_SIZE, BodyModel


def imu_jacobians(
    model: BodyModel, signals: Signals, motions: dict[int, Array]
) -> Iterator[tuple[int, Array, Array]]:
    """Each IMU, the shared parameters that it depends on, and its `reading_jacobian`."""
    border = JOINT_SIZE * len(model.joint_names)
    if model.base_imu is None:
        columns, slope = np.arange(0), np.zeros((len(signals), 9, 0))
    else:
        columns = border + np.arange(IMU_SIZE)
        slope = slope_from_imu(model, signals, model.base_imu, motions[BASE])
    pending = [(BASE, columns, slope)]
    while pending:
        link, columns, slope = pending.pop()
        if link != BASE:
            parent = motions[model.parent[link]]
            slope = slope_across_joint(model, signals, link, parent, motions[link], slope)
            columns = np.concatenate([columns, JOINT_SIZE * link + np.arange(JOINT_SIZE)])
        for imu in np.flatnonzero(model.imu_link == link).tolist():
            if imu != model.base_imu:
                yield imu, columns, reading_jacobian(model, signals, imu, motions[link], slope)
        children = np.flatnonzero(model.parent == link).tolist()
        pending += [(child, columns, slope) for child in children]


class NormalEquations:
    """JᵀWJ, and JᵀW times K sets of residuals."""

    def __init__(
        self,
        model: BodyModel,
        signals: Signals,
        motions: dict[int, Array],
        weights: Array,
        residuals: Callable[[int], Array],
    ) -> None:
        """`weights` (N, S, 6) whiten; `residuals(imu)` are (N, 6, K) and already whitened."""
        self._border = border = JOINT_SIZE * len(model.joint_names)
        self._shared = np.arange(border)
        if model.base_imu is not None:
            own = border + IMU_SIZE * model.base_imu + np.arange(IMU_SIZE)
            self._shared = np.concatenate([self._shared, own])
        count, size = len(model.imu_names), len(self._shared)
        self._own = np.zeros((count, IMU_SIZE, IMU_SIZE))
        self._cross = np.zeros((count, IMU_SIZE, size))
        self._common = np.zeros((size, size))
        self.gradient = np.zeros((model.size, residuals(0).shape[2]))
        for imu, columns, jacobian in imu_jacobians(model, signals, motions):
            jacobian *= weights[:, imu, :, None]
            rows = jacobian.reshape(-1, jacobian.shape[2])
            product = rows.T @ rows
            pull = rows.T @ residuals(imu).reshape(len(rows), -1)
            self._own[imu] = product[:IMU_SIZE, :IMU_SIZE]
            self._cross[imu][:, columns] = product[:IMU_SIZE, IMU_SIZE:]
            self._common[np.ix_(columns, columns)] += product[IMU_SIZE:, IMU_SIZE:]
            self.gradient[border + IMU_SIZE * imu :][:IMU_SIZE] = pull[:IMU_SIZE]
            self.gradient[self._shared[columns]] += pull[IMU_SIZE:]

    def solve(self, diagonal: Array, right: Array) -> Array:
        """(size, K) solution of `(JᵀWJ + diag(diagonal)) x = right`."""
        count, _, size = self._cross.shape
        border, shared = self._border, self._shared
        own = self._own + diagonal[border:].reshape(count, 1, IMU_SIZE) * np.eye(IMU_SIZE)
        own_right = right[border:].reshape(count, IMU_SIZE, -1)
        solved = np.linalg.solve(own, np.concatenate([self._cross, own_right], axis=2))
        solved = solved.reshape(count * IMU_SIZE, -1)
        removed = self._cross.reshape(count * IMU_SIZE, size).T @ solved
        reduced = self._common + np.diag(diagonal[shared]) - removed[:, :size]
        common = np.linalg.solve(reduced, right[shared] - removed[:, size:])
        result = np.empty_like(right)
        result[border:] = solved[:, size:] - solved[:, :size] @ common
        result[shared] = common
        return result
