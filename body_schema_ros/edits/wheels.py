"""Wheels against geared hinges on a fixed base, which turn an IMU just as wheels do."""

from __future__ import annotations

import numpy as np

from body_schema_ros.core.signals import smooth
from body_schema_ros.core.tree import ancestors
from body_schema_ros.edits.explanation import Explanation
from body_schema_ros.kinematics.motion import measured, predict
from body_schema_ros.kinematics.rolling import HALF_WINDOW, in_band
from body_schema_ros.kinematics.score import EDIT_COST, Residual, rules_out
from body_schema_ros.schema.true_joints import to_true_joints
from body_schema_ros.structure.wheels import Wheeled


def are_hinges(wheeled: Wheeled, rigid: Explanation) -> bool:
    """Whether the `rigid` reading of the `undercarriage` explains its IMU instead.

    One that leaves only noise is the plainer reading. Any other must rule out the wheels' factor.
    """
    schema, imu = rigid.schema, wheeled.nearest
    if schema.geometry is None or schema.base != "fixed" or schema.imus[imu].status == "unobserved":
        return False
    model, parents = schema.geometry.model, {n: j.parent_joint for n, j in schema.joints.items()}
    path = ancestors(parents, schema.imus[imu].joint)
    if not path or any(schema.joints[name].transmission == {} for name in path):
        return False  # a hinge with no encoder follows any turning
    joints = {name: schema.joints[name] for name in model.joint_names}
    signals = smooth(to_true_joints(rigid.recording, joints), half_window=HALF_WINDOW, patch=True)
    signals = signals.select(model.joint_names, model.imu_names)
    left = (measured(model, signals) - predict(model, signals))[:, model.imu_names.index(imu)]
    rows = np.intersect1d(signals.time, wheeled.signals.time, return_indices=True)[1:]
    hinges, wheels = (
        Residual(in_band(own[at]).reshape(-1, 2, 3)).score
        for own, at in zip((left, wheeled.fit(imu)[1]), rows, strict=True)
    )
    exact = rigid.misfit is not None and not rigid.misfit.beyond_noise()
    return not rules_out(wheels, hinges, EDIT_COST) if exact else rules_out(hinges, wheels)
