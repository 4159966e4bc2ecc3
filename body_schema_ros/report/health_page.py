"""The health report: each joint's offset and backlash over time, with the alerts. One file."""

from __future__ import annotations

from collections.abc import Mapping
from importlib.resources import files

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.statistics import runs
from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.health import JointHealth
from body_schema_ros.damage.health_log import HealthLog
from body_schema_ros.report.drawing import (
    INK,
    MUTED,
    RULE,
    STATUS_COLOURS,
    Drawing,
    Line,
    Mark,
    Text,
    escaped,
)
from body_schema_ros.report.health_words import health_line, impact_line, unit_of, unwatched_lines
from body_schema_ros.report.incident import incident_sections
from body_schema_ros.report.skeleton_figure import round_step
from body_schema_ros.schema.json.model import model_checksum
from body_schema_ros.schema.schema import Schema

_WIDTH, _HEIGHT = 510.0, 150.0
_LEFT, _RIGHT, _TOP, _BOTTOM = 48.0, _WIDTH - 20, 24.0, _HEIGHT - 22
_VALUE, _BAND = "#123e80", "#9db7de"
_COLOURS = {"damage": STATUS_COLOURS["undetermined"], "input": STATUS_COLOURS["partial"]}
_VERDICTS = (
    ("no damage found", STATUS_COLOURS["confirmed"]),
    ("damage found", _COLOURS["damage"]),
    ("damage cannot be ruled out", _COLOURS["input"]),
)
_TIME_UNITS = (("days", 86400.0), ("h", 3600.0), ("min", 60.0), ("s", 1.0))


def health_page(
    log: HealthLog,
    schema: Schema,
    smallest: float,
    source: str,
    evidence: Mapping[str, Recording] | None = None,
    lapsed: bool = False,
) -> str:
    """The report's HTML. `smallest` is `smallest_damage` in rad; `evidence` is by incident."""
    style = files(__package__).joinpath("report.css").read_text("utf-8")
    damaged = any(alert.category == "damage" for alert in log.alerts)
    verdict, colour = _VERDICTS[1 if damaged else 2 * lapsed]
    times = [time for time, _ in log.entries] + [alert.time for alert in log.alerts]
    span = (min(times, default=0.0), max(times, default=0.0))
    unit, seconds = next((u for u in _TIME_UNITS if span[1] - span[0] > 3 * u[1]), _TIME_UNITS[-1])
    events = [(alert.time, str(alert.category), alert.message) for alert in log.alerts]
    events += [(impact.time, "impact", impact_line(impact)) for impact in log.impacts]
    alerts = "".join(
        f"<li><b>{kind}</b> <code>{time:.2f} s</code> {escaped(words)}</li>"
        for time, kind, words in sorted(events)
    )
    unwatched = "".join(f"<li>{escaped(line)}</li>" for line in unwatched_lines(log.unwatched))
    checksum = model_checksum(schema.geometry) if schema.geometry else 0
    joints = []
    for name, health in log.joints.items():
        line = health_line(schema, name, health, smallest)
        joints.append(f'<h3>{escaped(name)} <span class="muted">{line}</span></h3>')
        plots = [
            _plot(log, schema, name, key, span, (unit, seconds)) for key in ("offset", "backlash")
        ]
        joints.append(f'<div class="pair">{"".join(plots)}</div>')
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Health: {escaped(source)}</title><style>{style}</style></head><body>
<header><h1>Health
<span class="status" style="background:{colour}">{verdict}</span></h1>
<p class="muted">{escaped(source)}, against the baseline whose model has the checksum {checksum}.
The plots count from {span[0]:.2f} s.</p></header>
{incident_sections(log, schema, evidence or {})}
<section id="alerts"><h2>Alerts</h2><ul class="scroll notes">{alerts}</ul>
{"<p>None.</p>" * (not alerts)}</section>
<section id="unwatched"><h2>Not watched</h2><ul class="notes">{unwatched}</ul>
{"<p>Nothing.</p>" * (not unwatched)}</section>
<section id="joints"><h2>Joints</h2>
<p class="muted">The offset is how far a link is ahead of its encoder, against the baseline. The
backlash is the whole play. Each point is over the minute of motion before it, and the pale lines
are two standard deviations away. Red lines mark damage alerts, and amber ones input faults.</p>
{"".join(joints)}</section></body></html>
"""


def _plot(
    log: HealthLog,
    schema: Schema,
    joint: str,
    key: str,
    span: tuple[float, float],
    time_unit: tuple[str, float],
) -> str:
    factor, unit = unit_of(schema, joint)
    history = [health.get(joint, JointHealth()) for _, health in log.entries]
    value, sd = (
        factor * np.array([getattr(h, k) for h in history], float) for k in (key, f"{key}_sd")
    )
    if not np.isfinite(value).any():
        return ""
    # The first estimates are rough, and may run off the plot.
    sharp = sd <= 2 * np.nanmedian(sd)
    low, high = min((value - 2 * sd)[sharp].min(), 0.0), max((value + 2 * sd)[sharp].max(), 1e-3)

    def across(time: Array | float) -> Array:
        return np.asarray(np.interp(time, [span[0], span[1] + 1e-9], [_LEFT, _RIGHT]))

    def down(values: Array | float) -> Array:
        return np.asarray(np.interp(values, [low, high], [_BOTTOM, _TOP]))

    marks: list[Mark] = [Text((_LEFT, 10), f"{key}, {unit}", 12, INK)]
    for tick in _ticks(low, high):
        y = float(down(tick))
        marks += [
            Line([(_LEFT, y), (_RIGHT, y)], RULE, 0.8),
            Text((_LEFT - 6, y), f"{tick:g}", 11, MUTED, "end"),
        ]
    for tick in _ticks(0.0, max((span[1] - span[0]) / time_unit[1], 1e-3)):
        x = float(across(span[0] + tick * time_unit[1]))
        marks.append(Text((x, _BOTTOM + 12), f"{tick:g} {time_unit[0]}", 11, MUTED, "middle"))
    for alert in log.alerts:
        if _concerns(alert, joint):
            x = float(across(alert.time))
            marks.append(Line([(x, _TOP), (x, _BOTTOM)], _COLOURS[alert.category], 1.2))
    xs = across(np.array([time for time, _ in log.entries]))
    for values, colour, width in (
        (value - 2 * sd, _BAND, 1),
        (value + 2 * sd, _BAND, 1),
        (value, _VALUE, 2),
    ):
        for start, stop in runs(np.isfinite(values), 1):
            points = list(
                zip(xs[start:stop].tolist(), down(values[start:stop]).tolist(), strict=True)
            )
            marks.append(Line([points[0], *points], colour, width))
    return Drawing(_WIDTH, _HEIGHT, marks).svg(f"the {key} of {joint} over time")


def _concerns(alert: Alert, joint: str) -> bool:
    return alert.category == "input" or alert.joint in (joint, None)


def _ticks(low: float, high: float) -> list[float]:
    step = round_step((high - low) / 5)
    return [
        round(step * k, 9) + 0.0 for k in range(int(np.ceil(low / step)), int(high // step) + 1)
    ]
