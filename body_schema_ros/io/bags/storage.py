"""Opens one file of a bag. No type definitions are read, so none can be in the way."""

from __future__ import annotations

import errno
import shutil
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import Any

from body_schema_ros.errors import InputError
from body_schema_ros.io.bags.cut_mcap import CutMcap, Topic, is_cut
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
            elif logs := _unmerged_logs(path):
                # SQLite merges them as it opens the file, and the user's bag must not change.
                folder = Path(stack.enter_context(TemporaryDirectory()))
                for file in (path.resolve(), *logs):
                    shutil.copyfile(file, folder / file.name)
                plain = folder / path.resolve().name
            reader = _reader(plain, bag_format(plain) or ".mcap")
            reader.open()
            stack.callback(reader.close)
            yield reader
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise InputError(
                f"{gettempdir()} has no room for a working copy of {path}. Free some space, or "
                "set TMPDIR to another folder."
            ) from error
        raise InputError(
            f"{path} is truncated or damaged ({str(error).rstrip('.') or type(error).__name__}). "
            f"Copy or record it again, or try {REPAIRS[suffix]}."
        ) from error


def _unmerged_logs(path: Path) -> list[Path]:
    """What a killed SQLite recorder leaves: its newest messages, or how to undo a half write."""
    logs = (Path(f"{path.resolve()}{ending}") for ending in ("-wal", "-journal"))
    return [log for log in logs if log.is_file() and log.stat().st_size]


def _reader(path: Path, suffix: str) -> Any:
    if suffix == ".db3":
        return _SqliteReader(path)
    if suffix == ".bag":
        from rosbags.rosbag1 import Reader

        return Reader(path)
    if is_cut(path):
        return CutMcap(path)
    from rosbags.rosbag2 import Reader as Rosbag2

    reader: Any = Rosbag2.STORAGE_PLUGINS[".mcap"](path)
    reader.schemas = _BlankDefinitions()
    return reader


class _BlankDefinitions(dict[int, Any]):
    """rosbags raises on the encodings `unknown` and ``, which rosbag2 writes for some types."""

    def __setitem__(self, key: int, schema: Any) -> None:
        super().__setitem__(key, schema._replace(encoding="ros2msg", data=""))


class _SqliteReader:
    """The two tables that every version of the format has. rosbags also reads the definitions."""

    def __init__(self, path: Path) -> None:
        self._uri = path.absolute().as_uri() + "?immutable=1" * (not _unmerged_logs(path))

    def open(self) -> None:
        """Read the list of topics."""
        self._database = sqlite3.connect(self._uri, uri=True)
        try:
            counts = dict(self._ask("SELECT topic_id, count(*) FROM messages GROUP BY topic_id"))
            topics = self._ask("SELECT id, name, type FROM topics").fetchall()
        except sqlite3.Error:
            self.close()
            raise
        self.connections = [Topic(*row, counts.get(row[0], 0)) for row in topics]  # type: ignore[call-arg]

    def close(self) -> None:
        """Let go of the file."""
        self._database.close()

    def messages(self, connections: Collection[Topic]) -> Iterator[tuple[Topic, int, bytes]]:
        """Each message's topic, receive time in ns and bytes, in order of time."""
        wanted = {topic.id: topic for topic in connections}
        rows = self._ask(
            "SELECT topic_id, timestamp, data FROM messages "
            f"WHERE topic_id IN ({','.join(f'{key:d}' for key in wanted)}) ORDER BY timestamp"
        )
        return ((wanted[key], time, data) for key, time, data in rows)

    def _ask(self, query: str) -> sqlite3.Cursor:
        return self._database.execute(query)
