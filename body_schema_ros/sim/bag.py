"""Recordings written as ROS bags."""

from __future__ import annotations

import sqlite3
import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.errors import InputError

if TYPE_CHECKING:
    from body_schema_ros.sim.simulator import Chunk

_JOINTS, _IMU = "sensor_msgs/msg/JointState", "sensor_msgs/msg/Imu"
_MARKS = (1.2345678901e101, 9.8765432109e102)  # show where the values lie in a message
_STAMP = slice(4, 12)  # after the CDR header, or ROS 1's sequence number


def write_bag(
    path: Path | str,
    data: Recording | Iterable[Recording | Chunk],
    storage: str = "mcap",
    compressed: bool | str = False,
    *,
    epoch: int = 0,
    beside: Callable[[], Mapping[str, str]] = dict,
    overwrite: bool = False,
) -> None:
    """Write a whole bag or nothing. A sample that is all NaN gives no message.

    `storage` is `mcap` or `sqlite3` (a rosbag2 folder), or `ros1` (a file). `compressed` may name
    a mode: `file`, `message` or, for MCAP, `storage`; for ROS 1, `lz4` or `bz2`. `epoch` is added
    to all times, in seconds. `beside` is asked at the end for text files to put in the folder.
    """
    path = Path(path).absolute()
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists already. Choose another name, or remove it.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=f".{path.name}.", dir=path.parent) as folder:
            draft = Path(folder, path.name)
            with _writer(draft, storage, compressed) as writer:
                topics = _Topics(writer, storage == "ros1", epoch)
                for chunk in [data] if isinstance(data, Recording) else data:
                    topics.write(chunk)
            for name, text in beside().items():
                (draft / name).write_text(text, encoding="utf-8")
            if overwrite and path.is_dir():
                path.rename(Path(folder, f"{path.name}.old"))
            draft.replace(path)
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"cannot write {path}: {cause}. Choose a writable folder with free space."
        ) from error


def _writer(path: Path, storage: str, compressed: bool | str) -> Any:
    if compressed is True:
        compressed = {"mcap": "storage", "sqlite3": "file", "ros1": "lz4"}[storage]
    if storage == "ros1":
        old = rosbag1.Writer(path)
        if compressed:
            old.set_compression(old.CompressionFormat[compressed.upper()])
        return old
    new = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
    if compressed:
        mode = rosbag2.CompressionMode[compressed.upper()]
        new.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    return new


class _Topics:
    """Serialises one message a topic, and makes the rest by filling in stamps and values."""

    def __init__(self, writer: Any, ros1: bool, epoch: int) -> None:
        self._writer, self._ros1, self._epoch = writer, ros1, epoch
        self._store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
        self._known: dict[str, tuple[Any, bytes]] = {}

    def write(self, chunk: Recording | Chunk) -> None:
        """Write a chunk's messages in the order of their stamps."""
        if isinstance(chunk, Recording):
            recording, joints = chunk, (chunk.time, chunk.position, chunk.velocity)
        else:
            recording = chunk.recording
            joints = (chunk.joint_time, chunk.joint_position, chunk.joint_velocity)
        messages = self._messages("/joint_states", recording.joint_names, *joints)
        for number, topic in enumerate(recording.imu_names):
            readings = recording.gyro[:, number], recording.accel[:, number]
            messages += self._messages(topic, None, recording.time, *readings)
        for stamp, connection, data in sorted(messages, key=lambda message: message[0]):
            self._writer.write(connection, stamp, data)

    def _messages(
        self, topic: str, joints: tuple[str, ...] | None, time: Array, *fields: Array
    ) -> list[tuple[int, Any, bytes]]:
        if joints == ():
            return []
        if topic not in self._known:
            kind = _IMU if joints is None else _JOINTS
            serialise = self._store.serialize_ros1 if self._ros1 else self._store.serialize_cdr
            connection = self._writer.add_connection(topic, kind, typestore=self._store)
            self._known[topic] = connection, bytes(serialise(self._marked(topic, joints), kind))
        connection, template = self._known[topic]
        present = ~np.isnan(np.hstack(fields)).all(axis=1)
        stamps = (np.round(time[present] * 1e6).astype(np.int64) + self._epoch * 10**6) * 1000
        rows = np.tile(np.frombuffer(template, np.uint8), (len(stamps), 1))
        rows[:, _STAMP] = np.stack(np.divmod(stamps, 10**9), axis=1).astype("<u4").view(np.uint8)
        for mark, values in zip(_MARKS, fields, strict=True):
            start = template.index(np.array(mark, "<f8").tobytes())
            packed = np.ascontiguousarray(values[present], "<f8").view(np.uint8)
            rows[:, start : start + packed.shape[1]] = packed
        pairs = zip(stamps.tolist(), rows, strict=True)
        return [(stamp, connection, row.tobytes()) for stamp, row in pairs]

    def _marked(self, topic: str, joints: tuple[str, ...] | None) -> Any:
        types: dict[str, Any] = self._store.types
        frame = topic.strip("/").split("/")[0] if joints is None else ""
        stamp = types["builtin_interfaces/msg/Time"](0, 0)
        header = types["std_msgs/msg/Header"](*[0] * self._ros1, stamp, frame)
        if joints is not None:
            position, velocity = (np.full(len(joints), mark) for mark in _MARKS)
            return types[_JOINTS](header, list(joints), position, velocity, np.zeros(0))
        gyro, accel = (types["geometry_msgs/msg/Vector3"](mark, 0.0, 0.0) for mark in _MARKS)
        level = types["geometry_msgs/msg/Quaternion"](0.0, 0.0, 0.0, 1.0)
        absent, unknown = -np.eye(1, 9)[0], np.zeros(9)
        return types[_IMU](header, level, absent, gyro, unknown, accel, unknown)
