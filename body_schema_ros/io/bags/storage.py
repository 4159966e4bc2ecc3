"""Opens one file of a bag. No type definitions are read, so none can be in the way."""

from __future__ import annotations

import shutil
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from body_schema_ros.errors import InputError
from body_schema_ros.sync.batch import ZSTD_MAGIC, zstd

_MAGIC = {b"\x89MCAP": ".mcap", b"SQLite format 3": ".db3", b"#ROSBAG": ".bag", ZSTD_MAGIC: ".zstd"}
REPAIRS = {
    ".mcap": "`mcap recover`",
    ".db3": "sqlite3's `.recover`",
    ".bag": "`rosbag reindex`",
    ".zstd": "`zstd -d`",
}


def bag_format(path: Path) -> str | None:
    """The usual suffix of a bag file's format, by its first bytes or else by its name."""
    with path.open("rb") as file:
        head = file.read(16)
    by_name = path.suffix.lower() if path.suffix.lower() in REPAIRS else None
    return next((suffix for magic, suffix in _MAGIC.items() if head.startswith(magic)), by_name)


@contextmanager
def open_bag_file(path: Path) -> Iterator[Any]:
    """A reader with the `connections` and `messages` of rosbags. What it raises means damage."""
    suffix = bag_format(path) or ".mcap"
    try:
        with ExitStack() as stack:
            plain = path
            if suffix == ".zstd":
                plain = Path(stack.enter_context(TemporaryDirectory()), "bag")
                with zstd.open(path, "rb") as packed, plain.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
            reader = _reader(plain, bag_format(plain) or ".mcap")
            reader.open()
            stack.callback(reader.close)
            yield reader
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:
        raise InputError(
            f"{path} is truncated or damaged ({str(error).rstrip('.') or type(error).__name__}). "
            f"Copy or record it again, or try {REPAIRS[suffix]}."
        ) from error


def _reader(path: Path, suffix: str) -> Any:
    if suffix == ".db3":
        return _SqliteReader(path)
    if suffix == ".bag":
        from rosbags.rosbag1 import Reader

        return Reader(path)
    from rosbags.rosbag2 import Reader as Rosbag2

    reader: Any = Rosbag2.STORAGE_PLUGINS[".mcap"](path)
    reader.schemas = _BlankDefinitions()
    return reader


class _BlankDefinitions(dict[int, Any]):
    """rosbags raises on the encodings `unknown` and ``, which rosbag2 writes for some types."""

    def __setitem__(self, key: int, schema: Any) -> None:
        super().__setitem__(key, schema._replace(encoding="ros2msg", data=""))


class _Topic(NamedTuple):
    id: int
    topic: str
    msgtype: str
    msgcount: int


class _SqliteReader:
    """The two tables that every version of the format has. rosbags also reads the definitions."""

    def __init__(self, path: Path) -> None:
        self._uri = f"{path.absolute().as_uri()}?immutable=1"

    def open(self) -> None:
        """Read the list of topics."""
        self._database = sqlite3.connect(self._uri, uri=True)
        try:
            counts = dict(self._ask("SELECT topic_id, count(*) FROM messages GROUP BY topic_id"))
            topics = self._ask("SELECT id, name, type FROM topics").fetchall()
        except sqlite3.Error:
            self.close()
            raise
        self.connections = [_Topic(*row, counts.get(row[0], 0)) for row in topics]  # type: ignore[call-arg]

    def close(self) -> None:
        """Let go of the file."""
        self._database.close()

    def messages(self, connections: Collection[_Topic]) -> Iterator[tuple[_Topic, int, bytes]]:
        """Each message's topic, receive time in ns and bytes, in order of time."""
        wanted = {topic.id: topic for topic in connections}
        rows = self._ask(
            "SELECT topic_id, timestamp, data FROM messages "
            f"WHERE topic_id IN ({','.join(f'{key:d}' for key in wanted)}) ORDER BY timestamp"
        )
        return ((wanted[key], time, data) for key, time, data in rows)

    def _ask(self, query: str) -> sqlite3.Cursor:
        return self._database.execute(query)
