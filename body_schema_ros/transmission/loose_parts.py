"""Says so where part of a robot hangs from something that is neither a hinge nor a slider."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from body_schema_ros.schema.schema import Schema
from body_schema_ros.transmission import wording


def with_loose_parts(
    schema: Schema, parts: Iterable[tuple[Sequence[str], Sequence[str]]]
) -> Schema:
    """The schema with a warning and reasons for each part that the tree leaves out.

    A part is its IMUs and its joints, by name. One with no joint is already reported as such.
    """
    joints, imus, warnings = dict(schema.joints), dict(schema.imus), list(schema.warnings)
    for imu_names, joint_names in parts:
        if joint_names:
            reason = wording.loose_part(sorted(imu_names), sorted(joint_names))
            joints |= {name: replace(joints[name], reason=reason) for name in joint_names}
            imus |= {name: replace(imus[name], reason=reason) for name in imu_names}
            warnings.append(f"{reason}.")
    return replace(schema, joints=joints, imus=imus, warnings=tuple(warnings))
