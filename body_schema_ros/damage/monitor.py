"""The damage monitor: raw samples in, alerts out."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import Signals
from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.casework import Casework
from body_schema_ros.damage.detective import Detective
from body_schema_ros.damage.findings import NEVER, Finding, Findings
from body_schema_ros.damage.inputs import Inputs, Screened
from body_schema_ros.damage.pairs import choose_pairs
from body_schema_ros.damage.saved import read_state
from body_schema_ros.damage.windows import Windows
from body_schema_ros.damage.wording import fault_alert
from body_schema_ros.errors import InputError
from body_schema_ros.schema.schema import Schema

_NEWS = 0.15  # a size that changes by this share is raised again


def watched_parts(schema: Schema) -> tuple[Array, Array] | None:
    """Which of the model's IMUs and joints are resolved; None if no joint can be watched."""
    if schema.geometry is None:
        return None
    model = schema.geometry.model
    imus = np.array([schema.imus[name].status == "resolved" for name in model.imu_names], bool)
    joints = np.array(
        [schema.joints[name].status == "resolved" for name in model.joint_names], bool
    )
    return (imus, joints) if len(choose_pairs(model, imus, joints).joints) else None


class Monitor:
    """Checks a stream against a schema. Any chunking of the stream gives the same alerts.

    `state` is what `state()` gave in an earlier run on the same schema.
    """

    def __init__(self, schema: Schema, state: Any = None) -> None:
        watched = watched_parts(schema)
        if schema.geometry is None or watched is None:
            raise InputError(
                "the schema has no resolved joint with a measured geometry, so there is nothing "
                "to check against. Learn it again, with the default method and more motion."
            )
        self._model = model = schema.geometry.model
        self._windows = Windows(model.joint_names, model.imu_names, schema.units)
        self._inputs = Inputs(schema, schema.geometry, watched)
        self._casework = Casework(schema.geometry)
        self._findings = Findings(model)
        self._detective = Detective(self._casework, self._findings)
        self._alerts: dict[Finding, Alert] = {}
        self._revision = self._findings.revision
        self._started = np.zeros(len(model.imu_names), dtype=bool)
        self._sound_joints = np.zeros(len(model.joint_names), dtype=bool)
        self._unsettled = True
        if state is not None:
            self._restore(state)

    @property
    def standing(self) -> list[Alert]:
        """Every alert whose cause has not been seen to go; damage first."""
        alerts = {alert.key: alert for alert in [*self._inputs.alerts, *self._alerts.values()]}
        return sorted(alerts.values(), key=lambda alert: alert.category)

    @property
    def checked(self) -> bool:
        """Whether any sample has been compared with the schema yet."""
        return self._detective.compared > 0

    @property
    def calm(self) -> bool:
        """Whether no damage stands and none is suspected."""
        damaged = any(alert.category == "damage" for alert in self._alerts.values())
        return not damaged and not self._detective.suspicious

    def update(self, chunk: Recording) -> list[Alert]:
        """Check the next raw chunk, and return the alerts that it raised or refined."""
        raised = []
        before = self.standing
        for batch in self._windows.cut(chunk):
            samples = self._inputs.smooth(batch)
            for index, seen in enumerate(self._inputs.screen(batch, samples, self._blamed)):
                self._check(seen, *((seen.sample, 0) if seen.masked else (samples, index)))
                standing = self.standing
                raised += [alert for alert in standing if alert not in before]
                before = standing
        return raised

    def state(self) -> dict[str, Any]:
        """What stands, as JSON values."""
        findings = [
            {"fault": asdict(finding.fault), "alert": alert.to_dict()}
            for finding, alert in self._alerts.items()
        ]
        return {"findings": findings, "inputs": [alert.to_dict() for alert in self._inputs.alerts]}

    def _restore(self, state: Any) -> None:
        findings, inputs = read_state(state, self._model)
        for fault, alert in findings:
            finding = Finding(fault, (), None, -NEVER)
            finding.review_at = NEVER if fault.rigid else 0
            self._findings.revise(None, finding)
            self._alerts[finding] = alert
        self._revision = self._findings.revision
        for alert in inputs:
            self._inputs.hold(alert)

    def _blamed(self, joint: str) -> bool:
        faults = self._findings.faults
        return any(fault.kind == "joint_unlearned" and fault.detail == joint for fault in faults)

    def _check(self, seen: Screened, samples: Signals, row: int) -> None:
        """Take in one sample, which is this row of `samples`."""
        self._casework.history.add(seen.sample, seen.roughness)
        if seen.masked or seen.restarted or self._unsettled:
            self._follow_streams(seen)
        if seen.fall is not None:
            self._detective.check_fall(seen.fall, seen.sample)
        self._detective.step(samples, row, seen.doubts)
        if self._findings.revision != self._revision:
            self._revision = self._findings.revision
            self._alerts = {item: self._alert(item, seen.time) for item in self._findings.all}

    def _follow_streams(self, seen: Screened) -> None:
        """A stream's last moments before a fault are not trusted, nor its offsets after one."""
        history = self._casework.history
        lost_imus = self._started & (seen.restarted | ~seen.imus)
        lost_joints = self._sound_joints & (seen.restarted | ~seen.joints)
        if lost_imus.any() or lost_joints.any():
            history.forget(np.flatnonzero(lost_imus), history.now)
            history.forget_joints(np.flatnonzero(lost_joints))
        self._started, self._sound_joints = self._started & ~lost_imus, seen.joints
        starting = np.flatnonzero(~self._started & np.isfinite(seen.sample.gyro[0, :, 0]))
        if len(starting):
            self._started[starting] = True
            self._casework.note_start(seen.sample, starting)
            self._detective.restart(starting)
        self._findings.restrict(seen.imus, seen.joints)
        self._unsettled = seen.masked or not self._started.all()

    def _alert(self, finding: Finding, time: float) -> Alert:
        """A finding's alert stays as it is until there is news."""
        old = self._alerts.get(finding)
        if old is not None and finding.found_at == -NEVER:
            return old
        new = fault_alert(time, finding.fault, finding.alternatives, self._model)
        if old is None or old.key != new.key or not set(new.alternatives) <= set(old.alternatives):
            return new
        sizes = (old.size or 0.0, new.size or 0.0)
        return new if max(sizes) - min(sizes) > _NEWS * max(sizes) else old
