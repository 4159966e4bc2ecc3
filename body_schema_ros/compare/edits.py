"""The ways in which one joint's axis can be out of place against its neighbour's.

They are the Denavit-Hartenberg parameters, and Hayati's where the axes are nearly parallel: there
the common normal runs off to infinity, and so is no use. None depends on a choice of link frames.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from body_schema_ros.arrays import Array

PARALLEL = 0.26  # the sine of 15 degrees
COAXIAL = 0.026  # m

EditKind = Literal["zero", "swivel", "offset", "distance", "shift", "twist", "tilt", "placement"]


@dataclass(frozen=True)
class AxisLine:
    """A joint's axis with every joint at zero. A prismatic joint's point means nothing."""

    axis: Array
    point: Array  # m
    prismatic: bool


@dataclass(frozen=True)
class Edit:
    """Turning a joint and all beyond it about a line or, with no `point`, sliding them along it."""

    kind: EditKind
    axis: Array
    point: Array | None = None
    nominal: float = 0.0  # m or rad; how far apart the axes are before the edit


def edits_between(
    near: AxisLine, far: AxisLine, *, truly_parallel: bool = False, about_normal: bool = False
) -> list[Edit]:
    """Four independent edits of `far` against `near`, or two if it is prismatic.

    A twist pivots on the URDF's origin of the joint or, if `about_normal`, on the common normal.
    """
    normal = np.cross(near.axis, far.axis)
    sine = float(np.linalg.norm(normal))
    apart = far.point - near.point
    across = apart - near.axis * (apart @ near.axis)
    turn = (
        Edit("swivel", near.axis, far.point)
        if near.prismatic
        else Edit("zero", near.axis, near.point)
    )
    if sine > PARALLEL and not truly_parallel:
        normal /= sine
        pivot = far.point
        if about_normal and not near.prismatic:
            pivot = far.point - far.axis * (across @ far.axis) / sine**2
        twist = Edit("twist", normal, pivot, float(np.arctan2(sine, near.axis @ far.axis)))
        if far.prismatic:
            return [turn, twist]
        if near.prismatic:
            return [turn, Edit("zero", near.axis), Edit("shift", normal), twist]
        gap = float(apart @ normal)
        distance = Edit("distance", np.copysign(1.0, gap) * normal, nominal=abs(gap))
        return [turn, Edit("offset", near.axis), distance, twist]
    gap = float(np.linalg.norm(across))
    has_lever = gap > COAXIAL and not near.prismatic and sine <= PARALLEL
    first = across / gap if has_lever else normal / sine if sine > PARALLEL else square_to(far.axis)
    second = np.cross(far.axis, first)
    second /= np.linalg.norm(second)
    tilts = [Edit("tilt", direction, far.point, sine) for direction in (first, second)]
    if far.prismatic:
        return tilts
    if has_lever:
        return [turn, Edit("distance", first, nominal=gap), *tilts]
    gap *= not near.prismatic
    return [Edit("shift", first, nominal=gap), Edit("shift", second, nominal=gap), *tilts]


def placements(first: AxisLine, first_hinge: AxisLine) -> list[Edit]:
    """The six edits that move a whole robot, and so are no difference.

    The third and sixth leave the first joint and the first revolute joint where they are.
    """
    x, side = square_to(first.axis), square_to(first_hinge.axis)
    turns = x, np.cross(first.axis, x), first.axis
    slides = side, np.cross(first_hinge.axis, side), first_hinge.axis
    return [Edit("placement", axis, first_hinge.point) for axis in turns] + [
        Edit("placement", axis) for axis in slides
    ]


def square_to(axis: Array) -> Array:
    """Some unit vector at right angles to an axis."""
    other = np.cross(np.eye(3)[np.argmin(np.abs(axis))], axis)
    return other / np.linalg.norm(other)
