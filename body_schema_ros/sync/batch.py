"""Many serialised messages in one buffer, so that steady streams can be decoded as arrays.

`benchmarks.reading` measures what that saves.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from body_schema_ros.arrays import Array

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["ZSTD_MAGIC", "Batch", "zstd"]

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


@dataclass(frozen=True)
class Batch:
    """N messages in order of arrival."""

    data: bytes
    start: Array  # (N,) where each lies in `data`
    size: Array  # (N,)
    stream: Array  # (N,) indices into `names`
    received: Array  # (N,) s
    order: Array  # (N,) each one's place in the batch that this is part of
    names: tuple[str | None, ...]  # the IMUs; None is the joint states
    ros1: bool = False

    @classmethod
    def of(
        cls, messages: Sequence[tuple], names: tuple[str | None, ...], ros1: bool = False
    ) -> Batch:
        """From at least one (stream, receive time in ns, bytes)."""
        stream, received, payloads = zip(*messages, strict=True)
        size = np.fromiter(map(len, payloads), np.int64)
        arrays = (np.cumsum(size) - size, size, np.array(stream), np.array(received) * 1e-9)
        return cls(b"".join(payloads), *arrays, np.arange(len(size)), names, ros1)

    def __len__(self) -> int:
        return len(self.start)

    def __iter__(self) -> Iterator[tuple[str | None, bytes, float]]:
        """Each message's stream, bytes and receive time."""
        columns = (self.stream, self.start, self.size, self.received)
        for stream, start, size, received in zip(*(c.tolist() for c in columns), strict=True):
            yield self.names[stream], self.data[start : start + size], received

    def take(self, index: Array) -> Batch:
        """Some of the messages."""
        columns = ("start", "size", "stream", "received", "order")
        return replace(self, **{name: getattr(self, name)[index] for name in columns})

    def by_stream(self) -> dict[str | None, Batch]:
        """The messages of each stream that has any."""
        order = np.argsort(self.stream, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(self.stream[order])) + 1)
        return {self.names[self.stream[group[0]]]: self.take(group) for group in groups}

    def rows(self) -> Array | None:
        """(N, size) bytes; None unless there are several messages, all of one size."""
        if len(self) < 3 or np.ptp(self.size) or not self.size[0]:
            return None
        return sliding_window_view(np.frombuffer(self.data, np.uint8), self.size[0])[self.start]

    def unpacked(self) -> Batch:
        """Decompressed, if the recorder compressed each message."""
        if self.ros1 or not len(self) or not self.data.startswith(ZSTD_MAGIC, self.start[0]):
            return self
        plain = Batch.of([(0, 0, zstd.decompress(data)) for _, data, _ in self], self.names)
        return replace(self, data=plain.data, start=plain.start, size=plain.size)
