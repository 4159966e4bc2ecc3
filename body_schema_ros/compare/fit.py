"""The edits that turn a URDF's joint axes into the learned ones, and how well each is known.

There are exactly as many edits as the axes have freedoms. Each takes the rest of the robot with
it, so a mistake shows where it is and not in everything beyond.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.compare.edits import (
    COAXIAL,
    PARALLEL,
    AxisLine,
    Edit,
    edits_between,
    placements,
    square_to,
)
from body_schema_ros.core.rotations import cross, turn
from body_schema_ros.kinematics.poses import chain_poses, joint_steps

_LENGTH = COAXIAL / PARALLEL  # m; what weighs as much as a radian
_UNPINNED = 3.0  # how far off a placement may be that no axis shows, in rad or `_LENGTH`s
_SMALL_TURN = 0.5  # rad
_LIGHT = 0.02  # the weight of an edit that has little say in the choice between two solutions


@dataclass(frozen=True)
class Learned:
    """The learned axes, and draws of their errors."""

    lines: Mapping[str, AxisLine]
    errors: Mapping[str, Array]  # (K, 2, 3) in axis and point
    centre: Mapping[str, Array]  # (3,) m, roughly where each joint is


@dataclass(frozen=True)
class Measure:
    """One edit of `joint` against `neighbour`, in m or rad."""

    edit: Edit
    joint: str
    neighbour: str
    value: float
    deviation: float


def measure(
    nominal: Mapping[str, AxisLine],
    learned: Learned,
    neighbours: Mapping[str, str | None],
    about_normal: bool = False,
    keep_zeros: bool = False,
) -> list[Measure]:
    """Fit the joints of `neighbours`. Each names an earlier one there, except the first.

    Half a turn of a zero and the opposite twist give the same axis. The smaller twist is taken,
    as that is the better known of the two, or with `keep_zeros` the smaller turn.
    """
    fit = _Fit(nominal, learned, neighbours, about_normal)
    for name in neighbours:
        fit.add(name, keep_zeros)
    chosen = [number for numbers in fit.chosen.values() for number in numbers]
    fit.solve(list(neighbours), chosen)
    _, jacobian = fit.mismatch(list(neighbours))
    unpinned = [number for number in range(6) if number not in chosen]
    noise = np.vstack([fit.errors(name) for name in neighbours])
    noise = np.hstack([noise / np.sqrt(noise.shape[1]), _UNPINNED * jacobian[:, unpinned]])
    deviations = np.linalg.norm(np.linalg.pinv(jacobian[:, chosen], 1e-12) @ noise, axis=1)
    measures = []
    for number, deviation in zip(chosen, deviations, strict=True):
        edit, name, value = fit.edits[number], fit.owner[number], fit.values[number]
        unit = _LENGTH if edit.point is None else 1.0
        if edit.kind != "placement":
            size = float(value * unit), float(deviation * unit)
            measures.append(Measure(edit, name, str(neighbours[name]), *size))
    return _widened(measures, turn_is_free=2 in unpinned)


def _widened(measures: list[Measure], turn_is_free: bool) -> list[Measure]:
    """Allow for what first-order errors miss between nearly parallel axes.

    Only their distance tells which way round they lie. Where that is unknown, as it is without
    accelerometers, a slight nominal tilt or shift may come out pointing anywhere.
    """
    parallel = {each.joint for each in measures if each.edit.kind == "tilt"}
    doubts = [
        each.deviation / max(each.edit.nominal, COAXIAL)
        for each in measures
        if each.joint in parallel and each.edit.kind in ("distance", "shift")
    ]
    share = 2 * min(1.0, max([float(turn_is_free), *doubts])) ** 2
    return [
        replace(each, deviation=each.deviation + share * each.edit.nominal)
        if each.edit.kind in ("tilt", "shift")
        else each
        for each in measures
    ]


class _Fit:
    def __init__(
        self,
        nominal: Mapping[str, AxisLine],
        learned: Learned,
        neighbours: Mapping[str, str | None],
        about_normal: bool,
    ) -> None:
        self.nominal, self.learned = nominal, learned
        first = next(iter(neighbours))
        hinge = next((name for name in neighbours if not nominal[name].prismatic), first)
        self.edits, self.owner = placements(nominal[first], nominal[hinge]), [first] * 6
        self.chain = {first: list(range(6))}
        for name, near in neighbours.items():
            if near is not None:
                sine = np.linalg.norm(cross(learned.lines[near].axis, learned.lines[name].axis))
                options = {"truly_parallel": bool(sine < 0.1), "about_normal": about_normal}
                own = edits_between(nominal[near], nominal[name], **options)
                self.chain[name] = self.chain[near] + [len(self.edits) + n for n in range(len(own))]
                self.edits += own
                self.owner += [name] * len(own)
        self.slides = np.array([edit.point is None for edit in self.edits])
        self.axes = np.array([edit.axis for edit in self.edits])
        self.points = np.array([np.zeros(3) if e.point is None else e.point for e in self.edits])
        self.values = np.zeros(len(self.edits))  # rad or `_LENGTH`s
        self.chosen: dict[str, list[int]] = {}
        self.start = self._rough_placement(first, hinge)

    def add(self, name: str, keep_zeros: bool) -> None:
        """Choose the edits that place one more joint, and find their sizes."""
        columns = self._effect(name, np.eye(4), 0 * self.values, self.nominal[name])[2]
        taken = {number for numbers in self.chosen.values() for number in numbers}
        free: list[int] = []
        for number in (0, 1, 3, 4, 2, 5):
            rest = np.linalg.qr(columns[:, [*free, number]])[1][-1, -1]
            if number not in taken and abs(rest) > PARALLEL:
                free.append(number)
        own = [number for number in self.chain[name][6:] if self.owner[number] == name]

        def volume(numbers: list[int]) -> float:
            return float(np.linalg.det(columns[:, numbers].T @ columns[:, numbers]))

        subsets = combinations(own, max(0, len(own) - len(free)))
        self.chosen[name] = chosen = max(([*free, *subset] for subset in subsets), key=volume)
        spin = next((n for n in chosen if n == 2 or (n in own and not self.slides[n])), None)
        weighty = ("zero", "swivel") if keep_zeros else ("twist", "tilt")
        weights = [1.0 if self.edits[number].kind in weighty else _LIGHT for number in own]
        kinds = [self.edits[number].kind for number in own]
        levers = [own[kinds.index("distance")]] if {"distance", "tilt"} <= set(kinds) else []
        found = []
        for quarters in range(1 if spin is None else 4):
            self.values[chosen] = 0.0
            self.values[spin or 0] += quarters * np.pi / 2
            left = self.solve([name], chosen)
            size = np.minimum(np.abs(self.values[own]), np.pi) @ weights
            size += sum(self.edits[n].nominal + _LENGTH * self.values[n] < 0 for n in levers)
            found.append((100 * left + size, self.values[chosen]))
            if found[-1][0] < _SMALL_TURN * _LIGHT and not free:
                break
        self.values[chosen] = min(found, key=lambda each: each[0])[1]

    def solve(self, names: list[str], numbers: list[int]) -> float:
        """Newton's method on some edits. Returns the mismatch that is left."""
        for _ in range(30):
            residual, jacobian = self.mismatch(names)
            step = np.linalg.lstsq(jacobian[:, numbers], -residual, rcond=1e-6)[0]
            if np.abs(step).max() < 1e-9:
                break
            turns = np.abs(step[~self.slides[numbers]]).max(initial=0.0)
            self.values[numbers] += step * _SMALL_TURN / max(turns, _SMALL_TURN)
        self.values = np.where(self.slides, self.values, np.angle(np.exp(1j * self.values)))
        return float(np.linalg.norm(residual))

    def mismatch(self, names: list[str]) -> tuple[Array, Array]:
        """How far the edited axes are from the learned ones, and its derivative by each edit."""
        parts = [self._effect(n, self.start, self.values, self.learned.lines[n]) for n in names]
        return np.hstack([part[1] for part in parts]), np.vstack([part[2] for part in parts])

    def errors(self, name: str) -> Array:
        """(6, K) draws of a learned axis's error, as a mismatch."""
        line, (axis, point) = self.learned.lines[name], self.learned.errors[name].swapaxes(0, 1)
        where = self._effect(name, self.start, self.values, line)[0]
        moved = point + axis * ((where - line.point) @ line.axis)
        return np.vstack([axis.T, _across(line) @ moved.T])

    def _effect(
        self, name: str, pose: Array, values: Array, target: AxisLine
    ) -> tuple[Array, Array, Array]:
        chain = self.chain[name]
        slides, axes, points = self.slides[chain, None], self.axes[chain], self.points[chain]
        travel = values[chain] * np.where(slides[:, 0], _LENGTH, 1.0)
        steps = joint_steps(axes, points, slides[:, 0], travel)
        steps = pose @ chain_poses(range(-1, len(chain) - 1), steps)[:-1]
        pose = steps[-1]
        axes = turn(steps[:, :3, :3], axes)
        points = turn(steps[:, :3, :3], points) + steps[:, :3, 3]
        axis = pose[:3, :3] @ self.nominal[name].axis
        point = pose[:3, :3] @ self.nominal[name].point + pose[:3, 3]
        moves = np.where(slides, axes * _LENGTH, cross(axes, point - points))
        across, jacobian = _across(target), np.zeros((6, len(values)))
        jacobian[:, chain] = np.vstack([(cross(axes, axis) * ~slides).T, across @ moves.T])
        return point, np.hstack([axis - target.axis, across @ (point - target.point)]), jacobian

    def _rough_placement(self, first: str, hinge: str) -> Array:
        def frame(axis: Array) -> Array:
            return np.column_stack([square_to(axis), np.cross(axis, square_to(axis)), axis])

        pose, line = np.eye(4), self.learned.lines[hinge]
        pose[:3, :3] = frame(self.learned.lines[first].axis) @ frame(self.nominal[first].axis).T
        along = line.axis * ((self.learned.centre[hinge] - line.point) @ line.axis)
        pose[:3, 3] = line.point + along - pose[:3, :3] @ self.nominal[hinge].point
        return pose


def _across(line: AxisLine) -> Array:
    """Takes a displacement to the part that moves the line, in `_LENGTH`s."""
    return (np.eye(3) - np.outer(line.axis, line.axis)) * (not line.prismatic) / _LENGTH
