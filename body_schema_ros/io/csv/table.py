"""One CSV file as rows of numbers, however a spreadsheet or a microcontroller wrote it."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timezone
from itertools import islice
from pathlib import Path

from body_schema_ros.errors import InputError
from body_schema_ros.io.csv.columns import Columns, is_time, read_columns
from body_schema_ros.io.text import open_text

Row = list[float | None]  # None for a cell that is empty or not used

_HEADER_WITHIN = 100  # lines
_DELIMITERS = ",;\t| "
_MISSING = {"nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "ovf", "-nan", "nan(ind)"}
_TYPOGRAPHY = {0x2212: "-", 0xA0: None, 0x202F: None}
_CLOCK = re.compile(
    r"(?:(\d{4})-(\d\d)-(\d\d)[T ])?(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)(?:Z|[+-][\d:]+)?"
)
_LAYOUT = (
    "Give a row of headings with `time`, `JOINT/position` and `IMU/gx`, `gy`, `gz`, `ax`, `ay`, "
    "`az`; docs/recordings.md has the layout."
)


class CsvTable:
    """Finds the headings at once; `rows` then streams the rest."""

    def __init__(self, path: Path, code_page: str) -> None:
        self.path = path
        self.cut_short = False  # the last row was incomplete
        self._code_page = code_page
        self._decimal = ("", 0)  # the file's decimal mark, and the line that showed it
        with self._lines() as lines:
            self._skip, self._delimiter, self._headings, self.columns = self._find_header(lines)
        columns = self.columns
        joints = [*columns.positions.values(), *columns.velocities.values()]
        cells = [cell for table in joints for cell in table.values()]
        cells += [cell for axes in columns.imus.values() for cell in axes.values()]
        owners = {*columns.positions, *columns.imus}
        cells += [cell for owner in owners for cell in columns.stamps.get(owner, [])]
        self._used = [index for index, _ in cells]

    def rows(self) -> Iterator[tuple[float, Row]]:
        """Each row's time, in the file's unit, and its cells."""
        with self._lines() as lines:
            reader = _split(islice(lines, self._skip, None), self._delimiter)
            width, short = len(self._headings), 0
            try:
                for cells in reader:
                    line = self._skip + reader.line_num  # type: ignore[attr-defined]
                    if self._is_blank(cells):
                        continue
                    if short or any(cell.strip() for cell in cells[width:]):
                        raise self._error(
                            short or line,
                            f"it does not have the {width} cells of the headings. Mend or delete "
                            "it; with decimal commas, separate the cells by semicolons",
                        )
                    if len(cells) < width:
                        short = line  # forgiven if it is the last, as when logging is cut off
                        continue
                    yield self._parse(cells, line)
            except csv.Error as error:
                line = self._skip + reader.line_num  # type: ignore[attr-defined]
                raise self._error(line, f"{error}. Check its quotation marks") from error
            self.cut_short = bool(short)

    @contextmanager
    def _lines(self) -> Iterator[Iterator[str]]:
        remedy = "If it is CSV, save it as UTF-8, or set csv_encoding (such as cp1252)."
        with open_text(self.path, remedy, self._code_page) as lines:
            yield lines

    def _find_header(self, lines: Iterator[str]) -> tuple[int, str, list[str], Columns]:
        timed = False
        for number, line in enumerate(islice(lines, _HEADER_WITHIN), 1):
            for delimiter in _DELIMITERS:
                try:
                    headings = next(_split(iter([line.lstrip("#")]), delimiter), [])
                except csv.Error:
                    continue
                if len(headings) < 2 or not any(map(is_time, headings)):
                    continue
                if delimiter == " " and re.search("[,;\t|]", line):
                    continue
                while not headings[-1].strip():
                    headings.pop()
                try:
                    columns = read_columns(headings, self.path.stem)
                except InputError as error:
                    raise InputError(f"{self.path}, line {number}: {error}") from error
                timed = True
                if columns.positions or columns.imus:
                    return number, delimiter, headings, columns
        lacking = "joint or IMU columns" if timed else "a row of headings with a time column"
        raise InputError(f"{self.path} is neither a bag nor a CSV file with {lacking}. {_LAYOUT}")

    def _is_blank(self, cells: list[str]) -> bool:
        """Empty, a comment, or the headings again after a restart."""
        time = cells[self.columns.time].strip() if len(cells) > self.columns.time else ""
        first = cells[0].lstrip() if cells else ""
        if first.startswith("#") or time == self._headings[self.columns.time].strip():
            return True
        return not time and not "".join(cells).strip(" \t\x1a\xa0")

    def _parse(self, cells: list[str], line: int) -> tuple[float, Row]:
        row: Row = [None] * len(cells)
        plain = self._decimal[0] == "."
        for index in self._used:
            if text := cells[index]:
                try:
                    row[index] = float(text) if plain else self._number(text, index, line)
                except InputError:
                    raise
                except ValueError:
                    row[index] = self._number(text, index, line)
        text = cells[self.columns.time].strip()
        match = _CLOCK.fullmatch(text) if ":" in text else None
        time = self._clock(match, line) if match else self._number(text, self.columns.time, line)
        if time is None or not math.isfinite(time):
            raise self._error(line, "it has no time. Mend or delete it")
        return time, row

    def _number(self, cell: str, index: int, line: int) -> float | None:
        text = cell.translate(_TYPOGRAPHY).strip()
        try:
            number = float(text.replace(",", "."))
        except ValueError:
            if text.lower() in _MISSING or not text:
                return math.nan if text else None
            raise self._error(
                line,
                f"{cell[:40]!r} under {self._headings[index].strip()} is not a number. "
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


def _split(lines: Iterator[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")
