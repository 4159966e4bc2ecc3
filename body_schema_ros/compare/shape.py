"""The learned geometry beside a URDF's, where their trees agree."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy.special import stdtrit

from body_schema_ros.arrays import Array
from body_schema_ros.compare.edits import AxisLine, EditKind
from body_schema_ros.compare.fit import Learned, Measure, measure
from body_schema_ros.compare.result import Comparison, Difference
from body_schema_ros.compare.tree import Agreement
from body_schema_ros.compare.wording import describe, passed_on, quantity
from body_schema_ros.core.rotations import turn
from body_schema_ros.kinematics.geometry import MEASURED_ANGLE, MEASURED_LENGTH, Geometry
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.schema.urdf.nominal import Nominal

FALSE_ALARM = 1e-4  # the chance that noise alone makes any difference appear
_GROSS_ANGLE = math.radians(20)
_MOST_ROOTS = 6


@dataclass(frozen=True)
class _Reading:
    """One way to read a group of joints. Of those tried, the one with fewest differences wins."""

    first: str  # the joint that the others are measured from
    flipped: frozenset[str] = frozenset()  # joints taken to turn the other way
    about_normal: bool = False  # see `measure`
    keep_zeros: bool = False


def compare_shape(
    geometry: Geometry,
    nominal: Nominal,
    agreement: Agreement,
    tolerance: tuple[float, float],
    result: Comparison,
) -> None:
    """Add the differences in geometry to `result`. `tolerance` is in m and rad."""
    stated = nominal.parents
    agreed = [name for name in agreement.agreed if name in geometry.model.joint_names]
    groups: dict[str | tuple[str | None, str | None], dict[str, str | None]] = {}
    home: dict[str, dict[str, str | None]] = {}
    for name in agreed:
        parent = agreement.parents[name]
        if parent in home and parent == stated[name]:
            home[name] = home[str(parent)]
        else:
            on_fixed_base = parent is None and geometry.model.base_imu is None
            home[name] = groups.setdefault(name if on_fixed_base else (parent, stated[name]), {})
            parent = None
        home[name][name] = parent
    limbs = [key for key in groups if isinstance(key, str)]
    if len(limbs) > 1:
        result.unchecked.append(
            f"where {', '.join(limbs)} stand against each other: a fixed base does not show it"
        )
    draws = len(geometry.deviations)
    factor = -float(stdtrit(draws, FALSE_ALARM / (8 * max(1, len(agreed)))))
    lines, learned = nominal_lines(nominal), _learned(geometry, agreement.turned)
    judge = _Judge(lines, learned, factor, tolerance)
    measures = [each for group in groups.values() for each in judge.report(group, result)]
    hinges = [name for name in agreed if not lines[name].prismatic]
    for kind, names, what in (("zero", agreed, "the zero of"), ("offset", hinges, "lengths along")):
        shown = {each.neighbour for each in measures if each.edit.kind == kind}
        shown |= {other for name in shown for other in passed_on(name, kind, measures)}
        if hidden := [name for name in names if name not in shown]:
            result.unchecked.append(f"{what} {', '.join(hidden)}: no two other axes fix that")


def nominal_lines(nominal: Nominal) -> dict[str, AxisLine]:
    """A URDF's axes with every joint at zero, in the frame of its root."""
    poses = nominal.poses({})
    return {
        j.name: AxisLine(
            poses[j.name][:3, :3] @ j.axis, poses[j.name][:3, 3], j.type == "prismatic"
        )
        for j in nominal.joints
    }


def _learned(geometry: Geometry, turned: frozenset[str]) -> Learned:
    names = geometry.model.joint_names
    sign = np.array([-1.0 if name in turned else 1.0 for name in names])[:, None]

    def at_zero(model: BodyModel) -> Array:
        poses = model.link_poses(np.zeros(len(names)))[:-1]
        axis, point = turn(poses[:, :3, :3], model.axis), turn(poses[:, :3, :3], model.point)
        return np.stack([sign * axis, point + poses[:, :3, 3]], axis=1)

    model = geometry.model
    lines, errors = at_zero(model), geometry.errors(at_zero)
    poses = model.link_poses(np.zeros(len(names)))[model.imu_link]
    imus = turn(poses[:, :3, :3], model.imu_position) + poses[:, :3, 3]
    centre = {}
    for number, name in enumerate(names):
        own = imus[model.imu_link == number]
        centre[name] = own.mean(axis=0) if len(own) else lines[number, 1]
    return Learned(
        {
            n: AxisLine(lines[j, 0], lines[j, 1], bool(model.prismatic[j]))
            for j, n in enumerate(names)
        },
        {name: errors[:, number] for number, name in enumerate(names)},
        centre,
    )


@dataclass(frozen=True)
class _Judge:
    lines: Mapping[str, AxisLine]
    learned: Learned
    factor: float  # standard deviations
    tolerance: tuple[float, float]

    def report(self, group: Mapping[str, str | None], result: Comparison) -> list[Measure]:
        """Compare joints that hang together. Returns all that was measured."""
        reading, measures = self._simplest(group)
        for name in (name for name in group if name in reading.flipped):
            message = f"{name} moves the other way: reverse its axis in the URDF"
            plain = replace(reading, flipped=reading.flipped - {name})
            instead = self._differing(self._measure(group, plain))
            gross = [each for each in instead if each.edit.kind == "zero" and abs(each.value) > 3]
            if len(instead) == len(self._differing(measures)) + 1 and len(gross) == 1:
                message += f" (or, equally, the zero of {gross[0].neighbour} is 180 deg off)"
            result.differences.append(Difference("direction", (name,), message))
        for each in measures:
            if not _is_measured(each):
                result.unchecked.append(f"{quantity(each)}: the recording does not show it")
            else:
                limits = result.length_limits if each.edit.point is None else result.angle_limits
                limits.append(self._limit(each))
        in_series = [each for each in measures if group[each.joint] is not None]
        result.differences += describe(self._differing(measures), in_series)
        return measures

    def _measure(self, group: Mapping[str, str | None], reading: _Reading) -> list[Measure]:
        roots = [name for name, parent in group.items() if parent is None]
        turn_of = roots.index(reading.first)
        neighbours: dict[str, str | None] = {reading.first: None}
        neighbours |= dict.fromkeys(roots[turn_of + 1 :] + roots[:turn_of], reading.first)
        for name in (queue := list(neighbours)):
            children = [child for child, parent in group.items() if parent == name]
            neighbours |= dict.fromkeys(children, name)
            queue += children
        lines = dict(self.lines)
        lines |= {name: replace(lines[name], axis=-lines[name].axis) for name in reading.flipped}
        measures = measure(
            lines, self.learned, neighbours, reading.about_normal, reading.keep_zeros
        )
        for number, each in enumerate(measures):
            if each.edit.kind == "zero" and each.joint in roots:  # on one link: no joint between
                kind: EditKind = "offset" if each.edit.point is None else "swivel"
                measures[number] = replace(each, edit=replace(each.edit, kind=kind))
        return measures

    def _simplest(self, group: Mapping[str, str | None]) -> tuple[_Reading, list[Measure]]:
        """Search greedily for the reading that needs the fewest differences."""
        measured = cache(partial(self._measure, group))
        roots = [name for name, parent in group.items() if parent is None]

        def cost(reading: _Reading) -> float:
            count = 0.9 * len(reading.flipped) + len(self._differing(measured(reading)))
            return count or math.inf  # another reading may simplify a difference, not excuse it

        reading, before = _Reading(roots[0]), None
        while reading != before and self._differing(measured(reading)):
            before, suspects = reading, self._suspects(measured(reading))
            moves: list[Callable[[_Reading], _Reading]]
            moves = [partial(_flip, names=names) for names in _flips(group, suspects)]
            if cost(reading) > 1:
                moves += [partial(replace, first=name) for name in roots[:_MOST_ROOTS]]
                moves.append(partial(replace, about_normal=not reading.about_normal))
                moves.append(partial(replace, keep_zeros=not reading.keep_zeros))
            gains = [cost(before) - cost(move(before)) for move in moves]
            for number in np.argsort(gains, kind="stable")[::-1]:
                if gains[number] > 0 and cost(moves[number](reading)) < cost(reading):
                    reading = moves[number](reading)
        return reading, measured(reading)

    def _suspects(self, measures: list[Measure]) -> set[str]:
        """Joints that might be turning the other way."""
        turns = (each for each in self._differing(measures) if each.edit.point is not None)
        return {n for m in turns if abs(m.value) > _GROSS_ANGLE for n in (m.joint, m.neighbour)}

    def _differing(self, measures: list[Measure]) -> list[Measure]:
        return [m for m in measures if _is_measured(m) and abs(m.value) > self._limit(m)]

    def _limit(self, each: Measure) -> float:
        return self.factor * each.deviation + self.tolerance[each.edit.point is not None]


def _flips(group: Mapping[str, str | None], suspects: set[str]) -> Iterator[set[str]]:
    """Suspects alone and with their parents: two reversed neighbours can hide each other."""
    for name, parent in group.items():
        if name in suspects or (parent is None and suspects):
            yield {name}
        if parent is not None and {name, parent} & suspects:
            yield {name, parent}


def _flip(reading: _Reading, names: set[str]) -> _Reading:
    return replace(reading, flipped=reading.flipped ^ names)


def _is_measured(each: Measure) -> bool:
    return each.deviation < (MEASURED_LENGTH if each.edit.point is None else MEASURED_ANGLE)
