"""A bounded memory of motion that keeps what is informative and lets go of the rest."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.chunks import concatenate
from body_schema_ros.core.findings import first_of_each
from body_schema_ros.core.recording import Event, Recording
from body_schema_ros.core.statistics import count, spread
from body_schema_ros.settings import Settings

_BLOCK = 2.5  # s; motion is kept or dropped in blocks this long
_SHORTEST, _LONGEST = 120.0, 1800.0  # s held where `buffer_seconds` is 0
_MOST_NUMBERS = 5_200_000  # 42 MB: ten minutes of six joints and twelve IMUs at 100 Hz
_MOST_WARNINGS = 100


@dataclass(frozen=True)
class _Block:
    rows: Recording
    motion: dict[str, float]  # how far each joint moved, as a standard deviation
    seen: dict[str, float]  # the share of samples that each IMU has


class MotionBuffer:
    """Holds at most `buffer_seconds` of rows. Units do not matter, so chunks may be raw.

    When full, it drops the block that adds least: one at rest, or one whose moving joints and
    live IMUs the other blocks cover well. Of equal blocks the oldest goes.
    """

    def __init__(self, settings: Settings, whole: bool = False, share: float = 1.0) -> None:
        """A `buffer_seconds` of 0 means two minutes, or if `whole` a `share` of fixed memory."""
        self._seconds = settings.buffer_seconds or _SHORTEST
        self._numbers = share * _MOST_NUMBERS if whole and not settings.buffer_seconds else 0.0
        self._period = 1 / settings.rate
        self.clear()

    def clear(self) -> None:
        """Forget everything."""
        self._blocks: list[_Block] = []
        self._held = 0  # rows in those
        self._open: list[Recording] = []
        self._events: tuple[Event, ...] = ()
        self._warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return self._held + sum(map(len, self._open))

    @property
    def seconds(self) -> float:
        """How much is held."""
        return len(self) * self._period

    def add(self, chunk: Recording) -> None:
        """Take the next chunk, of any length."""
        self._period = chunk.period
        self._events = first_of_each(self._events + chunk.events)
        self._warnings = tuple(dict.fromkeys(self._warnings + chunk.warnings))[:_MOST_WARNINGS]
        size = round(min(_BLOCK, self._seconds / 4) / chunk.period)
        width = 1 + 2 * len(chunk.joint_names) + 6 * len(chunk.imu_names)
        fitting = min(self._numbers / width, _LONGEST / chunk.period)
        capacity = round(max(self._seconds / chunk.period, fitting))
        start = 0
        while start < len(chunk):
            while not self._open and len(self) + size > capacity + 1:
                self._held -= len(self._blocks.pop(self._least_useful()).rows)
            room = size - sum(map(len, self._open))
            self._open.append(chunk.rows(slice(start, start + room)))
            start += room
            if start <= len(chunk):
                self._blocks.append(_summarise(concatenate(self._open)))
                self._held += len(self._blocks[-1].rows)
                self._open = []

    def recording(self) -> Recording:
        """All that is held, in the order it came."""
        parts = [block.rows for block in self._blocks] + self._open
        if not parts:
            joints, imus = np.zeros((0, 0)), np.zeros((0, 0, 3))
            parts = [Recording(np.zeros(0), self._period, (), joints, joints, (), imus, imus)]
        return replace(concatenate(parts), events=self._events, warnings=self._warnings)

    def _least_useful(self) -> int:
        motion = _matrix([block.motion for block in self._blocks])
        seen = _matrix([block.seen for block in self._blocks])
        # Against its own liveliest block, so that units drop out; a joint that only ever shows
        # its noise is the same in every block and sways nothing.
        motion = motion / np.maximum(motion.max(axis=0), 1e-300)
        worth = _share(motion) * seen.mean(axis=1) if seen.size else _share(motion)
        worth = worth * (1 + _share(seen))
        worth = (worth + 1e-9) * np.linspace(0.8, 1.0, len(worth))
        return int(np.argmin(worth))


def _summarise(rows: Recording) -> _Block:
    motion = spread(rows.position) * np.sqrt(count(rows.position) / len(rows))
    motion[motion < 1e-9] = 0
    seen = 1 - (np.isnan(rows.gyro[:, :, 0]) & np.isnan(rows.accel[:, :, 0])).mean(axis=0)
    return _Block(
        rows,
        dict(zip(rows.joint_names, motion.tolist(), strict=True)),
        dict(zip(rows.imu_names, seen.tolist(), strict=True)),
    )


def _matrix(blocks: list[dict[str, float]]) -> Array:
    names = list(dict.fromkeys(name for block in blocks for name in block))
    return np.array([[block.get(name, 0.0) for name in names] for block in blocks])


def _share(amounts: Array) -> Array:
    """(blocks,) each block's part of every column's total, summed over the columns."""
    return (amounts / np.maximum(amounts.sum(axis=0), 1e-300)).sum(axis=1)
