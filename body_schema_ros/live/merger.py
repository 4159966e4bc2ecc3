"""Puts together what several shares of the IMUs send."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from body_schema_ros.core.chunks import merge, stretches
from body_schema_ros.core.recording import Event, Recording
from body_schema_ros.networks.dependencies import Dependencies

PATIENCE = 1.0  # s that samples wait for those of a slower share


@dataclass
class _Share:
    heard: float
    newest: float = -np.inf  # the time of its last sample
    outdated: bool = False  # another share's clock has gone back, and this one's not yet
    waiting: deque[tuple[float, Recording]] = field(default_factory=deque)  # with their arrival


class Merger:
    """Chunks of different IMUs in, chunks of all IMUs out. Every `now` is on a steady clock.

    No share holds up the others for longer than `PATIENCE`; what it sends too late is dropped.
    """

    def __init__(self) -> None:
        self._shares: dict[str, _Share] = {}
        self._ready: list[Recording] = []
        self._events: list[Event] = []
        self._done = -np.inf

    def add(self, name: str, chunk: Recording, now: float) -> None:
        """Take a share's next chunk."""
        share = self._shares.setdefault(name, _Share(now))
        share.heard = now
        self._events += chunk.events
        stretch = stretches(chunk)
        for number in np.unique(stretch):
            part = replace(chunk.rows(stretch == number), events=())
            if part.time[0] <= share.newest:
                self._clock_went_back(share)
            share.newest = part.time[-1]
            # One that is in step was never out of date: the other had only sent samples again.
            share.outdated &= bool(abs(share.newest - self._done) > PATIENCE)
            if part.time[-1] > self._done and not share.outdated:
                share.waiting.append((now, part.rows(part.time > self._done)))

    def pop(self, now: float) -> list[Recording]:
        """The chunks that have become complete, in order."""
        shares = self._shares.values()
        live = [
            -np.inf if share.outdated else share.newest
            for share in shares
            if now - share.heard <= PATIENCE
        ]
        overdue = [
            chunk.time[-1]
            for share in shares
            for arrival, chunk in share.waiting
            if now - arrival > PATIENCE
        ]
        self._release(max([min(live, default=-np.inf), *overdue]))
        ready, self._ready = self._ready, []
        return ready

    def _clock_went_back(self, first: _Share) -> None:
        """Start a new timeline, or join the one that another share has started."""
        if not first.outdated:
            self._release(np.inf)
            self._done = -np.inf
            for share in self._shares.values():
                share.outdated = True
        first.outdated = False

    def _release(self, until: float) -> None:
        parts = []
        for share in self._shares.values():
            while share.waiting and share.waiting[0][1].time[0] <= until:
                arrival, chunk = share.waiting.popleft()
                early = chunk.time <= until
                parts.append(chunk.rows(early))
                if not early.all():
                    share.waiting.appendleft((arrival, chunk.rows(~early)))
        if parts:
            whole = parts[0] if len(parts) == 1 else merge(parts)
            self._ready.append(replace(whole, events=tuple(self._events)))
            self._events, self._done = [], whole.time[-1]


def merge_dependencies(shares: Sequence[Dependencies], recording: Recording) -> Dependencies:
    """The shares' scores for the recording's streams. An IMU in no share has a row of NaN."""
    rows = {name: row for row, name in enumerate(recording.imu_names)}
    columns = {name: column for column, name in enumerate(recording.joint_names)}
    scores, explained = np.full((len(rows), len(columns)), np.nan), np.zeros(len(rows))
    for share in shares:
        known = [column for column, name in enumerate(share.joint_names) if name in columns]
        places = [columns[share.joint_names[column]] for column in known]
        for name, own, part in zip(share.imu_names, share.scores, share.explained, strict=True):
            if name in rows and not np.isnan(own).all():
                scores[rows[name]] = 0.0
                scores[rows[name], places], explained[rows[name]] = own[known], part
    steps = min(share.steps for share in shares)
    parts = tuple(part for share in shares for part in share.parts)
    return Dependencies(recording.imu_names, recording.joint_names, scores, explained, steps, parts)
