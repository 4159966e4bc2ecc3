"""What changed between two schemas of one robot."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.compare.comparison import compare
from body_schema_ros.compare.result import Comparison, Difference
from body_schema_ros.compare.wording import amount
from body_schema_ros.core.findings import name_some
from body_schema_ros.kinematics.model import BASE, BodyModel
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.urdf.reader import parse_urdf
from body_schema_ros.schema.urdf.writer import to_urdf

_DEVIATIONS = 4.0
_CHANGES = {
    "missing": "{joints}: placed in only one of the two",
    "parent": "{joints}: the tree has changed here",
    "swapped": "{joints} have changed places",
    "type": "{joints} has changed between a hinge and a slider",
    "direction": "{joints} now moves the other way",
    "axis_angle": "the angle between the axes of {joints} has changed",
    "axis_distance": "the distance between the axes of {joints} has changed",
    "axis_offset": "the offset along the axes at {joints} has changed",
    "zero_offset": "the zero of {joints} has moved",
    "mimic": "the transmission of {joints} has changed",
    "accel_negated": "the accelerometers have changed their sign",
}


def compare_schemas(old: Schema, new: Schema, lengths: float, angles: float) -> Comparison:
    """Every change beyond both schemas' uncertainty plus a tolerance (m, rad).

    Each is set against the other's URDF, and a figure has changed only if both say so.
    """
    result, back = (
        compare(schema, parse_urdf(to_urdf(other).encode()), lengths, angles)
        for schema, other in ((new, old), (old, new))
    )
    both = {(each.kind, frozenset(each.joints)) for each in back.differences}
    result.differences = [
        replace(each, message=_words(each))
        for each in result.differences
        if each.size is None or (each.kind, frozenset(each.joints)) in both
    ]
    return replace(result, differences=result.differences + _moved_imus(old, new, angles))


def _words(change: Difference) -> str:
    size = (
        f" by {amount(abs(change.size), change.unit == 'm')}" if change.size and change.unit else ""
    )
    return _CHANGES[change.kind].format(joints=name_some(change.joints)) + size


def _moved_imus(old: Schema, new: Schema, tolerance: float) -> list[Difference]:
    """Those on another link, and those that have turned against an axis of their own link."""
    found = []
    for name in old.imus.keys() & new.imus.keys():
        before, after = old.imus[name], new.imus[name]
        place = (after.joint,) if after.joint else ()
        if {before.status, after.status} != {"resolved"}:
            continue
        if before.joint != after.joint:
            links = f"from {before.joint or 'the base'} to {after.joint or 'the base'}"
            found.append(Difference("imu_moved", place, f"{name} has moved {links}"))
        elif old.geometry and new.geometry:
            fits = (old.geometry, new.geometry)
            shared = sorted(set(fits[0].model.joint_names) & set(fits[1].model.joint_names))
            joints = [n for n in shared if after.joint in (n, new.joints[n].parent_joint)]
            axes = partial(_axes_seen, name, joints)
            turns = np.linalg.norm(axes(fits[1].model) - axes(fits[0].model), axis=1)
            sds = np.linalg.norm(np.hstack([fit.spread(axes) for fit in fits]), axis=1)
            if (turns > tolerance + _DEVIATIONS * sds).any():
                at = int(np.argmax(turns - _DEVIATIONS * sds))
                words = f"{name} has turned on its link by {amount(turns[at], False)} or more"
                found.append(Difference("imu_moved", place, words, turns[at], sds[at], "rad"))
    return sorted(found, key=lambda each: each.message)


def _axes_seen(imu: str, joints: list[str], model: BodyModel) -> Array:
    """(J, 3) the axes of joints at an IMU's link, in its frame; zeros for a link that is fixed."""
    row, rows = model.imu_names.index(imu), [model.joint_names.index(name) for name in joints]
    moves = model.imu_link[row] != BASE or model.base_imu is not None
    return np.asarray(model.axis[rows] @ model.imu_rotation[row] * moves)
