"""Joint states and IMU readings in, at any rates and on any clocks; chunks on one clock out."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.limits import MAX_STAMP, check_imu_count
from body_schema_ros.core.recording import Event, RawRecording
from body_schema_ros.errors import InputError
from body_schema_ros.settings import Settings
from body_schema_ros.sync.batch import Batch
from body_schema_ros.sync.clocks import Timeline
from body_schema_ros.sync.decode import (
    decode_imu,
    decode_imu_rows,
    decode_joint_rows,
    decode_joints,
)
from body_schema_ros.sync.grid import Grid
from body_schema_ros.sync.joint_router import JointRouter
from body_schema_ros.sync.sources import ImuSource, Source, StreamHealth
from body_schema_ros.sync.table import Rows

SILENCE = 0.35  # s after which the other streams stop waiting for one
_JOINTS = "joint states"
_FIRST_LOOK = 0.5  # s of a batch that go in singly before the rest is tried in bulk again
_EVENT_SPACING = 0.25  # s between events of one kind and stream


class Synchroniser:
    """Shared by the live node and the file readers. It is not thread-safe.

    `received` is when a message arrived, in seconds on any one steady clock; without it the stamps
    are all there is to go by. A malformed message is counted and dropped. Only a stream past the
    limit on IMUs or joints raises `InputError`, and the others go on.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._timeline = Timeline(1 / settings.rate)
        self._joints = JointRouter(settings, self._timeline, self._notify)
        self._imus: dict[str, ImuSource] = {}
        self._imu_rows = Rows(9)
        self._grid = Grid(1 / settings.rate, self._timeline)
        self._malformed: Counter[str | None] = Counter()
        self._events: list[Event] = []
        self._notified: dict[tuple[str, str | None], float] = {}

    def add_joints(
        self,
        stamp: float,
        names: Sequence[str],
        position: Sequence[float],
        velocity: Sequence[float] = (),
        received: float | None = None,
    ) -> None:
        """Take a joint state message."""
        arrival = stamp if received is None else received
        sound = -MAX_STAMP < stamp < MAX_STAMP
        if not (sound and self._joints.add(stamp, arrival, tuple(names), position, velocity)):
            self.count_malformed(None)

    def add_imu(
        self,
        name: str,
        stamp: float,
        gyro: Sequence[float],
        accel: Sequence[float],
        received: float | None = None,
    ) -> None:
        """Take an IMU message, in whatever units it has."""
        source = self._imus.get(name) or self.expect_imu(name)
        if len(gyro) != 3 or len(accel) != 3 or not -MAX_STAMP < stamp < MAX_STAMP:
            self.count_malformed(name)
            return
        if source.hear(stamp if received is None else received):
            source.clock.read(stamp, source.heard, (*gyro, *accel))

    def add_serialised(
        self, imu: str | None, data: bytes, received: float, ros1: bool = False
    ) -> None:
        """Take a serialised message of that IMU, or of the joint states if `imu` is None."""
        try:
            values = decode_joints(data, ros1) if imu is None else decode_imu(data, ros1)
        except InputError:
            self.count_malformed(imu)
            return
        if imu is None:
            self.add_joints(*values, received)  # type: ignore[arg-type, call-arg]
        else:
            self.add_imu(imu, *values, received)  # type: ignore[arg-type, call-arg]

    def add_batch(self, batch: Batch) -> None:
        """The same for many messages. Streams that are well behaved go through as arrays."""
        for _ in range(3):
            if not len(batch) or self._add_steady(batch):
                return
            early = batch.received < batch.received[0] + _FIRST_LOOK
            self._add_singly(batch.take(early))
            batch = batch.take(~early)
        self._add_singly(batch)

    def _add_singly(self, batch: Batch) -> None:
        for imu, data, received in batch:
            self.add_serialised(imu, data, received, batch.ros1)

    def _add_steady(self, batch: Batch) -> bool:
        """False, with nothing taken, unless the joint states are well behaved."""
        parts, timeline = batch.by_stream(), self._timeline
        joints = parts.pop(None, None)
        if joints is None or len(self._joints.sources) != 1 or (rows := joints.rows()) is None:
            return False
        decoded = decode_joint_rows(rows, batch.ros1)
        if decoded is None or list(decoded[1]) != self._joints.names:
            return False
        if not self._joints.sources[0].add_steady(decoded[0], joints.received, decoded[2]):
            return False
        times = np.append(timeline.time, decoded[0] + timeline.shift)
        arrivals = np.append(timeline.received, joints.received)
        for name, part in parts.items():
            assert name is not None
            latest = np.searchsorted(joints.order, part.order)
            self._add_imu_batch(name, part, times[latest], arrivals[latest])
        timeline.time, timeline.received = float(times[-1]), float(arrivals[-1])
        return True

    def _add_imu_batch(self, name: str, batch: Batch, times: Array, arrivals: Array) -> None:
        """`times` and `arrivals` are those of the last joint states before each message."""
        timeline, rows = self._timeline, batch.rows()
        decoded = None if rows is None else decode_imu_rows(rows, batch.ros1)
        if decoded is not None:
            stamp, values = decoded
            lag = times + (batch.received - arrivals) * timeline.speed - timeline.shift - stamp
            if self.expect_imu(name).add_steady(stamp, batch.received, values, lag):
                return
        for (_, data, received), *then in zip(
            batch, times.tolist(), arrivals.tolist(), strict=True
        ):
            timeline.time, timeline.received = then
            self.add_serialised(name, data, received, batch.ros1)

    def expect_imu(self, name: str) -> ImuSource:
        """Give an IMU its column before its first message."""
        if name not in self._imus:
            check_imu_count(len(self._imus) + 1)
            mode = self._settings.clock
            self._imus[name] = ImuSource(
                name, len(self._imus), self._imu_rows, self._timeline, mode, self._notify
            )
        return self._imus[name]

    def count_malformed(self, imu: str | None) -> None:
        """Note a message of that IMU, or of the joint states, that could not be read."""
        self._malformed[imu] += 1
        if imu is None:
            self._notify("malformed", None)
        else:
            self.expect_imu(imu).report("malformed")

    def pop(self, final: bool = False) -> RawRecording | None:
        """The samples that have become complete, in raw units; None if there are none.

        Columns keep their order, and new streams are appended. `final` waits for nothing more.
        """
        sources: list[Source] = [*self._joints.sources, *self._imus.values()]
        if not self._joints.sources:
            return None
        heard = max(source.heard for source in sources)
        lead = max(source.pacer.newest for source in sources)
        silent = set()
        for source in sources:
            if final:
                source.clock.flush()
            silence = min(heard - source.progressed, lead - source.pacer.newest)
            if silence > 3 * SILENCE and source.pacer.interval and not source.clock.waiting:
                source.report("dropout")
            if final or silence > SILENCE * (2 if source.clock.waiting else 1):
                source.pacer.flush()
                silent.add(source)
        chunk = self._grid.advance(self._joints, list(self._imus.values()), self._imu_rows, silent)
        if chunk is None:
            return None
        events, self._events = (*self._events, *chunk.pop("events")), []
        return RawRecording(**chunk, events=events)

    def health(self, now: float | None = None) -> list[StreamHealth]:
        """Every publisher's state at receive time `now`, by default that of the last message."""
        sources: list[Source] = [*self._joints.sources, *self._imus.values()]
        if now is None:
            now = max((source.heard for source in sources), default=0.0)
        health = []
        for index, joints in enumerate(self._joints.sources):
            name = f"{_JOINTS} ({self._joints.names[joints.columns[0]]})" if index else _JOINTS
            health.append(joints.health(name, now, 0 if index else self._malformed[None]))
        for name, imu in self._imus.items():
            health.append(imu.health(name, now, self._malformed[name]))
        return health

    def _notify(self, kind: str, imu: str | None, size: float = 0.0) -> None:
        now = self._timeline.time
        last = self._notified.get((kind, imu))
        if last is None or now - last >= _EVENT_SPACING:
            self._notified[kind, imu] = now
            time = now - self._timeline.shift if now > -math.inf else 0.0
            self._events.append(Event(time, kind, imu, size))
