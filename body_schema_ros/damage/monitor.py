"""The damage monitor: samples in; alerts, impacts, health and corrected joints out."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from body_schema_ros.core.recording import Recording
from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.correction import JointStates
from body_schema_ros.damage.health import JointHealth
from body_schema_ros.damage.impacts import Impact, Knocks
from body_schema_ros.damage.ledger import Ledger, Raised
from body_schema_ros.damage.part_watch import PartWatch
from body_schema_ros.damage.rigid_watch import RigidWatch, watched_parts, with_every_imu
from body_schema_ros.damage.sampled_watch import SampledWatch
from body_schema_ros.damage.saved import read_state
from body_schema_ros.damage.wheel_watch import WheelWatch
from body_schema_ros.errors import InputError
from body_schema_ros.quality.conversion import to_si
from body_schema_ros.schema.schema import Schema
from body_schema_ros.settings import Settings

_VERDICT_AFTER, _SLOW_VERDICT = 3.0, 10.0  # s after an impact; with wheels or soft parts
_MOST_KEPT = 200
_BLIND = "a slow creep would not show in these readings, as about a vertical first axis"
_UNPLACED = "the baseline does not place it, or has no encoder or IMUs to check it by"


def can_be_watched(schema: Schema) -> bool:
    """Whether a schema has any part to check a robot against."""
    rolls = schema.rolling is not None and schema.rolling.can_be_watched
    return watched_parts(schema) is not None or rolls or bool(schema.parts)


class Monitor:
    """Checks a stream against a schema. Any chunking of the stream gives the same alerts.

    `state` is what `state()` gave in an earlier run on the same schema. Of the `settings`, only
    `smallest_damage` counts; by default it is the one that the schema was learned with. With a
    `folder`, the raw chunks around each incident are kept under it, complete after `close()`.
    """

    def __init__(
        self,
        schema: Schema,
        state: Any = None,
        settings: Settings | None = None,
        folder: Path | None = None,
    ) -> None:
        if not can_be_watched(schema):
            raise InputError(
                "the schema has no joint between resolved IMUs with a measured geometry, so there "
                "is nothing to check against. Learn it again, with the default method and more "
                "motion."
            )
        schema = with_every_imu(schema)
        learned_with = schema.settings.get("smallest_damage", Settings.smallest_damage)
        self.smallest_damage = math.radians(settings.smallest_damage if settings else learned_with)
        self.impacts: list[Impact] = []  # the latest, oldest first
        self._schema, self._ledger, self._knocks = schema, Ledger(folder), Knocks(schema)
        self._rigid = watched_parts(schema) and RigidWatch(
            schema, self._ledger, self.smallest_damage
        )
        self._sampled: dict[str, SampledWatch] = {}
        if schema.rolling is not None and schema.rolling.can_be_watched:
            self._sampled["wheels"] = WheelWatch(schema, self._ledger)
        if schema.parts:
            self._sampled["soft"] = PartWatch(schema, self._ledger, self.smallest_damage)
        self._watchers: list[RigidWatch | SampledWatch] = [self._rigid] if self._rigid else []
        self._watchers += self._sampled.values()
        self._verdict_after = _SLOW_VERDICT if self._sampled else _VERDICT_AFTER
        if state is not None:
            self._restore(state)

    @property
    def standing(self) -> list[Alert]:
        """Every alert whose cause has not been seen to go; damage first."""
        alerts = [*self._held(), *(alert for own in self._watchers for alert in own.standing)]
        return sorted({alert.key: alert for alert in alerts}.values(), key=lambda a: a.category)

    @property
    def checked(self) -> bool:
        """Whether any joint has been compared with the schema yet."""
        return any(watcher.checked for watcher in self._watchers)

    @property
    def calm(self) -> bool:
        """Whether no damage stands, and the body has not measurably left the baseline."""
        return not (self._damage() or any(watcher.departed for watcher in self._watchers))

    @property
    def needs(self) -> list[str]:
        """The joints and IMUs that it watches."""
        return [n for own in self._watchers for n in (*own.coverage.joints, *own.coverage.imus)]

    @property
    def lapsed(self) -> bool:
        """Whether a joint that the baseline can watch went unchecked for most of the run."""
        return any(own.coverage.lapses().keys() & own.coverage.joints for own in self._watchers)

    @property
    def unchecked(self) -> list[str]:
        """The joints that the baseline can watch, and that were not checked in the last seconds."""
        coverages = (watcher.coverage for watcher in self._watchers)
        return [name for own in coverages for name in own.joints if name not in own.lately()]

    def update(self, chunk: Recording) -> list[Alert]:
        """Check the next chunk, raw or in SI, and return the alerts that it raised or refined."""
        raised: Raised = []
        if self._ledger.evidence and not chunk.converted:
            self._ledger.evidence.add(chunk)
        converted, chunk = chunk.converted, to_si(chunk, self._schema.units)
        self.impacts = (self.impacts + self._knocks.update(chunk))[-_MOST_KEPT:]
        for piece in self._up_to_verdicts(chunk):
            self._ledger.standing = {alert.id for alert in self._damage()}
            raised += [item for own in self._watchers for item in own.update(piece, converted)]
            self._judge_impacts(float(piece.time[-1]) if len(piece) else -math.inf)
        raised.sort(key=lambda item: (item[0], item[1].key))
        return [alert for _, alert in raised if self._ledger.is_untold(alert)]

    def health(self) -> dict[str, JointHealth]:
        """The health of each of the schema's joints."""
        health = dict.fromkeys(self._schema.joints, JointHealth())
        return health | (self._rigid.health() if self._rigid else {})

    def close(self) -> None:
        """End the stream: complete the evidence, and judge the impacts that came last."""
        self._judge_impacts(math.inf)
        if self._ledger.evidence:
            self._ledger.evidence.close()

    def recordings(self) -> dict[str, Recording]:
        """The evidence of the last few incidents, in the drivers' units, by their id."""
        return self._ledger.evidence.recordings if self._ledger.evidence else {}

    def unwatched(self) -> dict[str, str]:
        """By joint or IMU, what could not be checked so far, and why."""
        health, watched = self.health(), self.needs
        rigid = self._rigid.coverage.joints if self._rigid else ()
        found = {name: _BLIND for name in rigid if health[name].detects is None}
        for watcher in self._watchers:
            found |= watcher.coverage.lapses()
        others = (n for n in (*self._schema.joints, *self._schema.imus) if n not in watched)
        return found | dict.fromkeys(others, _UNPLACED)

    def corrected_joints(self) -> JointStates:
        """The newest position and velocity of each link that is not where an encoder says."""
        return self._rigid.corrector.joint_states() if self._rigid and self._rigid.corrector else {}

    def slips(self) -> dict[str, float]:
        """How far each slipped joint's link is ahead of its encoder, in rad or m."""
        return self._rigid.corrector.slips() if self._rigid and self._rigid.corrector else {}

    def state(self) -> dict[str, Any]:
        """What stands, as JSON values."""
        state = {"findings": self._rigid.findings() if self._rigid else []}
        alerts = {"inputs": self._held()} | {n: own.standing for n, own in self._sampled.items()}
        return state | {name: [alert.to_dict() for alert in own] for name, own in alerts.items()}

    def _restore(self, state: Any) -> None:
        findings, alerts = read_state(state, self._schema)
        if self._rigid:
            self._rigid.restore(findings)
        for name, watcher in self._sampled.items():
            watcher.standing = alerts.get(name, [])
        for alert in alerts["inputs"]:
            self._ledger.held.hold(alert, np.zeros(1), np.array([alert.time]))

    def _held(self) -> list[Alert]:
        return self._ledger.held.standing(self._watchers[0].moment)

    def _damage(self) -> list[Alert]:
        return [a for own in self._watchers for a in own.standing if a.category == "damage"]

    def _up_to_verdicts(self, chunk: Recording) -> Iterator[Recording]:
        """The chunk, cut after each row at which an impact is to be judged."""
        due = [impact.time + self._verdict_after for impact in self.impacts if not impact.verdict]
        for time in due:
            if len(later := np.flatnonzero(chunk.time[:-1] > time)):
                yield chunk.rows(slice(later[0] + 1))
                chunk = replace(chunk.rows(slice(later[0] + 1, None)), events=())
        yield chunk

    def _judge_impacts(self, now: float) -> None:
        """Say of each joint whether it came through, once a slip would have shown."""
        for at, impact in enumerate(self.impacts):
            if not impact.verdict and now > impact.time + self._verdict_after:
                checked = {name for own in self._watchers for name in own.coverage.lately()}
                verdict = {n: "sound" if n in checked else "unwatched" for n in self._schema.joints}
                verdict |= {alert.joint: "damaged" for alert in self._damage() if alert.joint}
                self.impacts[at] = replace(impact, verdict=verdict)
