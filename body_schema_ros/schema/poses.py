"""Forward kinematics of a learned body, from its encoders."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from body_schema_ros.arrays import Array
from body_schema_ros.core.findings import name_some
from body_schema_ros.errors import InputError
from body_schema_ros.schema.dependencies import depends_on
from body_schema_ros.schema.frames import skeleton_of
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.true_joints import ratios_of, through


def imu_poses(schema: Schema, positions: Mapping[str, ArrayLike]) -> dict[str, Array]:
    """Each placed IMU's (T, 4, 4) T_base_imu, in the frame of the URDF's root.

    `positions` maps each encoder's name to (T,) values in rad or m. A joint that no encoder gives
    stands in the middle of the range seen. A NaN gives NaN for the IMUs that it moves.
    """
    skeleton, moved_by = skeleton_of(schema), depends_on(schema)
    frames = skeleton.imus | skeleton.soft
    if schema.geometry is None and schema.rolling is None and not schema.parts:
        raise InputError("the schema has no geometry. Learn it again, with more motion.")
    if missing := sorted({own for n in frames for own in moved_by[n] or ()} - positions.keys()):
        raise InputError(f"positions lacks {name_some(missing)}. Give values for each encoder.")
    values = {name: np.atleast_1d(np.asarray(own, float)) for name, own in positions.items()}
    if len(shapes := {own.shape for own in values.values()} or {(1,)}) > 1 or len(min(shapes)) > 1:
        raise InputError(f"positions has the shapes {sorted(shapes)}. Give each encoder T values.")
    table = np.reshape([*values.values()], (len(values), *min(shapes))).T
    ratios = [ratios_of(name, schema.joints[name]) for name in skeleton.joints]
    joints = dict(zip(skeleton.joints, through(ratios, [*values], table).T, strict=True))
    poses, found = skeleton.poses(values | joints), {}
    for name, frame in frames.items():
        unknown = sum((0 * values[own] for own in moved_by[name] or ()), np.zeros(len(table)))
        found[name] = poses[frame.link] + unknown[:, None, None]
    return found
