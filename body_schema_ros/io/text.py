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
_PACKED = ("gzip", "bzip2", "xz", "7-Zip")
_BINARY = {
    b"MATLAB 5.0 MAT": "MATLAB .mat",
    b"MATLAB 7.3 MAT": "MATLAB .mat",
    b"\x89HDF": "HDF5",
    b"PK\x03\x04": "zip, such as .xlsx or .npz",
    b"\xd0\xcf\x11\xe0": "Excel .xls",
    b"\x93NUMPY": "NumPy .npy",
    b"PAR1\x15": "Parquet",
    b"\x89PNG": "a picture",
    b"%PDF": "PDF",
    **dict(zip((b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf"), _PACKED, strict=True)),
}


@contextmanager
def open_text(path: Path, remedy: str, code_page: str = "") -> Iterator[Iterator[str]]:
    """The file's lines. A code page is never guessed; `remedy` says what to do about one."""
    with path.open("rb") as binary:
        head = binary.read(1024)
    _refuse_binary(path, head)
    encoding = _encoding(head[:256]) or code_page or "utf-8"
    try:
        file = path.open(encoding=encoding)
    except (LookupError, ValueError) as error:
        raise InputError(f"{encoding!r} is no text encoding. Name one such as cp1252.") from error
    with file:
        yield _lines(file, path, remedy)


def _refuse_binary(path: Path, head: bytes) -> None:
    kind = next((kind for magic, kind in _BINARY.items() if head.startswith(magic)), None)
    controls = sum(byte < 32 and byte not in b"\t\n\r\f\x1a\x1b" for byte in head)
    # A serial port's first bytes may be garbage, so a few are allowed.
    if kind or (controls > len(head) / 20 and not _encoding(head[:256])):
        remedy = "Unpack it" if kind in _PACKED else "Export it as text, such as CSV"
        named = f" ({kind})" if kind else ""
        raise InputError(f"{path} is not text but a binary file{named}. {remedy}.")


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
