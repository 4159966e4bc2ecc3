"""How much of a run each part was checked for, so that no all-clear covers what was not."""

from __future__ import annotations

from itertools import compress

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.damage.pairs import Pairs
from body_schema_ros.kinematics.model import BodyModel

_FEWEST_EPOCHS = 2
_LATELY = 3  # epochs


class Coverage:
    """For each of a model's joints and IMUs, the epochs in which some pair checked it."""

    def __init__(self, model: BodyModel) -> None:
        self._model, self._epochs = model, 0
        self._joints = np.zeros(len(model.joint_names), int)
        self._imus = np.zeros(len(model.imu_names), int)
        self._last_checked = np.full(len(model.joint_names), -_LATELY)

    def add(self, pairs: Pairs, checked: Array) -> None:
        """Count an epoch, in which the `checked` (E,) pairs had readings and could be followed."""
        own = pairs.select(checked)
        self._epochs += 1
        self._joints[own.joints] += 1
        self._imus[own.imus] += 1
        self._last_checked[own.joints] = self._epochs

    def lately(self) -> set[str]:
        """The joints that were checked within the last few seconds."""
        return set(compress(self._model.joint_names, self._last_checked > self._epochs - _LATELY))

    def lapses(self) -> dict[str, str]:
        """By name, the parts that went unchecked for most of the run, or all if that was brief."""
        names = (*self._model.joint_names, *self._model.imu_names)
        if self._epochs < _FEWEST_EPOCHS:
            return dict.fromkeys(names, "the run was too short; it takes 2 s or more")
        missed = 1 - np.append(self._joints, self._imus) / self._epochs
        return {
            name: f"it went unchecked for {share:.0%} of the run, as readings were missing, at "
            "fault or far from the baseline's"
            for name, share in zip(names, missed, strict=True)
            if share > 0.5
        }
