"""Knocks: when they came, where they were strongest, and how hard. A knock alone is no damage."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.jolts import BEFORE, jolts
from body_schema_ros.core.limits import MAX_VALUE
from body_schema_ros.core.recording import STANDARD_GRAVITY, Recording
from body_schema_ros.schema.schema import Schema

_SOFTEST = 2.2 * STANDARD_GRAVITY  # what is sampled of a brief knock of 3 g
_OVER_ORDINARY = 2.0
_FOOTFALL = 2 * STANDARD_GRAVITY  # for a floating body whose schema does not give its jolts
_LASTS = 0.04  # s from a knock's first sample, within which its peak is sought
_RINGS = 0.5  # s in which another jolt is the same knock
_FELT = 0.25  # of the peak
_ONE_AXIS = 0.999  # cosine


@dataclass(frozen=True)
class Impact:
    """A knock. `verdict` follows in a few seconds: by joint, `sound`, `damaged` or `unwatched`."""

    time: float  # s on the joint states' clock
    imu: str  # where it was strongest
    peak: float  # m/s², or the most that the sensor can read
    verdict: dict[str, str] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """The impact as JSON values."""
        return asdict(self)


class Knocks:
    """Finds the same impacts in any chunking of the schema's IMUs."""

    def __init__(self, schema: Schema) -> None:
        self._names = [name for name, imu in schema.imus.items() if imu.on_robot]
        self._factors = [schema.units.accel.get(name, 1.0) for name in self._names]
        usual = _FOOTFALL * (schema.base == "floating") if schema.jolt is None else schema.jolt
        self._least = max(_SOFTEST, _OVER_ORDINARY * usual)
        self._time, self._accel = np.zeros(0), np.zeros((0, len(self._names), 3))
        self._spikes: list[tuple[float, int, float]] = []  # that the synchroniser took out
        self._last = -np.inf

    def update(self, chunk: Recording) -> list[Impact]:
        """The impacts that are complete with the next chunk, which is in SI units."""
        for event in chunk.events:
            if event.kind == "jolt" and event.imu in self._names:
                imu = self._names.index(event.imu)
                self._spikes.append((event.time, imu, event.size * abs(self._factors[imu])))
        column = {name: at for at, name in enumerate(chunk.imu_names)}
        padded = np.pad(chunk.accel, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
        padded[~(np.abs(padded) < MAX_VALUE)] = np.nan
        time = np.append(self._time, chunk.time)
        accel = np.concatenate([self._accel, padded[:, [column.get(n, -1) for n in self._names]]])
        width = max(round(_LASTS / chunk.period), 2) + 1
        self._time, self._accel = time[1 - width - BEFORE :], accel[1 - width - BEFORE :]
        if len(time) < width + BEFORE:
            return []
        found = self._knocks(time, accel, width, chunk.period)
        self._spikes = [spike for spike in self._spikes if spike[0] >= self._time[0]]
        return found

    def _knocks(self, time: Array, accel: Array, width: int, period: float) -> list[Impact]:
        swing = np.nan_to_num(np.fmax.reduce(accel, axis=0) - np.fmin.reduce(accel, axis=0))
        if not self._spikes and np.linalg.norm(swing, axis=1).max(initial=0.0) < self._least:
            return []
        steady = np.abs(time[BEFORE:] - time[:-BEFORE]) < (BEFORE + 0.5) * period
        leaps, time = jolts(accel) * steady[:, None, None], time[BEFORE:]
        sizes, found = np.linalg.norm(leaps, axis=2), []
        for when, imu, size in self._spikes:
            sizes[np.abs(time - when) < period / 2, imu] = size
        for row in np.flatnonzero((sizes[: len(time) - width + 1] > self._least).any(axis=1)):
            near = slice(row, row + width)
            at, imu = np.unravel_index(sizes[near].argmax(), sizes[near].shape)
            if abs(time[row] - self._last) > _RINGS and _is_real(sizes[near], leaps[near, imu]):
                self._last, peak = float(time[row]), round(float(sizes[near].max()), 1)
                found.append(Impact(float(time[row + at]), self._names[imu], peak))
        return found


def _is_real(sizes: Array, leaps: Array) -> bool:
    """Whether it is no fault of a bus, which spoils one value of one IMU, or seldom two.

    `sizes` (W, S) are of every IMU, and `leaps` (W, 3) of the one that felt most.
    """
    least, lengths = _FELT * sizes.max(), np.linalg.norm(leaps, axis=1)
    felt = leaps[lengths > least] / lengths[lengths > least, None]
    if (sizes > least).any(axis=0).sum() > 2 or len(felt) > 2:
        return True
    return len(felt) == 2 and bool(np.abs(felt).max() < _ONE_AXIS and abs(felt[0] @ felt[1]) > 0.5)
