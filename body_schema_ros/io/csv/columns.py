"""What each column of a CSV file holds, from its heading."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from body_schema_ros.core.unit_names import DEGREE, unit_factor
from body_schema_ros.errors import InputError

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_TIME_WORDS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msec|millis|milliseconds?",
    "us": "[u\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]s|usec|micros|microseconds?",
    "ns": "ns|nsec|nanos|nanoseconds?",
}
_JOINT_UNITS = {"deg": DEGREE, "degree": DEGREE, "degrees": DEGREE, "°": DEGREE, "mm": 1e-3}
_GAP = r"[\s/._:-]"
_ANY_TIME_WORD = "|".join(_TIME_WORDS.values())
_TIME = re.compile(
    rf"[_%#\s]*(?:t|time{_GAP}?stamp|time|stamp|elapsed|(?={_ANY_TIME_WORD}))"
    rf"{_GAP}*(?P<unit>{_ANY_TIME_WORD})?",
    re.I,
)
_UNIT = re.compile(r"(.*?)\s*[(\[]([^()\[\]]{0,20})[)\]]", re.S)
_OWNER = rf"(?:(?P<owner>.*?){_GAP})??"
_GYRO = rf"angular{_GAP}?velocity|gyroscope|gyro|gyr|gy?|w"
_ACCEL = rf"linear{_GAP}?acceleration|accelerometer|acceleration|accel|acc?|a"
_AXIS = re.compile(rf"{_OWNER}(?:(?P<gyro>{_GYRO})|{_ACCEL}){_GAP}?(?P<axis>[xyz])", re.I | re.S)
_JOINT = re.compile(rf"{_OWNER}(?:(?P<position>position|pos|angle)|velocity|vel)", re.I | re.S)
_STAMP = re.compile(r"(?P<owner>.*)[/.]header[/.]stamp(?:[/.](?P<part>sec|nanosec))?", re.I | re.S)
_UNUSED = re.compile(
    rf"covariance|orientation|header|(^|{_GAP})(effort|temp|temperature)$|^$", re.I
)
_JOINT_TOPIC = re.compile(r"(.*joint_states)/(.+)", re.I | re.S)
_LONGEST_HEADING = 1200

Cell = tuple[int, float]  # a column, and the factor that its heading's unit calls for


@dataclass
class Columns:
    """One file's layout."""

    time: int = -1
    time_unit: str = ""  # as the heading gives it
    positions: dict[str, dict[str, Cell]] = field(default_factory=dict)  # by topic, then joint
    velocities: dict[str, dict[str, Cell]] = field(default_factory=dict)
    imus: dict[str, dict[int, Cell]] = field(default_factory=dict)  # gyro 0 to 2, accel 3 to 5
    stamps: dict[str, list[Cell]] = field(default_factory=dict)  # by topic; they add up to seconds
    unknown: list[str] = field(default_factory=list)
    converted: list[str] = field(default_factory=list)
    listed: dict[str, list[int]] = field(default_factory=dict)  # see `dialects.joint_lists`

    def used(self) -> list[int]:
        """The columns that hold joints, IMUs or their stamps."""
        tables: list[dict] = [
            *self.positions.values(),
            *self.velocities.values(),
            *self.imus.values(),
        ]
        cells = [cell for table in tables for cell in table.values()]
        for owner in {"", *self.positions, *self.imus}:
            cells += self.stamps.get(owner, [])
        return [index for index, _ in cells]


def is_time(heading: str) -> bool:
    """Whether this heads a time column."""
    return len(heading) < 60 and bool(_TIME.fullmatch(_split_unit(heading)[0]))


def is_unit(cell: str) -> bool:
    """Whether this names a unit of time, of a joint or of an IMU, perhaps in brackets."""
    unit = cell.strip("()[] ").lower()
    known = unit == "rad" or unit in _JOINT_UNITS or re.fullmatch(_ANY_TIME_WORD, unit, re.I)
    return bool(known or unit_factor("gyro_unit", unit) or unit_factor("accel_unit", unit))


def with_unit(heading: str, unit: str) -> str:
    """The heading with a unit from the row below it, unless it has one of its own."""
    unit = unit.strip("()[] ")
    plain = heading.strip() and unit and not _split_unit(heading)[1]
    return f"{heading.strip()} ({unit})" if plain and (is_unit(unit) or unit.isalpha()) else heading


def read_columns(headings: Sequence[str], stem: str, texts: Collection[int] = ()) -> Columns:
    """`stem`, the file's name, names a stream whose headings do not. `texts` hold no numbers."""
    columns = Columns()
    parts = [_split_unit(heading[:_LONGEST_HEADING]) for heading in headings]
    topics = [match["owner"] for name, _ in parts if (match := _STAMP.fullmatch(name))]
    topics = [topic for topic in topics if topic]
    bare: dict[int, tuple[str, str]] = {}
    for index, (name, unit) in enumerate(parts):
        if match := _STAMP.fullmatch(name):
            factor = 1e-9 if (match["part"] or unit).lower() in ("nanosec", "ns") else 1.0
            columns.stamps.setdefault(match["owner"], []).append((index, factor))
        elif columns.time < 0 and (match := _TIME.fullmatch(name)):
            columns.time, columns.time_unit = index, _time_unit(match["unit"] or unit, name)
        elif match := _AXIS.fullmatch(name):
            factor = unit_factor("gyro_unit" if match["gyro"] else "accel_unit", unit) or 1.0
            axis = "xyz".index(match["axis"].lower()) + (0 if match["gyro"] else 3)
            imu = columns.imus.setdefault(_owner(match, stem), {})
            _put(imu, axis, (index, factor), headings[index], columns)
        elif match := _JOINT.fullmatch(name):
            topic, joint = _split_topic(_owner(match, stem), topics)
            table = columns.positions if match["position"] else columns.velocities
            cell = (index, _joint_factor(unit))
            _put(table.setdefault(topic, {}), joint, cell, headings[index], columns)
        elif not _UNUSED.search(name):
            bare[index] = (name, unit)
    if "joint" in stem.lower() and not columns.positions and not columns.imus:
        for index, (name, unit) in bare.items():
            if index in texts:
                columns.unknown.append(name)
            elif not re.fullmatch(r"[\d\s.,:/+-]*", name):
                cell = (index, _joint_factor(unit))
                _put(columns.positions.setdefault("", {}), name, cell, headings[index], columns)
    else:
        columns.unknown = [name for name, _ in bare.values()]
    for name, axes in columns.imus.items():
        if sorted(axes) not in ([0, 1, 2], [3, 4, 5], [0, 1, 2, 3, 4, 5]):
            raise InputError(
                f"the IMU {name} lacks some of its columns. Give gx, gy and gz, or ax, ay and az, "
                "or all six."
            )
    return columns


def _split_unit(heading: str) -> tuple[str, str]:
    heading = unicodedata.normalize("NFC", heading).strip()
    match = _UNIT.fullmatch(heading)
    return (match[1], match[2].strip()) if match and not match[2].isdigit() else (heading, "")


def _time_unit(word: str, heading: str) -> str:
    for unit, words in _TIME_WORDS.items():
        if re.fullmatch(words, word, re.I):
            return unit
    if word.lower() in ("min", "minutes", "h", "hours"):
        raise InputError(f"{heading} is in {word}. Give the time in s, ms, us or ns.")
    return ""


def _owner(match: re.Match[str], stem: str) -> str:
    return re.sub(rf"{_GAP}+$", "", match["owner"] or "") or stem


def _joint_factor(unit: str) -> float:
    return _JOINT_UNITS.get(re.sub("/s(ec)?$", "", unit.lower()), 1.0)


def _split_topic(owner: str, topics: Sequence[str]) -> tuple[str, str]:
    for topic in topics:
        if owner.startswith(topic + "/"):
            return topic, owner[len(topic) + 1 :]
    match = _JOINT_TOPIC.fullmatch(owner)
    return (match[1], match[2]) if match else ("", owner)


def _put(table: dict, key: object, cell: Cell, heading: str, columns: Columns) -> None:
    if key in table:
        raise InputError(f"two columns both hold {heading.strip()}. Remove or rename one.")
    table[key] = cell
    if cell[1] != 1:
        columns.converted.append(heading.strip())
