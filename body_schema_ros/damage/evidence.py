"""The seconds around each incident, kept as a recording that `monitor` reads."""

from __future__ import annotations

import contextlib
from collections import deque
from collections.abc import Collection
from pathlib import Path

import numpy as np

from body_schema_ros.core.chunks import concatenate
from body_schema_ros.core.recording import Recording
from body_schema_ros.errors import InputError
from body_schema_ros.files import write_atomically
from body_schema_ros.io.csv.writer import to_csv

FOLDER = "evidence"
_BEFORE, _AFTER = 20.0, 8.0  # s around the first alert; a replay needs motion to find the offsets
_MOST_VALUES = 2_000_000  # in one file, of some 20 MB: a large robot keeps fewer seconds
_MOST_FILES, _MOST_HELD = 20, 4


class Evidence:
    """Holds the last half minute of raw chunks, and writes into `FOLDER` under a folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._chunks: deque[Recording] = deque()
        self._open: dict[str, float] = {}  # incidents that wait for their last seconds, by id
        self.recordings: dict[str, Recording] = {}  # of the last few, by id
        self._written: set[str] = set()

    def add(self, chunk: Recording) -> None:
        """Take the next chunk, in the drivers' units."""
        if not len(chunk):
            return
        self._chunks.append(chunk)
        for incident, time in list(self._open.items()):
            if not 0 <= chunk.time[-1] - time < _AFTER:
                self._write(incident, self._open.pop(incident))
        width = 2 * len(chunk.joint_names) + 6 * len(chunk.imu_names)
        most = min((_BEFORE + _AFTER) / chunk.period, _MOST_VALUES / max(width, 1))
        while sum(map(len, self._chunks)) - len(self._chunks[0]) - len(chunk) > most:
            self._chunks.popleft()

    def keep(self, incident: str, time: float, standing: Collection[str]) -> str | None:
        """The file of an incident that was raised at this time; None if it cannot be written.

        It is written at once, and again when its last seconds have come. The oldest files make
        room, but for those of the `standing` incidents.
        """
        if incident not in self._written and self._chunks and self._write(incident, time):
            self._open[incident] = time
            self._written.add(incident)
            with contextlib.suppress(OSError):
                files = (self._folder / FOLDER).glob("incident_*.csv")
                for path in sorted(files, key=lambda path: path.stat().st_mtime)[:-_MOST_FILES]:
                    if path.stem not in standing:
                        path.unlink()
        return f"{FOLDER}/{incident}.csv" if incident in self._written else None

    def close(self) -> None:
        """Write what has come of the incidents that still wait."""
        while self._open:
            self._write(*self._open.popitem())

    def _write(self, incident: str, time: float) -> bool:
        whole = concatenate(self._chunks)
        near = np.flatnonzero((time - _BEFORE <= whole.time) & (whole.time <= time + _AFTER))
        self.recordings = dict([*self.recordings.items()][-_MOST_HELD:]) | {
            incident: whole.rows(near)
        }
        try:
            path = self._folder / FOLDER / f"{incident}.csv"
            write_atomically(path, to_csv(self.recordings[incident]))
        except InputError:  # the alert itself matters more
            return False
        return True
