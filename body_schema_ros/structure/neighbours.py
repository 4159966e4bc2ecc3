"""The edits of a fitted chain: a joint inserted, removed, moved, replaced, or of the other type.

A gyro screens most of them out, and gives any chain a start in closed form. An accelerometer does
neither, so each neighbour also has the axes and points from which to fit it.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import cross
from body_schema_ros.kinematics.score import MARGIN
from body_schema_ros.structure.chain import TARGET, Chain, Step
from body_schema_ros.structure.edge import Edge

LONGEST = 10  # joints between two IMUs with gyros
_FAR_MOVES = 16  # reorderings that are tried from the best order
_NEEDED = 0.1  # `Edge.hides`, below which an edge cannot do without a joint


class Spare(NamedTuple):
    """The joints that a chain may be lengthened by."""

    joints: Collection[int] = ()
    idle: Collection[int] = ()  # of these, those whose motion is taken as none unless it shows


class Neighbour(NamedTuple):
    """A chain, and its joints' (J, 3) axes and points."""

    chain: Chain
    axis: Array
    point: Array
    unseen: bool = False  # it would change too little to be worth a fit


def additions(edge: Edge, spare: Spare) -> Iterator[Neighbour]:
    """The chains with a `spare` joint more that might fit as well, the likeliest first."""
    model, full = edge.model, edge.has_gyro and len(edge.chain.steps) >= LONGEST
    for each in [] if full or not spare.joints else edge.insertions:
        (joint, slides), at = each.step, each.index
        likely = each.ratio < np.exp(-MARGIN) or (each.hinted and slides)
        if joint in spare.joints and (likely or joint not in spare.idle):
            yield Neighbour(
                edge.chain.spliced(at, at, each.step),
                np.insert(model.axis, at, each.axis, axis=0),
                np.insert(model.point, at, each.point, axis=0),
                edge.has_gyro and not (likely or each.shows) and edge.hides(each.step) > 0.5,
            )
    # The score test holds near the truth. No gyro keeps a fit that lacks a slider there: it tilts
    # gravity, and takes up most of the push.
    if edge.has_gyro and not full and edge.misfits[1] > 1:
        for step in (Step(joint, True) for joint in spare.joints if joint not in spare.idle):
            if step.joint not in edge.chain.joints and not edge.could_hold(step):
                axis, point = (np.vstack([[1.0, 0, 0], own]) for own in (model.axis, model.point))
                yield Neighbour(edge.chain.spliced(0, 0, step), axis, point)


def reorderings(edge: Edge, far: bool) -> Iterator[Neighbour]:
    """The chain with one joint moved, the shortest moves first. Unless `far`, by one place."""
    count = len(edge.chain.steps)
    spans = ((at, at + size) for size in range(2, count + 1) for at in range(count - size, -1, -1))
    orders = dict.fromkeys(
        (*range(start), *np.roll(range(start, stop), shift).tolist(), *range(stop, count))
        for start, stop in spans
        for shift in (-1, 1)
    )
    for rows in islice(orders, _FAR_MOVES if far and edge.has_gyro else max(count - 1, 0)):
        yield _in_order(edge, list(rows))


def changes(edge: Edge) -> Iterator[Neighbour]:
    """The chains with a joint taken out, replaced by one that moves alike, or of the other type."""
    steps, model, similar = edge.chain.steps, edge.model, edge.evidence.similar
    for at in reversed(range(len(steps))):
        (joint, slides), axis, point = steps[at], model.axis[at], model.point[at]
        if not edge.has_gyro or edge.hides(steps[at]) > _NEEDED or not edge.at_noise:
            yield _in_order(edge, [row for row in range(len(steps)) if row != at])
        for other, sign in similar.correlated(joint):
            if not edge.has_gyro or other in similar.lookalikes(joint):
                new = _replaced(edge, at, Step(other, slides), sign * axis, point)
                if other in edge.chain.joints:  # the two change places
                    there = edge.chain.joints.index(other)
                    new.axis[there] *= sign
                    step = Step(joint, steps[there].prismatic)
                    new = new._replace(chain=new.chain.spliced(there, there + 1, step))
                yield new
        sensor = model.imu_position[TARGET]
        if not edge.has_gyro and slides:  # a metre from an upright hinge, a radian is a metre
            arm = cross(axis, np.array([1e-6, 1e-6, 1.0]))
            arm /= np.linalg.norm(arm)
            yield _replaced(edge, at, Step(joint, False), cross(arm, axis), sensor - arm)
        elif not edge.has_gyro:
            yield _replaced(edge, at, Step(joint, True), cross(axis, sensor - point) + 1e-9, point)


def _in_order(edge: Edge, rows: list[int]) -> Neighbour:
    chain = edge.chain._replace(steps=tuple(edge.chain.steps[row] for row in rows))
    return Neighbour(chain, edge.model.axis[rows], edge.model.point[rows])


def _replaced(edge: Edge, at: int, step: Step, axis: Array, point: Array) -> Neighbour:
    model = edge.model
    new = Neighbour(edge.chain.spliced(at, at + 1, step), model.axis.copy(), model.point.copy())
    new.axis[at], new.point[at] = axis / np.linalg.norm(axis), point
    return new
