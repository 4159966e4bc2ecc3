"""A schema's verdict and doubts in words, shared by the terminal and the report."""

from __future__ import annotations

import math
from statistics import median

from body_schema_ros.schema.frames import Skeleton
from body_schema_ros.schema.schema import ImuEntry, JointEntry, Schema
from body_schema_ros.schema.steps import cause_and_remedy

_MOST_ALTERNATIVES = 4  # entries whose alternatives fit on a line


def count(number: int, noun: str) -> str:
    """`1 joint`, `2 joints`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def verdict(schema: Schema) -> str:
    """One sentence on how much the data decides."""
    given = sum(entry.given for entry in schema.joints.values())
    if not given:
        return _decided(schema)
    rough = schema.geometry is not None and schema.geometry.approximate
    agrees = "agrees roughly" if rough else "agrees"
    return f"{_decided(schema)} The URDF gives {count(given, 'joint')}, and the data {agrees}."


def _decided(schema: Schema) -> str:
    joints, imus = count(len(schema.joints), "joint"), count(len(schema.imus), "IMU")
    if schema.status == "confirmed":
        return f"The data decides the place of {joints} and {imus}, on a {schema.base} base."
    if schema.status == "undetermined":
        return f"The data decides no joint's place ({joints}, {imus})."
    sure = schema.base_status == "resolved"
    base = f"{schema.base} base" if sure else f"base that seems {schema.base}"
    if soft := sum(entry.soft for entry in schema.imus.values()):
        return (
            f"Networks give the motion of {soft} of {imus}, which no rigid tree does, on a {base}."
        )
    resolved_joints = sum(entry.status == "resolved" for entry in schema.joints.values())
    resolved_imus = sum(entry.status == "resolved" for entry in schema.imus.values())
    return (
        f"The data decides the place of {resolved_joints:,} of {joints} and "
        f"{resolved_imus:,} of {imus}, on a {base}."
    )


def geometry_verdict(skeleton: Skeleton) -> str:
    """One sentence on how well the shape is known."""
    geometry = skeleton.schema.geometry
    if geometry is None:
        drawn = skeleton.joints and skeleton.schema.rolling is None
        return "No geometry was fitted, so only the tree has meaning." if drawn else ""
    if geometry.approximate:
        return "No rigid model fits the data well, so the geometry is approximate."
    placements = [frame.placement for frame in skeleton.joints.values()]
    lengths = [1e3 * each.distance_sd for each in placements if math.isfinite(each.distance_sd)]
    angles = [math.degrees(each.twist_sd) for each in placements if math.isfinite(each.twist_sd)]
    known = [f"{median(sds):.2g}{unit}" for sds, unit in ((lengths, " mm"), (angles, "°")) if sds]
    sentence = f"Joints are measured to {' and '.join(known)} (median standard deviation)." * bool(
        known
    )
    return sentence if lengths else f"{sentence} No distance between joints is measured.".strip()


def part_lines(schema: Schema) -> list[str]:
    """What the body is where it is no rigid tree."""
    lines = []
    for part in schema.parts:
        ends, encoders = f"{part.source or 'the base'} and {part.imu}", ", ".join(part.depends_on)
        lines.append(
            {
                "soft": f"soft between {ends}, moved by {encoders}",
                "flex": f"soft between {ends}, where the link of {part.joint} bends",
                "loop": f"a loop through {encoders} carries {part.imu}",
                "hinge": f"{part.joint}, between {ends}, is in a loop through {encoders}",
                "cut": f"a hinge between {ends} closes that loop, and the URDF is cut there",
            }[part.kind]
        )
    return lines


def status_of(entry: JointEntry | ImuEntry) -> str:
    """The entry's status, or that it is an IMU off the robot."""
    return "off the robot" if isinstance(entry, ImuEntry) and not entry.on_robot else entry.status


def doubts(schema: Schema) -> list[tuple[list[str], str, str]]:
    """Names, status and explanation of what is not settled; entries with one reason are joined."""
    return [
        (list(group), status, _explanation(reason, group))
        for (status, reason), group in _by_reason(schema).items()
    ]


def notes_of(schema: Schema, remedies: bool = True) -> list[str]:
    """A line for each doubt, with or without what would settle it, and for each warning."""
    notes = []
    for (status, reason), group in _by_reason(schema).items():
        explanation = _explanation(reason if remedies else cause_and_remedy(reason)[0], group)
        notes.append(
            f"{status}: {some_of(list(group), 6)}{f' ({explanation})' * bool(explanation)}"
        )
    notes += [f"shape: {line}" for line in part_lines(schema)]
    return notes + [f"warning: {warning}" for warning in schema.warnings]


def _by_reason(schema: Schema) -> dict[tuple[str, str], dict[str, JointEntry | ImuEntry]]:
    groups: dict[tuple[str, str], dict[str, JointEntry | ImuEntry]] = {}
    entries: list[tuple[str, JointEntry | ImuEntry]] = [*schema.joints.items()]
    for name, entry in [*entries, *schema.imus.items()]:
        if status_of(entry) != "resolved" and not entry.soft:
            groups.setdefault((status_of(entry), entry.reason.rstrip(".")), {})[name] = entry
    return groups


def _explanation(reason: str, group: dict[str, JointEntry | ImuEntry]) -> str:
    others = {
        name: some_of([other or "the base" for other in entry.alternatives], 6)
        for name, entry in group.items()
        if entry.alternatives
    }
    if len(others) == len(group) and len(set(others.values())) == 1:
        clauses = [f"{'they' if len(group) > 1 else 'it'} could also follow {others.popitem()[1]}"]
    elif len(others) <= _MOST_ALTERNATIVES:
        clauses = [f"{name} could also follow {links}" for name, links in others.items()]
    else:
        clauses = ["schema.json lists the alternatives"]
    return "; ".join([reason] * bool(reason) + clauses)


def some_of(names: list[str], most: int) -> str:
    """A list that stops at `most` names."""
    if len(names) <= most:
        return ", ".join(names)
    return f"{', '.join(names[: most - 1])} and {len(names) - most + 1:,} more"


def plus_minus(value: float, sd: float) -> str:
    """`425.1 ± 0.3`, with as many digits as the standard deviation supports."""
    digits = min(max(-math.floor(math.log10(max(sd, 1e-9) / 0.95)), 0), 4)
    shown = max(round(sd, digits), 10.0**-digits)
    return f"{round(value, digits) + 0.0:.{digits}f} ± {shown:.{digits}f}"
