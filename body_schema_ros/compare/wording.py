"""Geometric differences, in words."""

from __future__ import annotations

import math
from typing import Literal

from body_schema_ros.compare.fit import Measure
from body_schema_ros.compare.result import Difference, Kind

_KINDS: dict[str, tuple[Kind, str]] = {
    "zero": ("zero_offset", "the zero of {near}"),
    "swivel": ("axis_angle", "the bearing of {far} about the axis of {near}"),
    "offset": ("axis_offset", "the place of {far} along the axis of {near}"),
    "distance": ("axis_distance", "the distance between the axes of {near} and {far}"),
    "shift": ("axis_distance", "the sideways place of the axis of {far}, beyond {near},"),
    "twist": ("axis_angle", "the angle between the axes of {near} and {far}"),
    "tilt": ("axis_angle", "the tilt of the axis of {far} against that of {near}"),
}


def quantity(measure: Measure) -> str:
    """What is measured."""
    return _phrase(measure).rstrip(",")


def amount(value: float, is_length: bool) -> str:
    """A length in m or an angle in rad, as people read it."""
    return f"{1000 * value:.1f} mm" if is_length else f"{math.degrees(value):.2f} deg"


def describe(differing: list[Measure], everything: list[Measure]) -> list[Difference]:
    """One difference for each measure, except that the parts of one mistake are put together."""
    places: dict[tuple[str, str, str], list[Measure]] = {}
    for each in differing:
        zeros = [m for m in everything if (m.edit.kind, m.neighbour) == ("zero", each.neighbour)]
        if each.edit.kind == "zero" and not all(_alike(each, other) for other in zeros):
            kind = "swivel" if each.edit.point is not None else "offset"  # one branch of several
            places[kind, each.neighbour, each.joint] = [each]
        else:
            far = "" if each.edit.kind == "zero" else each.joint
            places.setdefault((each.edit.kind, each.neighbour, far), []).append(each)
    return [_difference(kind, parts, everything) for (kind, _, _), parts in places.items()]


def _alike(first: Measure, second: Measure) -> bool:
    gap = math.remainder(first.value - second.value, math.tau)
    return abs(gap) < max(abs(first.value) / 2, 4 * second.deviation)


def _phrase(measure: Measure, kind: str | None = None) -> str:
    return _KINDS[kind or measure.edit.kind][1].format(near=measure.neighbour, far=measure.joint)


def _difference(kind: str, parts: list[Measure], everything: list[Measure]) -> Difference:
    best = min(parts, key=lambda part: part.deviation)
    size, deviation, is_length = best.value, best.deviation, best.edit.point is None
    if kind in ("tilt", "shift"):
        size = math.hypot(*(part.value for part in parts))
        deviation = max(part.deviation for part in parts)
    shown = f"{1000 * deviation:.2f} mm" if is_length else f"{math.degrees(deviation):.3f} deg"
    spread = f"standard deviation {shown}"
    if kind in ("distance", "twist"):
        real = best.edit.nominal + size
        real = abs(real if is_length else math.remainder(real, math.tau))
        verdict = f"is {amount(real, is_length)}, not {amount(best.edit.nominal, is_length)}"
        spread = f"{amount(abs(size), is_length)} off, {spread}"
    else:
        verdict = f"is {amount(size if kind == 'zero' else abs(size), is_length)} off"
    joints = [best.neighbour] if kind == "zero" else [best.neighbour, best.joint]
    message = f"{_phrase(best, kind)} {verdict} ({spread})"
    if kind in ("offset", "zero"):
        alike = passed_on(best.neighbour, kind, everything)
        if alike:
            joints = [*alike, *joints]
            how = "parallel" if kind == "offset" else "in line"
            message += f"; the cause may equally lie at {' or '.join(alike)}, which is {how}"
    unit: Literal["m", "rad"] = "m" if is_length else "rad"
    return Difference(_KINDS[kind][0], tuple(joints), message, size, deviation, unit)


def passed_on(name: str, kind: str, everything: list[Measure]) -> list[str]:
    """The joints before this one whose `offset` (parallel axes) or `zero` (one axis) shows here."""
    sign = "tilt" if kind == "offset" else "shift"
    parallel = {each.joint for each in everything if each.edit.kind == "tilt"}
    before = {
        m.joint: m.neighbour for m in everything if m.edit.kind == sign and m.joint in parallel
    }
    run: list[str] = []
    while name in before:
        name = before[name]
        run.insert(0, name)
    return run
