"""The last few seconds of smoothed samples, and the choice of those that a diagnosis reads."""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.kinematics.model import BodyModel

LENGTH = 150  # samples
SETTLING = 3  # samples; the filter smears a sudden change over this many on
_BEFORE = np.array([2, 4, 7, 11, 17, 26, 40, 60, 90])  # samples before the onset
_FEWEST_AFTER, _MOST_AFTER, _MOST_IN_ALL = 3, 8, 14


class History:
    """A ring of samples, each known by its running number."""

    def __init__(self, model: BodyModel) -> None:
        self._model = model
        self._joints = np.full((LENGTH, 3, len(model.joint_names)), np.nan)
        self._readings = np.full((LENGTH, len(model.imu_names), 3, 6), np.nan)
        self._roughness = np.zeros((LENGTH, len(model.imu_names), 2))
        self.now = -1  # the number of the newest sample

    def add(self, sample: Signals, roughness: Array) -> None:
        """Keep one sample, with (S, 2) how much its raw readings shook."""
        self.now += 1
        row = self.now % LENGTH
        self._joints[row] = sample.position[0], sample.velocity[0], sample.acceleration[0]
        self._readings[row], self._roughness[row] = sample.readings[0], roughness

    def forget(self, imus: Array, before: int) -> None:
        """Drop what these IMUs said before a sample."""
        rows = np.arange(self.now - LENGTH + 1, min(before, self.now + 1)) % LENGTH
        self._readings[rows[:, None], imus] = np.nan

    def forget_joints(self, joints: Array) -> None:
        """Drop all that these encoders have said."""
        self._joints[:, :, joints] = np.nan

    def signals(self, numbers: Array) -> Signals:
        """Some of the samples."""
        rows = numbers % LENGTH
        position, velocity, acceleration = self._joints[rows].swapaxes(0, 1)
        model = self._model
        return Signals(
            time=numbers,
            joint_names=model.joint_names,
            position=position,
            velocity=velocity,
            acceleration=acceleration,
            imu_names=model.imu_names,
            readings=self._readings[rows],
            gravity=model.gravity,
        )

    def roughness(self, numbers: Array) -> Array:
        """(N, S, 2) the RMS of what the filter took out of each gyro and accelerometer."""
        return self._roughness[numbers % LENGTH]

    def kept(self) -> Array:
        """The numbers of all samples in the ring."""
        return np.arange(max(0, self.now - LENGTH + 1), self.now + 1)


def around_onset(usable: Array, onset: int) -> tuple[Array, Array]:
    """Among the `usable` sample numbers, a few before a change and a few after it has settled."""
    after = usable[usable >= onset + SETTLING]
    after = after[min(2, max(0, len(after) - 4)) :]  # a slow change needs longer
    if len(after) < _FEWEST_AFTER:
        after = usable[usable >= onset][-_FEWEST_AFTER:]
    before = np.searchsorted(usable, onset - _BEFORE, side="right") - 1
    return usable[np.unique(before[before >= 0])], spread(after, _MOST_AFTER)


def spread(numbers: Array, count: int = _MOST_IN_ALL) -> Array:
    """At most `count` of the numbers, evenly spaced."""
    if len(numbers) <= count:
        return numbers
    return numbers[np.linspace(0, len(numbers) - 1, count).round().astype(int)]
