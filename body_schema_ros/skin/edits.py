"""The neighbours of a fitted path, each with the axes and points from which to fit it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import cross
from body_schema_ros.skin.insertion import Insertion
from body_schema_ros.skin.paths import CLEARLY_WORSE, Path, PathFit
from body_schema_ros.structure.chain import Step
from body_schema_ros.structure.evidence import Evidence

_MAY_HIDE = 2 * CLEARLY_WORSE  # `Insertion.ratio`, with room for its being first order only
_CORRELATED = 0.7  # correlation of two joints' velocities: they share half of their variance
_IN_STEP = 0.98  # here a joint can undo another, which no first-order test sees
# A joint that travels less and does not show is taken as a weld, as a still one is. At this travel,
# a level hinge moves gravity by some five times an accelerometer's noise.
_SLIGHT_TRAVEL = 0.02  # rad or m


class Neighbour(NamedTuple):
    """A path, and its joints' (J, 3) axes and points."""

    path: Path
    axis: Array
    point: Array


def additions(known: PathFit, tested: list[Insertion], evidence: Evidence) -> Iterator[Neighbour]:
    """Paths with one more joint that might fit as well or better, in the order of `tested`."""
    model = known.model
    partners = {j for step in known.path for j, _ in _alike(evidence, step.joint, _IN_STEP)}
    for each in tested:
        joint, at = each.step.joint, each.index
        limit = _MAY_HIDE if evidence.travel[joint] > _SLIGHT_TRAVEL else 1 / CLEARLY_WORSE
        if each.ratio < limit or joint in partners:
            yield Neighbour(
                (*known.path[:at], each.step, *known.path[at:]),
                np.insert(model.axis, at, each.axis, axis=0),
                np.insert(model.point, at, each.point, axis=0),
            )


def changes(known: PathFit, evidence: Evidence) -> Iterator[Neighbour]:
    """Paths with a joint taken out, swapped with the one before, replaced, or of the other type."""
    path, model = known.path, known.model
    order, taken = list(range(len(path))), [step.joint for step in path]

    def reordered(rows: list[int]) -> Neighbour:
        return Neighbour(tuple(path[row] for row in rows), model.axis[rows], model.point[rows])

    def replaced(at: int, step: Step, axis: Array, point: Array) -> Neighbour:
        edit = Neighbour((*path[:at], step, *path[at + 1 :]), model.axis.copy(), model.point.copy())
        edit.axis[at], edit.point[at] = axis / np.linalg.norm(axis), point
        return edit

    sensor = model.imu_position[-1]
    for at in reversed(order):
        (joint, slides), axis, point = path[at], model.axis[at], model.point[at]
        yield reordered(order[:at] + order[at + 1 :])
        if at:
            yield reordered([*order[: at - 1], at, at - 1, *order[at + 1 :]])
        for other, sign in _alike(evidence, joint, _CORRELATED):
            new = replaced(at, Step(other, slides), sign * axis, point)
            if other in taken:  # the two change places
                second = taken.index(other)
                new.axis[second] *= sign
                steps = [
                    *new.path[:second],
                    Step(joint, path[second].prismatic),
                    *new.path[second + 1 :],
                ]
                new = new._replace(path=tuple(steps))
            yield new
        if slides:  # a metre from an upright hinge, a radian is a metre
            arm = cross(axis, np.array([1e-6, 1e-6, 1.0]))
            arm /= np.linalg.norm(arm)
            yield replaced(at, Step(joint, False), cross(arm, axis), sensor - arm)
        else:
            yield replaced(at, Step(joint, True), cross(axis, sensor - point) + 1e-9, point)


def _alike(evidence: Evidence, joint: int, least: float) -> list[tuple[int, float]]:
    """The joints whose velocity correlates with this one's, each with the sign."""
    velocity = np.nan_to_num(evidence.signals.velocity)
    velocity = velocity / (np.linalg.norm(velocity, axis=0) + 1e-300)
    likeness = velocity[:, joint] @ velocity
    others = (other for other in evidence.moving if other != joint)
    return [(j, float(np.sign(likeness[j]))) for j in others if abs(likeness[j]) > least]
