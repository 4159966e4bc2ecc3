"""A recording on disk, through the same synchroniser as the live topics."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from body_schema_ros.core.limits import MAX_RATE
from body_schema_ros.core.recording import Recording
from body_schema_ros.errors import InputError
from body_schema_ros.io.bags.feed import bag_files, feed_bag
from body_schema_ros.io.csv.feed import csv_files, feed_csv
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.settings import Settings
from body_schema_ros.sync.buffer import MotionBuffer
from body_schema_ros.sync.synchroniser import Synchroniser

_DEFAULTS = Settings()

Span = tuple[float, float]  # s from a recording's start
WHOLE: Span = (0.0, math.inf)


def read_recording(path: Path | str, settings: Settings = _DEFAULTS) -> Recording:
    """The most informative `buffer_seconds` of a bag or of CSV files, in SI units."""
    return read_share(path, settings, 1.0)


def read_share(path: Path | str, settings: Settings, share: float, span: Span = WHOLE) -> Recording:
    """The same in this share of the memory, for one of several recordings."""
    buffer = MotionBuffer(settings, whole=True, share=share)
    for chunk in read_chunks(path, settings, span=span):
        buffer.add(chunk)
    return normalise(buffer.recording(), settings)


def read_chunks(
    path: Path | str,
    settings: Settings = _DEFAULTS,
    synchroniser: Synchroniser | None = None,
    span: Span = WHOLE,
) -> Iterator[Recording]:
    """A `span` of a recording in raw units, a few seconds at a time, as the live node would see it.

    Pass a fresh `synchroniser` to ask it for the streams' health afterwards.
    """
    path = Path(path)
    synchroniser = synchroniser or Synchroniser(settings)
    warnings: list[str] = []
    elapsed, empty = 0.0, True
    try:
        for final in _feed(path, settings, synchroniser, warnings):
            if (chunk := synchroniser.pop(final)) is None:
                continue
            _check_rates(synchroniser)
            if not elapsed:
                last = chunk.time[0] - chunk.period
            steps, last = np.diff(chunk.time, prepend=last), chunk.time[-1]
            since = elapsed - chunk.period + np.cumsum(np.where(steps > 0, steps, chunk.period))
            elapsed = since[-1] + chunk.period
            inside = (since > span[0] - chunk.period / 2) & (since < span[1])
            if inside.any():
                empty, chunk = False, chunk if inside.all() else chunk.rows(inside)
                yield replace(chunk, warnings=tuple(warnings))
            if elapsed > span[1]:
                break
    except OSError as error:
        raise InputError(
            f"cannot read {error.filename or path}: {error.strerror}. Check the path and its "
            "permissions."
        ) from error
    if empty and elapsed:
        raise InputError(f"{path} ends after {elapsed:.1f} s, before --start. Give an earlier one.")
    if empty:
        raise InputError(
            f"{path} has no joint positions that can be read. Check that the joint states carry "
            "names and positions, and that joint_exclude leaves some."
        )


def _check_rates(synchroniser: Synchroniser) -> None:
    for stream in synchroniser.health():
        if "too_fast" in stream.findings:
            raise InputError(
                f"{stream.name} has more than the limit of {MAX_RATE} messages a second. "
                "Publish it more slowly, or check its stamps and time_unit."
            )


def _feed(
    path: Path, settings: Settings, synchroniser: Synchroniser, warnings: list[str]
) -> Iterator[bool]:
    """Pauses after each batch of messages, with whether it was the last."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Give the path of a bag or of CSV files.")
    if files := bag_files(path):
        batches = feed_bag(files, settings, synchroniser, warnings)
    else:
        batches = feed_csv(csv_files(path), settings, synchroniser, warnings)
    for _ in batches:
        yield False
    yield True
