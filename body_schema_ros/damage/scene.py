"""Pairs of IMUs compared under many variants of the model at once.

This is `kinematics.motion.predict_between` turned inside out for speed: one array operation
covers B variants, N samples and E pairs. All vectors are in their link's frame.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import about_axis, cross, from_vector
from body_schema_ros.core.signals import Signals
from body_schema_ros.damage.pairs import GROUND, Pairs
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.kinematics.motion import on_time

RATE, SPIN_UP, FORCE = 0, 1, 2


@dataclass(frozen=True)
class Scene:
    """Some joints and IMUs over N samples. Any array may have 1 in place of B."""

    joints: Array  # (J,) their indices in the model, in order
    imus: Array  # (S,)
    prismatic: Array  # (J,)
    gravity: float
    axis: Array  # (B, 1, J, 3)
    point: Array  # (B, 1, J, 3)
    travel: Array  # (B, N, J, 3) position from the reference, velocity, acceleration
    position: Array  # (B, 1, S, 3)
    sensed: Array  # (B, N, S, 3, 3) calibrated RATE, SPIN_UP and FORCE
    frame: Array | None = None  # (B, 1, S, 3, 3) how far `moved` has turned each IMU, transposed

    def offset(self, change: Array) -> Scene:
        """With (B, N, S, 2, 3) added to the gyros and accelerometers."""
        return replace(self, sensed=self.sensed + change[..., [0, 0, 1], :] * [[1], [0], [1]])

    def travelled(self, change: Array) -> Scene:
        """With (B, N, J, 3) added to what the encoders say."""
        return replace(self, travel=self.travel + change)

    def moved(self, joints: Array, imus: Array, motion: Array, centre: Array) -> Scene:
        """With the parts marked in (B, J) and (B, S) moved rigidly.

        `motion` (B, 6) is a rotation vector about `centre` (B, 3), then a translation.
        """
        turn = from_vector(motion[:, None, :3]).swapaxes(-1, -2)
        pivot = centre[:, None, None]
        place = pivot + motion[:, None, None, 3:]
        joints, imus = joints[:, None, :, None], imus[:, None, :, None]
        frame = np.eye(3) if self.frame is None else self.frame
        return replace(
            self,
            frame=np.where(imus[..., None], frame @ turn[:, None], frame),
            axis=np.where(joints, self.axis @ turn, self.axis),
            point=np.where(joints, (self.point - pivot) @ turn + place, self.point),
            position=np.where(imus, (self.position - pivot) @ turn + place, self.position),
            sensed=np.where(imus[..., None], self.sensed @ turn[:, None], self.sensed),
        )

    def residuals(self, pairs: Pairs) -> Array:
        """(B, N, E, 2, 3) what each target reads beyond its prediction: gyro, accelerometer."""
        source, target = (np.searchsorted(self.imus, end) for end in (pairs.source, pairs.target))
        (count,) = np.broadcast_shapes(
            *map(len, (self.axis, self.travel, self.position, self.sensed))
        )
        motion = np.empty((count, self.sensed.shape[1], len(pairs), 3, 3))
        motion[:] = self.sensed[:, :, source]
        motion[:, :, pairs.source == GROUND] = np.diag([0.0, 0.0, self.gravity])
        where = np.empty((count, 1, len(pairs), 3))  # the point at which FORCE is known
        where[:] = self.position[:, :, source]
        for path, sign in zip(pairs.path.T, pairs.sign.T, strict=True):
            live = np.flatnonzero(sign)
            if len(live):
                joint = np.searchsorted(self.joints, path[live])
                motion[:, :, live] = self._across(
                    motion[:, :, live], where[:, :, live], joint, sign[live, None]
                )
                where[:, :, live] = self.point[:, :, joint]
        motion[..., FORCE, :] += _lever_force(motion, self.position[:, :, target] - where)
        residuals = (self.sensed[:, :, target] - motion)[..., ::2, :]
        # Turned back, they stay in the frame in which their noise and errors are described.
        if self.frame is None:
            return residuals
        return residuals @ np.ascontiguousarray(self.frame[:, :, target].swapaxes(-1, -2))

    def _across(self, motion: Array, where: Array, joint: Array, sign: Array) -> Array:
        axis, travel = self.axis[:, :, joint] * sign, self.travel[:, :, joint]
        slides = self.prismatic[joint, None]
        turn, lever = travel, self.point[:, :, joint] - where
        if slides.any():
            slide, turn = travel * slides, travel * ~slides
            lever = lever + slide[..., :1] * axis
            motion[..., FORCE, :] += slide[..., 2:] * axis
            motion[..., FORCE, :] += 2 * slide[..., 1:2] * cross(motion[..., RATE, :], axis)
        motion[..., FORCE, :] += _lever_force(motion, lever)
        motion = motion @ about_axis(axis, turn[..., 0])
        rate = turn[..., 1:2] * axis
        motion[..., SPIN_UP, :] += turn[..., 2:] * axis + cross(motion[..., RATE, :], rate)
        motion[..., RATE, :] += rate
        return motion


class Variants:
    """B models of one tree, stacked."""

    def __init__(self, models: Sequence[BodyModel]) -> None:
        def stack(name: str) -> Array:
            return np.array([getattr(model, name) for model in models])[:, None]

        self._model = models[0]
        self._axis, self._point = stack("axis"), stack("point")
        self._position, self._delay = stack("imu_position"), stack("delay")
        self._offset = np.concatenate([stack("gyro_offset"), stack("accel_offset")], axis=-1)
        gyro, accel = (
            stack("imu_rotation") @ np.linalg.inv(stack(gain))
            for gain in ("gyro_gain", "accel_gain")
        )
        self._to_link = np.stack([gyro, gyro, accel], axis=-3)

    def scene(self, signals: Signals, joints: Array, imus: Array) -> Scene:
        """Some of the joints and IMUs of `signals`, which are in the model's order."""
        value, change = on_time(signals.readings[:, imus], self._delay[:, :, imus])
        value = value - self._offset[:, :, imus]
        raw = np.stack([value[..., :3], change[..., :3], value[..., 3:]], axis=-2)
        travel = [signals.position - self._model.reference, signals.velocity, signals.acceleration]
        return Scene(
            joints=joints,
            imus=imus,
            prismatic=self._model.prismatic[joints],
            gravity=self._model.gravity,
            axis=self._axis[:, :, joints],
            point=self._point[:, :, joints],
            travel=np.stack(travel, axis=-1)[None, :, joints],
            position=self._position[:, :, imus],
            sensed=(self._to_link[:, :, imus] @ raw[..., None])[..., 0],
        )


def _lever_force(motion: Array, lever: Array) -> Array:
    rate = motion[..., RATE, :]
    return cross(motion[..., SPIN_UP, :], lever) + cross(rate, cross(rate, lever))
