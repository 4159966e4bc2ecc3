"""A progress bar for long work, on standard error and only if that is a terminal.

Code that may take long wraps its work in `task`, or its loop in `tracked`. Neither prints anything
unless a command has called `shown`, so the library and the nodes stay silent.
"""

from __future__ import annotations

import shutil
import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TextIO, TypeVar

_Item = TypeVar("_Item")
_REFRESH = 0.1  # s
_CELLS = 24


class _Bar:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._length = 0  # of the text on the screen
        self._drawn = -_REFRESH

    def draw(self, label: str, share: float, elapsed: float) -> None:
        if self._length and time.monotonic() - self._drawn < _REFRESH:
            return
        text = f"[{'#' * int(share * _CELLS):.<{_CELLS}}] {share:4.0%} {label}"
        if share > 0 and elapsed > 1:
            text += f", {elapsed * (1 - share) / share:.0f} s left"
        self._write(text[: shutil.get_terminal_size().columns - 1])
        self._drawn = time.monotonic()

    def clear(self) -> None:
        if self._length:
            self._write("")

    def _write(self, text: str) -> None:
        self._stream.write(f"\r{text:<{self._length}}\r")
        self._stream.flush()
        self._length = len(text)


_BAR: ContextVar[_Bar | None] = ContextVar("bar", default=None)


@contextmanager
def shown() -> Iterator[None]:
    """Draw the tasks that run within, if standard error is a terminal."""
    token = _BAR.set(_Bar(sys.stderr) if sys.stderr.isatty() else None)
    try:
        yield
    finally:
        clear()
        _BAR.reset(token)


@contextmanager
def task(label: str, total: float = 1.0) -> Iterator[Callable[[float], None]]:
    """A piece of work. Call the function that it gives with how much of `total` is done."""
    bar, started = _BAR.get(), time.monotonic()

    def report(done: float) -> None:
        if bar is not None:
            share = min(max(0.0, done / total), 1.0) if total > 0 else 0.0
            bar.draw(label, share, time.monotonic() - started)

    clear()
    report(0.0)
    try:
        yield report
    finally:
        clear()


def tracked(items: Collection[_Item], label: str) -> Iterator[_Item]:
    """The items of a loop, as a task."""
    with task(label, len(items)) as report:
        for done, item in enumerate(items, 1):
            yield item
            report(done)


def clear() -> None:
    """Take the bar off the screen until its next step. Call this before printing a line."""
    bar = _BAR.get()
    if bar is not None:
        bar.clear()
