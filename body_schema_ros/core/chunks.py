"""Joining recordings: one after another, or side by side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.findings import first_of_each
from body_schema_ros.core.recording import Recording


def concatenate(chunks: Sequence[Recording]) -> Recording:
    """At least one chunk, one after another. A stream that a chunk lacks is NaN there."""
    ends = np.cumsum([len(chunk) for chunk in chunks])
    rows = [np.arange(end - len(chunk), end) for chunk, end in zip(chunks, ends, strict=True)]
    return _gather(chunks, rows, np.concatenate([chunk.time for chunk in chunks]), overlap=False)


def merge(chunks: Sequence[Recording]) -> Recording:
    """At least one chunk, matched by time: for chunks of different IMUs over the same times."""
    period = chunks[0].period
    ticks = [np.round(chunk.time / period).astype(np.int64) for chunk in chunks]
    union = np.unique(np.concatenate(ticks))
    rows = [np.searchsorted(union, own) for own in ticks]
    return _gather(chunks, rows, union * period, overlap=True)


def select(recording: Recording, joint_names: Sequence[str], imu_names: Sequence[str]) -> Recording:
    """Some of a recording's streams, in the order given."""
    joints = _columns(recording.joint_names, joint_names)
    imus = _columns(recording.imu_names, imu_names)
    return replace(
        recording,
        joint_names=tuple(joint_names),
        position=recording.position[:, joints],
        velocity=recording.velocity[:, joints],
        imu_names=tuple(imu_names),
        gyro=recording.gyro[:, imus],
        accel=recording.accel[:, imus],
    )


def stretches(recording: Recording) -> Array:
    """(T,) the number of the unbroken stretch that each row belongs to."""
    steps = np.diff(recording.time, prepend=recording.time[:1] - recording.period)
    return np.cumsum(np.abs(steps - recording.period) > recording.period / 2)


def _columns(names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    index = {name: column for column, name in enumerate(names)}
    return [index[name] for name in wanted]


def _gather(
    chunks: Sequence[Recording], rows: Sequence[Array], time: Array, overlap: bool
) -> Recording:
    fields: dict[str, Any] = {}
    for key, arrays, tail in (
        ("joint_names", ("position", "velocity"), ()),
        ("imu_names", ("gyro", "accel"), (3,)),
    ):
        lists = dict.fromkeys(getattr(chunk, key) for chunk in chunks)
        names = tuple(dict.fromkeys(name for own in lists for name in own))
        columns = {own: _columns(names, own) for own in lists}
        fields[key] = names
        for array in arrays:
            if len(lists) == 1 and not overlap:
                fields[array] = np.concatenate([getattr(chunk, array) for chunk in chunks])
                continue
            whole = np.full((len(time), len(names), *tail), np.nan)
            for chunk, own_rows in zip(chunks, rows, strict=True):
                place = np.ix_(own_rows, np.array(columns[getattr(chunk, key)], int))
                whole[place] = np.where(np.isnan(whole[place]), getattr(chunk, array), whole[place])
            fields[array] = whole
    return replace(
        chunks[-1],
        time=time,
        warnings=tuple(dict.fromkeys(text for chunk in chunks for text in chunk.warnings)),
        events=first_of_each(event for chunk in chunks for event in chunk.events),
        **fields,
    )
