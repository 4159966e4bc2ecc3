"""A process that does the long computations of a node or a command, and dies with it."""

import os
import queue
import signal
import struct
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import IO, NoReturn

from body_schema_ros.errors import InputError

_LENGTH = struct.Struct("<Q")
# `python -m` would import from the working folder, where a user's files may have any name.
_RUN = (
    "import sys; module, *sys.path[:] = sys.argv[1:]; del sys.argv[1:]; "
    "import runpy; runpy.run_module(module, run_name='__main__')"
)


class WorkerError(RuntimeError):
    """The worker ended before it answered. The next request starts a new one."""


class Worker:
    """The parent's side: runs a module, which must call `serve`, on this process's own path."""

    def __init__(self, module: str) -> None:
        self._command = [sys.executable, "-c", _RUN, module, *map(str, sys.path)]
        self._thread = ThreadPoolExecutor(max_workers=1)
        self._answer: Future[list[bytes]] | None = None
        self._process = self._start()

    @property
    def busy(self) -> bool:
        """Whether a request has been made whose answer has not been taken."""
        return self._answer is not None

    def submit(self, request: Callable[[], Sequence[bytes]]) -> None:
        """Send what `request` returns. It is called on another thread, as packing takes time."""
        if self._process.poll() is not None:
            self._end()
            self._process = self._start()
        self._answer = self._thread.submit(_exchange, self._process, request)

    def take(self) -> list[bytes] | None:
        """The answer, once; None until then. Raises `WorkerError`, or the worker's `InputError`."""
        if self._answer is None or not self._answer.done():
            return None
        answer, self._answer = self._answer, None
        return answer.result()

    def ask(self, request: Sequence[bytes]) -> list[bytes]:
        """Wait for the answer to a request. Raises as `take` does."""
        return _exchange(self._process, lambda: request)

    def cancel(self) -> None:
        """Give up the request under way, if any, and start afresh."""
        if self._answer is not None:
            self._end()
            self._process = self._start()

    def close(self) -> None:
        """End the process."""
        self._end()
        self._thread.shutdown()

    def _start(self) -> subprocess.Popen[bytes]:
        # The child inherits the mask, so a Ctrl-C meant for the node never reaches it.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            return subprocess.Popen(self._command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def _end(self) -> None:
        self._process.kill()
        if self._answer is not None:
            self._answer.exception()  # waits for the thread to let go of the pipes
            self._answer = None
        with suppress(BrokenPipeError), self._process:
            pass


def serve(answer: Callable[[list[bytes]], Sequence[bytes]], niceness: int) -> NoReturn:
    """The child's side: answer requests until the parent's end of the pipe closes."""
    os.nice(niceness)
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # whatever a library prints is not a reply
    requests: queue.SimpleQueue[list[bytes]] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(EOFError), os.fdopen(os.dup(sys.stdin.fileno()), "rb") as pipe:
            while True:
                requests.put(_read(pipe))
        os._exit(0)  # also in the middle of a computation

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            parts = [b"", *answer(requests.get())]
        except InputError as error:
            parts = [str(error).encode(errors="replace") or b"refused"]
        with suppress(BrokenPipeError):
            _write(replies, parts)


def _exchange(
    process: subprocess.Popen[bytes], request: Callable[[], Sequence[bytes]]
) -> list[bytes]:
    assert process.stdin is not None and process.stdout is not None
    try:
        _write(process.stdin, request())
        refusal, *parts = _read(process.stdout)
    except (EOFError, BrokenPipeError) as error:
        raise WorkerError(f"the worker process ended with status {process.wait()}") from error
    if refusal:
        raise InputError(refusal.decode())
    return parts


def _write(pipe: IO[bytes], parts: Sequence[bytes]) -> None:
    pipe.write(_LENGTH.pack(len(parts)))
    for part in parts:
        pipe.write(_LENGTH.pack(len(part)))
        pipe.write(part)
    pipe.flush()


def _read(pipe: IO[bytes]) -> list[bytes]:
    def exactly(size: int) -> bytes:
        data = pipe.read(size)
        if len(data) != size:
            raise EOFError
        return data

    def number() -> int:
        return int(_LENGTH.unpack(exactly(_LENGTH.size))[0])

    return [exactly(number()) for _ in range(number())]
