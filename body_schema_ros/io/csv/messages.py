"""Turns one CSV file's rows into the messages that a synchroniser takes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import compress, repeat
from operator import itemgetter
from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.limits import MAX_STAMP
from body_schema_ros.errors import InputError
from body_schema_ros.io.csv.columns import TIME_UNITS, Cell
from body_schema_ros.io.csv.table import Block, CsvTable
from body_schema_ros.sync.synchroniser import Synchroniser

Call = tuple[float, Callable[..., None], tuple[Any, ...]]  # receive time, method, its arguments

_SHORTEST_INTERVAL = 1.5e-4  # s; the time unit is the one that gives from this to 1000 times it
# A step back is a new start of the clock if it is longer than this, in s, or lasts for more rows.
_RESTART, _OUT_OF_ORDER = 0.5, 4
_ABSENT: Cell = (0, math.nan)


class FileMessages:
    """The chosen joint topic and IMUs of one file, read `size` lines at a time."""

    def __init__(self, table: CsvTable, topic: str, imus: Sequence[str], size: int) -> None:
        columns = table.columns
        self.table = table
        self.has_joints = topic in columns.positions
        self.imus = {name: columns.imus[name] for name in sorted(set(imus) & set(columns.imus))}
        self.unit = "s"
        self.guessed = False
        self.start = self.shift = 0.0  # s
        self.interval = self.duration = 0.0  # s between rows, and of the file, judging by its size
        self._joints = columns.positions.get(topic, {})
        self._topic = topic
        self._size = size

    def find_time_unit(self, setting: str) -> None:
        """From the setting, the heading, or else the rate of the file's fastest stream."""
        columns, path = self.table.columns, self.table.path
        firsts = [min(axes.values()) for axes in self.imus.values()] + [*self._joints.values()][:3]
        probes = [index for index, _ in firsts] or [columns.time]
        fastest = np.zeros(0)
        for block in self.table.blocks(500 + 30 * len(probes)):
            rows = max((block.filled[:, probe] for probe in probes[-8:]), key=np.sum)
            fastest = block.values[rows, columns.time]
            if len(fastest) > 1:
                break
        if len(fastest) < 2:
            raise InputError(f"{path} has fewer than two rows of readings. Record for longer.")
        span = min(len(fastest) - 1, 10)
        steps = (fastest[span:] / 2 - fastest[:-span] / 2) / (span / 2)
        if (steps <= 0).mean() > 0.2:
            raise InputError(
                f"the time in {path} does not rise from row to row. Sort the rows by time, and "
                "write it with all its digits."
            )
        self.unit = setting if setting != "auto" else columns.time_unit
        if not self.unit:
            power = math.log10(np.median(steps)) - math.log10(_SHORTEST_INTERVAL)
            self.unit, self.guessed = list(TIME_UNITS)[min(max(int(power // 3), 0), 3)], True
        interval = self.interval = float(np.median(steps)) * TIME_UNITS[self.unit]
        self.duration = interval * len(fastest) * path.stat().st_size / self.table.characters
        self.start = float(fastest[0]) * TIME_UNITS[self.unit]
        if not (1e-5 < interval < 1 and abs(self.start) < MAX_STAMP):
            raise InputError(
                f"read in {self.unit}, the rows of {path} start at {self.start:.3g} s and are "
                f"{interval:.3g} s apart. Set time_unit to the unit of its time column."
            )

    def match_duration(self, duration: float) -> None:
        """Take the next larger unit, if a guess of some kHz leaves the file far too short.

        A few Hz are as likely, and the files of one recording last about as long as each other.
        """
        larger = [unit for unit in TIME_UNITS if TIME_UNITS[unit] > TIME_UNITS[self.unit]]
        too_short = self.duration * math.sqrt(1e3) < duration
        if self.guessed and larger and too_short and 1e3 * self.interval < 1:
            self.find_time_unit(larger[-1])

    def end(self) -> float:
        """The last receive time. It takes reading the whole file."""
        return max(float(received[-1]) for _, _, received in self._timed())

    def calls(self, synchroniser: Synchroniser) -> Iterator[Call]:
        """Each message, in the order of the rows."""
        for block, stamp, received in self._timed():
            calls: list[Call] = []
            if self.has_joints:
                own = self._stamps(self._topic, block, stamp).tolist()
                messages = zip(own, self._joint_lists(block), received.tolist(), strict=True)
                add = synchroniser.add_joints
                calls += [(at, add, (own, *lists, at)) for own, lists, at in messages if lists[0]]
            for name, axes in self.imus.items():
                rows = block.filled[:, [index for index, _ in axes.values()]].any(axis=1)
                values = _values(block, [axes.get(axis, _ABSENT) for axis in range(6)])
                columns = (self._stamps(name, block, stamp), *np.hsplit(values, 2), received)
                lists = [column[rows].tolist() for column in columns]
                calls += zip(lists[-1], repeat(synchroniser.add_imu), zip(repeat(name), *lists))
            yield from sorted(calls, key=itemgetter(0))

    def _timed(self) -> Iterator[tuple[Block, Array, Array]]:
        """Blocks with their times in s, and receive times that never go back, as those may."""
        newest, last, lost, behind = -math.inf, -math.inf, 0.0, 0
        for block in self.table.blocks(self._size):
            stamp = block.values[:, self.table.columns.time] * TIME_UNITS[self.unit] + self.shift
            received = []
            for time in stamp.tolist():
                behind = behind + 1 if time + lost < newest else 0
                if time + lost < newest - _RESTART or behind > _OUT_OF_ORDER:
                    lost, behind = newest + behind * self.interval - time, 0
                newest = max(newest, time + lost)
                last = max(last, newest + behind * self.interval)
                received.append(last)
            yield block, stamp, np.array(received)

    def _joint_lists(self, block: Block) -> Sequence[tuple[Any, ...]]:
        if block.joints:
            return block.joints
        names, cells = tuple(self._joints), list(self._joints.values())
        rates = self.table.columns.velocities.get(self._topic, {})
        position = _values(block, cells).tolist()
        velocity = _values(block, [rates.get(name, _ABSENT) for name in names]).tolist()
        rows: list[tuple[Any, ...]] = list(zip(repeat(names), position, velocity))
        filled = block.filled[:, [index for index, _ in cells]]
        for row in np.flatnonzero(~filled.all(axis=1)).tolist():
            rows[row] = tuple(list(compress(own, filled[row].tolist())) for own in rows[row])
        return rows

    def _stamps(self, topic: str, block: Block, default: Array) -> Array:
        stamps = self.table.columns.stamps
        cells = stamps.get(topic, stamps.get(""))  # the file's own, if it has one topic
        if not cells:
            return default
        with np.errstate(all="ignore"):
            stamp = _values(block, cells).sum(axis=1)
        return np.where(np.abs(stamp) < MAX_STAMP, stamp, default)


def _values(block: Block, cells: Sequence[Cell]) -> Array:
    with np.errstate(all="ignore"):
        return block.values[:, [index for index, _ in cells]] * [factor for _, factor in cells]
