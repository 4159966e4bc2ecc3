"""Strict JSON: reading that checks every value and names its place, and legible writing."""

from __future__ import annotations

import json
import math
from collections.abc import Collection
from typing import Any

import numpy as np

from body_schema_ros.arrays import Array

_LARGEST = 1e15  # no figure of a robot is larger, and products of these cannot overflow
_REQUIRED = object()
_LINE_WIDTH = 110


class FieldError(ValueError):
    """A value that is missing or wrong. The message says where."""


class Field:
    """A JSON value and its place in the document."""

    def __init__(self, value: Any, place: str = "") -> None:
        self.value = value
        self.place = place

    def error(self, problem: str) -> FieldError:
        """The exception to raise about this value."""
        return FieldError(f"{self.place or 'the document'} {problem}")

    def get(self, key: str, default: Any = _REQUIRED) -> Field:
        """A member of this object, which must be there unless a default is given."""
        members = self._expect(dict, "an object")
        member = Field(members.get(key, default), f"{self.place}.{key}".removeprefix("."))
        if member.value is _REQUIRED:
            raise member.error("is missing")
        return member

    def members(self) -> dict[str, Field]:
        """The members of this object."""
        members = self._expect(dict, "an object")
        return {key: Field(value, f"{self.place}[{key!r}]") for key, value in members.items()}

    def elements(self) -> list[Field]:
        """The elements of this list."""
        elements = self._expect(list, "a list")
        return [Field(value, f"{self.place}[{index}]") for index, value in enumerate(elements)]

    def text(self) -> str:
        """This string."""
        return str(self._expect(str, "a string"))

    def flag(self) -> bool:
        """This boolean."""
        return bool(self._expect(bool, "true or false"))

    def integer(self) -> int:
        """This whole number."""
        return int(self._expect(int, "a whole number"))

    def choice(self, *valid: str) -> Any:
        """This string, which is one of `valid`."""
        if self.value not in valid:
            raise self.error(f"must be one of {', '.join(valid)}, not {self._shown()}")
        return self.value

    def name_in(self, known: Collection[str], what: str) -> str | None:
        """This string, which is one of `known`, or None for null."""
        if self.value is not None and self.text() not in known:
            raise self.error(f"names {self._shown()}, which is not {what}")
        return None if self.value is None else self.text()

    def numbers(self, *shape: int, nullable: bool = False) -> Array:
        """These nested lists of finite numbers. With `nullable`, null reads as NaN."""
        values = [self.value]
        for length in shape:
            if any(type(value) is not list or len(value) != length for value in values):
                raise self.error(f"must hold {' by '.join(map(str, shape))} numbers")
            values = [element for value in values for element in value]
        for value in values:
            number = type(value) in (int, float) and abs(value) < _LARGEST
            if not (number or (nullable and value is None)):
                raise self.error(f"must hold finite numbers, not {Field(value)._shown()}")
        return np.array(values, dtype=float).reshape(shape)

    def width(self) -> int:
        """The length of the first of these lists."""
        return len(self.elements()[0].elements()) if self.elements() else 0

    def plain(self, depth: int = 8) -> Any:
        """This value, whatever it is, if it is nested no deeper than `depth`."""
        if depth < 0:
            raise self.error("is nested too deeply")
        if isinstance(self.value, dict):
            return {key: member.plain(depth - 1) for key, member in self.members().items()}
        if isinstance(self.value, list):
            return [element.plain(depth - 1) for element in self.elements()]
        return self.value

    def _expect(self, kind: type, wanted: str) -> Any:
        if type(self.value) is not kind:
            raise self.error(f"must be {wanted}, not {self._shown()}")
        return self.value

    def _shown(self) -> str:
        if isinstance(self.value, dict | list):
            return "an object" if isinstance(self.value, dict) else "a list"
        return json.dumps(self.value)[:60]


def parse(text: str) -> Field:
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

    try:
        return Field(json.loads(text, parse_constant=refuse_constant, object_pairs_hook=unique))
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
