"""The recent samples of many streams, as one sorted array."""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.limits import MAX_VALUE
from body_schema_ros.sync.resample import Samples


class Rows:
    """Rows not yet in a table. Extending `flat` is the quickest way to add a single one."""

    def __init__(self, width: int) -> None:
        self.flat: list[float] = []
        self._width = width
        self._blocks: list[Array] = []

    def add(self, block: Array) -> None:
        """Add many rows."""
        self._blocks += [np.array(self.flat, float).reshape(-1, self._width), block]
        self.flat = []

    def take(self) -> Array:
        """All rows so far, in the order added."""
        self.add(np.zeros((0, self._width)))
        blocks, self._blocks = self._blocks, []
        return np.concatenate(blocks)


class Table:
    """Rows of stream, time in ticks, reach in ticks, and two halves of `width` values each."""

    def __init__(self, width: int) -> None:
        self.rows = np.zeros((0, 3 + 2 * width))
        self._width = width

    def add(self, rows: Array, origin: float, period: float) -> None:
        """Take rows whose time and reach are in seconds. The array is changed."""
        ticks = (rows[:, 1] - origin) / period
        whole = np.round(ticks)
        # A stamp of today is good to a microsecond. That near a tick, it is on the tick.
        rows[:, 1] = np.where(np.abs(ticks - whole) * period < 1e-6, whole, ticks)
        rows[:, 2] /= period
        rows[:, 3:][~(np.abs(rows[:, 3:]) < MAX_VALUE)] = np.nan
        rows = np.concatenate([self.rows, rows])
        rows = rows[np.argsort(rows[:, 0].astype(np.uint16), kind="stable")]
        if ((np.diff(rows[:, 1]) < 0) & (np.diff(rows[:, 0]) == 0)).any():
            rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
        self.rows = rows

    def half(self, index: int) -> tuple[Samples, Array]:
        """The samples in which that half is known, and the rows in which it is not."""
        start = 3 + index * self._width
        unknown = np.isnan(self.rows[:, start : start + self._width] @ np.ones(self._width))
        rows = self.rows[~unknown] if unknown.any() else self.rows
        values = np.ascontiguousarray(rows[:, start : start + self._width])
        samples = Samples(rows[:, 0].astype(np.int64), rows[:, 1].copy(), rows[:, 2].copy(), values)
        return samples, self.rows[unknown]

    def newest(self, count: int, skip: int = 0) -> Array:
        """(count,) the time of each stream's last sample but `skip`; -inf if it has none."""
        streams = np.arange(count)
        last = np.searchsorted(self.rows[:, 0], streams, side="right") - 1 - skip
        known = last >= np.searchsorted(self.rows[:, 0], streams)
        newest = np.full(count, -np.inf)
        newest[known] = self.rows[last[known], 1]
        return newest

    def forget(self, before: float, after: float = np.inf) -> None:
        """Drop the samples before one tick, and those after another."""
        kept = (self.rows[:, 1] >= before) & (self.rows[:, 1] <= after)
        if not kept.all():
            self.rows = self.rows[kept]
