"""Text files, in whatever encoding an editor or a spreadsheet saved them."""

from __future__ import annotations

import codecs
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from charset_normalizer import from_bytes

from body_schema_ros.core.limits import MAX_LINE_LENGTH
from body_schema_ros.errors import InputError

_MARKED = ["utf_8", "utf_16", "utf_32"]
_HEAD = 2**16  # bytes of a long file that decide its encoding
_NOT_ASCII = bytes(range(128, 256))


def encoding_of(content: bytes, source: object, code_page: str = "") -> str:
    """Unicode or one code page: tables of numbers hold too few letters to choose among more."""
    try:
        candidates = [*_MARKED, "utf_16_le", "utf_16_be", codecs.lookup(code_page or "cp1252").name]
    except (LookupError, ValueError) as error:
        raise InputError(f"{code_page!r} is no text encoding. Name one such as cp1252.") from error
    if (match := from_bytes(content, cp_isolation=candidates).best()) is None:
        raise _not_text(source)
    return match.encoding


def markup_encoding_of(content: bytes) -> str:
    """Unicode or Latin-1, which keeps every byte of a comment in any other code page."""
    return from_bytes(content, threshold=math.inf, cp_isolation=[*_MARKED, "latin_1"])[0].encoding


@contextmanager
def open_text(path: Path, code_page: str = "") -> Iterator[Iterator[str]]:
    """The file's lines."""
    with path.open("rb") as binary:
        head = binary.read(_HEAD)
    head = head.rstrip(_NOT_ASCII) if len(head) == _HEAD else head  # a character cut in two
    with path.open(encoding=encoding_of(head, path, code_page)) as file:
        yield _lines(file, path)


def _lines(file: TextIO, path: Path) -> Iterator[str]:
    try:
        while line := file.readline(MAX_LINE_LENGTH):
            if len(line) == MAX_LINE_LENGTH:
                raise InputError(
                    f"{path} has a line over the limit of {MAX_LINE_LENGTH} characters. "
                    "Check that it is the right file."
                )
            yield line.lstrip("\ufeff")
    except UnicodeError as error:
        raise _not_text(path) from error


def _not_text(source: object) -> InputError:
    return InputError(
        f"{source} is not text in a known encoding. Unpack or export it as text, and save it as "
        "UTF-8; for CSV, csv_encoding names another code page."
    )
