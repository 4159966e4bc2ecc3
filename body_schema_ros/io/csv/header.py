"""Finds a CSV file's row of headings, its separator, and a row of units if there is one."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path

from body_schema_ros.errors import InputError
from body_schema_ros.io.csv.columns import Columns, is_time, is_unit, read_columns, with_unit
from body_schema_ros.io.csv.dialects import joint_lists, translate

_WITHIN = 100  # lines
_DELIMITERS = ",;\t| "
_LAYOUT = (
    "Give a row of headings with `time`, `JOINT/position` and `IMU/gx`, `gy`, `gz`, `ax`, `ay`, "
    "`az`; docs/recordings.md has the layout."
)


@dataclass(frozen=True)
class Header:
    """What stands above a file's rows."""

    lines: int
    delimiter: str
    headings: list[str]  # as written
    time_unit_cell: str  # as written in the row of units
    columns: Columns
    note: str


def find_header(path: Path, lines: Iterator[str]) -> Header:
    """The first line that has a time column, and joint or IMU columns."""
    head, timed = list(islice(lines, _WITHIN + 1)), False
    stem = path.parent.name if path.stem == "data" else path.stem  # as in EuRoC's imu0/data.csv
    for number, line in enumerate(head[:_WITHIN], 1):
        for delimiter in _DELIMITERS:
            headings = _cells(line, delimiter)
            if len(headings) < 2 or not any(map(is_time, headings)):
                continue
            if delimiter == " " and re.search("[,;\t|]", line):
                continue
            while not headings[-1].strip():
                headings.pop()
            timed, (names, note) = True, translate(headings)
            units = _units(head[number : number + 1], delimiter, len(names))
            names = list(map(with_unit, names, units or [""] * len(names)))
            try:
                texts = _text_columns(head[number + bool(units) :], delimiter)
                columns = read_columns(names, stem, texts)
            except InputError as error:
                raise InputError(f"{path}, line {number}: {error}") from error
            columns.listed = joint_lists(headings)
            if columns.listed:
                columns.positions.setdefault("", {})
            if columns.positions or columns.imus:
                cell = units[columns.time] if units else ""
                return Header(number + bool(units), delimiter, headings, cell, columns, note)
    lacking = "joint or IMU columns" if timed else "a row of headings with a time column"
    raise InputError(f"{path} is neither a bag nor a CSV file with {lacking}. {_LAYOUT}")


def split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """Each line's cells. Spaces in a row count as one."""
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(split([line.lstrip("#")], delimiter), [])
    except csv.Error:
        return []


def _text_columns(lines: list[str], delimiter: str) -> set[int]:
    """Those that have words, but no digits, in the first rows."""
    rows = [_cells(line, delimiter) for line in lines if not line.startswith("#")]
    columns = (" ".join(cells) for cells in zip_longest(*rows, fillvalue=""))
    words = re.compile(r"(?!nan|null|none)[^\W\d]{4}", re.I)
    return {
        i for i, text in enumerate(columns) if words.search(text) and not re.search(r"\d", text)
    }


def _units(lines: list[str], delimiter: str, width: int) -> list[str]:
    """The cells of the next line if they are units, or else nothing."""
    cells = [cell.strip() for line in lines for cell in _cells(line, delimiter)]
    if any(map(is_unit, cells)) and not any(re.match(r"[+-]?[.,]?\d+[.,]?\d*$", c) for c in cells):
        return [*cells, *[""] * width][:width]
    return []
