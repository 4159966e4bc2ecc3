"""Watches the rigid tree: each IMU against its neighbour, through the joints between them."""

from __future__ import annotations

from dataclasses import asdict, replace
from itertools import compress
from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording, Units
from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.correction import Corrector
from body_schema_ros.damage.coverage import Coverage
from body_schema_ros.damage.decision import Decider
from body_schema_ros.damage.detector import Detector
from body_schema_ros.damage.estimator import Estimator
from body_schema_ros.damage.faults import Fault
from body_schema_ros.damage.filter import EPOCH
from body_schema_ros.damage.findings import FaultList, Finding
from body_schema_ros.damage.health import JointHealth, joint_health
from body_schema_ros.damage.history import History
from body_schema_ros.damage.inputs import CheckedRows, Inputs, Streams
from body_schema_ros.damage.ledger import Ledger, Raised
from body_schema_ros.damage.pairs import make_pairs, nearest_ends
from body_schema_ros.damage.standing import is_news
from body_schema_ros.damage.wording import fault_alert
from body_schema_ros.kinematics.model import BASE, IMU_SIZE, ideal_imus
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.true_joints import is_measured


def watched_parts(schema: Schema) -> tuple[Array, Array, Array] | None:
    """The model's IMUs and joints to watch, and the IMUs with a gyro; None if no joint can be.

    A joint whose order is open is watched as it was fitted, between IMUs that are resolved.
    """
    if schema.geometry is None:
        return None
    model, gyros = schema.geometry.model, np.isfinite(schema.geometry.residual[:, 0])
    imus = np.array([schema.imus[name].status == "resolved" for name in model.imu_names], bool)
    imus &= np.isfinite(schema.geometry.residual).any(axis=1)
    joints = np.array([is_measured(schema.joints[name]) for name in model.joint_names], bool)
    joints &= ~np.isin(model.joint_names, [str(part.joint) for part in schema.parts])
    crossed = make_pairs(model, nearest_ends(model, imus, joints, gyros)).joints
    return (imus, np.isin(np.arange(len(joints)), crossed), gyros) if len(crossed) else None


def with_every_imu(schema: Schema) -> Schema:
    """With the IMUs that its geometry lacks, unmeasured: any may trade topics with one of those."""
    geometry = schema.geometry
    if geometry is None or not (spare := sorted(schema.imus.keys() - {*geometry.model.imu_names})):
        return schema
    model, count = geometry.model, len(spare)
    added = ideal_imus(count) | {"imu_link": np.full(count, BASE), "accel_delay": np.zeros(count)}
    fields: dict[str, Any] = {n: np.concatenate([getattr(model, n), added[n]]) for n in added}
    columns = np.full(IMU_SIZE * count, model.size - len(model.coupling))
    unknown = np.full((count, 2), np.nan)
    geometry = replace(
        geometry,
        model=replace(model, imu_names=(*model.imu_names, *spare), **fields),
        deviations=np.insert(geometry.deviations, columns, 0.0, axis=1),
        residual=np.vstack([geometry.residual, unknown]),
        noise=np.vstack([geometry.noise, unknown]),
        pair_source=np.append(geometry.pair_source, np.full(count, -1)),
        pair_residual=np.vstack([geometry.pair_residual, unknown]),
    )
    return replace(schema, geometry=geometry)


class RigidWatch:
    """For a schema that has `watched_parts`. `smallest` is `smallest_damage` in rad."""

    def __init__(self, schema: Schema, ledger: Ledger, smallest: float) -> None:
        watched = watched_parts(schema)
        assert schema.geometry is not None and watched is not None
        self._schema, self._geometry, self._watched = schema, schema.geometry, watched
        self._ledger, self._smallest, model = ledger, smallest, schema.geometry.model
        noise = np.where(np.isfinite(schema.geometry.residual), schema.geometry.noise, np.nan)
        resting = (model.imu_link == BASE) & (model.base_imu is None)
        streams = Streams(model.joint_names, model.imu_names, noise, resting)
        self._inputs = Inputs(schema, streams, *watched[:2])
        own = watched[0] & ~np.isin(model.imu_names, [part.imu for part in schema.parts])
        self.coverage = Coverage(
            [*compress(model.joint_names, watched[1])], [*compress(model.imu_names, own)]
        )
        self.moment = 0.0  # s run
        self.corrector: Corrector | None = None
        self._detector: Detector | None = None
        self._alerts: dict[Finding, Alert] = {}

    @property
    def standing(self) -> list[Alert]:
        """The alerts of its findings."""
        return list(self._alerts.values())

    @property
    def checked(self) -> bool:
        """Whether any joint has been compared with the schema yet."""
        return self._detector is not None and self._detector.compared

    @property
    def departed(self) -> bool:
        """Whether the body has measurably left the baseline."""
        return self._detector is not None and self._detector.departed

    def update(self, chunk: Recording, converted: bool) -> Raised:
        """Check a chunk in SI units. One that came `converted` has its IMUs in step already."""
        applied = chunk.units if converted else None
        return [item for piece in self._inputs.pieces(chunk) for item in self._take(piece, applied)]

    def health(self) -> dict[str, JointHealth]:
        """That of the model's joints."""
        detector = self._detector
        return joint_health(detector.findings.estimator, self._smallest) if detector else {}

    def findings(self) -> list[dict[str, Any]]:
        """What stands, as JSON values."""
        return [{"fault": asdict(f.fault), "alert": a.to_dict()} for f, a in self._alerts.items()]

    def restore(self, findings: list[tuple[Fault, Alert]]) -> None:
        """Take over what stood in an earlier run."""
        self._alerts = {Finding(fault, review_at=2 * EPOCH): alert for fault, alert in findings}

    def _take(self, piece: CheckedRows, applied: Units | None) -> Raised:
        detector, held = self._detector, self._ledger.held
        if detector is None or detector.findings.estimator.history.period != piece.period:
            detector = self._detector = self._start(piece.period, applied)
        history, raised = detector.findings.estimator.history, []
        first = history.count
        history.add(piece.rows)
        for rows, alert in piece.signs:
            raised += held.hold(alert, (first + rows) * piece.period, piece.rows[rows, 0])
        revision = detector.findings.revision
        for block in detector.advance():
            moment, time = history.last_row(block - 1) * piece.period, history.time(block - 1)
            if detector.findings.revision != revision:
                revision = detector.findings.revision
                raised += [(moment, alert) for alert in self._follow(detector, block - 1)]
            while detector.decider.late:
                alert = fault_alert(time, detector.decider.late.pop(), (), self._geometry.model)
                raised += held.hold(alert, np.array([moment]), np.array([time]))
        if self.corrector is not None:
            self.corrector.follow()
        self.moment = (history.count - 1) * piece.period
        return raised

    def _start(self, period: float, applied: Units | None) -> Detector:
        model, units = self._geometry.model, self._schema.units
        history = History(len(model.joint_names), len(model.imu_names), period, model.gravity)
        # A run has its own clock offsets, but its accelerometers lag as the baseline's do.
        delays = (units.delay, {}) if applied is None else ({}, applied.accel_delay)
        late, moved, apart = (
            np.array([own.get(name, 0.0) for name in model.imu_names])
            for own in (*delays, units.accel_delay)
        )
        lags = np.array([model.delay + late, model.accel_delay + apart - moved])
        entries = [self._schema.joints[name] for name in model.joint_names]
        guessed = np.flatnonzero([entry.status != "resolved" for entry in entries])
        estimator = Estimator(
            self._geometry, guessed, history, lags.cumsum(axis=0).T, self._smallest
        )
        findings = FaultList(estimator, *self._watched)
        self.restore([(old.fault, alert) for old, alert in self._alerts.items()])
        findings.all = list(self._alerts)
        findings.apply(0)
        unmeasured = np.array([not is_measured(entry) for entry in entries])
        self.corrector = Corrector(findings, unmeasured, self._watched[0], self._watched[2])
        decider = Decider(findings, self._smallest, self._inputs.joint_checks.reconsider)
        return Detector(decider, self.coverage)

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
            pose = history.newest(1, block)[0, :, 0]
            self._alerts[finding] = self._ledger.enter(alert, onset, pose, revised)
        return [alert for alert in self._alerts.values() if alert not in known.values()]
