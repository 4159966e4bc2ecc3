"""The learner node's worker, which holds the networks."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import TYPE_CHECKING

from body_schema_ros.kinematics.part import Part
from body_schema_ros.live import wire
from body_schema_ros.live.worker import serve
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.soft.body import SoftBody

if TYPE_CHECKING:
    from body_schema_ros.networks.trainer import Trainer

# Below the topology node's worker, on which the first result waits. It gets a fifth of a normal
# process's time on a full machine; with a ninth, loading torch can take minutes there.
NICENESS = 7
ROUND_SECONDS = 1.0


class Training:
    """One trainer for each epoch: networks of a body that has since changed are thrown away."""

    def __init__(self) -> None:
        self._trainers: dict[bytes, Trainer] = {}
        self._parts: tuple[Part, ...] = ()

    def answer(self, request: list[bytes]) -> list[bytes]:
        """The scores after a round, for settings, an epoch and perhaps a new raw recording.

        With that come the soft parts that the body has, and they are trained on it.
        """
        # Imported here, so that loading torch already has the low priority.
        from body_schema_ros.networks.trainer import Trainer

        settings, epoch = wire.unpack_settings(request[0]), request[1]
        if epoch not in self._trainers:
            self._trainers, self._parts = {epoch: Trainer(settings)}, ()
        trainer = self._trainers[epoch]
        if request[2:]:
            recording = normalise(wire.unpack_recording(request[2]), settings)
            trainer.update(recording)
            parts = wire.unpack_parts(request[3])[0]
            self._parts = SoftBody(recording).trained_again(parts) if parts else ()
        end = time.monotonic() + ROUND_SECONDS
        while not trainer.settled and time.monotonic() < end:
            trainer.step()
        found = replace(trainer.dependencies(), parts=self._parts)
        return [wire.pack_dependencies(found, settled=bool(trainer.settled))]


if __name__ == "__main__":
    serve(Training().answer, NICENESS)
