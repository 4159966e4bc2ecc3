"""Opens rosbag2 and ROS 1 bags, and feeds their messages to a synchroniser."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, nullcontext, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from body_schema_ros import progress
from body_schema_ros.core.findings import name_some
from body_schema_ros.core.limits import MAX_BAG_BYTES, check_size
from body_schema_ros.core.selection import (
    check_disjoint,
    choose_imu_topics,
    choose_joint_topics,
    is_own_output,
)
from body_schema_ros.errors import InputError
from body_schema_ros.io.bags.cut_mcap import CutMcap
from body_schema_ros.io.bags.mcap import has_ordered_chunks, read_mcap
from body_schema_ros.io.bags.storage import REPAIRS, bag_format, open_bag_file
from body_schema_ros.settings import Settings
from body_schema_ros.sync.batch import ZSTD_MAGIC, Batch, zstd
from body_schema_ros.sync.decode import decode_joints
from body_schema_ros.sync.synchroniser import Synchroniser

_IMU = "sensor_msgs/msg/Imu"
_JOINT_STATE = "sensor_msgs/msg/JointState"
_BATCH = 20_000  # messages between pauses


def bag_files(path: Path) -> list[Path]:
    """The files of the bag at `path`, in the order recorded; none if it is no bag."""
    if path.name == "metadata.yaml":
        path = path.parent
    if not path.is_dir():
        return [path] if bag_format(path) else []
    files = [file for file in path.iterdir() if file.suffix.lower() in REPAIRS and file.is_file()]
    files = [file for file in files if file.suffix != ".zstd" or file.with_suffix("") not in files]
    stems = {re.sub(r"_\d+$", "", file.name.split(".")[0]) for file in files}
    if len(stems) > 1 and not (path / "metadata.yaml").exists():
        listed = name_some(sorted(file.name for file in files))
        raise InputError(f"{path} holds several bags ({listed}). Name one of them.")
    _check_listed(path)
    return sorted(files, key=lambda file: (len(file.name), file.name))


def feed_bag(
    files: list[Path], settings: Settings, synchroniser: Synchroniser, warnings: list[str]
) -> Iterator[None]:
    """Add the bag's messages, pausing now and then so that the caller can take chunks."""
    check_size(files, MAX_BAG_BYTES, "Filter it to the joint state and IMU topics.")
    with ExitStack() as stack:
        first = stack.enter_context(open_bag_file(files[0]))
        connections = topics_of(files, first, warnings)
        streams = _choose_streams(files[0], connections, settings, warnings)
        for name in filter(None, streams.values()):
            synchroniser.expect_imu(name)
        total, done = sum(link.msgcount for link in connections if link.topic in streams), 0
        report = stack.enter_context(progress.task("reading", total))
        joints = [topic for topic in streams if streams[topic] is None]
        names: dict[str, Iterable[str]] = {}
        for file in files:
            with nullcontext(first) if file is files[0] else open_bag_file(file) as reader:
                if len(joints) > 1:
                    names |= _joint_names(reader, joints)
                    check_disjoint(names)
                for batch in _batches(reader, streams):
                    synchroniser.add_batch(batch.unpacked())
                    report(done := done + len(batch))
                    yield


def topics_of(files: list[Path], first: Any, warnings: list[str]) -> list[Any]:
    """The connections of all the files, the `first` of which is open. Each cut file is noted."""
    connections = []
    for file in files:
        with nullcontext(first) if file is files[0] else open_bag_file(file) as reader:
            connections += reader.connections
            if isinstance(reader, CutMcap):
                warnings.append(f"{file.name} is truncated, as after a crash: {reader.extent()}.")
    if isinstance(first, CutMcap) and not any(link.msgcount for link in connections):
        raise InputError(
            f"{files[0]} is truncated before its first whole message. Copy or record it again."
        )
    return connections


def _batches(reader: Any, streams: dict[str, str | None]) -> Iterator[Batch]:
    index = {name: number for number, name in enumerate(dict.fromkeys(streams.values()))}
    connections = [
        connection
        for connection in reader.connections
        if connection.topic in streams and connection.msgtype in (_IMU, _JOINT_STATE)
    ]
    numbers = {connection.id: index[streams[connection.topic]] for connection in connections}
    names, size = tuple(index), max(_BATCH, 150 * len(streams))
    if has_ordered_chunks(reader):
        return read_mcap(reader, numbers, names, size)
    messages = reader.messages(connections) if connections else iter(())
    return (
        Batch.of([(numbers[link.id], *rest) for link, *rest in group], names, _is_ros1(reader))
        for group in iter(lambda: list(islice(messages, size)), [])
    )


def _choose_streams(
    path: Path, connections: list[Any], settings: Settings, warnings: list[str]
) -> dict[str, str | None]:
    """Each topic to read, with its IMU's name, or None for the joint states."""
    found = {}
    for kind, label in ((_JOINT_STATE, "joint state"), (_IMU, "IMU")):
        found[kind] = sorted({c.topic for c in connections if c.msgtype == kind and c.msgcount})
        found[kind] = [topic for topic in found[kind] if not is_own_output(topic)]
        if not found[kind]:
            others = name_some(sorted({c.topic for c in connections if c.msgcount})) or "none"
            raise InputError(
                f"{path} has no {label} topic ({kind}) with messages; its topics are: {others}. "
                "Record the joint states and every IMU together."
            )
    joints = choose_joint_topics(found[_JOINT_STATE], settings)
    if not settings.joint_topic and found[_JOINT_STATE] != ["/joint_states"]:
        taken = f"{name_some(joints)} {'are' if len(joints) > 1 else 'is'} taken"
        warnings.append(f"{taken} as the joint states; joint_topic chooses another.")
    return dict.fromkeys(joints) | {name: name for name in choose_imu_topics(found[_IMU], settings)}


def _joint_names(reader: Any, topics: list[str]) -> dict[str, Iterable[str]]:
    """The joints in each topic's first message in a file."""
    names: dict[str, Iterable[str]] = {}
    links = [link for link in reader.connections if link.topic in topics and link.msgcount]
    for link, _, data in reader.messages(links) if links else ():
        with suppress(InputError):
            data = zstd.decompress(data) if bytes(data[:4]) == ZSTD_MAGIC else bytes(data)
            names.setdefault(link.topic, decode_joints(data, _is_ros1(reader))[1])
        if len(names) == len({link.topic for link in links}):
            break
    return names


def _is_ros1(reader: Any) -> bool:
    return "rosbag1" in type(reader).__module__


def _check_listed(folder: Path) -> None:
    """Refuse a folder that lacks a file which its metadata lists."""
    metadata = folder / "metadata.yaml"
    text = metadata.read_text(errors="replace") if metadata.is_file() else ""
    section = re.search(r"relative_file_paths:\s*\n((?:\s*- .*\n)+)", text)
    listed = re.findall(r"- ['\"]?(.*?)['\"]?\s*\n", section[1]) if section else []
    missing = [name for name in listed if not (folder / Path(name).name).exists()]
    if missing:
        raise InputError(
            f"{folder} is truncated: it lacks {name_some(missing)}. Copy the whole bag again, "
            "or name one of its files to read only that."
        )
