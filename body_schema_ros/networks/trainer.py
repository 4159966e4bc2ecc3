"""Online training of every IMU's pose network."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.networks.dependencies import Dependencies
from body_schema_ros.networks.devices import on_device, usable_device
from body_schema_ros.networks.objective import Objective
from body_schema_ros.networks.optimiser import adam_step, learning_rate
from body_schema_ros.networks.pose_network import PoseNetwork
from body_schema_ros.networks.recipe import Recipe, recipe_for
from body_schema_ros.networks.rounds import ROUND, until_settled
from body_schema_ros.networks.samples import Scaling, samples_from
from body_schema_ros.networks.scores import rms_scores, unit_rows, variance_scores
from body_schema_ros.networks.stopping import finished
from body_schema_ros.settings import Settings

_BLOCK = 64  # networks trained at once; their activations then stay in the cache


class Trainer:
    """Give it data with `update` at any time, `step` until `settled`, and read `dependencies`.

    One thread at a time may use it. `recipe` is for experiments; users choose `settings.method`.
    """

    def __init__(self, settings: Settings, recipe: Recipe | None = None) -> None:
        self._recipe = recipe or recipe_for(settings.method)
        self._device = usable_device(settings.device)
        self._random = np.random.default_rng(settings.seed)
        self._network = PoseNetwork(self._recipe)
        self._template = self._network.initial_weights(0, self._random)
        self._state = on_device(np.zeros((3, 0, len(self._template))), self._device)
        self._joint_names: tuple[str, ...] = ()
        self._imu_names: tuple[str, ...] = ()
        self._scaling = Scaling(np.zeros(0), np.zeros(0))
        self._age = np.zeros(0, dtype=int)
        self._active = np.zeros(0, dtype=bool)
        self._heard = np.zeros(0, dtype=bool)
        self._summary = np.zeros((0, 3, 0))
        self._explained = np.zeros(0)
        self._steps = self._steps_on_data = 0

    @property
    def settled(self) -> bool:
        """Whether every network has finished with the present data, or there is none to use."""
        return not self._active.any()

    def update(self, recording: Recording) -> None:
        """Train on this recording (SI units) from now on, keeping what has been learned.

        It replaces the data before it. Streams are matched by name, and new ones are added.
        """
        self._grow(recording.joint_names, recording.imu_names)
        samples = samples_from(recording, self._joint_names, self._imu_names)
        self._active[:] = False
        if not (samples.valid.any() and samples.velocity.any()):
            return
        self._scaling, rescaled = self._scaling.following(samples.position)
        self._objective = Objective(self._network, samples, self._scaling, self._device)
        self._active[:] = samples.valid.any((0, 2))
        weights, fresh = self._state[0], self._active & ~self._heard
        if self._recipe.compact:
            self._network.input_weights(weights)[:, np.flatnonzero(rescaled)] = 0
        if self._recipe.offsets:
            up = unit_rows(samples.readings[:, fresh, 1].sum(0))
            self._network.layers(weights).up[np.flatnonzero(fresh), :, 0] = on_device(
                up, self._device
            )
        self._heard |= fresh
        self._steps_on_data = 0

    def step(self, count: int = ROUND) -> None:
        """Take up to `count` training steps; none once `settled`."""
        while count > 0 and not self.settled:
            steps = min(count, ROUND - self._steps % ROUND)
            batches = [self._objective.batch(self._random) for _ in range(steps)]
            for imus in self._blocks():
                self._train(imus, batches)
            count -= steps
            self._steps += steps
            self._steps_on_data += steps
            if self._steps % ROUND == 0:
                self._review()

    def one_round(self) -> tuple[Dependencies, bool]:
        """The scores after a `ROUND` of steps, and whether it has `settled`."""
        self.step()
        return self.dependencies(), self.settled

    def dependencies(self) -> Dependencies:
        """The scores at the last whole `ROUND` of steps. An IMU with no data has a row of NaN."""
        rule = rms_scores if self._recipe.rms_scores else variance_scores
        scores = np.where(self._heard[:, None], rule(self._summary), np.nan)
        return Dependencies(
            self._imu_names, self._joint_names, scores, self._explained.copy(), self._steps
        )

    def _grow(self, joint_names: tuple[str, ...], imu_names: tuple[str, ...]) -> None:
        joints = tuple(dict.fromkeys(self._joint_names + joint_names))
        imus = tuple(dict.fromkeys(self._imu_names + imu_names))
        new_joints, new_imus = len(joints) - len(self._joint_names), len(imus) - len(self._age)
        inputs = self._network.initial_inputs(new_joints, self._random)
        self._template = np.concatenate([self._template, inputs])
        # Every network starts from the same weights, so none depends on which others there are.
        state = self._state.new_zeros((3, len(imus), len(self._template)))
        state[0] = on_device(self._template, self._device)
        state[:, : len(self._age), : self._state.shape[2]] = self._state
        self._state, self._joint_names, self._imu_names = state, joints, imus
        self._scaling = self._scaling.extended(len(joints))
        self._summary = np.pad(self._summary, ((0, new_imus), (0, 0), (0, new_joints)))
        self._age, self._active, self._heard, self._explained = (
            np.pad(values, (0, new_imus))
            for values in (self._age, self._active, self._heard, self._explained)
        )

    def _blocks(self) -> list[Array]:
        active = np.flatnonzero(self._active)
        return np.array_split(active, -(-len(active) // _BLOCK))

    def _train(self, imus: Array, batches: list[Array]) -> None:
        state, age = self._state[:, imus], on_device(self._age[imus, None], self._device)
        for index, batch in enumerate(batches):
            gradient = self._objective.gradient(state[0], imus, batch)
            rate = learning_rate(self._recipe, self._steps_on_data + index)
            adam_step(state, gradient, age + (index + 1), rate)
        self._state[:, imus] = state
        self._age[imus] += len(batches)

    def _review(self) -> None:
        """Score the active networks, and stop those that are done."""
        before = self.dependencies()
        for imus in self._blocks():
            assessment = self._objective.assess(self._state[0, imus], imus)
            self._summary[imus], self._explained[imus] = assessment
        if self._recipe.early_stop:
            self._active &= ~finished(before, self.dependencies(), self._steps_on_data)
        if self._steps_on_data >= self._recipe.steps:
            self._active[:] = False


def train(
    recording: Recording, settings: Settings, progress: Callable[[str], None] | None = None
) -> Dependencies:
    """Train new networks on a recording in SI units until they settle."""
    trainer = Trainer(settings)
    trainer.update(recording)
    return until_settled(trainer.one_round, settings.method, progress)
