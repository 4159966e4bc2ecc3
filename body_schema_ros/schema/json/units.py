"""The `units` section of schema.json: what takes each raw stream to SI."""

from dataclasses import asdict
from typing import Any

from body_schema_ros.core.axes import ALL_AXES, axes_words
from body_schema_ros.core.recording import Units
from body_schema_ros.schema.json.fields import Number, check_names, read

_NUMBERS = ("joint", "gyro", "accel", "delay", "accel_delay", "gyro_span", "accel_span")
_AXES = tuple(map(axes_words, ALL_AXES))
_ALWAYS_WRITTEN = ("joint", "gyro", "accel", "delay")


def write_units(units: Units) -> dict[str, Any]:
    """The section as plain values."""
    return {kind: own for kind, own in asdict(units).items() if own or kind in _ALWAYS_WRITTEN}


def read_units(section: Any) -> Units:
    """The units that a section states."""
    units = read(section, Units, "units")
    for kind in _NUMBERS:
        read(getattr(units, kind), dict[str, Number], f"units.{kind}")
    axes = [*units.gyro_axes.values(), *units.accel_axes.values()]
    check_names(axes, _AXES, "units", "an order of axes")
    return units
