"""The `units` section of schema.json: what takes each raw stream to SI."""

from typing import Any

from body_schema_ros.core.recording import Units
from body_schema_ros.schema.json.fields import Field

_KINDS = ("joint", "gyro", "accel", "delay")


def write_units(units: Units) -> dict[str, Any]:
    """The section as plain values."""
    return {kind: getattr(units, kind) for kind in _KINDS}


def read_units(section: Field) -> Units:
    """The units that a section states."""
    return Units(**{kind: _read_factors(section.get(kind, {})) for kind in _KINDS})


def _read_factors(factors: Field) -> dict[str, float]:
    return {name: float(factor.numbers()) for name, factor in factors.members().items()}
