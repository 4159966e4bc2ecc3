"""The faults of streams that make a sound body seem damaged, each as the edit that undoes it.

Every watcher tries these before it blames the body. Each takes some joints or channels from
others, times a factor. The channels are numbered six an IMU: the gyro's, then the accelerometer's.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.axes import axes_words
from body_schema_ros.core.signals import JOINT_STATES, Signals
from body_schema_ros.core.unit_names import DEGREE
from body_schema_ros.damage.faults import Fault
from body_schema_ros.damage.history import Readings

Moves = Mapping[int, tuple[int, float]]  # for each stream that changes: its source, and the factor


@dataclass(frozen=True)
class StreamEdit:
    """A fault, and where each stream's values are to be found under it."""

    fault: Fault
    joints: Moves = field(default_factory=dict)
    channels: Moves = field(default_factory=dict)

    @property
    def shrinks_a_gyro(self) -> bool:
        """Whether it could fit just by taking a gyro's turning away."""
        return any(to % 6 < 3 and abs(factor) < 1 for to, (_, factor) in self.channels.items())

    def muted(self, imus: Iterable[int]) -> StreamEdit:
        """With these gyros at 0 for its channels. If that fits as well, it has shown nothing."""
        silent = {to: (to, 0.0) for imu in imus for to in range(6 * imu, 6 * imu + 3)}
        return replace(self, channels=silent)

    def on_readings(self, rows: Readings) -> Readings:
        """The rigid tree's rows without the fault."""
        joints = _moved(rows.joints.swapaxes(0, 1), self.joints).swapaxes(0, 1)
        readings, slopes = (
            _moved(own.reshape(-1, own.shape[2]), self.channels).reshape(own.shape)
            for own in (rows.readings, rows.slopes)
        )
        return Readings(joints, readings, slopes)

    def on_signals(self, signals: Signals, first: int = 0) -> Signals:
        """Smoothed samples without the fault, which began at the sample `first`."""
        fields: dict[str, Any] = {
            name: _moved(getattr(signals, name).T, self.joints, first).T for name in JOINT_STATES
        }
        channels = signals.readings.transpose(1, 3, 2, 0)
        moved = _moved(channels.reshape(-1, *channels.shape[2:]), self.channels, first)
        readings = moved.reshape(channels.shape).transpose(3, 0, 2, 1)
        return replace(signals, readings=readings, **fields)


def mapped(imus: Sequence[int], gyro: Array, accel: Array | None = None) -> StreamEdit:
    """Other axes or units of some IMUs. Each (3, 3) map has one entry a row."""
    kind, words, channels = "imu_axes_changed", [], {}
    for first, name, matrix in ((0, "gyro", gyro), (3, "accelerometer", accel)):
        if matrix is None or (matrix == np.eye(3)).all():
            continue
        if np.abs(matrix).max() != 1:
            kind = "unit_changed"
            words.append(f"the {name} reads {1 / matrix[0, 0]:.3g} times as much")
        else:
            words.append(f"the {name} gives {axes_words(matrix.T)} for x y z")
        for (to, source), imu in product(np.argwhere(matrix).tolist(), imus):
            channels[6 * imu + first + to] = 6 * imu + first + source, matrix[to, source]
    alone = imus[0] if len(imus) == 1 else None
    return StreamEdit(
        Fault(kind, None, alone, (), (*imus,), detail=" and ".join(words)), {}, channels
    )


def mixed(imu: int, order: Iterable[int] = range(6)) -> StreamEdit:
    """An IMU whose six values are in this `order`."""
    detail = "values of the gyro and of the accelerometer are in each other's channels"
    channels = {6 * imu + to: (6 * imu + source, 1.0) for to, source in enumerate(order)}
    return StreamEdit(Fault("imu_axes_changed", None, imu, (), (imu,), detail=detail), {}, channels)


def imus_traded(one: int, other: int) -> StreamEdit:
    """Two topics that carry each other's sensor."""
    pair = first, second = min(one, other), max(one, other)
    ways = ((first, second), (second, first))
    channels = {6 * to + at: (6 * source + at, 1.0) for to, source in ways for at in range(6)}
    return StreamEdit(Fault("imus_swapped", None, first, (), pair), {}, channels)


def joint_reversed(joint: int) -> StreamEdit:
    """An encoder that counts the other way."""
    return StreamEdit(Fault("joint_reversed", joint, joints=(joint,)), {joint: (joint, -1.0)})


def joints_traded(first: int, second: int) -> StreamEdit:
    """Two encoders under each other's name."""
    fault = Fault("joints_swapped", first, joints=(first, second))
    return StreamEdit(fault, {first: (second, 1.0), second: (first, 1.0)})


def joints_rescaled(sliding: Sequence[bool]) -> Iterator[StreamEdit]:
    """All hinges in degrees for radians, or the reverse."""
    detail = "degrees for radians, or the reverse"
    fault = Fault("unit_changed", joints=tuple(range(len(sliding))), detail=detail)
    for factor in (DEGREE, 1 / DEGREE):
        yield StreamEdit(fault, {j: (j, factor) for j in fault.joints if not sliding[j]})


def rewirings(suspects: Sequence[int], count: int) -> tuple[list[StreamEdit], list[StreamEdit]]:
    """Each of these joints reversed; and each traded with another of so many."""
    pairs = {(min(a, b), max(a, b)) for a in suspects for b in range(count) if a != b}
    return [*map(joint_reversed, suspects)], [joints_traded(*pair) for pair in sorted(pairs)]


def common_faults(signals: Signals, joints: Sequence[int], imus: Sequence[int]) -> list[StreamEdit]:
    """All that a watcher of gyros alone tries, where these joints and IMUs are suspect."""
    everyone = range(len(signals.imu_names))
    reversals, trades = rewirings(joints, len(signals.joint_names))
    groups = dict.fromkeys([*((imu,) for imu in imus), tuple(everyone)])
    units = [mapped(own, factor * np.eye(3)) for own in groups for factor in (DEGREE, 1 / DEGREE)]
    topics = [imus_traded(imu, other) for imu in imus for other in everyone if other != imu]
    return [*units, *topics, *reversals, *trades, *(mapped([imu], -np.eye(3)) for imu in imus)]


def _moved(streams: Array, moves: Moves, first: int = 0) -> Array:
    """(C, ..., N) streams with these moves, from a sample on."""
    result = streams.copy()
    if moves:
        sources, factors = map(np.array, zip(*moves.values(), strict=True))
        result[[*moves], ..., first:] = (factors * streams[sources, ..., first:].T).T
    return result
