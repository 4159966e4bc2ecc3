"""A progress bar for long work, on standard error and only if that is a terminal.

Code that may take long wraps its work in `task`, or its loop in `tracked`. Neither prints anything
unless a command has called `shown`, so the library and the nodes stay silent.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TextIO, TypeVar

from tqdm import tqdm

_Item = TypeVar("_Item")
_FORMAT = "{desc} {percentage:3.0f}% |{bar:24}| {remaining} left"
_SHOWN: ContextVar[bool] = ContextVar("shown", default=False)


@contextmanager
def shown() -> Iterator[None]:
    """Draw the tasks that run within, if standard error is a terminal."""
    token = _SHOWN.set(True)
    try:
        yield
    finally:
        _SHOWN.reset(token)


@contextmanager
def task(label: str, total: float = 1.0) -> Iterator[Callable[[float], object]]:
    """A piece of work. Call the function that it gives with how much of `total` is done."""
    if not _SHOWN.get():
        yield lambda done: None
        return
    with tqdm(desc=label, total=total, leave=False, disable=None, bar_format=_FORMAT) as bar:
        yield lambda done: bar.update(min(done, total) - bar.n)


def tracked(items: Collection[_Item], label: str) -> Iterator[_Item]:
    """The items of a loop, as a task."""
    with task(label, len(items)) as report:
        for done, item in enumerate(items, 1):
            yield item
            report(done)


def say(line: str, stream: TextIO) -> None:
    """Print a line at once, above any bar."""
    tqdm.write(line, stream)
    stream.flush()
