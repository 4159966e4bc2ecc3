"""The `units` section of schema.json: what takes each raw stream to SI."""

from dataclasses import asdict, fields
from typing import Any

from body_schema_ros.core.axes import ALL_AXES, axes_words
from body_schema_ros.core.recording import Units
from body_schema_ros.schema.json.fields import Field

_NUMBERS = ("joint", "gyro", "accel", "delay", "accel_delay", "gyro_span", "accel_span")
_AXES = tuple(map(axes_words, ALL_AXES))
_ALWAYS_WRITTEN = ("joint", "gyro", "accel", "delay")


def write_units(units: Units) -> dict[str, Any]:
    """The section as plain values."""
    return {kind: own for kind, own in asdict(units).items() if own or kind in _ALWAYS_WRITTEN}


def read_units(section: Field) -> Units:
    """The units that a section states."""
    values: dict[str, Any] = {}
    for kind in (item.name for item in fields(Units)):
        members = section.get(kind, {}).members()
        values[kind] = {name: _read_value(kind, member) for name, member in members.items()}
    return Units(**values)


def _read_value(kind: str, member: Field) -> float | str:
    if kind in _NUMBERS:
        return float(member.numbers())
    if kind.endswith("_axes"):
        return member.choice(*_AXES)
    return member.text()
