"""The message-by-message half of synchronising: one object for each publisher."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.limits import MAX_RATE
from body_schema_ros.sync.clocks import FollowingClock, LeadingClock, Timeline
from body_schema_ros.sync.joint_filter import JointFilter, Payload
from body_schema_ros.sync.pacing import Pacer
from body_schema_ros.sync.table import Rows

Notify = Callable[[str, "str | None", float], None]  # the fields of an `Event` but its time


@dataclass(frozen=True)
class StreamHealth:
    """How one publisher's messages have been arriving."""

    name: str  # an IMU's topic, or "joint states"
    is_imu: bool
    messages: int
    malformed: int
    rate: float  # Hz, lately
    silent_for: float  # s of receive time
    gaps: int
    longest_gap: float  # s
    clock: str  # "stamps", "offset" or "received"
    clock_offset: float  # s added to the stamps
    findings: tuple[str, ...]  # keys of `findings.FINDINGS`


class Source:
    """A publisher's clock and rhythm."""

    imu: str | None = None

    def __init__(self, timeline: Timeline, mode: str, notify: Notify, leads: bool) -> None:
        self.messages = 0
        self.heard = -math.inf  # the last receive time
        self.progressed = -math.inf  # and that of the first message, or the last that was timed
        self.findings: dict[str, None] = {}
        self.pacer = Pacer(self._store, self.report, self._distance)
        self.clock = (LeadingClock if leads else FollowingClock)(
            timeline, mode, self._timed, self.report
        )
        self._mark = (-math.inf, -MAX_RATE)  # when a count of messages began, and at which
        self._timeline = timeline
        self._epoch = timeline.epoch
        self._notify = notify

    def hear(self, received: float) -> bool:
        """Count a message; false if it is past the limit on the rate."""
        self.messages += 1
        self.heard = received
        if self.messages - self._mark[1] <= MAX_RATE:
            return True
        if abs(received - self._mark[0]) < 1:
            self.report("too_fast")
            return False
        if self.messages == 1:
            self.progressed = received
        self._mark = (received, self.messages)
        return True

    def _is_steady(self, stamp: Array, values: Array) -> bool:
        return (
            self.clock.is_steady()
            and self.pacer.interval > 1 / MAX_RATE
            and self.pacer.is_steady(stamp + self._timeline.shift, values)
        )

    def _skip(self, stamp: Array, received: Array, values: Array, payload: Any) -> Array:
        """Move on past messages that pass in bulk; gives the fresh ones' time, reach, values."""
        time = stamp + self._timeline.shift
        fresh = self.pacer.fresh(time, values)
        self.messages += len(stamp)
        self.heard = self.progressed = float(received[-1])
        self._mark = (self.heard, self.messages)
        self.clock.skip_to(float(stamp[-1]), self.heard, payload)
        reach = self.pacer.skip_to(float(time[-1]), payload)
        return np.column_stack([time, np.full(len(time), reach), values])[fresh]

    def report(self, kind: str, size: float = 0.0) -> None:
        """Note a finding."""
        self.findings[kind] = None
        self._notify(kind, self.imu, size)

    def health(self, name: str, now: float, malformed: int) -> StreamHealth:
        """The state at receive time `now`."""
        unstamped = self.clock.by_arrival or "stuck_stamps" in self.findings
        return StreamHealth(
            name=name,
            is_imu=self.imu is not None,
            messages=self.messages,
            malformed=malformed,
            rate=1 / self.pacer.interval if self.pacer.interval else 0.0,
            silent_for=max(now - self.heard, 0.0) if self.messages else math.inf,
            gaps=self.pacer.gaps,
            longest_gap=self.pacer.longest_gap,
            clock="received" if unstamped else "offset" if self.clock.offset else "stamps",
            clock_offset=self.clock.offset,
            findings=tuple(self.findings),
        )

    def _timed(self, time: float, payload: Any) -> None:
        if self._epoch != self._timeline.epoch:
            self._epoch = self._timeline.epoch
            self.pacer.restart()
        self.progressed = self.heard
        self.pacer.add(time, payload)

    def _store(self, time: float, reach: float, payload: Any) -> None:
        raise NotImplementedError

    @staticmethod
    def _distance(first: Any, second: Any) -> float:
        return math.dist(first[:3], second[:3])


class ImuSource(Source):
    """Adds rows of column, time, reach, gyro and accel to those that all IMUs share."""

    def __init__(
        self,
        name: str,
        column: int,
        rows: Rows,
        timeline: Timeline,
        mode: str,
        notify: Notify,
    ) -> None:
        super().__init__(timeline, mode, notify, leads=False)
        self.imu = name
        self._column = float(column)
        self._rows = rows

    def add_steady(self, stamp: Array, received: Array, values: Array, lag: Array) -> bool:
        """Take (N, 6) readings at once, unless they need looking at one by one."""
        assert isinstance(self.clock, FollowingClock)
        lags = (float(np.median(part)) for part in (lag, lag[-1 - len(lag) // 8 :]))
        if not (self._is_steady(stamp, values) and all(map(self.clock.agrees, lags))):
            return False
        rows = self._skip(stamp, received, values, tuple(values[-1].tolist()))
        self._rows.add(np.column_stack([np.full(len(rows), self._column), rows]))
        return True

    def _store(self, time: float, reach: float, payload: Any) -> None:
        self._rows.flat += (self._column, time, reach, *payload)


class JointSource(Source):
    """The joints that come in one message, in whatever order."""

    def __init__(self, timeline: Timeline, mode: str, notify: Notify, leads: bool) -> None:
        super().__init__(timeline, mode, notify, leads)
        self.columns: list[int] = []  # of its joints, among all
        self.steps: list[float] = []  # the common times at which the positions stepped
        self.filter = JointFilter(self.clock.read, self.report)
        self._leads = leads
        self._rows = Rows(2)
        self._done: list[Array] = []

    def extend(self, columns: Sequence[int]) -> None:
        """Take on more joints."""
        self._done = [self.take()]
        self.columns += columns
        self._rows = Rows(2 + 2 * len(self.columns))

    def take(self) -> Array:
        """(N, 5) new rows of column, time, reach, position and velocity."""
        count, wide = len(self.columns), self._rows.take()
        rows = np.empty((count, len(wide), 5))
        rows[..., 0] = np.array(self.columns)[:, None]
        rows[..., 1:3] = wide[:, :2]
        rows[..., 3] = wide[:, 2 : 2 + count].T
        rows[..., 4] = wide[:, 2 + count :].T
        done, self._done = self._done, []
        return np.concatenate([*done, rows.reshape(-1, 5)])

    def add_steady(self, stamp: Array, received: Array, values: Array) -> bool:
        """Take (N, 2 J) positions and velocities at once, unless they need a closer look."""
        position, velocity = np.split(values, 2, axis=1)
        last = float(stamp[-1]), float(received[-1])
        if not (self._is_steady(stamp, values) and self.filter.skip(*last, position)):
            return False
        payload = (tuple(position[-1].tolist()), tuple(velocity[-1].tolist()), False)
        self._rows.add(self._skip(stamp, received, values, payload))
        return True

    def _timed(self, time: float, payload: Any) -> None:
        if not self._leads and self._timeline.at(self.heard) is None:
            self._timeline.advance(time, self.heard)  # the leading publisher has stopped
        super()._timed(time, payload)

    @staticmethod
    def _distance(first: Payload, second: Payload) -> float:
        return math.dist(first[0], second[0]) if len(first[0]) == len(second[0]) else math.nan

    def _store(self, time: float, reach: float, payload: Payload) -> None:
        position, velocity, stepped = payload
        if stepped:
            self.steps.append(time)
            self.report("position_step")
        missing = (math.nan,) * (len(self.columns) - len(position))
        self._rows.flat += (time, reach, *position, *missing, *velocity, *missing)
