"""A joint's health in a line, in degrees or millimetres."""

from __future__ import annotations

import math

from body_schema_ros.damage.faults import REACH
from body_schema_ros.damage.health import JointHealth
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
