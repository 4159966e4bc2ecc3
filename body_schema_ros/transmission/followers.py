"""A follower about parallel to its leader may stand on either of the leader's links.

Its link turns alike on both, with ratios that differ by one. The accelerometers tell which.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from body_schema_ros.schema.schema import Schema
from body_schema_ros.transmission.drivetrain import Drivetrain, Term

# Further apart, the wrong link leaves half the leader's rate in the gyros, and no hinge fits it.
_PARALLEL = np.cos(np.radians(30))


def on_other_link(body: Schema, drivetrain: Drivetrain, term: Term) -> Drivetrain | None:
    """None if this is no such follower, or the other link has no IMU to measure it from."""
    (name, leader), geometry = term, body.geometry
    follows = name != leader and set(drivetrain.ratios(name)) == set(drivetrain.ratios(leader))
    if geometry is None or not follows or len(drivetrain.ratios(name)) > 1:
        return None
    model, joints = geometry.model, body.joints
    if not {name, leader} <= set(model.joint_names):
        return None
    own, leading = map(model.joint_names.index, term)
    alignment = float(model.axis[own] @ model.axis[leading])
    links = [joints[leader].parent_joint, leader]
    parallel = abs(alignment) > _PARALLEL and not model.prismatic[[own, leading]].any()
    if not parallel or joints[name].parent_joint not in links:
        return None
    outward = joints[name].parent_joint != leader
    imus = {imu.joint: n for n, imu in body.imus.items() if imu.status != "unobserved"}
    if name not in imus or links[outward] not in {None, *imus}:
        return None
    step = np.sign(alignment) * drivetrain.ratio((leader, leader))
    ratio = abs(drivetrain.ratio(term) + (-step if outward else step))
    between = imus.get(links[outward]), imus[name]
    joint = replace(drivetrain.joints[name], ratios={leader: float(ratio)}, between=between)
    return replace(drivetrain, joints=drivetrain.joints | {name: joint})
