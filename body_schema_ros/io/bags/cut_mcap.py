"""Reads an MCAP file that has no end, and so no index: its recorder was killed, or lost power."""

from __future__ import annotations

import struct
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import BinaryIO, NamedTuple

from body_schema_ros.io.bags.mcap import read_chunk
from body_schema_ros.sync.batch import zstd

_MAGIC = b"\x89MCAP0\r\n"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 3, 4, 5, 6
_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # channel, log time in ns
_BLOCK = 2**20


class Topic(NamedTuple):
    """What is used of a connection of rosbags."""

    id: int
    topic: str
    msgtype: str
    msgcount: int


def is_cut(path: Path) -> bool:
    """Whether the file begins as MCAP does, or with what was never written, and ends otherwise."""
    with path.open("rb") as file:
        begins = _MAGIC.startswith(file.read(len(_MAGIC)).rstrip(b"\0"))
        size = file.seek(0, 2)
        file.seek(max(size - len(_MAGIC), 0))
        return begins and (size < 2 * len(_MAGIC) or file.read() != _MAGIC)


class CutMcap:
    """Every whole message before the first damage, with the interface of a reader of rosbags."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def open(self) -> None:
        """Go through the file once for its topics."""
        types: dict[int, str] = {}
        channels: dict[int, tuple[str, str]] = {}
        counts: Counter[int] = Counter()
        self._first = self._last = 0
        with suppress(struct.error):
            for opcode, body in self._records():
                (key,) = struct.unpack_from("<H", body)
                if opcode == _SCHEMA:
                    types[key] = _text(body, 2)
                elif opcode == _CHANNEL:
                    (schema,) = struct.unpack_from("<H", body, 2)
                    channels[key] = _text(body, 4), types.get(schema, "")
                else:
                    self._last = _MESSAGE_HEAD.unpack_from(body)[1]
                    self._first = self._first if counts else self._last
                    counts[key] += 1
        self.connections = [Topic(key, *names, counts[key]) for key, names in channels.items()]

    def close(self) -> None:
        """Nothing stays open."""

    def extent(self) -> str:
        """How much of the file is sound, in words."""
        if not any(topic.msgcount for topic in self.connections):
            return "it holds no whole message, and whatever was recorded into it is lost"
        return (
            f"its first {(self._last - self._first) * 1e-9:.1f} s are read, up to "
            f"{self._last * 1e-9:.2f}, and whatever it held after that is lost"
        )

    def messages(self, connections: Collection[Topic]) -> Iterator[tuple[Topic, int, bytes]]:
        """Each message's topic, receive time in ns and bytes, in the order of writing."""
        wanted = {topic.id: topic for topic in connections}
        with suppress(struct.error):
            for body in (body for opcode, body in self._records() if opcode == _MESSAGE):
                key, time = _MESSAGE_HEAD.unpack_from(body)
                if key in wanted:
                    yield wanted[key], time, body[_MESSAGE_HEAD.size :]

    def _records(self) -> Iterator[tuple[int, bytes]]:
        # lz4 raises RuntimeError.
        damage = (ValueError, RuntimeError, struct.error, zstd.ZstdError)
        with self._path.open("rb") as file, suppress(*damage):
            yield from _records(file, len(_MAGIC), _written_size(file))


def _records(
    file: BinaryIO, offset: int, end: int, nested: bool = False
) -> Iterator[tuple[int, bytes]]:
    """The opcode and body of each whole schema, channel and message between two offsets."""
    while offset + _RECORD.size <= end:
        file.seek(offset)
        opcode, length = _RECORD.unpack(file.read(_RECORD.size))
        following = offset + _RECORD.size + length
        if not opcode:
            return
        if opcode == _CHUNK and not nested:
            data = read_chunk(file, offset, end)
            yield from _records(BytesIO(data), 0, len(data), nested=True)
        elif opcode in (_SCHEMA, _CHANNEL, _MESSAGE) and following <= end:
            yield opcode, file.read(length)
        offset = following


def _written_size(file: BinaryIO) -> int:
    """The size without the zeros that a file system shows for blocks that it never got to write."""
    for start in reversed(range(0, file.seek(0, 2), _BLOCK)):
        file.seek(start)
        if written := len(file.read(_BLOCK).rstrip(b"\0")):
            return start + written
    return 0


def _text(body: bytes, offset: int) -> str:
    (length,) = struct.unpack_from("<I", body, offset)
    return body[offset + 4 : offset + 4 + length].decode(errors="replace")
