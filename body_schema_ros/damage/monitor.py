"""The damage monitor: samples in; alerts, health and corrected joints out."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import asdict, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.correction import Corrector, JointStates
from body_schema_ros.damage.coverage import Coverage
from body_schema_ros.damage.decision import Decider
from body_schema_ros.damage.detector import Detector
from body_schema_ros.damage.estimator import Estimator
from body_schema_ros.damage.evidence import Evidence
from body_schema_ros.damage.filter import EPOCH
from body_schema_ros.damage.findings import FaultList, Finding
from body_schema_ros.damage.health import JointHealth, joint_health
from body_schema_ros.damage.history import History
from body_schema_ros.damage.impacts import Impact, Knocks
from body_schema_ros.damage.incidents import with_incident
from body_schema_ros.damage.inputs import CheckedRows, Inputs
from body_schema_ros.damage.pairs import make_pairs, nearest_ends
from body_schema_ros.damage.saved import read_state
from body_schema_ros.damage.standing import HeldAlerts, is_news
from body_schema_ros.damage.wording import fault_alert
from body_schema_ros.errors import InputError
from body_schema_ros.quality.conversion import to_si
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.true_joints import is_measured
from body_schema_ros.settings import Settings

_VERDICT_AFTER = 3.0  # s after an impact
_MOST_KEPT = 200
_BLIND = "a slow creep would not show in these readings, as about a vertical first axis"
_UNPLACED = "the baseline does not place it, or has no encoder or IMUs to check it by"


def watched_parts(schema: Schema) -> tuple[Array, Array, Array] | None:
    """The model's IMUs and joints to watch, and the IMUs with a gyro; None if no joint can be.

    A joint whose order is open is watched as it was fitted, between IMUs that are resolved.
    """
    if schema.geometry is None:
        return None
    model, gyros = schema.geometry.model, np.isfinite(schema.geometry.residual[:, 0])
    imus = np.array([schema.imus[name].status == "resolved" for name in model.imu_names], bool)
    joints = np.array([is_measured(schema.joints[name]) for name in model.joint_names], bool)
    crossed = make_pairs(model, nearest_ends(model, imus, joints, gyros)).joints
    return (imus, np.isin(np.arange(len(joints)), crossed), gyros) if len(crossed) else None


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
        watched = watched_parts(schema)
        if schema.geometry is None or watched is None:
            raise InputError(
                "the schema has no joint between resolved IMUs with a measured geometry, so there "
                "is nothing to check against. Learn it again, with the default method and more "
                "motion."
            )
        self._schema, self._geometry, self._watched = schema, schema.geometry, watched
        learned_with = schema.settings.get("smallest_damage", Settings.smallest_damage)
        self.smallest_damage = math.radians(settings.smallest_damage if settings else learned_with)
        self._inputs = Inputs(schema, schema.geometry, *watched[:2])
        self._detector: Detector | None = None
        self._held, self._moment = HeldAlerts(), 0.0
        self._alerts: dict[Finding, Alert] = {}
        self._corrector: Corrector | None = None
        self._knocks, self._evidence = Knocks(schema), folder and Evidence(Path(folder))
        self._incidents: deque[Alert] = deque(maxlen=_MOST_KEPT)
        self.impacts: list[Impact] = []  # the latest, oldest first
        if state is not None:
            findings, inputs = read_state(state, schema.geometry.model)
            self._alerts = {Finding(fault, review_at=2 * EPOCH): alert for fault, alert in findings}
            for alert in inputs:
                self._held.hold(alert, np.zeros(1), np.array([alert.time]))

    @property
    def standing(self) -> list[Alert]:
        """Every alert whose cause has not been seen to go; damage first."""
        alerts = [*self._held.standing(self._moment), *self._alerts.values()]
        return sorted({alert.key: alert for alert in alerts}.values(), key=lambda a: a.category)

    @property
    def checked(self) -> bool:
        """Whether any joint has been compared with the schema yet."""
        return self._detector is not None and self._detector.compared

    @property
    def calm(self) -> bool:
        """Whether no damage stands, and the body has not measurably left the baseline."""
        damaged = any(alert.category == "damage" for alert in self._alerts.values())
        return not damaged and not (self._detector and self._detector.departed)

    def update(self, chunk: Recording) -> list[Alert]:
        """Check the next chunk, raw or in SI, and return the alerts that it raised or refined."""
        raised: list[tuple[float, Alert]] = []
        if self._evidence and not chunk.converted:
            self._evidence.add(chunk)
        converted, chunk = chunk.converted, to_si(chunk, self._schema.units)
        self.impacts = (self.impacts + self._knocks.update(chunk))[-_MOST_KEPT:]
        for piece in self._inputs.pieces(chunk):
            raised += self._take(piece, converted)
        return [alert for _, alert in sorted(raised, key=lambda item: (item[0], item[1].key))]

    def health(self) -> dict[str, JointHealth]:
        """The health of each of the schema's joints."""
        health = dict.fromkeys(self._schema.joints, JointHealth())
        if self._detector is not None:
            health |= joint_health(self._detector.findings.estimator, self.smallest_damage)
        return health

    def close(self) -> None:
        """End the stream: complete the evidence, and judge the impacts that came last."""
        self._judge_impacts(math.inf)
        if self._evidence:
            self._evidence.close()

    def recordings(self) -> dict[str, Recording]:
        """The evidence of the last few incidents, in the drivers' units, by their id."""
        return self._evidence.recordings if self._evidence else {}

    def unwatched(self) -> dict[str, str]:
        """By joint or IMU, what could not be checked so far, and why."""
        model, (imus, joints, _), health = self._geometry.model, self._watched, self.health()
        watched = {*compress(model.joint_names, joints), *compress(model.imu_names, imus)}
        found = {name: _BLIND for name, own in health.items() if own.detects is None}
        found |= self._coverage().lapses()
        others = (
            name for name in (*self._schema.joints, *self._schema.imus) if name not in watched
        )
        return found | dict.fromkeys(others, _UNPLACED)

    @property
    def lapsed(self) -> bool:
        """Whether a joint that the baseline can watch went unchecked for most of the run."""
        watched = compress(self._geometry.model.joint_names, self._watched[1])
        return not self._coverage().lapses().keys().isdisjoint(watched)

    @property
    def unchecked(self) -> list[str]:
        """The joints that the baseline can watch, and that were not checked in the last seconds."""
        watched = compress(self._geometry.model.joint_names, self._watched[1])
        lately = self._coverage().lately()
        return [name for name in watched if name not in lately]

    def corrected_joints(self) -> JointStates:
        """The newest position and velocity of each link that is not where an encoder says."""
        return self._corrector.joint_states() if self._corrector else {}

    def slips(self) -> dict[str, float]:
        """How far each slipped joint's link is ahead of its encoder, in rad or m."""
        return self._corrector.slips() if self._corrector else {}

    def state(self) -> dict[str, Any]:
        """What stands, as JSON values."""
        findings = [
            {"fault": asdict(finding.fault), "alert": alert.to_dict()}
            for finding, alert in self._alerts.items()
        ]
        inputs = [alert.to_dict() for alert in self._held.standing(self._moment)]
        return {"findings": findings, "inputs": inputs}

    def _coverage(self) -> Coverage:
        return self._detector.coverage if self._detector else Coverage(self._geometry.model)

    def _take(self, piece: CheckedRows, converted: bool) -> list[tuple[float, Alert]]:
        detector = self._detector
        if detector is None or detector.findings.estimator.history.period != piece.period:
            detector = self._detector = self._start(piece.period, converted)
        history, raised = detector.findings.estimator.history, []
        first = history.count
        history.add(piece.rows)
        for rows, alert in piece.signs:
            raised += self._held.hold(alert, (first + rows) * piece.period, piece.rows[rows, 0])
        revision = detector.findings.revision
        for block in detector.advance():
            moment, time = history.last_row(block - 1) * piece.period, history.time(block - 1)
            if detector.findings.revision != revision:
                revision = detector.findings.revision
                raised += [(moment, alert) for alert in self._follow(detector, block - 1)]
            self._judge_impacts(time)
            while detector.decider.late:
                alert = fault_alert(time, detector.decider.late.pop(), (), self._geometry.model)
                raised += self._held.hold(alert, np.array([moment]), np.array([time]))
        if self._corrector is not None:
            self._corrector.follow()
        self._moment = (history.count - 1) * piece.period
        return raised

    def _start(self, period: float, converted: bool) -> Detector:
        """A recording that is in SI units has had its IMUs moved into step already."""
        model, units = self._geometry.model, self._schema.units
        history = History(len(model.joint_names), len(model.imu_names), period, model.gravity)
        moved = [
            [lags.get(name, 0.0) for name in model.imu_names]
            for lags in (units.delay, units.accel_delay)
        ]
        delays = (
            (np.array([model.delay, model.accel_delay]) + np.array(moved) * (not converted))
            .cumsum(axis=0)
            .T
        )
        guessed = [self._schema.joints[name].status != "resolved" for name in model.joint_names]
        findings = FaultList(
            Estimator(
                self._geometry, np.flatnonzero(guessed), history, delays, self.smallest_damage
            ),
            *self._watched,
        )
        self._alerts = {
            Finding(old.fault, review_at=2 * EPOCH): alert for old, alert in self._alerts.items()
        }
        findings.all = list(self._alerts)
        findings.apply(0)
        unmeasured = np.array([not is_measured(self._schema.joints[n]) for n in model.joint_names])
        self._corrector = Corrector(findings, unmeasured, self._watched[0], self._watched[2])
        return Detector(
            Decider(findings, self.smallest_damage, self._inputs.joint_checks.reconsider)
        )

    def _follow(self, detector: Detector, block: int) -> list[Alert]:
        """An alert stays as it is until there is news. It gives those that are new."""
        before, known = {alert.key: alert for alert in self._alerts.values()}, self._alerts
        history, self._alerts = detector.findings.estimator.history, {}
        for finding in detector.findings.all:
            model, time = self._geometry.model, history.time(block)
            alert = fault_alert(time, finding.fault, finding.alternatives, model)
            restored = finding in known and not finding.start and not finding.alternatives
            same = [old for old in known.values() if old.key == alert.key]
            if restored or not all(is_news(old, alert) for old in same):
                self._alerts[finding] = known.get(finding) or before[alert.key]
                continue
            # One that refines or replaces another goes on with its incident, however late.
            gone = (old for own, old in known.items() if own not in detector.findings.all)
            revised = [known[finding]] if finding in known else same or list(gone)
            onset = history.time(finding.first if finding.onset is None else finding.onset)
            onset = revised[0].onset if revised else onset
            pose = history.newest(1, block)[0, :, 0]
            alert = with_incident(alert, onset, [*revised, *self._incidents], pose)
            if self._evidence and alert.category == "damage" and alert.evidence is None:
                standing = {old.id for old in known.values()}
                alert = replace(alert, evidence=self._evidence.keep(alert.id, time, standing))
            self._incidents.appendleft(alert)
            self._alerts[finding] = alert
        return [alert for alert in self._alerts.values() if alert not in known.values()]

    def _judge_impacts(self, now: float) -> None:
        """Say of each joint whether it came through, once a slip would have shown."""
        for at, impact in enumerate(self.impacts):
            if not impact.verdict and now > impact.time + _VERDICT_AFTER:
                checked = self._coverage().lately()
                verdict = {n: "sound" if n in checked else "unwatched" for n in self._schema.joints}
                damage = (alert for alert in self._alerts.values() if alert.category == "damage")
                verdict |= {alert.joint: "damaged" for alert in damage if alert.joint}
                self.impacts[at] = replace(impact, verdict=verdict)
