"""Settings from what people type: YAML values, flags or ROS parameters."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import Field, asdict, fields, replace
from typing import Any, TypeVar

from body_schema_ros.core.unit_names import given_axes, parse_unit_rules
from body_schema_ros.errors import InputError
from body_schema_ros.settings import Settings

Declared = TypeVar("Declared")

_NAMES = tuple(item.name for item in fields(Settings))
_ALIASES = {
    "degree": "deg",
    "degrees": "deg",
    "radian": "rad",
    "radians": "rad",
    "\N{MICRO SIGN}s": "us",
    "\N{GREEK SMALL LETTER MU}s": "us",
    "stamp": "stamps",
}
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def make_settings(values: Mapping[str, Any], base: Settings | None = None) -> Settings:
    """`base`, or the defaults, with these values checked and put in. None keeps a value."""
    settings = with_values(base or Settings(), values)
    parse_unit_rules("gyro_unit", settings.gyro_unit)
    parse_unit_rules("accel_unit", settings.accel_unit)
    given_axes("gyro_axes", settings.gyro_axes, ())
    given_axes("accel_axes", settings.accel_axes, ())
    if 0 < settings.buffer_seconds < 5:
        raise InputError(
            f"buffer_seconds is {settings.buffer_seconds:g}, which is out of range. "
            "Choose from 5 to 3600 s, or 0."
        )
    return settings


def with_values(base: Declared, values: Mapping[str, Any]) -> Declared:
    """The same for any dataclass whose fields are declared with `setting`."""
    declared = {item.name: item for item in fields(base)}  # type: ignore[arg-type]
    changes: dict[str, Any] = {}
    for key, value in values.items():
        name = setting_name(key, declared)
        if name in changes:
            raise InputError(f"the setting {name} is given twice. Keep one.")
        if value is not None:
            changes[name] = _convert(declared[name], value)
    return replace(base, **changes)  # type: ignore[type-var]


def settings_to_dict(settings: Settings) -> dict[str, Any]:
    """Plain values, fit for JSON or YAML, that `make_settings` reads back."""
    values = asdict(settings)
    return {
        key: list(value) if isinstance(value, tuple) else value for key, value in values.items()
    }


def setting_name(key: object, names: Collection[str] = _NAMES) -> str:
    """The setting that `key` spells, in any letter case and with any word separator."""
    squeezed = re.sub(r"[\s_-]+", "", str(key)).lower()
    for name in names:
        if name.replace("_", "") == squeezed:
            return name
    raise InputError(f"unknown setting {str(key)!r}. The nearest is {_nearest(key, names)}.")


def _nearest(word: object, options: Iterable[str]) -> str:
    return difflib.get_close_matches(str(word).lower()[:100], list(options), n=1, cutoff=0)[0]


def _convert(item: Field[Any], value: Any) -> Any:
    if isinstance(item.default, tuple):
        words = _words(item.name, value)
        return tuple(_number(item, word) for word in words) if "float" in str(item.type) else words
    if isinstance(value, list | tuple | dict):
        raise InputError(f"{item.name} takes one value, not several. Keep one.")
    if isinstance(item.default, bool):
        if str(value).strip().lower() not in _BOOLEANS:
            raise InputError(f"{item.name} is {value!r}. Write true or false.")
        return _BOOLEANS[str(value).strip().lower()]
    if isinstance(item.default, int | float):
        return _number(item, value)
    text = str(value).strip()
    choices = item.metadata["choices"]
    if not choices:
        return text
    choice = _ALIASES.get(text.lower(), text.lower())
    if choice not in choices:
        raise InputError(
            f"{item.name} cannot be {text!r}. The nearest is {_nearest(text, choices)}; "
            f"the choices are {', '.join(choices)}."
        )
    return choice


def _words(name: str, value: Any) -> tuple[str, ...]:
    if isinstance(value, dict) and name.endswith(("_unit", "_axes", "_topic")):
        value = [f"{pattern}={unit}" for pattern, unit in value.items()]
    if isinstance(value, str) or not isinstance(value, Iterable):
        value = str(value).split(",")
    if isinstance(value, dict) or any(isinstance(word, list | dict) for word in value):
        raise InputError(f"{name} takes a list of names, such as [a, b], with nothing nested.")
    words = (str(word).strip() for word in value if word is not None)
    return tuple(word for word in words if word)


def _number(item: Field[Any], value: Any) -> float | int:
    unit = item.metadata["unit"]
    text = re.sub(rf"(?i)\s*{re.escape(unit)}$", "", str(value).strip())
    if re.fullmatch(r"\d+,\d{1,2}", text):
        text = text.replace(",", ".")
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    whole = isinstance(item.default, int)
    if not math.isfinite(number) or (whole and number != int(number)):
        raise InputError(
            f"{item.name} is {value!r}, which is not a {'whole ' * whole}number. "
            f"Write it in digits{f', in {unit}' if unit else ''}."
        )
    low, high = item.metadata["bounds"] or (-math.inf, math.inf)
    if not low <= number <= high:
        raise InputError(
            f"{item.name} is {text}, which is out of range. "
            f"Choose from {low} to {high}{f' {unit}' if unit else ''}."
        )
    return int(number) if whole else number
