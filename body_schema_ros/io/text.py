"""Text files in whatever Unicode encoding an editor or a spreadsheet saved them."""

from __future__ import annotations

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from body_schema_ros.core.limits import MAX_LINE_LENGTH
from body_schema_ros.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


@contextmanager
def open_text(path: Path, remedy: str, code_page: str = "") -> Iterator[Iterator[str]]:
    """The file's lines. A code page is never guessed; `remedy` says what to do about one."""
    with path.open("rb") as binary:
        encoding = _encoding(binary.read(256)) or code_page or "utf-8"
    try:
        file = path.open(encoding=encoding)
    except (LookupError, ValueError) as error:
        raise InputError(f"{encoding!r} is no text encoding. Name one such as cp1252.") from error
    with file:
        yield _lines(file, path, remedy)


def _encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) / 4 > 4 * head[1 - start :: 2].count(0):
            return encoding
    return None


def _lines(file: TextIO, path: Path, remedy: str) -> Iterator[str]:
    try:
        while line := file.readline(MAX_LINE_LENGTH):
            if len(line) == MAX_LINE_LENGTH:
                raise InputError(
                    f"{path} has a line over the limit of {MAX_LINE_LENGTH} characters. "
                    "Check that it is the right file."
                )
            yield line.lstrip("\ufeff")
    except UnicodeError as error:
        raise InputError(f"{path} is not {file.encoding} text. {remedy}") from error
