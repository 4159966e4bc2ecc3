"""The damage monitor: samples in; alerts, health and corrected joints out."""

from __future__ import annotations

import math
from dataclasses import asdict
from itertools import compress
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
from body_schema_ros.damage.faults import Fault
from body_schema_ros.damage.filter import EPOCH
from body_schema_ros.damage.findings import FaultList, Finding
from body_schema_ros.damage.health import JointHealth, joint_health
from body_schema_ros.damage.history import History
from body_schema_ros.damage.inputs import CheckedRows, Inputs
from body_schema_ros.damage.pairs import make_pairs, nearest_ends
from body_schema_ros.damage.saved import read_state
from body_schema_ros.damage.standing import HeldAlerts, is_news
from body_schema_ros.damage.wording import fault_alert
from body_schema_ros.errors import InputError
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.true_joints import is_measured
from body_schema_ros.settings import Settings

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
    `smallest_damage` counts; by default it is the one that the schema was learned with.
    """

    def __init__(self, schema: Schema, state: Any = None, settings: Settings | None = None) -> None:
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
        for piece in self._inputs.pieces(chunk):
            raised += self._take(piece, chunk.converted)
        return [alert for _, alert in sorted(raised, key=lambda item: (item[0], item[1].key))]

    def health(self) -> dict[str, JointHealth]:
        """The health of each of the schema's joints."""
        health = dict.fromkeys(self._schema.joints, JointHealth())
        if self._detector is not None:
            health |= joint_health(self._detector.findings.estimator, self.smallest_damage)
        return health

    def unwatched(self, health: dict[str, JointHealth]) -> dict[str, str]:
        """By joint or IMU, what could not be checked so far, and why, given its `health()`."""
        model, (imus, joints, _) = self._geometry.model, self._watched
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
                raised += [(moment, alert) for alert in self._follow(detector, time)]
            while detector.decider.late:
                alert = self._alert(time, detector.decider.late.pop(), ())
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

    def _follow(self, detector: Detector, time: float) -> list[Alert]:
        """An alert stays as it is until there is news. It gives those that are new."""
        before, known = {alert.key: alert for alert in self._alerts.values()}, self._alerts
        self._alerts = {}
        for finding in detector.findings.all:
            alert = self._alert(time, finding.fault, finding.alternatives)
            restored = finding in known and not finding.start and not finding.alternatives
            same = [old for old in known.values() if old.key == alert.key]
            news = not restored and all(is_news(old, alert) for old in same)
            self._alerts[finding] = alert if news else known.get(finding) or before[alert.key]
        return [alert for alert in self._alerts.values() if alert not in known.values()]

    def _alert(self, time: float, fault: Fault, alternatives: tuple[Fault, ...]) -> Alert:
        return fault_alert(time, fault, alternatives, self._geometry.model)
