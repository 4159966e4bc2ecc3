"""Keeps the middleware's shutdown from deciding whether a node ends, and with what status.

Fast DDS 3.2 renews a shared-memory port whose listener has stood still for a second, as happens on
a busy machine. Closing the listener races with that (SharedMemChannelResource::release): it crashes
on the old port's lock, or gives up on the lock and then waits for ever for the listener's thread.
rclpy holds the interpreter's lock meanwhile, so no Python thread or signal handler would run. The
handlers here are therefore set through C.
"""

import ctypes
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager

DEADLINE = 4  # s; launch sends SIGTERM 5 s after SIGINT
_FAILURES = (signal.SIGALRM, signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT)


@contextmanager
def exiting_anyway(name: str, status: int) -> Iterator[None]:
    """End the process with `status`, and a line that says so, if the block hangs or crashes."""

    @ctypes.CFUNCTYPE(None, ctypes.c_int)
    def leave(number: int) -> None:
        what = "hung" if number == signal.SIGALRM else "crashed"
        os.write(2, f"{name}: the middleware {what} in shutting down; no work is lost.\n".encode())
        os._exit(status)

    for number in _FAILURES:
        ctypes.CDLL(None).signal(int(number), leave)
    # It repeats, since one of the middleware's threads may take it and wait for that lock.
    signal.setitimer(signal.ITIMER_REAL, DEADLINE, 0.1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        for number in _FAILURES:
            signal.signal(number, signal.SIG_DFL)
