"""Strict JSON: reading that names the place of a wrong value, and legible writing."""

from __future__ import annotations

import json
import math
from collections.abc import Collection, Iterable
from typing import Annotated, Any, TypeVar

import msgspec
import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.limits import MAX_JSON_VALUES

# No figure of a robot is larger, and products of these cannot overflow.
Number = Annotated[float, msgspec.Meta(gt=-1e15, lt=1e15)]
Vector = tuple[Number, Number, Number]
Matrix = tuple[Vector, Vector, Vector]
Levels = tuple[Number | None, Number | None]  # of a gyro and an accelerometer
_Read = TypeVar("_Read")
_LINE_WIDTH = 110


class FieldError(ValueError):
    """A value that is missing or wrong. The message says where."""


def read(value: Any, kind: type[_Read], place: str) -> _Read:
    """JSON values as a type."""
    try:
        return msgspec.convert(value, kind)
    except (msgspec.ValidationError, UnicodeError, RecursionError) as error:
        problem, _, within = str(error).partition(" - at `$")
        where = f"{place}{within.rstrip('`')}".lstrip(".") or "the document"
        raise FieldError(f"{where}: {problem[:200]}") from error


def table(rows: Iterable[Any], place: str, *shape: int) -> Array:
    """Nested numbers as an array, whose shape may have one -1. None is NaN."""
    try:
        values = np.array([*rows], dtype=float)
        if len(values) and values.shape != values.reshape(shape).shape:
            raise ValueError
        return values.reshape(shape)
    except ValueError:
        raise FieldError(f"{place} must hold {' by '.join(map(str, shape))} numbers") from None


def check_names(names: Iterable[str | None], known: Collection[str], place: str, what: str) -> None:
    """Refuse a name that is neither known nor None."""
    for name in names:
        if name is not None and name not in known:
            raise FieldError(f"{place} names {name[:60]!r}, which is not {what}")


def parse(text: str) -> Any:
    """A document without NaN, infinities or repeated keys."""

    def refuse_constant(name: str) -> None:
        raise ValueError(f"{name} is not a number")

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members: dict[str, Any] = {}
        for key, value in pairs:
            if key in members:
                raise ValueError(f"{key!r} appears twice")
            members[key] = value
        return members

    if sum(map(text.count, ",[{")) > MAX_JSON_VALUES:
        raise FieldError(f"it is over the limit of {MAX_JSON_VALUES:,} values")
    try:
        return json.loads(text, parse_constant=refuse_constant, object_pairs_hook=unique)
    except (ValueError, RecursionError) as error:
        raise FieldError(f"it is not valid JSON ({error})") from error


def dump(document: dict[str, Any]) -> str:
    """Indented JSON with short objects and all numbers of a figure on one line. NaN is null."""
    return _lines(_plain(document), "").encode("utf-8", "backslashreplace").decode() + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {str(key): _plain(member) for key, member in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _lines(value: Any, margin: str) -> str:
    inner = margin + "  "
    if isinstance(value, dict):
        texts = [f"{_ENCODE(key)}: {_lines(member, inner)}" for key, member in value.items()]
        opening, closing = "{}"
    elif isinstance(value, list) and any(isinstance(item, dict | str) for item in value):
        texts = [_lines(item, inner) for item in value]
        opening, closing = "[]"
    else:
        return _ENCODE(value)
    if (sum(map(len, texts)) <= _LINE_WIDTH and len(margin) > 2) or not texts:
        return opening + ", ".join(texts) + closing
    return f"{opening}\n{inner}" + f",\n{inner}".join(texts) + f"\n{margin}{closing}"


_ENCODE = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode
