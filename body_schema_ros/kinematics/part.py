"""A part whose pose against an IMU before it is a network's function of the encoders.

It is a small `BodyModel`, so the rigid model's predictor and solver serve it too. Its joints have
no encoders: the network's output layer is that model's coupling, from features to joints. A soft
part has three sliders and three hinges in a row, and a hinge of a loop has that hinge alone.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.kinematics.coupling import TRAVEL, Coupling
from body_schema_ros.kinematics.features import Features
from body_schema_ros.kinematics.model import BASE, BodyModel, ideal_imus
from body_schema_ros.kinematics.motion import measured, predict_between

# `loop` is a link of a closed chain whose hinges are not known. A `cut` closes a loop of `hinge`s.
# `flex` is a joint of the rigid tree together with its link, which bends.
Kind = Literal["soft", "loop", "hinge", "cut", "flex"]

_BEYOND = 1.1  # half-ranges; no pose further from the centre is known
_LEVERAGE = 3.0  # times the largest among the learned poses, which has 1.7 times their error


@dataclass(frozen=True, eq=False)
class Part:
    """Its model is in the source's frame. The last IMU is the target, any before it the source."""

    features: Features
    model: BodyModel
    kind: Kind = "soft"
    joint: str | None = None  # None if its IMU is on no link of the tree
    depends_on: tuple[str, ...] = ()  # the encoders that move the target
    # (2, 2) the RMS a channel of gyro and accel that it leaves on new motion: in all, and slowly
    residual: Array = field(default_factory=lambda: np.full((2, 2), np.nan))
    noise: Array = field(default_factory=lambda: np.zeros((0, 2)))  # of each of its IMUs
    poses: Array = field(default_factory=lambda: np.zeros((0, 0)))  # (M, E) some that were learned

    @property
    def imu(self) -> str:
        """The IMU that it places."""
        return self.model.imu_names[-1]

    @property
    def source(self) -> str | None:
        """The IMU before it; None is a fixed base."""
        return None if self.model.base_imu is None else self.model.imu_names[0]

    @property
    def weights(self) -> Array:
        """(J, features) the output layer, in m or rad."""
        return self.model.coupling.value.reshape(len(self.model.parent), -1)

    def signals(self, signals: Signals) -> Signals:
        """In the model's order: its joints at 0, and then the features."""
        joints = np.zeros((3, len(signals), len(self.model.parent)))
        position, velocity, acceleration = np.dstack([joints, self.features.jets(signals)])
        own = signals.select((), self.model.imu_names)
        states = {"position": position, "velocity": velocity, "acceleration": acceleration}
        return replace(own, joint_names=self.model.joint_names, jerk=None, snap=None, **states)

    def motion(self, signals: Signals) -> Array:
        """(3, N, J) its joints' positions, velocities and accelerations."""
        return self.features.jets(signals) @ self.weights.T

    def left(self, signals: Signals) -> Array:
        """(N, 6) the target's readings, less what its source and the encoders predict."""
        position, velocity, acceleration = self.motion(signals)
        own = replace(
            signals.select((), self.model.imu_names),
            position=position,
            velocity=velocity,
            acceleration=acceleration,
        )
        model = replace(self.model, coupling=Coupling())
        return measured(model, own)[:, -1] - predict_between(model, own, model.base_imu, -1)

    def encoders_in(self, positions: Mapping[str, Any]) -> Array:
        """(..., E) from (...) positions by name; one that is absent or NaN stands in mid-range."""
        given = (positions.get(name, np.nan) for name in self.features.encoders)
        values = np.stack(np.broadcast_arrays(*given), axis=-1)
        return np.where(np.isfinite(values), values, self.features.centre)

    def joint_positions(self, encoders: Array) -> Array:
        """(..., J) at rest, at (..., E) positions of its features' encoders."""
        return self.features.products(encoders) @ self.weights[:, : len(self.features.powers)].T

    def relative_poses(self, encoders: Array) -> Array:
        """(..., 4, 4) T_source_target at rest."""
        mount, model = np.eye(4), self.model
        mount[:3, :3], mount[:3, 3] = model.imu_rotation[-1], model.imu_position[-1]
        return model.link_poses(self.joint_positions(encoders))[..., -2, :, :] @ mount

    def knows(self, encoders: Array) -> Array:
        """(N,) whether (N, E) positions are so near the learned ones that the network holds."""
        inside = (np.abs(self.features.scaled(encoders)) < _BEYOND).all(axis=1)
        return inside & (self._leverage(encoders) < _LEVERAGE * self._largest_leverage)

    def _leverage(self, encoders: Array) -> Array:
        return ((self._with_constant(encoders) @ self._whitener) ** 2).sum(axis=1)

    def _with_constant(self, encoders: Array) -> Array:
        return np.column_stack([np.ones(len(encoders)), self.features.products(encoders)])

    @cached_property
    def _whitener(self) -> Array:
        learned = self._with_constant(self.poses)
        gram = learned.T @ learned / len(learned) + 1e-3 * np.eye(learned.shape[1])
        return np.linalg.inv(np.linalg.cholesky(gram)).T

    @cached_property
    def _largest_leverage(self) -> float:
        return float(self._leverage(self.poses).max())


def output_layer(weights: Array, widths: Array) -> Coupling:
    """(J, features) weights, with their priors' standard deviations, as a part's coupling."""
    joint, feature = np.indices(weights.shape).reshape(2, -1)
    order = np.full(len(joint), TRAVEL)
    return Coupling(joint, len(weights) + feature, order, weights.ravel(), widths.ravel())


def joints_in_a_row(imus: tuple[str, ...], axes: Array, gravity: float) -> BodyModel:
    """A part's model with ideal IMUs: one hinge, or three sliders and then three hinges."""
    count = len(axes)
    return BodyModel(
        joint_names=tuple(map(str, range(count))),
        parent=np.arange(count) - 1,
        prismatic=np.arange(count) < count // 2,
        reference=np.zeros(count),
        axis=axes,
        point=np.zeros((count, 3)),
        imu_names=imus,
        imu_link=np.array([BASE, count - 1][-len(imus) :]),
        gravity=gravity,
        base_imu=0 if len(imus) > 1 else None,
        **ideal_imus(len(imus)),
    )
