"""Serialised Imu and JointState messages to plain values, without building message objects.

Both types have been the same in every ROS release, so no type definitions are needed.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.limits import MAX_JOINTS
from body_schema_ros.errors import InputError

ImuValues = tuple[float, Sequence[float], Sequence[float]]
JointValues = tuple[float, tuple[str, ...], Sequence[float], Sequence[float]]

_ABSENT = (float("nan"),) * 3
# Skips the orientation, and of each covariance keeps the first entry, where -1 means "absent".
_IMU_BODY = {order: struct.Struct(f"{order}104x4d64x4d64x") for order in "<>"}
_HEADER = {order: struct.Struct(f"{order}4xiII") for order in "<>"}
_COUNT = {order: struct.Struct(f"{order}I") for order in "<>"}
# The encapsulation's byte order, and the alignment of a double: plain CDR, then version 2.
_ENCODINGS = {b"\0\0": (">", 8), b"\0\1": ("<", 8), b"\0\6": (">", 4), b"\0\7": ("<", 4)}
_ROS1 = ("<", 1)
_MALFORMED = (struct.error, KeyError, UnicodeDecodeError)


def decode_imu(data: bytes, ros1: bool = False) -> ImuValues:
    """(stamp in s, gyro, accel). A sensor that the message marks as absent is NaN."""
    try:
        order, alignment = _ROS1 if ros1 else _ENCODINGS[data[:2]]
        seconds, nanoseconds, frame_length = _HEADER[order].unpack_from(data)
        start = 16 + frame_length
        body = _IMU_BODY[order].unpack_from(data, start + (4 - start) % alignment)
    except _MALFORMED as error:
        raise InputError("a message is not a sensor_msgs/Imu. Check its publisher.") from error
    return (
        seconds + nanoseconds * 1e-9,
        _ABSENT if body[3] == -1 else body[:3],
        _ABSENT if body[7] == -1 else body[4:7],
    )


def decode_joints(data: bytes, ros1: bool = False) -> JointValues:
    """(stamp in s, names, positions, velocities). Either list of numbers may be empty."""
    return _decode_joints(data, ros1)[0]


def decode_imu_rows(rows: Array, ros1: bool) -> tuple[Array, Array] | None:
    """(N,) stamps and (N, 6) readings of (N, size) bytes; None unless they share a usual layout."""
    first = rows[0].tobytes()
    order, alignment = _ROS1 if ros1 else _ENCODINGS.get(first[:2], (">", 0))
    start = 16 + int.from_bytes(first[12:16], "little")
    start += (4 - start) % max(alignment, 1)
    if order != "<" or len(first) < start + _IMU_BODY[order].size or not _alike(rows, 16, ros1):
        return None
    gyro, accel = (_floats(rows, start + offset, 4) for offset in (104, 200))
    for values in (gyro, accel):
        values[values[:, 3] == -1] = np.nan
    return _stamps(rows), np.hstack([gyro[:, :3], accel[:, :3]])


def decode_joint_rows(rows: Array, ros1: bool) -> tuple[Array, tuple[str, ...], Array] | None:
    """The same for joint states: stamps, names, and (N, 2 J) positions and velocities."""
    first = rows[0].tobytes()
    try:
        (_, names, position, velocity), starts = _decode_joints(first, ros1)
    except InputError:
        return None
    count, between = len(names), slice(starts[0] + 8 * len(position), starts[1])
    if not (ros1 or _ENCODINGS[first[:2]][0] == "<") or not 0 < count == len(position):
        return None
    if not _alike(rows, starts[0], ros1) or (rows[:, between] != rows[0, between]).any():
        return None
    positions = _floats(rows, starts[0], count)
    given = len(velocity) == count
    rates = _floats(rows, starts[1], count) if given else np.full_like(positions, np.nan)
    return _stamps(rows), names, np.hstack([positions, rates])


def _alike(rows: Array, stop: int, ros1: bool) -> bool:
    """Whether the bytes up to `stop` are the same, but for the stamp and ROS 1's counter."""
    same_encoding = ros1 or (rows[:, :2] == rows[0, :2]).all()
    return bool(same_encoding and (rows[:, 12:stop] == rows[0, 12:stop]).all())


def _floats(rows: Array, start: int, count: int) -> Array:
    return rows[:, start : start + 8 * count].copy().view("<f8")


def _stamps(rows: Array) -> Array:
    words = rows[:, 4:12].copy()
    return words.view("<i4")[:, 0] + words.view("<u4")[:, 1] * 1e-9


def _decode_joints(data: bytes, ros1: bool) -> tuple[JointValues, list[int]]:
    """Also gives the offsets of the two lists of numbers."""
    try:
        order, alignment = _ROS1 if ros1 else _ENCODINGS[data[:2]]
        seconds, nanoseconds, frame_length = _HEADER[order].unpack_from(data)
        word = 1 if ros1 else 4
        offset = 16 + frame_length
        offset += -offset % word + (4 if alignment == 4 else 0)  # version 2 gives the list's size
        names, offset = _names(data, offset, order, word)
        lists, starts = [], []
        for _ in range(2):
            offset += -offset % word
            (count,) = _COUNT[order].unpack_from(data, offset)
            offset += 4 + (-offset % alignment if count else 0)
            lists.append(_doubles(order, count).unpack_from(data, offset))
            starts.append(offset)
            offset += 8 * count
    except _MALFORMED as error:
        raise InputError(
            "a message is not a sensor_msgs/JointState. Check its publisher."
        ) from error
    return (seconds + nanoseconds * 1e-9, names, lists[0], lists[1]), starts


_recent_names: tuple[bytes, int, tuple[str, ...]] = (b"", 0, ())


def _names(data: bytes, start: int, order: str, word: int) -> tuple[tuple[str, ...], int]:
    """The list of names and the offset after it. Most messages repeat the one before."""
    global _recent_names
    encoded, recent_word, recent = _recent_names
    if word == recent_word and data.startswith(encoded, start):
        return recent, start + len(encoded)
    (count,) = _COUNT[order].unpack_from(data, start)
    if count > min(len(data) // 4, 64 * MAX_JOINTS):
        raise struct.error("too many names")
    names, offset = [], start + 4
    for _ in range(count):
        offset += -offset % word
        (length,) = _COUNT[order].unpack_from(data, offset)
        offset += 4 + length
        if offset > len(data):
            raise struct.error("a name runs past the end")
        names.append(data[offset - length : offset].rstrip(b"\0").decode("utf-8"))
    _recent_names = (data[start:offset], word, tuple(names))
    return tuple(names), offset


@lru_cache(maxsize=64)
def _doubles(order: str, count: int) -> struct.Struct:
    return struct.Struct(f"{order}{count}d")
