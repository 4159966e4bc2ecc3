"""Opens rosbag2 and ROS 1 bags, and feeds their messages to a synchroniser."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import ExitStack, nullcontext
from itertools import islice
from pathlib import Path
from typing import Any

from body_schema_ros import progress
from body_schema_ros.core.findings import name_some
from body_schema_ros.core.limits import MAX_BAG_BYTES, check_size
from body_schema_ros.core.selection import choose_imu_topics, choose_joint_topic, is_own_output
from body_schema_ros.errors import InputError
from body_schema_ros.io.bags.cut_mcap import CutMcap
from body_schema_ros.io.bags.mcap import has_ordered_chunks, read_mcap
from body_schema_ros.io.bags.storage import REPAIRS, bag_format, open_bag_file
from body_schema_ros.settings import Settings
from body_schema_ros.sync.batch import Batch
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
        for file in files:
            with nullcontext(first) if file is files[0] else open_bag_file(file) as reader:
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
    index = {topic: number for number, topic in enumerate(streams)}
    connections = [
        connection
        for connection in reader.connections
        if connection.topic in streams and connection.msgtype in (_IMU, _JOINT_STATE)
    ]
    numbers = {connection.id: index[connection.topic] for connection in connections}
    names, size = tuple(streams.values()), max(_BATCH, 150 * len(streams))
    if has_ordered_chunks(reader):
        return read_mcap(reader, numbers, names, size)
    ros1 = "rosbag1" in type(reader).__module__
    messages = reader.messages(connections) if connections else iter(())
    return (
        Batch.of([(numbers[link.id], *rest) for link, *rest in group], names, ros1)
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
    joints = choose_joint_topic(found[_JOINT_STATE], settings)
    if not settings.joint_topic and (joints != "/joint_states" or len(found[_JOINT_STATE]) > 1):
        warnings.append(f"{joints} is taken as the joint states; joint_topic chooses another.")
    return {joints: None, **{topic: topic for topic in choose_imu_topics(found[_IMU], settings)}}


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
