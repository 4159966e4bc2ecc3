"""Cut a stream into the windows that the filter reads, the same however it was chunked."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.chunks import concatenate, select, stretches
from body_schema_ros.core.recording import Event, Recording, Units
from body_schema_ros.core.signals import HALF_WINDOW, SAMPLE_PERIOD
from body_schema_ros.quality.normalise import apply_units

_MOST_WINDOWS = 50


@dataclass(frozen=True)
class Batch:
    """W overlapping windows in SI units, each of which gives one smoothed sample."""

    rows: Recording
    spans: Array  # (W, L) the rows of each window
    times: list[float]  # s, of the newest row read
    jump: float  # s that the clock skipped before the first window
    events: list[tuple[Event, ...]]

    def window(self, index: int) -> Recording:
        """The rows of one window."""
        return self.rows.rows(self.spans[index])


class Windows:
    """The given joints come first in each window, then any others; the IMUs are those given."""

    def __init__(self, joint_names: Sequence[str], imu_names: Sequence[str], units: Units) -> None:
        self._joint_names, self._imu_names = tuple(joint_names), tuple(imu_names)
        self._units = units
        self._delay = np.array([units.delay.get(name, 0.0) for name in imu_names])
        self._tail: Recording | None = None
        self._jump = 0.0
        self._events: list[Event] = []

    def cut(self, chunk: Recording) -> Iterator[Batch]:
        """The windows that end within this raw chunk."""
        self._events += chunk.events
        if not len(chunk):
            return
        chunk = self._arranged(chunk)
        borders = [0, *(np.flatnonzero(np.diff(stretches(chunk))) + 1), len(chunk)]
        for start, end in pairwise(borders):
            yield from self._cut_stretch(chunk.rows(slice(start, end)))

    def _arranged(self, chunk: Recording) -> Recording:
        self._joint_names = tuple(dict.fromkeys(self._joint_names + chunk.joint_names))
        chunk = replace(apply_units(chunk, self._units), events=(), warnings=())
        if (chunk.joint_names, chunk.imu_names) != (self._joint_names, self._imu_names):
            chunk = select(
                concatenate([self._blank(chunk), chunk]), self._joint_names, self._imu_names
            )
        for values in (chunk.position, chunk.velocity, chunk.gyro, chunk.accel):
            values[~(np.abs(values) < 1e9)] = np.nan  # beyond any sensor, and beyond arithmetic
        return chunk

    def _blank(self, chunk: Recording) -> Recording:
        return replace(
            chunk,
            time=np.zeros(0),
            joint_names=self._joint_names,
            position=np.zeros((0, len(self._joint_names))),
            velocity=np.zeros((0, len(self._joint_names))),
            imu_names=self._imu_names,
            gyro=np.zeros((0, len(self._imu_names), 3)),
            accel=np.zeros((0, len(self._imu_names), 3)),
        )

    def _cut_stretch(self, rows: Recording) -> Iterator[Batch]:
        period, first = rows.period, 0
        if self._tail is not None:
            skipped = float(rows.time[0] - self._tail.time[-1] - period)
            if abs(skipped) < period / 2 and period == self._tail.period:
                first = len(self._tail)
                rows = concatenate([self._tail, rows])
            else:
                self._jump += skipped
        half, step = max(4, round(HALF_WINDOW / period)), max(1, round(SAMPLE_PERIOD / period))
        late = np.round(self._delay / period).astype(int)
        ahead, behind = int(late.max(initial=0)), int(-late.min(initial=0))
        length = 2 * half + 1 + ahead + behind
        self._tail = rows.rows(slice(-length, None))
        ticks = np.floor(rows.time / period + 0.25).astype(np.int64)
        ends = np.flatnonzero(ticks % step == 0)
        ends = ends[ends >= max(first, length - 1)]
        for start in range(0, len(ends), _MOST_WINDOWS):
            last = ends[start : start + _MOST_WINDOWS]
            span = np.arange(last[0] - ahead - 2 * half, last[-1] - ahead + 1)
            batch = rows.rows(span)
            if ahead or behind:
                index = (span[:, None] + late, np.arange(len(late)))
                batch = replace(batch, gyro=rows.gyro[index], accel=rows.accel[index])
            times, jump, self._jump = rows.time[last].tolist(), self._jump, 0.0
            events = [self._due_events(max(times[0], times[0] - jump))]
            events += [self._due_events(time) for time in times[1:]]
            spans = (last - last[0])[:, None] + np.arange(2 * half + 1)
            yield Batch(batch, spans, times, jump, events)

    def _due_events(self, time: float) -> tuple[Event, ...]:
        due = tuple(event for event in self._events if event.time <= time)
        self._events = [event for event in self._events if event.time > time]
        return due
