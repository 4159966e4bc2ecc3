"""A learned robot beside its URDF."""

import math

from body_schema_ros.compare.result import Comparison
from body_schema_ros.compare.shape import compare_shape
from body_schema_ros.compare.tree import compare_tree
from body_schema_ros.compare.wording import amount
from body_schema_ros.errors import InputError
from body_schema_ros.kinematics.geometry import MEASURED_ANGLE, MEASURED_LENGTH
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.urdf.nominal import Nominal

LENGTH_TOLERANCE = 0.001  # m
ANGLE_TOLERANCE = math.radians(0.2)


def compare(
    schema: Schema,
    nominal: Nominal,
    length_tolerance: float = LENGTH_TOLERANCE,
    angle_tolerance: float = ANGLE_TOLERANCE,
) -> Comparison:
    """Every difference beyond the uncertainty plus a tolerance (m, rad). Joints match by name."""
    names = [joint.name for joint in nominal.joints]
    if not set(names) & set(schema.joints):
        raise InputError(
            f"no joint of the URDF ({_some(names)}) is in the schema ({_some(list(schema.joints))})"
            ". Give this robot's URDF, with the names that its joint states use."
        )
    result = Comparison()
    agreement = compare_tree(schema, nominal, result)
    if not result.joints and not result.differences:
        raise InputError(
            "the schema has no resolved joint to compare. Learn it from a recording in which "
            "every joint moves; `body-schema doctor` shows what is lacking."
        )
    if schema.geometry is None or not len(schema.geometry.deviations):
        result.unchecked.append("all geometry: the schema holds none")
        return result
    tolerance = length_tolerance, angle_tolerance
    if schema.geometry.approximate:
        tolerance = max(length_tolerance, MEASURED_LENGTH), max(angle_tolerance, MEASURED_ANGLE)
        result.unchecked.append(
            f"differences under {amount(tolerance[0], True)} or {amount(tolerance[1], False)}: "
            "no rigid model fits this robot well"
        )
    compare_shape(schema.geometry, nominal, agreement, tolerance, result)
    result.unchecked = list(dict.fromkeys(result.unchecked))
    return result


def _some(names: list[str]) -> str:
    return ", ".join(names[:3] + ["..."] * (len(names) > 3))
