"""One CSV file as blocks of numbers, however a spreadsheet or a microcontroller wrote it."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import datetime, timezone
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.errors import InputError
from body_schema_ros.io.csv.header import find_header, split
from body_schema_ros.io.text import open_text

JointLists = tuple[list[str], list[float], list[float]]  # names, positions, velocities

_MISSING = {"nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "ovf", "-nan", "nan(ind)"}
_TYPOGRAPHY = {0x2212: "-", 0xA0: None, 0x202F: None}
_CLOCK = re.compile(
    r"(?:(\d{4})-(\d\d)-(\d\d)[T ])?(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)(?:Z|[+-][\d:]+)?"
)
_NUMBER = re.compile(r"[+-]?(nan|inf|[\d.,]+(e[+-]?\d+)?)?", re.I)


@dataclass(frozen=True)
class Block:
    """N rows that have a time."""

    values: Array  # (N, columns); NaN in a cell that is empty or not used
    filled: Array  # (N, columns) whether the cell holds anything
    joints: list[JointLists]  # (N,) if each row names its joints, and otherwise empty


class CsvTable:
    """Finds the headings at once; `blocks` then streams the rest."""

    def __init__(self, path: Path, code_page: str) -> None:
        self.path = path
        self.characters = 0  # read so far
        self.untimed: list[int] = []  # the first line that has no time, and how many there are
        self._short = 0  # a line that is incomplete
        self._code_page = code_page
        self._decimal = ("", 0)  # the file's decimal mark, and the line that showed it
        with self._lines() as lines:
            self.header = find_header(path, lines)
        self.columns = self.header.columns
        self._width = len(self.header.headings)
        self._used = self.columns.used()
        if self.columns.listed:  # each message has lists of its own length
            self._width = max([self.columns.time, *self._used]) + 1

    @property
    def cut_short(self) -> bool:
        """Whether the last row was incomplete, as when logging is cut off."""
        return bool(self._short)

    def blocks(self, size: int) -> Iterator[Block]:
        """The rows, from up to `size` lines at a time."""
        self.characters, self.untimed, self._short = 0, [], 0
        with self._lines() as all_lines:
            before, rest = self.header.lines, islice(all_lines, self.header.lines, None)
            while lines := list(islice(rest, size)):
                block = self._read_plain(lines) or self._read_cells(lines, before)
                before += len(lines)
                self.characters += sum(map(len, lines))
                if len(block.values):
                    yield block

    def _lines(self) -> AbstractContextManager[Iterator[str]]:
        return open_text(self.path, self._code_page)

    def _read_plain(self, lines: list[str]) -> Block | None:
        """Several times faster, for lines that hold nothing but numbers with decimal points."""
        if self._decimal[0] == "," or self._short or not all(map(str.strip, lines)):
            return None
        if not self._decimal[0] and "." in "".join(lines):
            return None  # the first mark is noted with its line
        try:
            delimiter = self.header.delimiter.strip(" ") or None
            values = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2)
        except (ValueError, TypeError):
            return None
        if values.shape[1] != self._width or not np.isfinite(values[:, self.columns.time]).all():
            return None
        return Block(values, np.ones(values.shape, bool), [])

    def _read_cells(self, lines: list[str], before: int) -> Block:
        reader, rows, joints = split(lines, self.header.delimiter), [], []
        try:
            for cells in reader:
                line = before + reader.line_num  # type: ignore[attr-defined]
                row = None if self._is_blank(cells) else self._row(cells, line)
                if row is not None:
                    rows.append(row)
                    if self.columns.listed:
                        joints.append(self._joint_lists(cells, line))
        except csv.Error as error:
            line = before + reader.line_num  # type: ignore[attr-defined]
            raise self._error(line, f"{error}. Check its quotation marks") from error
        table = np.array(rows, object).reshape(len(rows), self._width)
        return Block(table.astype(float), np.not_equal(table, np.array(None)), joints)

    def _is_blank(self, cells: list[str]) -> bool:
        """Empty, a comment, or the headings again after a restart."""
        time = cells[self.columns.time].strip() if len(cells) > self.columns.time else ""
        again = (self.header.headings[self.columns.time].strip(), self.header.time_unit_cell)
        if (cells and cells[0].lstrip().startswith("#")) or (time and time in again):
            return True
        return not time and not "".join(cells).strip(" \t\x1a\xa0")

    def _row(self, cells: list[str], line: int) -> list[float | None] | None:
        """None for a row that is incomplete or has no time."""
        long = not self.columns.listed and any(cell.strip() for cell in cells[self._width :])
        if self._short or long:
            raise self._error(
                self._short or line,
                f"it does not have the {len(self.header.headings)} cells of the headings. Mend or "
                "delete it; with decimal commas, separate the cells by semicolons",
            )
        if len(cells) < self._width:
            self._short = line  # forgiven if it is the last
            return None
        row: list[float | None] = [None] * self._width
        for index in self._used:
            if cells[index]:
                row[index] = self._number(cells[index], index, line)
        text = cells[self.columns.time].strip()
        match = _CLOCK.fullmatch(text) if ":" in text else None
        time = self._clock(match, line) if match else self._number(text, self.columns.time, line)
        if time is None or not math.isfinite(time):
            self.untimed = [self.untimed[0], self.untimed[1] + 1] if self.untimed else [line, 1]
            return None
        row[self.columns.time] = time
        return row

    def _joint_lists(self, cells: list[str], line: int) -> JointLists:
        """By the headings, unless the row is plainly a message with another number of joints."""
        listed, width = self.columns.listed, len(self.header.headings)
        names, numbers = listed["name"], listed["position"] + listed["velocity"]
        rest = cells[names[0] :]
        count = len(list(takewhile(lambda cell: not _NUMBER.fullmatch(cell.strip()), rest)))
        if len(cells) != width or (count != len(names) and len(rest) in (2 * count, 3 * count)):
            columns = range(names[0], len(cells))
            names, numbers = list(columns[:count]), list(columns[count : 3 * count])
        found = (self._number(cells[index], min(index, width - 1), line) for index in numbers)
        values = [math.nan if number is None else number for number in found]
        return [cells[index].strip() for index in names], values[: len(names)], values[len(names) :]

    def _number(self, cell: str, index: int, line: int) -> float | None:
        if self._decimal[0] == ".":
            try:
                return float(cell)
            except ValueError:
                pass
        text = cell.translate(_TYPOGRAPHY).strip()
        try:
            number = float(text.replace(",", "."))
        except ValueError:
            if text.lower() in _MISSING or not text:
                return math.nan if text else None
            raise self._error(
                line,
                f"{cell[:40]!r} under {self.header.headings[index].strip()} is not a number. "
                "Write plain digits, with no unit or thousands separator",
            ) from None
        mark = "," if "," in text else "." if "." in text else ""
        if mark and not self._decimal[0]:
            self._decimal = (mark, line)
        elif mark and mark != self._decimal[0]:
            raise self._error(
                line,
                f"{text!r} has {mark!r}, but line {self._decimal[1]} has {self._decimal[0]!r} as "
                "its decimal mark. Use one mark throughout, and no thousands separator",
            )
        return number

    def _clock(self, match: re.Match[str], line: int) -> float:
        self.columns.time_unit = "s"
        seconds = 3600 * int(match[4]) + 60 * int(match[5]) + float(match[6].replace(",", "."))
        if match[1] is None:
            return seconds
        try:
            day = datetime(int(match[1]), int(match[2]), int(match[3]), tzinfo=timezone.utc)
        except ValueError as error:
            raise self._error(line, f"{match[0]!r} is no date. Write it year first") from error
        return day.timestamp() + seconds

    def _error(self, line: int, text: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {text}.")
