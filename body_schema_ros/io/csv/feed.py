"""Feeds one wide CSV file, or a folder with a file for each sensor, to a synchroniser."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from itertools import islice
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory

from body_schema_ros import progress
from body_schema_ros.core.findings import name_some
from body_schema_ros.core.limits import MAX_CSV_BYTES, check_size
from body_schema_ros.core.selection import check_disjoint, choose_imu_topics, choose_joint_topics
from body_schema_ros.errors import InputError
from body_schema_ros.io.csv.long_form import widened
from body_schema_ros.io.csv.messages import FileMessages
from body_schema_ros.io.csv.table import CsvTable
from body_schema_ros.settings import Settings
from body_schema_ros.sync.synchroniser import Synchroniser

_SUFFIXES = (".csv", ".tsv")
_SAME_START = 3.0  # s; a larger offset is more than the motion can show
_CELLS = 100_000  # read ahead, of all files together
_BATCH = 20_000  # messages between pauses


def csv_files(path: Path) -> list[Path]:
    """The file itself, or the CSV files in the folder."""
    if not path.is_dir():
        return [path]
    visible = sorted(file for file in path.iterdir() if not file.name.startswith((".", "~$")))
    files = [file for file in visible if file.suffix.lower() in _SUFFIXES and file.is_file()]
    files += sorted(path.glob("imu*/data.csv"))
    if not files:
        inner = [file.name for file in visible if (file / "metadata.yaml").exists()]
        remedy = f"Name one of {name_some(inner)}" if inner else "Name a recording"
        others = name_some([file.name for file in visible if file.is_file()], 3)
        raise InputError(
            f"{path} holds no bag (.mcap, .db3, .bag) and no CSV file"
            f"{f', only {others}' if others else ''}. {remedy}."
        )
    return files


def feed_csv(
    files: Sequence[Path], settings: Settings, synchroniser: Synchroniser, warnings: list[str]
) -> Iterator[None]:
    """Add the files' rows in order of time, pausing now and then."""
    check_size(files, MAX_CSV_BYTES, "Export a shorter stretch.")
    with TemporaryDirectory() as folder:
        wide = [own for file in files for own in widened(file, Path(folder), settings.csv_encoding)]
        if wide != list(files):
            warnings.append(
                "The file has a row for each value and no joint names; joints are numbered from "
                "joint_0, in their order in the messages."
            )
        tables = [CsvTable(file, settings.csv_encoding) for file in wide]
        yield from _feed_tables(tables, settings, synchroniser, warnings)


def _feed_tables(
    tables: Sequence[CsvTable], settings: Settings, synchroniser: Synchroniser, warnings: list[str]
) -> Iterator[None]:
    topics, imus = _choose_streams(tables, settings)
    for name in imus:
        synchroniser.expect_imu(name)
    lines = max(_CELLS // sum(len(table.header.headings) for table in tables), 50)
    sources = []
    for table in tables:
        first, *more = [topic for topic in topics if topic in table.columns.positions] or topics[:1]
        sources.append(FileMessages(table, first, imus, lines))
        sources += [
            FileMessages(CsvTable(table.path, settings.csv_encoding), topic, [], lines)
            for topic in more
        ]
    sources = [source for source in sources if source.has_joints or source.imus]
    for source in sources:
        source.find_time_unit(settings.time_unit)
    longest = max(source.duration for source in sources)
    for source in sources:
        source.match_duration(longest)
    with progress.task("reading", sum(table.path.stat().st_size for table in tables)) as report:
        _note(sources, _share_clock(sources), warnings)
        calls = heapq.merge(*(source.calls(synchroniser) for source in sources), key=itemgetter(0))
        while batch := list(islice(calls, max(_BATCH, 150 * len(imus)))):
            for _, add, arguments in batch:
                add(*arguments)
            report(sum(table.characters for table in tables))
            yield
    _note_left_out(tables, warnings)


def _choose_streams(tables: Sequence[CsvTable], settings: Settings) -> tuple[list[str], list[str]]:
    where = tables[0].path if len(tables) == 1 else tables[0].path.parent
    topics = [topic for table in tables for topic in table.columns.positions]
    imus = [name for table in tables for name in table.columns.imus]
    if not topics:
        raise InputError(f"{where} has no joint column. Head each one `JOINT/position`.")
    if not imus:
        raise InputError(f"{where} has no IMU columns. Head them `IMU/gx` to `IMU/az`.")
    topics = [""] if set(topics) == {""} else choose_joint_topics(topics, settings)
    joints = {
        own: [n for table in tables for n in table.columns.positions.get(own, {})] for own in topics
    }
    listed = (table for table in tables if table.columns.listed and len(topics) > 1)
    for table in listed:  # its joints' names are in its rows
        named = [name for block in islice(table.blocks(1), 1) for name in block.joints[0][0]]
        joints |= dict.fromkeys(table.columns.positions.keys() & topics, named)
    check_disjoint(joints)
    for names in (*joints.values(), imus):
        if len(set(names)) < len(names):
            twice = sorted({name for name in names if names.count(name) > 1})
            raise InputError(
                f"{name_some(twice)} is in two files of {where}. Name one file, or keep one "
                "recording in each folder."
            )
    return topics, choose_imu_topics(imus, settings)


def _share_clock(sources: Sequence[FileMessages]) -> list[str]:
    """Start with the joints any file that was logged on a clock of its own; gives their names."""
    leader = next(source for source in sources if source.has_joints)
    apart = [source for source in sources if abs(source.start - leader.start) > _SAME_START]
    ends = {source: source.end() for source in [leader, *apart] if apart}
    moved = []
    for source in apart:
        lead, lag = source.start - leader.start, ends[source] - ends[leader]
        overlap = min(ends[source], ends[leader]) - max(source.start, leader.start)
        if overlap <= 0 or abs(lead - lag) < _SAME_START / 2:
            source.shift = -lead
            moved.append(source.table.path.name)
    return moved


def _note(sources: Sequence[FileMessages], moved: list[str], warnings: list[str]) -> None:
    layouts = [source.table.columns for source in sources]
    notes = {
        "the time is on another clock than the joints'; its start was moved to theirs": moved,
        "these columns are not understood, and not used": [
            name for layout in layouts for name in layout.unknown
        ],
        "converted from the unit in the heading": [
            name for layout in layouts for name in layout.converted
        ],
    }
    for source in sources:
        if source.table.header.note:
            notes.setdefault(source.table.header.note, []).append(source.table.path.name)
        if source.guessed and source.unit != "s":
            text = f"the time is in {source.unit}, judging by the rate (time_unit says otherwise)"
            notes.setdefault(text, []).append(source.table.path.name)
    warnings += [f"{name_some(names)}: {text}." for text, names in notes.items() if names]


def _note_left_out(tables: Sequence[CsvTable], warnings: list[str]) -> None:
    if cut := [table.path.name for table in tables if table.cut_short]:
        warnings.append(f"{name_some(cut)}: the last row is incomplete; it is left out.")
    untimed = [
        f"{table.path.name} ({table.untimed[1]}, from line {table.untimed[0]})"
        for table in tables
        if table.untimed
    ]
    if untimed:
        warnings.append(f"{name_some(untimed)}: rows with no time are skipped.")
