"""The process that trains for `learn`. It imports torch while `learn` reads the recording."""

from __future__ import annotations

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import TYPE_CHECKING

from body_schema_ros.errors import InputError
from body_schema_ros.live.worker import Worker, WorkerError, serve

if TYPE_CHECKING:
    from body_schema_ros.core.recording import Recording
    from body_schema_ros.networks.dependencies import Dependencies
    from body_schema_ros.pipeline import Train
    from body_schema_ros.settings import Settings


@contextmanager
def training_process() -> Iterator[Train | None]:
    """A `train` that runs in a new process, once; None if this one has torch already."""
    if "torch" in sys.modules:
        yield None
        return
    with closing(Worker(__name__)) as worker:
        yield partial(_train, worker)


def _train(
    worker: Worker, recording: Recording, settings: Settings, progress: Callable[[str], None] | None
) -> Dependencies:
    from body_schema_ros.live import wire
    from body_schema_ros.networks.rounds import until_settled

    def one_round() -> tuple[Dependencies, bool]:
        found, header = wire.unpack_dependencies(worker.ask([])[0])
        return found, header["settled"]

    try:
        worker.ask([wire.pack_settings(settings), wire.pack_converted(recording)])
        return until_settled(one_round, settings.method, progress)
    except WorkerError as error:
        raise InputError(
            f"the networks could not be trained: {error}. Any error of torch's stands above. "
            "If memory ran out, learn from fewer IMUs or with a smaller buffer_seconds."
        ) from error
    finally:
        worker.close()


def _serve() -> None:
    gc.disable()  # importing torch keeps 170,000 objects, and frees none
    from body_schema_ros.live import wire
    from body_schema_ros.networks.trainer import Trainer

    gc.freeze()
    gc.enable()
    trainers: list[Trainer] = []

    def answer(request: list[bytes]) -> list[bytes]:
        """Settings and a recording start the training, and each empty request is a round."""
        if request:
            trainers.append(Trainer(wire.unpack_settings(request[0])))
            trainers[0].update(wire.unpack_converted(request.pop()))
            return []
        found, settled = trainers[0].one_round()
        return [wire.pack_dependencies(found, settled=settled)]

    serve(answer, niceness=0)


if __name__ == "__main__":
    _serve()
