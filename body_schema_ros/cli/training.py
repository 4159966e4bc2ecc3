"""The process that trains for `learn`. It imports torch and trains while `learn` goes on."""

from __future__ import annotations

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from queue import SimpleQueue
from threading import Thread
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
) -> Callable[[], Dependencies]:
    """Start the training, and give a function that waits for its end."""
    from body_schema_ros.live import wire
    from body_schema_ros.networks.rounds import until_settled

    rounds: SimpleQueue[tuple[Dependencies, bool] | Exception] = SimpleQueue()

    def drive() -> None:
        try:
            worker.ask([wire.pack_settings(settings), wire.pack_converted(recording)])
            settled = False
            while not settled:
                found, header = wire.unpack_dependencies(worker.ask([])[0])
                rounds.put((found, settled := header["settled"]))
        except Exception as error:  # it is raised in the thread that waits
            rounds.put(error)
        worker.close()

    def one_round() -> tuple[Dependencies, bool]:
        if isinstance(found := rounds.get(), WorkerError):
            raise InputError(
                f"the networks could not be trained: {found}. Any error of torch's stands above. "
                "If memory ran out, learn from fewer IMUs or with a smaller buffer_seconds."
            ) from found
        if isinstance(found, Exception):
            raise found
        return found

    Thread(target=drive, daemon=True).start()
    return partial(until_settled, one_round, settings.method, progress)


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
