"""What each pair's target should read, given its source and the joints in between.

This is `kinematics.motion.predict_between` for all pairs at once. A motion is three (E, 3, N)
arrays in its link's frame: angular velocity, angular acceleration, and specific force at a point.
The point steps from the source over each joint's axis to the target.
"""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import about_axis, skew
from body_schema_ros.damage.history import Readings
from body_schema_ros.damage.pairs import Pairs
from body_schema_ros.kinematics.coupling import LEAD
from body_schema_ros.kinematics.model import BodyModel

LinkMotion = tuple[Array, Array, Array]


class Predictor:
    """The model's figures, gathered for E pairs with L joints and so L + 1 rigid segments each."""

    def __init__(self, model: BodyModel, pairs: Pairs) -> None:
        self.model, self.pairs = model, pairs
        source, target, real = pairs.source, pairs.target, pairs.sign != 0
        self.axis = model.axis[pairs.path] * pairs.sign[..., None]  # (E, L, 3)
        self.slides = model.prismatic[pairs.path] & real
        end = model.imu_position[target][:, None]
        middle = np.where(real[..., None], model.point[pairs.path], end)
        start = np.where((source < 0)[:, None], middle[:, 0], model.imu_position[source])
        self.points = np.concatenate([start[:, None], middle, end], axis=1)  # (E, L + 2, 3)
        self.levers = np.diff(self.points, axis=1)
        gains = np.stack([model.gyro_gain, model.accel_gain], axis=1)
        to_sensor = gains @ model.imu_rotation.swapaxes(1, 2)[:, None]
        to_sensor = np.concatenate([to_sensor, np.broadcast_to(np.eye(3), (1, 2, 3, 3))])
        self.to_target, self.from_source = to_sensor[target], np.linalg.inv(to_sensor[source])
        offsets = np.vstack([np.hstack([model.gyro_offset, model.accel_offset]), np.zeros(6)])
        self.source_offset, self.target_offset = offsets[source, :, None], offsets[target, :, None]
        self._reference = np.append(model.reference, 0.0)

    def joint_state(self, samples: Readings, step: int) -> Array:
        """(3, E, 1, N) travel, velocity and acceleration of each pair's joint of this number."""
        joints, terms = self.pairs.path[:, step], self.model.coupling
        state = self._from_reference(samples, joints)
        pair, term = np.nonzero(joints[:, None] == terms.joint)
        if len(term):
            source = self._from_reference(samples, terms.source[term])
            source = np.concatenate([source, 0 * source[:2]])  # the jerk's share is slight
            order, lead = (
                np.arange(3)[:, None] + terms.order[term],
                terms.value * (terms.order == LEAD),
            )
            own, next_order = (source[order + k, np.arange(len(term))] for k in (0, 1))
            added = own + lead[term, None] / 2 * next_order
            np.add.at(state.swapaxes(0, 1), pair, (added * terms.value[term, None]).swapaxes(0, 1))
        return state[:, :, None]

    def motions(self, samples: Readings) -> list[LinkMotion]:
        """The motion at the start of each segment, and last that at the target."""
        source = self.pairs.source
        reading = samples.readings[source] - self.source_offset
        by_gyro, by_accel = self.from_source[:, 0], self.from_source[:, 1]
        rate, spin_up = by_gyro @ reading[:, :3], by_gyro @ samples.slopes[source, :3]
        motions = [(rate, spin_up, by_accel @ reading[:, 3:])]
        for step in range(self.pairs.path.shape[1]):
            motions.append(self._across(_moved(motions[-1], self.levers[:, step]), samples, step))
        return [*motions, _moved(motions[-1], self.levers[:, -1])]

    def reading(self, motion: LinkMotion) -> Array:
        """(E, 6, N) what the targets read with this motion."""
        sensed = [self.to_target[:, 0] @ motion[0], self.to_target[:, 1] @ motion[2]]
        return np.concatenate(sensed, axis=1) + self.target_offset

    def residual(self, samples: Readings) -> Array:
        """(E, 6, N) measured less predicted, in rad/s and m/s² on the target's own axes."""
        return samples.readings[self.pairs.target] - self.reading(self.motions(samples)[-1])

    def gyro_axes(self, samples: Readings) -> Array:
        """(E, N, 3, L) what the target's gyro reads of each joint's unit rate; 0 for a slider."""
        axes, to_gyro = self.axis * ~self.slides[..., None], self.to_target[:, None, 0]
        seen = np.empty((len(axes), samples.joints.shape[-1], 3, axes.shape[1]))
        for step in reversed(range(axes.shape[1])):
            seen[..., step] = (to_gyro @ axes[:, None, step, :, None])[..., 0]
            if step:
                travel = np.nan_to_num(self.joint_state(samples, step)[0, :, 0])
                to_gyro = to_gyro @ about_axis(axes[:, None, step], -travel)
        return seen

    def _from_reference(self, samples: Readings, joints: Array) -> Array:
        state = samples.joints[:, joints]
        state[0] -= self._reference[joints, None]
        return state

    def _across(self, motion: LinkMotion, samples: Readings, step: int) -> LinkMotion:
        travel, velocity, acceleration = self.joint_state(samples, step)
        axis, slides = self.axis[:, step], self.slides[:, step, None]
        rate, spin_up, force = motion
        if slides.any():
            along = axis * slides
            force = force + travel * _lever_force(rate, spin_up, along)
            force += acceleration * along[..., None] - 2 * velocity * (skew(along) @ rate)
            axis = axis * ~slides
        generator, sine, versine = skew(axis), np.sin(travel), 1 - np.cos(travel)

        def turned(vector: Array) -> Array:
            crossed = generator @ vector
            return vector - sine * crossed + versine * (generator @ crossed)

        rate, axis = turned(rate), axis[..., None]
        spin_up = turned(spin_up) + acceleration * axis - velocity * (generator @ rate)
        return rate + velocity * axis, spin_up, turned(force)


def _lever_force(rate: Array, spin_up: Array, lever: Array) -> Array:
    squared = np.einsum("ein,ein->en", rate, rate)[:, None]
    return rate * (lever[:, None] @ rate) - lever[..., None] * squared - skew(lever) @ spin_up


def _moved(motion: LinkMotion, lever: Array) -> LinkMotion:
    rate, spin_up, force = motion
    return rate, spin_up, force + _lever_force(rate, spin_up, lever)
