"""Three links that turn about one line: any two of their three angles make a tree that fits.

Between plain joints, the encoders decide. Where a joint borrows its neighbour's encoder or has
none, nothing does.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.transmission import wording
from body_schema_ros.transmission.drivetrain import Drivetrain

_APART = np.array([0.02, 0.005])  # rad, m: less between two axes is within a fit's bias
_DEVIATIONS = 3.0


def coaxial_doubts(drivetrain: Drivetrain, geometry: Geometry | None) -> dict[str, str]:
    """The reason for each such joint."""
    if geometry is None:
        return {}
    model, doubts = geometry.model, {}
    for joint, name in enumerate(model.joint_names):
        own = set(drivetrain.ratios(name))
        for other, neighbour in enumerate(model.joint_names):
            borrowed = not own or (set(drivetrain.ratios(neighbour)) - {name}) & own
            if name in drivetrain.joints and borrowed and _share_a_link(model, joint, other):
                apart = partial(_apart, joint, other)
                if (apart(model) < _APART + _DEVIATIONS * geometry.spread(apart)).all():
                    doubts[name] = wording.coaxial(name, neighbour)
    return doubts


def _share_a_link(model: BodyModel, first: int, second: int) -> bool:
    alike = first != second and model.prismatic[first] == model.prismatic[second]
    return bool(alike and {first, model.parent[first]} & {second, model.parent[second]})


def _apart(first: int, second: int, model: BodyModel) -> Array:
    """(2,) the sine of the angle between two axes, and their distance. A slider has no place."""
    gap = (model.point[second] - model.point[first]) * (not model.prismatic[first])
    return np.asarray(
        np.linalg.norm(np.cross(model.axis[first], [model.axis[second], gap]), axis=1)
    )
