"""The array half of synchronising: decides which ticks are complete, and fills them."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Event
from body_schema_ros.sync.clocks import Timeline
from body_schema_ros.sync.joint_router import JointRouter
from body_schema_ros.sync.pacing import LONGEST_INTERVAL
from body_schema_ros.sync.resample import Curves, Samples
from body_schema_ros.sync.sources import ImuSource, Source
from body_schema_ros.sync.spikes import remove_spikes
from body_schema_ros.sync.table import Rows, Table
from body_schema_ros.sync.velocity import LOOKAHEAD, VelocityCheck, derivative
from body_schema_ros.sync.wraps import Wraps

_LONGEST_WAIT = 3.0  # s by which a stream that is still heard may hold up the others
_FURTHEST_AHEAD = 60.0  # s by which a stream may lead the joint states that are still heard
_EMPTY = 1.0  # s without any sample, past which no rows are made
_LATE = 1.0  # s after the first tick from which a stream's start is worth a warning


class Grid:
    """Holds the last second or so of samples."""

    def __init__(self, period: float, timeline: Timeline) -> None:
        self._period = period
        self._timeline = timeline
        self._origin: int | None = None  # the tick from which the tables count
        self._next = -math.inf  # the first tick not yet given out
        self._joints = Table(1)
        self._imus = Table(3)
        self._wraps = (Wraps(0), Wraps(1))
        self._velocity = VelocityCheck(period)
        self._jolts: dict[tuple[int, str], float] = {}  # by tick and IMU, until that is given out
        self._started: set[Source] = set()

    def advance(
        self,
        joints: JointRouter,
        imus: Sequence[ImuSource],
        imu_rows: Rows,
        silent: Collection[Source],
    ) -> dict[str, Any] | None:
        """Take the sources' new rows, and return the fields of a Recording of the new ticks."""
        if not self._take(joints, imu_rows):
            return None
        now = math.inf  # while the joint states are heard, a wild stamp must not drag time along
        if joints.sources[0] not in silent:
            now = joints.sources[0].pacer.newest / self._period - (self._origin or 0)
            for table in (self._joints, self._imus):
                table.forget(-np.inf, now + _FURTHEST_AHEAD / self._period)
        owners = {column: source for source in joints.sources for column in source.columns}
        joint_sources = [owners[column] for column in range(len(joints.names))]
        position, velocity = (self._joint_curves(half, joint_sources) for half in range(2))
        gyro, accel = (self._imu_curves(half, imus) for half in range(2))
        end = min(
            self._complete(self._joints, (position, velocity), joint_sources, silent, 0),
            self._complete(self._imus, (gyro, accel), imus, silent, 2),
        )
        ticks = self._ticks(end, now)
        if not len(ticks):
            return None
        self._note_starts(imus)
        # Velocities need the neighbouring ticks.
        around = np.unique(ticks[:, None] + np.arange(-LOOKAHEAD, LOOKAHEAD + 1))
        inner = np.searchsorted(around, ticks)
        positions = position.at(around)[..., 0]
        self._mask_steps(positions, around, joints)
        derived = derivative(positions, self._period)[inner]
        velocities = self._velocity.choose(velocity.at(ticks)[..., 0], derived)
        if self._velocity.wrong:
            joints.sources[0].report("wrong_velocity")
        self._next = ticks[-1] + 1
        for table in (self._joints, self._imus):
            reach = table.rows[:, 2].max(initial=0)
            table.forget(self._next - min(6 * reach, 6 * LONGEST_INTERVAL / self._period) - 8)
        time, jolts = self._stamps(ticks), self._jolts.items()
        self._jolts = {key: size for key, size in jolts if key[0] >= self._next}
        return {
            "events": [
                Event(float(time[ticks == tick][0]), "jolt", imu, size)
                for (tick, imu), size in jolts
                if tick in ticks
            ],
            "time": time,
            "period": self._period,
            "joint_names": tuple(joints.names),
            "position": positions[inner],
            "velocity": velocities,
            "imu_names": tuple(str(source.imu) for source in imus),
            "gyro": np.ascontiguousarray(gyro.at(ticks)),
            "accel": np.ascontiguousarray(accel.at(ticks)),
        }

    def _take(self, joints: JointRouter, imu_rows: Rows) -> bool:
        rows = np.concatenate([source.take() for source in joints.sources])
        if self._origin is None:
            if not len(rows):
                return False
            self._origin = math.floor(rows[0, 1] / self._period)
            self._next = 0
        self._joints.add(rows, self._origin * self._period, self._period)
        rows = imu_rows.take()
        for half, wraps in enumerate(self._wraps):
            wraps.admit(rows[:, 0].astype(np.int64), rows[:, 3 + 3 * half : 6 + 3 * half])
        self._imus.add(rows, self._origin * self._period, self._period)
        return True

    def _unwrap(self, half: int, sources: Sequence[Source]) -> None:
        rows, sensor = self._imus.rows, ("gyro", "accel")[half]
        stream = rows[:, 0].astype(np.int64)
        joined = Samples(stream, rows[:, 1], rows[:, 2], rows).joined()
        values = rows[:, 3 + 3 * half : 6 + 3 * half]
        unsigned, wrapped = self._wraps[half].mend(stream, joined, values)
        for column, span in unsigned.items():
            sources[column].report(f"unsigned_{sensor}", span)
        self._report(sources, stream[wrapped], rows[wrapped, 1], f"wrapped_{sensor}")

    def _joint_curves(self, half: int, sources: Sequence[Source]) -> Curves:
        samples, unknown = self._joints.half(half)
        if half:
            unknown = unknown[~np.isnan(unknown[:, 3])]
        self._report(sources, unknown[:, 0], unknown[:, 1], "no_velocity" if half else "nan")
        return Curves(samples, len(sources))

    def _imu_curves(self, half: int, sources: Sequence[Source]) -> Curves:
        self._unwrap(half, sources)
        samples, unknown = self._imus.half(half)
        if not half:  # a sensor that is missing has a warning of its own
            unknown = unknown[
                np.isnan(unknown[:, 6:]).any(axis=1) | ~np.isnan(unknown[:, 3:6]).all(axis=1)
            ]
            self._report(sources, unknown[:, 0], unknown[:, 1], "nan")
        for index, kind, size in remove_spikes(samples, half):
            source, tick = sources[samples.stream[index]], round(samples.time[index])
            if kind == "jolt" and tick >= self._next:
                self._jolts[tick, str(source.imu)] = float(size)
            elif samples.time[index] >= self._next:
                source.report(kind, size)
        return Curves(samples, len(sources))

    def _report(self, sources: Sequence[Source], stream: Array, time: Array, kind: str) -> None:
        for column in np.unique(stream[time >= self._next]):
            sources[int(column)].report(kind)

    def _note_starts(self, imus: Sequence[ImuSource]) -> None:
        rows = self._imus.rows
        for column, source in enumerate(imus):
            if source not in self._started:
                first = np.searchsorted(rows[:, 0], column)
                if first < len(rows) and rows[first, 0] == column:
                    self._started.add(source)
                    if rows[first, 1] * self._period > _LATE:
                        source.report("late_start")

    def _complete(
        self,
        table: Table,
        curves: Sequence[Curves],
        sources: Sequence[Source],
        silent: Collection[Source],
        unchecked: int,
    ) -> float:
        """The last tick that no stream still heard can change. Spikes show `unchecked` late."""
        newest = table.newest(len(sources), unchecked)
        newest -= np.array([source.pacer.disorder for source in sources]) / self._period
        until = np.minimum(*(curve.final_until(newest) for curve in curves)) - LOOKAHEAD
        heard = np.array([source not in silent for source in sources], bool)
        return float(until[heard].min(initial=np.inf))

    def _ticks(self, end: float, now: float) -> Array:
        """The ticks from the next up to `end`, without the long stretches that hold nothing."""
        times = np.concatenate([self._joints.rows[:, 1], self._imus.rows[:, 1]])
        newest = times.max(initial=-np.inf)
        end = min(max(end, min(newest, now) - _LONGEST_WAIT / self._period), newest)
        if end < self._next:
            return np.zeros(0, np.int64)
        cells = np.unique(np.ceil(times).astype(np.int64))
        breaks = np.flatnonzero(np.diff(cells) > _EMPTY / self._period)
        starts = np.maximum(cells[np.append(0, breaks + 1)], int(self._next))
        stops = np.minimum(cells[np.append(breaks, -1)], math.floor(end)) + 1
        return np.concatenate([np.arange(*span) for span in zip(starts, stops, strict=True)])

    def _mask_steps(self, positions: Array, ticks: Array, joints: JointRouter) -> None:
        assert self._origin is not None
        for source in joints.sources:
            margin = 2 * math.ceil(source.pacer.interval / self._period - 0.1) + 2
            steps = [time / self._period - self._origin for time in source.steps]
            for step in steps:
                near = np.flatnonzero(np.abs(ticks - step + margin / 4) <= margin)
                positions[near[:, None], source.columns] = np.nan
            source.steps = [
                time
                for time, step in zip(source.steps, steps, strict=True)
                if step > ticks[-1] - margin - 2 * LOOKAHEAD
            ]

    def _stamps(self, ticks: Array) -> Array:
        """Common time back to the joint states' own clock."""
        shifts = self._timeline.shifts
        ticks = ticks + self._origin
        starts, amounts = np.array(shifts).T / self._period
        which = np.searchsorted(starts, ticks, side="right") - 1
        del shifts[: which[-1]]
        return (ticks - np.round(amounts[which])) * self._period
