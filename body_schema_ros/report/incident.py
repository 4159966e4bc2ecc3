"""The parts of the health report that tell of damage: where it is, and what was seen."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from body_schema_ros.core import statistics
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import smooth
from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.health import JointHealth
from body_schema_ros.damage.health_log import HealthLog
from body_schema_ros.kinematics.motion import measured, predict
from body_schema_ros.quality.conversion import to_si
from body_schema_ros.report.drawing import escaped
from body_schema_ros.report.health_words import unit_of
from body_schema_ros.report.scene import Scene
from body_schema_ros.report.skeleton_figure import SkeletonFigure
from body_schema_ros.report.traces import Trace, trace_figure
from body_schema_ros.schema.frames import skeleton_of
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.true_joints import to_true_joints

_AROUND = 4.0  # s on either side of an onset
_MOST_INCIDENTS = 5


def incident_sections(log: HealthLog, schema: Schema, evidence: Mapping[str, Recording]) -> str:
    """A section for each of the last incidents. `evidence` has raw recordings, by their id."""
    incidents: dict[str, list[Alert]] = {}
    for alert in (alert for alert in log.alerts if alert.category == "damage"):
        standing = [each for each in log.standing if each.id == alert.id]
        incidents[alert.id] = standing or [alert]
    last = list(incidents.values())[-_MOST_INCIDENTS:]
    return "".join(_section(alerts, log, schema, evidence.get(alerts[0].id)) for alerts in last)


def _section(
    alerts: Sequence[Alert], log: HealthLog, schema: Schema, recording: Recording | None
) -> str:
    first, scene = alerts[0], Scene(skeleton_of(schema))
    joints = {alert.joint for alert in alerts if alert.joint and not alert.imu}
    looks = scene.looks(joints, {alert.imu for alert in alerts if alert.imu})
    figure = SkeletonFigure(scene, 420, 360, looks).drawing().svg("The robot, with the part in red")
    findings = "".join(f"<li>{escaped(alert.message)}</li>" for alert in alerts)
    cleared = " It no longer stands." * (first not in log.standing)
    kept = f" Its recording is {escaped(first.evidence)}." if first.evidence else ""
    traces = "".join(
        f'<h3>{escaped(trace.imu)}</h3><div class="pair">'
        + "".join(trace_figure(trace, k, 510, 170).svg("Readings and prediction") for k in (0, 1))
        + "</div>"
        for trace in (_traces(alerts, schema, recording) if recording else ())
    )
    note = '<p class="muted">Wide lines are read, and thin ones are what the baseline predicts.</p>'
    return (
        f"<section><h2>Damage from {first.onset:.2f} s</h2>"
        f'<p class="muted">{escaped(first.id)}.{cleared}{kept}</p><ul class="notes">{findings}</ul>'
        f'<div class="pair">{figure}{_before_and_after(log, schema, first)}</div>'
        f"{note * bool(traces)}{traces}</section>"
    )


def _before_and_after(log: HealthLog, schema: Schema, alert: Alert) -> str:
    before = next((health for time, health in reversed(log.entries) if time < alert.onset), {})

    def cell(joint: str, health: Mapping[str, JointHealth]) -> str:
        own, (factor, unit) = health.get(joint, JointHealth()), unit_of(schema, joint)
        if own.offset is None or own.offset_sd is None:
            return "<td>not seen</td>"
        return f"<td>{factor * own.offset:.2f} ± {factor * own.offset_sd:.2f} {unit}</td>"

    rows = (
        f"<tr><td>{escaped(n)}</td>{cell(n, before)}{cell(n, log.joints)}</tr>" for n in log.joints
    )
    heading = "<tr><th>joint</th><th>offset before</th><th>offset at the end</th></tr>"
    return f"<div><table>{heading}{''.join(rows)}</table></div>"


def _traces(alerts: Sequence[Alert], schema: Schema, raw: Recording) -> list[Trace]:
    """For each alert, its IMU or the nearest beyond its joint, with the offsets of before."""
    if schema.geometry is None:
        return []
    model, onset = schema.geometry.model, alerts[0].onset
    recording = to_si(raw.rows(np.abs(raw.time - onset) < _AROUND), schema.units)
    signals = smooth(to_true_joints(recording, schema.joints), 0.05)
    signals = signals.select(model.joint_names, model.imu_names)
    if len(signals) < 2:
        return []
    late = np.array([schema.units.delay.get(name, 0.0) for name in model.imu_names])
    seen, expected = (
        measured(replace(model, delay=model.delay + late), signals),
        predict(model, signals),
    )
    expected += statistics.mean((seen - expected)[signals.time < onset], empty=0.0)
    paths = {
        name: [model.joint_names[joint] for joint in model.ancestors(int(link))]
        for name, link in zip(model.imu_names, model.imu_link, strict=True)
    }
    nearest = sorted(paths, key=lambda name: len(paths[name]))
    names = (
        alert.imu or next((n for n in nearest if alert.joint in paths[n]), nearest[-1])
        for alert in alerts
    )
    rows = [model.imu_names.index(name) for name in dict.fromkeys(names) if name in paths]
    return [
        Trace(
            model.imu_names[at],
            signals.time,
            seen[:, at],
            expected[:, at],
            np.full(2, np.nan),
            False,
        )
        for at in rows
        if np.isfinite(expected[:, at]).any()
    ]
