"""A joint's health in a line, in degrees or millimetres."""

from __future__ import annotations

import math
from collections.abc import Mapping

from body_schema_ros.core.findings import name_some
from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.faults import REACH
from body_schema_ros.damage.filter import MEMORY
from body_schema_ros.damage.health import JointHealth
from body_schema_ros.damage.health_log import HealthLog
from body_schema_ros.damage.impacts import Impact
from body_schema_ros.schema.schema import Schema


def unit_of(schema: Schema, joint: str) -> tuple[float, str]:
    """The factor from SI, and the unit's name."""
    slides = joint in schema.joints and schema.joints[joint].type == "prismatic"
    return (1000.0, "mm") if slides else (math.degrees(1.0), "deg")


def is_blunted(schema: Schema, joint: str, health: JointHealth, smallest: float) -> bool:
    """Whether noise or softness keeps a joint from showing a slip of `smallest` rad."""
    least = smallest * (REACH if unit_of(schema, joint)[1] == "mm" else 1.0)
    return health.detects is not None and health.detects > 1.05 * least


def health_line(schema: Schema, joint: str, health: JointHealth, smallest: float) -> str:
    """Such as `offset 0.10 ± 0.02 deg, backlash 0.31 ± 0.02 deg, detects 0.50 deg`."""
    factor, unit = unit_of(schema, joint)
    figures = {
        "offset": (health.offset, health.offset_sd),
        "backlash": (health.backlash, health.backlash_sd),
    }
    parts = [
        f"{name} {round(factor * value, 2) + 0:.2f} ± {factor * sd:.2f} {unit}"
        for name, (value, sd) in figures.items()
        if value is not None and sd is not None
    ]
    if health.detects is not None:
        parts.append(f"detects {factor * health.detects:.2f} {unit}")
    if is_blunted(schema, joint, health, smallest):
        parts[-1] += " (raised: this motion and noise show no less)"
    return ", ".join(parts) or "cannot be seen"


def impact_line(impact: Impact) -> str:
    """A knock, and its verdict once there is one."""
    line = f"A knock of {impact.peak:.0f} m/s^2, strongest at {impact.imu}."
    for word in ("damaged", "unwatched", "sound"):
        if names := [name for name, own in impact.verdict.items() if own == word]:
            line += f" {word.capitalize()} after it: {name_some(names)}."
    return line


def unwatched_lines(unwatched: Mapping[str, str]) -> list[str]:
    """A sentence for each reason, with its parts."""
    return [
        f"{name_some([name for name, own in unwatched.items() if own == reason])}: {reason}."
        for reason in dict.fromkeys(unwatched.values())
    ]


def alert_line(alert: Alert) -> str:
    """An alert as `monitor` prints it."""
    return f"{alert.time:.2f}  {alert.category:6}  {alert.kind}  {alert.message}"


def summary_lines(log: HealthLog, schema: Schema, smallest: float) -> list[str]:
    """What `monitor` says at the end: the impacts, what it could not see, and what stands."""
    lines = [f"{impact.time:.2f}  impact  {impact_line(impact)}" for impact in log.impacts]
    lines += [f"Not watched: {line}" for line in unwatched_lines(log.unwatched)]
    if any(alert.category == "input" for alert in log.alerts):
        lines.append("Parts were not watched while their streams were at fault.")
    blunted = [
        f"{health.detects * unit_of(schema, name)[0]:.1f} {unit_of(schema, name)[1]} in {name}"
        for name, health in log.joints.items()
        if health.detects and is_blunted(schema, name, health, smallest)
    ]
    if blunted and log.entries and log.entries[-1][0] - log.entries[0][0] > MEMORY:
        sizes = ", ".join(blunted)  # a short recording is always blunt
        lines.append(f"With this motion and noise, the smallest slip that shows is {sizes}.")
    raised, standing = (
        [a for a in own if a.category == "damage"] for own in (log.alerts, log.standing)
    )
    if raised != standing:  # some were refined, replaced or cleared
        lines += [f"In the end, from {a.onset:.2f} s: {a.message}" for a in standing]
        lines += ["All of it has cleared since."] * (not standing)
    return lines
