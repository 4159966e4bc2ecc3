"""Takes the messages out of an MCAP file's chunks as arrays, several times faster than singly."""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, BinaryIO

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from body_schema_ros.arrays import Array
from body_schema_ros.sync.batch import Batch, zstd

_MESSAGE = 5
_RECORD = np.dtype(
    [
        ("opcode", "u1"),
        ("length", "<i8"),
        ("channel", "<u2"),
        ("sequence", "<u4"),
        ("logged", "<i8"),
        ("published", "<i8"),
    ]
)
_LENGTH = struct.Struct("<xQ")
_CHUNK = struct.Struct("<xQ16xQII")  # length, uncompressed size, checksum, the codec name's length
_OVERLAP = 20_000_000  # ns by which a chunk may begin before the last one ended


def has_ordered_chunks(reader: Any) -> bool:
    """Whether this is an open MCAP reader of rosbags whose chunks follow each other in time."""
    chunks = getattr(reader, "chunks", None)
    return (
        isinstance(chunks, list)
        and bool(chunks)
        and all(b.message_start_time > a.message_end_time - _OVERLAP for a, b in pairwise(chunks))
    )


def read_mcap(
    reader: Any, streams: Mapping[int, int], names: tuple[str | None, ...], size: int
) -> Iterator[Batch]:
    """Batches of about `size` messages; `streams` gives each wanted channel's index in `names`."""
    lookup = np.full(2**16, -1)
    lookup[list(streams)] = list(streams.values())
    buffers: list[bytes] = []
    tables: list[Array] = []
    with open(reader.path, "rb") as file:
        for chunk in reader.chunks:
            data, table = _messages(read_chunk(file, chunk.chunk_start_offset), lookup)
            table[:, 0] += sum(map(len, buffers))
            buffers += [data] if data else []
            tables += [table] if len(table) else []
            if tables and (sum(map(len, tables)) >= size or chunk is reader.chunks[-1]):
                table = np.concatenate(tables)
                start, length, stream, logged = table[np.argsort(table[:, 3], kind="stable")].T
                order = np.arange(len(table))
                yield Batch(b"".join(buffers), start, length, stream, logged * 1e-9, order, names)
                buffers, tables = [], []


def read_chunk(file: BinaryIO, offset: int, end: float = math.inf) -> bytes:
    """The records of the chunk at `offset`. Of one that reaches past `end`, those before that."""
    file.seek(offset)
    length, size, checksum, name_length = _CHUNK.unpack(file.read(_CHUNK.size))
    codec = file.read(min(name_length, 16))
    (stored,) = struct.unpack("<Q", file.read(8))
    if not stored <= length <= 2**33:
        raise ValueError("a chunk has an impossible length")
    present = int(max(min(stored, end - file.tell()), 0))
    data = file.read(present)
    if codec == b"zstd":
        whole = present == stored
        data = zstd.decompress(data) if whole else zstd.ZstdDecompressor().decompress(data)
    elif codec == b"lz4":
        import lz4.frame

        data = lz4.frame.LZ4FrameDecompressor().decompress(data)
    sound = len(data) == size and checksum in (0, checksum and zlib.crc32(data))
    if present == stored and not sound:
        raise ValueError("a chunk fails its size or checksum")
    return data


def _messages(data: bytes, lookup: Array) -> tuple[bytes, Array]:
    """A buffer, and the (N, 4) start, size, stream and log time of the wanted messages in it."""
    offsets, offset, end, unpack = [], 0, len(data), _LENGTH.unpack_from
    while offset < end:
        offsets.append(offset)
        offset += 9 + unpack(data, offset)[0]
    if offset != end:
        raise ValueError("a record runs past the end of its chunk")
    starts = np.array(offsets, np.int64)
    padded = np.frombuffer(data + bytes(_RECORD.itemsize), np.uint8)
    records = sliding_window_view(padded, _RECORD.itemsize)[starts].view(_RECORD)[:, 0]
    stream, size = lookup[records["channel"]], records["length"] + 9 - _RECORD.itemsize
    table = np.column_stack([starts + _RECORD.itemsize, size, stream, records["logged"]])
    table = table[(records["opcode"] == _MESSAGE) & (stream >= 0) & (size >= 0)]
    if table[:, 1].sum() < end / 4:  # mostly other topics, such as images
        data = b"".join(data[start : start + length] for start, length in table[:, :2].tolist())
        table[:, 0] = np.cumsum(table[:, 1]) - table[:, 1]
    return data, table
