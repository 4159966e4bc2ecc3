"""Uneven samples of many streams onto one clock, all at once and without damping or delay.

Times are in ticks of that clock. Samples within a tick of each other are first averaged into
points, which low-passes a fast stream, and a cubic then runs through the points. Each output
depends on nearby samples only, so it is the same however the input was cut up.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array

_STREAM_STRIDE = 2**46  # ticks; makes one sortable key of a stream and a tick


@dataclass(frozen=True)
class Samples:
    """N samples, sorted by stream and then by time."""

    stream: Array  # (N,) int
    time: Array  # (N,) ticks
    reach: Array  # (N,) ticks; a longer interval before the sample is a gap
    values: Array  # (N, C)

    def take(self, index: Array) -> Samples:
        """Some of the samples."""
        return Samples(self.stream[index], self.time[index], self.reach[index], self.values[index])

    def joined(self) -> Array:
        """(N - 1,) whether each sample and the next belong to one unbroken stretch."""
        return (np.diff(self.stream) == 0) & (np.diff(self.time) <= self.reach[1:])


class Curves:
    """A curve through each stream's samples."""

    def __init__(self, samples: Samples, count: int) -> None:
        self._count = count
        self._samples = samples
        self._points, self._cells, self._variance = _average(samples)

    def final_until(self, newest: Array) -> Array:
        """(streams,) the tick up to which later samples, from `newest` on, can change nothing."""
        streams = np.arange(self._count)
        points = self._points
        if not len(points.time):
            return newest - 2
        open_cell = np.floor(np.clip(newest, -1e12, 1e12)).astype(np.int64) - 1
        last = np.searchsorted(self._cells, streams * _STREAM_STRIDE + open_cell) - 2
        known = (last >= 0) & (points.stream[last % len(points.time)] == streams)
        last %= len(points.time)
        present = np.bincount(points.stream, minlength=self._count) > 0
        waited_out = newest - np.where(present, 2 * points.reach.max() + 4, 2)
        return np.maximum(np.where(known, points.time[last] - 1, -np.inf), waited_out)

    def at(self, ticks: Array) -> Array:
        """(ticks, streams, C) values; NaN in gaps and beyond the ends."""
        points = self._points
        shape = (self._count, len(ticks), points.values.shape[1])
        if len(points.time) < 2:
            return np.full(shape, np.nan).swapaxes(0, 1)
        stream = np.repeat(np.arange(self._count), len(ticks))
        tick = np.tile(ticks, self._count)
        keys = points.stream * _STREAM_STRIDE + np.ceil(points.time).astype(np.int64)
        left = np.searchsorted(keys, stream * _STREAM_STRIDE + tick, side="right") - 1
        found = (left >= 0) & (points.stream[left] == stream)
        joined = np.append(points.joined(), False)
        exact = found & (points.time[left] == tick)
        values = points.values[left]
        between = np.flatnonzero(found & joined[left] & ~(exact & (self._variance[left] == 0)))
        values[between] = self._cubic(left[between], tick[between], joined)
        values[~(exact | (found & joined[left]))] = np.nan
        return values.reshape(shape).swapaxes(0, 1)

    def _cubic(self, left: Array, tick: Array, joined: Array) -> Array:
        """Newton's form through four points, or fewer where a neighbour is missing or too near."""
        time, values = self._points.time, self._points.values
        before, right, after = left - 1, left + 1, np.minimum(left + 2, len(time) - 1)
        width = time[right] - time[left]
        back, ahead = time[left] - time[before], time[after] - time[right]
        least = np.maximum(0.2 * width, 0.3)
        has_back = joined[before] & (back >= least) & (width >= 0.3)
        has_ahead = joined[right] & (ahead >= least) & (width >= 0.3)
        back, ahead = np.where(has_back, back, 1.0), np.where(has_ahead, ahead, 1.0)
        x = tick - time[left]
        variance = self._variance[left] + x / width * (self._variance[right] - self._variance[left])
        # Averaging added half its variance times the second derivative; that is taken out again.
        square = x * (x - width) - variance
        cube = x * (x - width) * (x + back) - variance * (3 * x + back - width)
        third = cube / (back + width + ahead) * (has_back & has_ahead)
        on_back = (square * has_back - third) / (back + width)
        on_ahead = (square * (has_ahead & ~has_back) + third) / (width + ahead)
        start, end = values[left], values[right]
        result = start + ((x + on_back - on_ahead) / width)[:, None] * (end - start)
        result -= (on_back / back)[:, None] * (start - values[before])
        result += (on_ahead / ahead)[:, None] * (values[after] - end)
        return result


def _average(samples: Samples) -> tuple[Samples, Array, Array]:
    """The points, the key of each one's tick, and the variance of the times averaged into it."""
    time, stream = samples.time, samples.stream
    nearest = np.floor(time + 0.5).astype(np.int64)
    keys = stream * _STREAM_STRIDE + nearest
    dense = np.zeros(len(time), bool)
    dense[1:-1] = (stream[2:] == stream[:-2]) & (time[2:] - time[:-2] < 1.45)
    if not dense.any() and (np.diff(keys) > 0).all():
        return samples, keys, np.zeros(len(time))
    # A dense sample is shared between the ticks on either side: a triangular filter.
    offset = time - nearest
    shared = np.flatnonzero(dense & (offset != 0))
    side = np.sign(offset[shared]).astype(np.int64)
    source = np.concatenate([np.arange(len(time)), shared])
    weight = np.concatenate([1 - np.abs(offset) * dense, np.abs(offset[shared])])
    offset = np.concatenate([offset, offset[shared] - side])
    cells, first, cell = np.unique(
        np.concatenate([keys, keys[shared] + side]), return_index=True, return_inverse=True
    )
    weight /= np.bincount(cell, weight)[cell]
    centre = np.bincount(cell, weight * offset)
    variance = np.bincount(cell, weight * (offset - centre[cell]) ** 2)
    points = samples.take(source[first])
    for column in range(points.values.shape[1]):  # as changes, so that a constant stays exact
        change = samples.values[source, column] - points.values[cell, column]
        points.values[:, column] += np.bincount(cell, weight * change)
    when = (cells - points.stream * _STREAM_STRIDE) + np.round(centre, 9)
    return Samples(points.stream, when, points.reach + 1, points.values), cells, variance
