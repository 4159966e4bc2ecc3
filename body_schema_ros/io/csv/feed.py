"""Feeds one wide CSV file, or a folder with a file for each sensor, to a synchroniser."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Sequence
from itertools import islice
from operator import itemgetter
from pathlib import Path

import numpy as np

from body_schema_ros.core.findings import name_some
from body_schema_ros.core.limits import MAX_CSV_BYTES, MAX_STAMP
from body_schema_ros.core.selection import choose_imu_topics, choose_joint_topic
from body_schema_ros.errors import InputError
from body_schema_ros.io.csv.columns import TIME_UNITS, Cell
from body_schema_ros.io.csv.table import CsvTable, Row
from body_schema_ros.settings import Settings
from body_schema_ros.sync.synchroniser import Synchroniser

_SUFFIXES = (".csv", ".tsv")
_SHORTEST_INTERVAL = 1.5e-4  # s; the time unit is the one that gives from this to 1000 times it
_SAME_START = 3.0  # s
_BATCH = 200_000  # cells between pauses


def csv_files(path: Path) -> list[Path]:
    """The file itself, or the CSV files in the folder."""
    if not path.is_dir():
        return [path]
    visible = sorted(file for file in path.iterdir() if not file.name.startswith((".", "~$")))
    files = [file for file in visible if file.suffix.lower() in _SUFFIXES and file.is_file()]
    if not files:
        inner = [file.name for file in visible if (file / "metadata.yaml").exists()]
        remedy = f"Name one of {name_some(inner)}" if inner else "Name a recording"
        raise InputError(f"{path} holds no bag (.mcap, .db3, .bag) and no CSV file. {remedy}.")
    return files


def feed_csv(
    files: Sequence[Path], settings: Settings, synchroniser: Synchroniser, warnings: list[str]
) -> Iterator[None]:
    """Add the files' rows in order of time, pausing now and then."""
    if sum(file.stat().st_size for file in files) > MAX_CSV_BYTES:
        raise InputError(
            f"{files[0]} is over the limit of {MAX_CSV_BYTES // 2**30} GiB for CSV. "
            "Export a shorter stretch."
        )
    tables = [CsvTable(file, settings.csv_encoding) for file in files]
    topic, imus = _choose_streams(tables, settings)
    for name in imus:
        synchroniser.expect_imu(name)
    feeders = [_Feeder(table, topic, imus, synchroniser) for table in tables]
    feeders = [feeder for feeder in feeders if feeder.joints or feeder.imus]
    for feeder in feeders:
        feeder.find_time_unit(settings.time_unit)
    _note(feeders, _share_clock(feeders), warnings)
    cells = 0
    for received, stamp, row, feeder in heapq.merge(*feeders, key=itemgetter(0)):
        feeder.add(received, stamp, row)
        cells += len(row)
        if cells > _BATCH * (1 + len(imus) // 50):
            cells = 0
            yield
    if cut := [table.path.name for table in tables if table.cut_short]:
        warnings.append(f"{name_some(cut)}: the last row is incomplete; it is left out.")


class _Feeder:
    """Turns one file's rows into messages."""

    def __init__(
        self, table: CsvTable, topic: str, imus: Sequence[str], synchroniser: Synchroniser
    ) -> None:
        columns = table.columns
        self.table = table
        self.joints = columns.positions.get(topic, {})
        self.imus = {
            name: [columns.imus[name][axis] for axis in sorted(columns.imus[name])]
            for name in sorted(set(imus) & set(columns.imus))
        }
        self.unit = "s"
        self.guessed = False
        self.start = self.shift = 0.0  # s
        self._topic = topic
        self._synchroniser = synchroniser

    def find_time_unit(self, setting: str) -> None:
        """From the setting, the heading, or else the rate of the file's fastest stream."""
        probes = [
            cells[0][0] for cells in (*self.imus.values(), list(self.joints.values())) if cells
        ]
        times: dict[int, list[float]] = {probe: [] for probe in probes[-8:]}
        for time, row in islice(self.table.rows(), 500 + 30 * len(probes)):
            for probe, own in times.items():
                if row[probe] is not None:
                    own.append(time)
        fastest, path = np.array(max(times.values(), key=len)), self.table.path
        if len(fastest) < 2:
            raise InputError(f"{path} has fewer than two rows of readings. Record for longer.")
        span = min(len(fastest) - 1, 10)
        steps = (fastest[span:] / 2 - fastest[:-span] / 2) / (span / 2)
        if (steps <= 0).mean() > 0.2:
            raise InputError(
                f"the time in {path} does not rise from row to row. Sort the rows by time, and "
                "write it with all its digits."
            )
        self.unit = setting if setting != "auto" else self.table.columns.time_unit
        if not self.unit:
            power = math.log10(np.median(steps)) - math.log10(_SHORTEST_INTERVAL)
            self.unit, self.guessed = list(TIME_UNITS)[min(max(int(power // 3), 0), 3)], True
        interval = np.median(steps) * TIME_UNITS[self.unit]
        self.start = float(fastest[0]) * TIME_UNITS[self.unit]
        if not (1e-5 < interval < 1 and abs(self.start) < MAX_STAMP):
            raise InputError(
                f"read in {self.unit}, the rows of {path} start at {self.start:.3g} s and are "
                f"{interval:.3g} s apart. Set time_unit to the unit of its time column."
            )

    def __iter__(self) -> Iterator[tuple[float, float, Row, _Feeder]]:
        """Rows with a receive time that never goes back, as the time column may."""
        factor, received, lost = TIME_UNITS[self.unit], -math.inf, 0.0
        for time, row in self.table.rows():
            stamp = time * factor + self.shift
            if stamp + lost < received - 0.5:
                lost = received - stamp
            received = max(received, stamp + lost)
            yield received, stamp, row, self

    def add(self, received: float, stamp: float, row: Row) -> None:
        """Send the messages that a row holds."""
        names = [name for name, (index, _) in self.joints.items() if row[index] is not None]
        if names:
            rates = self.table.columns.velocities.get(self._topic, {})
            position = _values(row, [self.joints[name] for name in names])
            velocity = _values(row, [rates.get(name, (0, math.nan)) for name in names])
            own = self._stamp(self._topic, row, stamp)
            self._synchroniser.add_joints(own, names, position, velocity, received)
        for name, cells in self.imus.items():
            if row[cells[0][0]] is not None or row[cells[-1][0]] is not None:
                values = _values(row, cells) + [math.nan] * 3
                if 0 not in self.table.columns.imus[name]:
                    values = values[3:] + values[:3]
                own = self._stamp(name, row, stamp)
                self._synchroniser.add_imu(name, own, values[:3], values[3:6], received)

    def _stamp(self, topic: str, row: Row, default: float) -> float:
        cells = self.table.columns.stamps.get(topic)
        stamp = sum(_values(row, cells)) if cells else math.nan
        return stamp if abs(stamp) < MAX_STAMP else default


def _values(row: Row, cells: Sequence[Cell]) -> list[float]:
    return [math.nan if (value := row[index]) is None else value * by for index, by in cells]


def _choose_streams(tables: Sequence[CsvTable], settings: Settings) -> tuple[str, list[str]]:
    where = tables[0].path if len(tables) == 1 else tables[0].path.parent
    topics = [topic for table in tables for topic in table.columns.positions]
    imus = [name for table in tables for name in table.columns.imus]
    if not topics:
        raise InputError(f"{where} has no joint column. Head each one `JOINT/position`.")
    if not imus:
        raise InputError(f"{where} has no IMU columns. Head them `IMU/gx` to `IMU/az`.")
    topic = "" if set(topics) == {""} else choose_joint_topic(topics, settings)
    joints = [name for table in tables for name in table.columns.positions.get(topic, {})]
    for names in (joints, imus):
        if len(set(names)) < len(names):
            twice = sorted({name for name in names if names.count(name) > 1})
            raise InputError(
                f"{name_some(twice)} is in two files of {where}. Name one file, or keep one "
                "recording in each folder."
            )
    return topic, choose_imu_topics(imus, settings)


def _share_clock(feeders: Sequence[_Feeder]) -> list[str]:
    """Start with the joints any file that was logged on a clock of its own; gives their names."""
    leader = next(feeder for feeder in feeders if feeder.joints)
    apart = [feeder for feeder in feeders if abs(feeder.start - leader.start) > _SAME_START]
    ends = {feeder: max(row[0] for row in feeder) for feeder in [leader, *apart] if apart}
    moved = []
    for feeder in apart:
        lead, lag = feeder.start - leader.start, ends[feeder] - ends[leader]
        overlap = min(ends[feeder], ends[leader]) - max(feeder.start, leader.start)
        if overlap <= 0 or abs(lead - lag) < _SAME_START / 2:
            feeder.shift = -lead
            moved.append(feeder.table.path.name)
    return moved


def _note(feeders: Sequence[_Feeder], moved: list[str], warnings: list[str]) -> None:
    layouts = [feeder.table.columns for feeder in feeders]
    notes = {
        "the time is on another clock than the joints'; its start was moved to theirs": moved,
        "these columns are not understood, and not used": [
            name for layout in layouts for name in layout.unknown
        ],
        "converted from the unit in the heading": [
            name for layout in layouts for name in layout.converted
        ],
    }
    for feeder in feeders:
        if feeder.guessed and feeder.unit != "s":
            text = f"the time is in {feeder.unit}, judging by the rate (time_unit says otherwise)"
            notes.setdefault(text, []).append(feeder.table.path.name)
    warnings += [f"{name_some(names)}: {text}." for text, names in notes.items() if names]
