"""All that the learner node does: keep motion, and train on it while that still helps."""

from collections.abc import Sequence

import numpy as np

from body_schema_ros.core.recording import Recording
from body_schema_ros.errors import InputError
from body_schema_ros.kinematics.part import Part
from body_schema_ros.live import wire
from body_schema_ros.live.schedule import Schedule
from body_schema_ros.live.worker import Worker, WorkerError
from body_schema_ros.networks.dependencies import Dependencies
from body_schema_ros.settings import Settings
from body_schema_ros.sync.buffer import MotionBuffer


class Learning:
    """Takes one share's chunks and gives its scores. Every `now` is on a steady clock, in s."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._worker = Worker("body_schema_ros.live.training")
        self._started = False
        self._generation = self._asked_in = 0
        self._parts: Sequence[Part]
        self.epoch = ""
        self.problem = ""
        self._begin()

    def follow(self, epoch: str, settled: bool, parts: Sequence[Part] = ()) -> None:
        """Take the topology node's word. In a new epoch the motion so far shows another body."""
        if self.epoch and epoch != self.epoch:
            self._begin()
        self.epoch, self._body_is_known, self._parts = epoch, settled, parts

    def add(self, chunk: Recording, now: float) -> None:
        """Keep a raw chunk."""
        self._buffer.add(chunk)
        self._schedule.add(chunk, now)

    def tick(self, now: float) -> Dependencies | None:
        """New scores, if a round has ended. Raises `InputError` if the networks cannot be made."""
        found = self._collect()
        if not self._worker.busy:
            request = [wire.pack_settings(self._settings), str(self._generation).encode()]
            if self._started and self._schedule.due(self._body_is_known, now):
                self._schedule.looked()
                recording, soft = self._buffer.recording(), wire.pack_parts(self._parts)
                self._worker.submit(lambda: [*request, wire.pack_recording(recording), soft])
            elif self._training or not self._started:
                self._worker.submit(lambda: request)
            self._asked_in = self._generation
        return found

    def progress(self) -> str:
        """One line on the state of training."""
        found = self.dependencies
        if found is None:
            return "waiting for motion" if self._started else "loading the networks"
        return (
            f"{'training' if self._worker.busy else 'idle'} after {found.steps} steps; the "
            f"networks predict {np.median(found.explained):.0%} of the IMU signals"
        )

    def close(self) -> None:
        """End the worker."""
        self._worker.close()

    def _begin(self) -> None:
        self._buffer, self._schedule = MotionBuffer(self._settings), Schedule()
        self._generation += 1
        self._training = self._body_is_known = False
        self._parts = ()
        self.dependencies: Dependencies | None = None

    def _collect(self) -> Dependencies | None:
        try:
            answer = self._worker.take()
        except (InputError, WorkerError) as error:
            if not self._started:
                raise InputError(f"the networks cannot be started: {error}") from error
            self.problem, self._training = str(error), False
            return None
        if answer is None:
            return None
        self._started = True
        found, header = wire.unpack_dependencies(answer[0])
        if self._asked_in != self._generation or not found.imu_names:
            return None
        self.problem, self._training, self.dependencies = "", not header["settled"], found
        return found
