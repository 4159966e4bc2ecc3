"""All that the topology node does: merge the shares, conclude now and then, and keep watch."""

import math
import time
import uuid
from collections.abc import Callable
from pathlib import Path

from body_schema_ros.core.recording import Recording
from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.baseline.life_cycle import Watch
from body_schema_ros.damage.health_log import Health
from body_schema_ros.errors import InputError
from body_schema_ros.kinematics.part import Part
from body_schema_ros.live import wire
from body_schema_ros.live.description import Description
from body_schema_ros.live.joint_states import without_slips
from body_schema_ros.live.liveness import Liveness
from body_schema_ros.live.merger import Merger
from body_schema_ros.live.schedule import Schedule
from body_schema_ros.live.wear import WearRecord
from body_schema_ros.live.worker import Worker, WorkerError
from body_schema_ros.networks.dependencies import Dependencies
from body_schema_ros.prior.calibrated import CALIBRATED
from body_schema_ros.report.health_page import health_page
from body_schema_ros.results import write_results
from body_schema_ros.schema.calibration_file import CALIBRATION, calibration_files
from body_schema_ros.schema.frames import skeleton_of
from body_schema_ros.schema.json.format import from_json, to_json
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.urdf.writer import to_urdf
from body_schema_ros.settings import Settings
from body_schema_ros.sync.buffer import MotionBuffer

LONGEST_TICK = 0.3  # s; a stall of this process must not look like the silence of another
FAIR_TRIAL = 20.0  # s of motion after which a damaged body is shown, however little is resolved


class Session:
    """Feed it what the shares send and call `tick`; read `schema`, `watch` and `epoch`."""

    def __init__(self, settings: Settings, folder: Path, clock: Callable[[], float]) -> None:
        """`clock` dates the alerts that are raised before any joint state has come."""
        self._settings, self._folder, self._clock = settings, folder, clock
        self._refusal = ""
        try:
            self.watch = Watch(folder, settings)
        except InputError as error:
            self._refusal = f"{error} Nothing is stored until this node starts again."
            self.watch = Watch(None, settings)
        self.description = Description(settings)
        self.wear = WearRecord(None if self._refusal else folder)
        self._raised: list[Alert] = []
        self._worker = Worker("body_schema_ros.live.concluding")
        self._merger, self._liveness = Merger(), Liveness()
        self._now = 0.0
        self.newest: Recording | None = None
        self.schema: Schema | None = self.watch.baseline
        self._begin_epoch()

    @property
    def settled(self) -> bool:
        """Whether the motion of this epoch has nothing left to resolve."""
        return self._concluded is not None and self._concluded.status == "confirmed"

    @property
    def soft_parts(self) -> list[Part]:
        """Those of this epoch's body whose networks the learners are to train."""
        parts = self._concluded.parts if self._concluded else ()
        return [part for part in parts if part.joint is None]

    @property
    def flowing(self) -> bool:
        """Whether samples have come lately."""
        return bool(self._liveness.alive("samples", self._now))

    def hear(self, share: str, role: str) -> None:
        """Take a sign of life from a share's `ingest` or `learner` node."""
        self._liveness.hear(role, share, self._now)

    def add_chunk(self, share: str, chunk: Recording) -> None:
        """Take a share's raw samples."""
        self.hear(share, "ingest")
        self.hear(share, "samples")
        self._merger.add(share, chunk, self._now)
        self._take_merged()

    def add_dependencies(self, share: str, dependencies: Dependencies, epoch: str) -> None:
        """Take a share's scores, unless they are of an earlier body."""
        if epoch == self.epoch:
            self._scores[share], self._scores_are_new = dependencies, True

    def tick(self, elapsed: float) -> None:
        """Let `elapsed` seconds of real time pass."""
        self._now += min(elapsed, LONGEST_TICK)
        self._take_merged()
        self._collect()
        self._report_faults()
        if not self._worker.busy and self._due():
            self._conclude()

    def progress(self) -> str:
        """One line on how far learning is; empty once the tree is confirmed."""
        if self.schema is not None and self.schema.status == "confirmed":
            return ""
        if self.newest is None:
            return "waiting for joint states and IMUs"
        line = f"learning from {self._schedule.motion_seconds:.0f} s of motion"
        if self.schema is None:
            return line
        count = len(self.schema.joints) + len(self.schema.imus)
        return f"{line}: {_resolved(self.schema)} of {count} joints and IMUs resolved"

    def learners(self) -> list[str]:
        """The shares whose learner is alive."""
        return self._liveness.alive("learner", self._now)

    def scored(self) -> int:
        """How many IMUs the learners have sent scores for."""
        return len({name for share in self._scores.values() for name in share.imu_names})

    def trained_parts(self) -> int:
        """How many soft parts' networks they have sent."""
        return sum(len(share.parts) for share in self._scores.values())

    def health(self) -> Health:
        """Each joint's health, which also enters the history; empty while nothing is watched."""
        if (monitor := self.watch.monitor) is None:
            return {}
        health = monitor.health()
        self.wear.log.standing, self.wear.log.unwatched = (
            self.watch.standing,
            monitor.unwatched(),
        )
        if self.flowing:
            clock = float(self.newest.time[-1]) if self.newest else 0.0
            self.wear.note(time.time(), health, self._raised, monitor.impacts, clock)
            self._raised = []
        return health

    def for_urdf(self, schema: Schema) -> Schema:
        """The schema whose URDF the corrected joint states drive."""
        return without_slips(schema, self.watch)

    def accept(self) -> str:
        """Make today's body the baseline, and say what was done."""
        self._liveness.forget_silent(self._now)
        reply = self.watch.accept()
        self._follow_watch()
        return reply

    def reset(self) -> str:
        """Forget the baseline, the alerts and the motion."""
        self._liveness.forget_silent(self._now)
        self.watch.reset()
        self.schema = None
        self._begin_epoch()
        reply = "Forgot the baseline, the alerts and all motion. Learning starts again."
        return f"{reply} {self._refusal}".rstrip()

    def save(self) -> str:
        """Store the baseline, and beside it the schema and URDF that are published."""
        if self._refusal:
            raise InputError(self._refusal)
        if self.schema is None:
            raise InputError("nothing has been learned yet. Move the robot first.")
        files: dict[str, str | bytes] = {
            "schema.json": to_json(self.schema),
            "robot.urdf": to_urdf(self.schema),
            **calibration_files(skeleton_of(self.schema)),
        }
        files |= self.description.files(self.schema, self._folder, tuple(files))
        if self.watch.baseline is not None:
            self.watch.save()
            self.wear.store(time.time())
            smallest = math.radians(self._settings.smallest_damage)
            page = health_page(self.wear.log, self.watch.baseline, smallest, str(self._folder))
            files["health.html"] = page
        kept, (*names, last) = write_results(self._folder, files, [CALIBRATED, CALIBRATION]), files
        earlier = f" The earlier files are in {kept}." if kept else ""
        return f"Saved {', '.join(names)} and {last} in {self._folder}.{earlier}"

    def close(self) -> None:
        """End the worker, and store the health."""
        self.watch.close()
        self.wear.store(time.time())
        self._worker.close()

    def _begin_epoch(self) -> None:
        self._worker.cancel()
        self._watch_epoch = self.watch.epoch
        self.epoch = uuid.uuid4().hex
        self.problem = ""
        self._buffer, self._schedule = MotionBuffer(self._settings), Schedule()
        self._scores: dict[str, Dependencies] = {}
        self._scores_are_new = False
        self._concluded: Schema | None = None

    def _follow_watch(self) -> None:
        if self.watch.epoch != self._watch_epoch:
            self._begin_epoch()
        damaged = any(alert.category == "damage" for alert in self.watch.standing)
        tried = self._schedule.motion_seconds >= FAIR_TRIAL
        self.schema = choose(self.schema, self._concluded, self.watch.baseline, damaged, tried)

    def _take_merged(self) -> None:
        for chunk in self._merger.pop(self._now):
            self.newest = chunk
            self._buffer.add(chunk)
            self._schedule.add(chunk, self._now)
            self._raised = self._raised[-100:] + self.watch.update(chunk)
            self._follow_watch()

    def _due(self) -> bool:
        if self.description.is_new and self.newest is not None:
            return True
        # While the robot moves, new scores wait for the next look, unless they are the method.
        urgent = self._settings.method == "paper" or self._schedule.paused(self._now)
        if self._scores_are_new and urgent and self._concluded is not None and not self.settled:
            return True
        return self._schedule.due(self.settled, self._now)

    def _conclude(self) -> None:
        self._schedule.looked()
        self._scores_are_new = False
        settings, recording = wire.pack_settings(self._settings), self._buffer.recording()
        scores = [wire.pack_dependencies(share) for share in self._scores.values()]
        scores += self.description.packets()
        self._worker.submit(lambda: [settings, wire.pack_recording(recording), *scores])

    def _collect(self) -> None:
        try:
            answer = self._worker.take()
            if answer is None:
                return
            self._concluded = from_json(answer[0].decode())
        except (InputError, WorkerError) as error:
            self.problem = str(error)
            return
        self.problem = ""
        self.watch.offer(self._concluded)
        self._follow_watch()

    def _report_faults(self) -> None:
        now = self._clock() if self.newest is None else float(self.newest.time[-1])
        faults = self._liveness.faults(self._now, expect_samples=self.watch.baseline is not None)
        unstored = {"baseline_refused": self._refusal, "health_not_saved": self.wear.problem}
        for name, message in {**faults, **unstored}.items():
            if message:
                self.watch.report(name, message, now)
            else:
                self.watch.withdraw(name)


def choose(
    shown: Schema | None, new: Schema | None, baseline: Schema | None, damaged: bool, tried: bool
) -> Schema | None:
    """The schema to publish. A first look at a little motion does not displace a known body.

    `new` is this epoch's latest conclusion, and `tried` says that it has had enough motion.
    """
    if baseline is not None and not damaged:
        return new if new is not None and _resolved(new) > _resolved(baseline) else baseline
    if new is None or shown is None:
        return new or shown
    return new if tried or _resolved(new) >= _resolved(shown) else shown


def _resolved(schema: Schema) -> int:
    statuses = [joint.status for joint in schema.joints.values()]
    return [*statuses, *(imu.status for imu in schema.imus.values())].count("resolved")
