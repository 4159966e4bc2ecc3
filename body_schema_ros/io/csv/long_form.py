"""CSV with a row for each value, as Foxglove's plots export it, rewritten with a row a message."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from body_schema_ros.errors import InputError
from body_schema_ros.io.text import open_text

_RECEIVED, _STAMP = "receive time", "header.stamp"
_FIELD = re.compile(r"(?P<topic>.+?)\.(?P<field>[^/]+)")
_ELEMENT = re.compile(r"(?P<kind>position|velocity)\[(?P<index>\d+)\]")


def widened(path: Path, folder: Path, code_page: str) -> list[Path]:
    """A file in `folder` for each topic of a file in long form; any other file itself.

    The export has no joint names, so joints are called `joint_0` and so on, in their order.
    """
    with open_text(path, code_page) as lines:
        first = next(lines, "")
        delimiter = max(",;\t", key=first.count)
        headings = [heading.strip(' "\r\n').lower() for heading in first.split(delimiter)]
        if not {_RECEIVED, "topic", "value"} <= set(headings):
            return [path]
        topics = _messages(path, csv.DictReader(lines, headings, delimiter=delimiter))
    files: list[Path] = []
    for topic, messages in topics.items():
        fields = list(dict.fromkeys(chain.from_iterable(messages.values())))
        files.append(folder / f"{path.stem}_{len(files)}.csv")
        with files[-1].open("w", encoding=code_page or "utf-8", newline="") as file:
            writer = csv.writer(file, delimiter=delimiter)
            named = (_heading(topic, field) for field in fields)
            writer.writerow(["time (s)", f"{topic}/header/stamp", *named])
            for times in sorted(messages, key=lambda times: _seconds(path, times[0])):
                writer.writerow([*times, *(messages[times].get(field, "") for field in fields)])
    return files


def _messages(path: Path, rows: Iterator[dict[str, str]]) -> dict[str, dict]:
    """By topic, then by receive time and stamp, each field's value."""
    topics: dict[str, dict] = {}
    for row in (row for row in rows if row["topic"] and row["value"] is not None):
        if (match := _FIELD.fullmatch(row["topic"].strip())) is None:
            raise InputError(
                f"{path} has the series {row['topic']!r}, which is no topic and field. Export the "
                "plot again with no labels, so that each series has its message path."
            )
        messages = topics.setdefault(match["topic"], {})
        times = row[_RECEIVED], row.get(_STAMP) or row[_RECEIVED]
        messages.setdefault(times, {})[match["field"]] = row["value"]
    return topics


def _heading(topic: str, field: str) -> str:
    element = _ELEMENT.fullmatch(field)
    return f"{topic}/joint_{element['index']}/{element['kind']}" if element else f"{topic}/{field}"


def _seconds(path: Path, text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise InputError(f"{path} has the {_RECEIVED} {text!r}. Export it in seconds.") from None
