"""Opens rosbag2 and ROS 1 bags, and feeds their messages to a synchroniser."""

from __future__ import annotations

import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from body_schema_ros.core.findings import name_some
from body_schema_ros.core.limits import MAX_BAG_BYTES
from body_schema_ros.core.selection import choose_imu_topics, choose_joint_topic, is_own_output
from body_schema_ros.errors import InputError
from body_schema_ros.io.bags.mcap import has_ordered_chunks, read_mcap
from body_schema_ros.settings import Settings
from body_schema_ros.sync.batch import ZSTD_MAGIC, Batch, zstd
from body_schema_ros.sync.synchroniser import Synchroniser

_IMU = "sensor_msgs/msg/Imu"
_JOINT_STATE = "sensor_msgs/msg/JointState"
_MAGIC = {b"\x89MCAP": ".mcap", b"SQLite format 3": ".db3", b"#ROSBAG": ".bag", ZSTD_MAGIC: ".zstd"}
_REPAIRS = {
    ".mcap": "`mcap recover`",
    ".db3": "sqlite3's `.recover`",
    ".bag": "`rosbag reindex`",
    ".zstd": "`zstd -d`",
}
_BATCH = 20_000  # messages between pauses


def bag_format(path: Path) -> str | None:
    """The usual suffix of a bag file's format, by its first bytes or else by its name."""
    with path.open("rb") as file:
        head = file.read(16)
    by_name = path.suffix.lower() if path.suffix.lower() in _REPAIRS else None
    return next((suffix for magic, suffix in _MAGIC.items() if head.startswith(magic)), by_name)


def bag_files(path: Path) -> list[Path]:
    """The files of the bag at `path`, in the order recorded; none if it is no bag."""
    if path.name == "metadata.yaml":
        path = path.parent
    if not path.is_dir():
        return [path] if bag_format(path) else []
    files = [file for file in path.iterdir() if file.suffix.lower() in _REPAIRS and file.is_file()]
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
    size = sum(file.stat().st_size for file in files)
    if size > MAX_BAG_BYTES:
        raise InputError(
            f"{files[0]} is {size / 2**30:.0f} GiB, over the limit of {MAX_BAG_BYTES // 2**30} GiB."
            " Filter it to the joint state and IMU topics."
        )
    with ExitStack() as stack:
        first = stack.enter_context(_open(files[0]))
        connections = list(first.connections)
        for file in files[1:]:
            with _open(file) as reader:
                connections += reader.connections
        streams = _choose_streams(files[0], connections, settings, warnings)
        for name in filter(None, streams.values()):
            synchroniser.expect_imu(name)
        yield from _feed_file(first, streams, synchroniser)
    for file in files[1:]:
        with _open(file) as reader:
            yield from _feed_file(reader, streams, synchroniser)


def _feed_file(
    reader: Any, streams: dict[str, str | None], synchroniser: Synchroniser
) -> Iterator[None]:
    index = {topic: number for number, topic in enumerate(streams)}
    connections = [
        connection
        for connection in reader.connections
        if connection.topic in streams and connection.msgtype in (_IMU, _JOINT_STATE)
    ]
    numbers = {connection.id: index[connection.topic] for connection in connections}
    names, size = tuple(streams.values()), max(_BATCH, 150 * len(streams))
    ros1 = "rosbag1" in type(reader).__module__
    batches: Iterator[Batch]
    if has_ordered_chunks(reader):
        batches = read_mcap(reader, numbers, names, size)
    else:
        messages = reader.messages(connections) if connections else iter(())
        batches = (
            Batch.of([(numbers[link.id], *rest) for link, *rest in group], names, ros1)
            for group in iter(lambda: list(islice(messages, size)), [])
        )
    for batch in batches:
        synchroniser.add_batch(batch.unpacked())
        yield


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


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    """The reader of one file. Whatever the storage libraries raise on it means damage."""
    suffix = bag_format(path) or ".mcap"
    try:
        with ExitStack() as stack:
            plain = path
            if suffix == ".zstd":
                plain = Path(stack.enter_context(TemporaryDirectory()), "bag")
                with zstd.open(path, "rb") as packed, plain.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
            elif suffix == ".db3" and re.search(
                "[?#%]", str(path)
            ):  # SQLite would read it as a URI
                plain = Path(stack.enter_context(TemporaryDirectory()), "bag")
                plain.symlink_to(path.absolute())
            reader = _reader(plain, bag_format(plain) or ".mcap")
            reader.open()
            stack.callback(reader.close)
            yield reader
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:
        raise InputError(
            f"{path} is truncated or damaged ({str(error).rstrip('.') or type(error).__name__}). "
            f"Copy or record it again, or try {_REPAIRS[suffix]}."
        ) from error


def _reader(path: Path, suffix: str) -> Any:
    if suffix == ".bag":
        from rosbags.rosbag1 import Reader

        return Reader(path)
    from rosbags.rosbag2 import Reader as Rosbag2

    return Rosbag2.STORAGE_PLUGINS[".db3" if suffix == ".db3" else ".mcap"](path)
