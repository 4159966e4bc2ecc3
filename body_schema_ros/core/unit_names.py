"""The units that gyros and accelerometers come in, as factors to SI."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.axes import axes_matrix
from body_schema_ros.core.recording import STANDARD_GRAVITY
from body_schema_ros.core.selection import matches
from body_schema_ros.errors import InputError

DEGREE = math.pi / 180
GYRO_UNITS = {"rad/s": 1.0, "deg/s": DEGREE}
ACCEL_UNITS = {"m/s2": 1.0, "g": STANDARD_GRAVITY, "mg": STANDARD_GRAVITY / 1000, "none": 0.0}
# The four ranges of a 16-bit sensor such as the MPU6050.
GYRO_COUNTS = (131.0, 65.5, 32.8, 16.4)  # per deg/s
ACCEL_COUNTS = (16384.0, 8192.0, 4096.0, 2048.0)  # per g
_SPELLINGS = {
    "deg/sec": "deg/s",
    "degrees/s": "deg/s",
    "rad/sec": "rad/s",
    "dps": "deg/s",
    "°/s": "deg/s",
    "m/s^2": "m/s2",
    "m/s²": "m/s2",
    "m/s/s": "m/s2",
}


def unit_factors(sensor: str) -> Array:
    """The factors of all the units that a "gyro" or an "accel" is known to come in, SI first."""
    if sensor == "gyro":
        return np.array([1.0, DEGREE, *(DEGREE / counts for counts in GYRO_COUNTS[::-1])])
    return np.array([1.0, *(STANDARD_GRAVITY / counts for counts in (1, 1000, *ACCEL_COUNTS))])


def unit_factor(setting: str, unit: str) -> float | None:
    """The factor of a named unit of `gyro_unit` or `accel_unit`; None if there is no such name."""
    unit = unit.lower().replace(" ", "")
    known = GYRO_UNITS if setting == "gyro_unit" else ACCEL_UNITS
    return known.get(_SPELLINGS.get(unit, unit))


def parse_unit_rules(setting: str, rules: Sequence[str]) -> list[tuple[str, float]]:
    """(pattern, factor) for each `UNIT` or `PATTERN=UNIT`; rules with a pattern come first."""
    gyro = setting == "gyro_unit"
    parsed = []
    for rule in rules:
        pattern, _, unit = (part.strip() for part in rule.rpartition("="))
        if unit.lower() == "auto":
            continue
        factor = unit_factor(setting, unit)
        if factor is None:
            try:
                counts = float(unit)
            except ValueError:
                counts = math.nan
            if not 1e-6 < counts < 1e9:
                raise InputError(
                    f"{setting} cannot be {unit!r}. Give "
                    f"{', '.join(GYRO_UNITS if gyro else ACCEL_UNITS)}, or the counts per "
                    f"{'deg/s, such as 131' if gyro else 'g, such as 16384'}."
                )
            factor = (DEGREE if gyro else STANDARD_GRAVITY) / counts
        parsed.append((pattern or "*", factor))
    return sorted(parsed, key=lambda rule: rule[0] == "*")


def unit_name(setting: str, factor: float) -> str:
    """The name of the unit that a factor converts from."""
    gyro = setting == "gyro_unit"
    for name, known in (GYRO_UNITS if gyro else ACCEL_UNITS).items():
        if math.isclose(factor, known):
            return name
    counts = (DEGREE if gyro else STANDARD_GRAVITY) / factor
    return f"raw counts ({counts:.5g} per {'deg/s' if gyro else 'g'})"


def given_factors(setting: str, rules: Sequence[str], names: Sequence[str]) -> dict[str, float]:
    """The factor of each IMU whose unit the setting gives."""
    factors: dict[str, float] = {}
    for pattern, factor in parse_unit_rules(setting, rules):
        for name in names:
            if matches(name, [pattern]):
                factors.setdefault(name, factor)
    return factors


def given_axes(setting: str, rules: Sequence[str], names: Sequence[str]) -> dict[str, str]:
    """The axes of each IMU for which the setting gives them, as `AXES` or `PATTERN=AXES`."""
    # A list is split at commas, so `y, x, -z` arrives as three words.
    text = re.sub(
        r"(?i)((?:^|[=,])\s*[+-]?[xyz]),([+-]?[xyz]),([+-]?[xyz])", r"\1 \2 \3", ",".join(rules)
    )
    parsed = [rule.rpartition("=")[::2] for rule in text.split(",") if rule]
    axes: dict[str, str] = {}
    for pattern, words in sorted(parsed, key=lambda rule: not rule[0]):
        try:
            axes_matrix(words)
        except ValueError as error:
            raise InputError(f"{setting}: {error}. Write it as in `y x -z`.") from error
        for name in names:
            if matches(name, [pattern.strip() or "*"]):
                axes.setdefault(name, words)
    return axes
