"""Mends IMU readings that overflow their range, or that were read as unsigned numbers.

This must come before resampling, which would blend the two sides of each jump.
"""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import STANDARD_GRAVITY
from body_schema_ros.core.unit_names import DEGREE, GYRO_COUNTS

# From one end of a range to the other, in each unit that drivers use.
_COUNTS = 2.0 ** np.array([10, 12, 13, 14, 16])
_DEGREES = np.array([500, 1000, 2000, 4000, *(2**16 / np.array([*GYRO_COUNTS, 14.375]))])
_DEGREES = np.append(_DEGREES, 2**16 * np.array([0.00875, 0.0175, 0.035, 0.07]))
_SPANS = (
    np.concatenate([_COUNTS, _DEGREES, _DEGREES * DEGREE]),
    np.append(_COUNTS, np.outer([4, 8, 16, 32], [1, STANDARD_GRAVITY, 1000])),
)
_SMALLEST_SPAN = 3.8  # 4 g, less a scale error
_HALF = 0.51  # of the span, with room for its error
_SMOOTH = 0.1  # of the span: the largest step from one sample to the next beside a jump


class Wraps:
    """For the gyros (0) or the accelerometers (1) of all IMUs."""

    def __init__(self, sensor: int) -> None:
        self._known = _SPANS[sensor]
        # By stream. A span is 0 until a jump shows it, and again once a reading lies outside it.
        self._low, self._high, self._unsigned, self._overflow = np.zeros((4, 0))

    def admit(self, stream: Array, values: Array) -> None:
        """Take note of (N, 3) new readings, and give those known to be unsigned their sign."""
        state = np.array([self._low, self._high, self._unsigned, self._overflow])
        added = max(stream.max(initial=-1) + 1 - state.shape[1], 0)
        if added:
            state = np.pad(state, ((0, 0), (0, added)))
            self._low, self._high, self._unsigned, self._overflow = state
        if self._unsigned.any():
            self._unsigned[stream[(values < 0).any(axis=1)]] = 0
            _fold(values, self._unsigned[stream, None])
        order = np.argsort(stream.astype(np.uint16), kind="stable")
        starts = np.flatnonzero(np.diff(stream[order], prepend=-1))
        if len(starts):
            own, flat = stream[order[starts]], values[order].ravel()
            self._low[own] = np.fmin(self._low[own], np.fmin.reduceat(flat, 3 * starts))
            self._high[own] = np.fmax(self._high[own], np.fmax.reduceat(flat, 3 * starts))
        self._overflow[np.maximum(self._high, -self._low) > _HALF * self._overflow] = 0

    def mend(self, stream: Array, joined: Array, values: Array) -> tuple[dict[int, float], Array]:
        """Mend the recent (N, 3) `values` in place, of which some have been here before.

        They are sorted by `stream`, then by time; `joined` (N - 1,) is false at each break. Gives
        the spans of the streams newly found unsigned, and (N,) the rows that were unwrapped.
        """
        jumps, unsigned = self._jumps(stream, joined, values), {}
        for own, span, from_zero in jumps:
            if from_zero and own not in unsigned:
                unsigned[own] = self._unsigned[own] = span
                part = values[slice(*np.searchsorted(stream, [own, own + 1]))]
                _fold(part, span)
                self._low[own], self._high[own] = np.nanmin(part), np.nanmax(part)
        for own, span, from_zero in self._jumps(stream, joined, values) if unsigned else jumps:
            if not (from_zero or self._overflow[own]):
                self._overflow[own] = span
        wrapped = np.zeros(len(values), bool)
        for own in np.flatnonzero(self._overflow).tolist():
            start, stop = np.searchsorted(stream, [own, own + 1])
            if stop > start + 1:
                turns = _turns(values[start:stop], joined[start : stop - 1], self._overflow[own])
                values[start:stop] += self._overflow[own] * turns
                wrapped[start:stop] = turns.any(axis=1)
        return unsigned, wrapped

    def _jumps(self, stream: Array, joined: Array, values: Array) -> list[tuple[int, float, bool]]:
        """Each clean jump across all that a stream has read: its span, and whether from zero."""
        steps = np.diff(values, axis=0)
        size = np.abs(steps)
        large = size[1:-1] > _SMALLEST_SPAN
        if not large.any():
            return []
        large &= size[1:-1] > (1 - 2 * _SMOOTH) * (self._high - self._low)[stream[1:-2], None]
        large &= _SMOOTH * size[1:-1] > np.maximum(size[:-2], size[2:])
        found = []
        for row, axis in np.argwhere(large).tolist():
            own, (before, jump, after) = int(stream[row]), steps[row : row + 3, axis].tolist()
            if not (joined[row : row + 3].all() and before and after):
                continue
            span, low, high = abs(jump - (before + after) / 2), self._low[own], self._high[own]
            nearest = float(self._known[np.abs(self._known - span).argmin()])
            known = abs(nearest - span) < 0.002 * span + abs(before - after)
            span = nearest if known else span
            if known and low >= 0 and high <= span:
                found.append((own, span, True))
            elif max(high, -low) < _HALF * span and (known or max(before * jump, after * jump) < 0):
                found.append((own, span, False))
        return found


def _fold(values: Array, span: Array | float) -> None:
    values -= span * (values >= span / 2)


def _turns(values: Array, joined: Array, span: float) -> Array:
    """(N, 3) the spans to add. None is added after a break, or once a reading crosses zero."""
    before = np.nan_to_num(np.round(values / span))
    inside = values - span * before
    jumps = -np.nan_to_num(np.round(np.diff(inside, axis=0) / span))
    # A leap to or from near zero is a knock: as an overflow it would be as long, and further out.
    jumps *= np.minimum(np.abs(inside[1:]), np.abs(inside[:-1])) > span / 4
    anew = ~joined[:, None] | ((jumps == 0) & ~(inside[1:] * inside[:-1] > 0))
    total = np.cumsum(np.vstack([before[:1], jumps]), axis=0)
    last = np.maximum.accumulate(np.where(anew, np.arange(1, len(values))[:, None], 0), axis=0)
    total[1:] -= np.take_along_axis(total, last, axis=0) * (last > 0)
    return total - before
