"""A learned robot beside its URDF."""

import math

from body_schema_ros.compare.pairing import compare_transmissions, off_wheels, paired
from body_schema_ros.compare.result import Comparison, Difference
from body_schema_ros.compare.shape import compare_shape
from body_schema_ros.compare.tree import Agreement, compare_tree
from body_schema_ros.compare.wording import amount
from body_schema_ros.errors import InputError
from body_schema_ros.kinematics.geometry import MEASURED_ANGLE, MEASURED_LENGTH, Geometry
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.schema.urdf.variants import mirrored, named_like

LENGTH_TOLERANCE = 0.001  # m
ANGLE_TOLERANCE = math.radians(0.2)
_DEVIATIONS = 4.0
NEGATED = (
    "the robot is the mirror image of the URDF. Most likely every accelerometer is negated, and "
    "reads -g upwards at rest: set accel_axes to `-x -y -z` and learn again. Otherwise this is the "
    "URDF of the opposite hand"
)


def compare(
    schema: Schema,
    nominal: Nominal,
    length_tolerance: float = LENGTH_TOLERANCE,
    angle_tolerance: float = ANGLE_TOLERANCE,
) -> Comparison:
    """Every difference beyond the uncertainty plus a tolerance (m, rad). Joints match by name."""
    result = compare_resolved(schema, nominal, (length_tolerance, angle_tolerance))
    if not (result.joints or result.differences or schema.rolling):
        raise InputError(
            "the schema has no resolved joint to compare. Learn it from a recording in which "
            "every joint moves; `body-schema doctor` shows what is lacking."
        )
    return result


def compare_resolved(
    schema: Schema,
    nominal: Nominal,
    tolerance: tuple[float, float] = (LENGTH_TOLERANCE, ANGLE_TOLERANCE),
) -> Comparison:
    """Like `compare`, but a schema with no resolved joint simply has no difference."""
    result = Comparison()
    nominal = named_like(nominal, schema.joints, "the schema")[0]
    _compare_wheels(schema, nominal, tolerance[0], result)
    schema, nominal = off_wheels(schema, nominal)
    schema = paired(schema, nominal)
    nominal = compare_transmissions(schema, nominal, result)
    agreement = compare_tree(schema, nominal, result)
    if any(entry.given for entry in schema.joints.values()):
        result.unchecked.append(
            "whatever the recording did not show: the schema started from a URDF, and kept that"
        )
    if schema.geometry is None or not len(schema.geometry.deviations):
        result.unchecked.append("all geometry: the schema holds none")
        return result
    if schema.geometry.approximate:
        tolerance = max(tolerance[0], MEASURED_LENGTH), max(tolerance[1], MEASURED_ANGLE)
        result.unchecked.append(
            f"differences under {amount(tolerance[0], True)} or {amount(tolerance[1], False)}: "
            "no rigid model fits this robot well"
        )
    shape = _either_hand(schema.geometry, nominal, agreement, tolerance)
    free = {name for name, entry in schema.joints.items() if entry.transmission == {}}
    result.differences += [
        each
        for each in shape.differences
        if each.kind not in ("direction", "zero_offset") or free.isdisjoint(each.joints)
    ]
    result.unchecked = list(dict.fromkeys(result.unchecked + shape.unchecked))
    result.length_limits, result.angle_limits = shape.length_limits, shape.angle_limits
    return result


def _compare_wheels(schema: Schema, nominal: Nominal, tolerance: float, result: Comparison) -> None:
    """Only a differential drive's separation is a length of the URDF."""
    rolling = schema.rolling
    if rolling is None:
        return
    poses, figure = nominal.poses({}), rolling.figures.get("wheel_separation")
    if rolling.drive != "differential" or figure is None or not poses.keys() >= {*rolling.wheels}:
        result.unchecked.append("the wheels' places")
        return
    first, second = (poses[name][:3, 3] for name in rolling.wheels)
    excess, limit = figure[0] - math.dist(first, second), tolerance + _DEVIATIONS * figure[1]
    result.length_limits.append(limit)
    if abs(excess) > limit:
        found, stated = amount(figure[0], True), amount(figure[0] - excess, True)
        words = f"the wheels are {found} apart, not {stated}"
        result.differences.append(
            Difference("axis_offset", rolling.wheels, words, excess, figure[1], "m")
        )


def _either_hand(
    geometry: Geometry, nominal: Nominal, agreement: Agreement, tolerance: tuple[float, float]
) -> Comparison:
    """The differences in shape from the URDF, or from its mirror image if that mends lengths."""

    def lengths(result: Comparison) -> int:
        return sum(each.unit == "m" for each in result.differences)

    plain, mirror = Comparison(), Comparison()
    compare_shape(geometry, nominal, agreement, tolerance, plain)
    if not lengths(plain):
        return plain
    compare_shape(geometry, mirrored(nominal), agreement, tolerance, mirror)
    if lengths(mirror) >= lengths(plain) or len(mirror.differences) >= len(plain.differences):
        return plain
    mirror.differences.insert(0, Difference("accel_negated", tuple(agreement.agreed), NEGATED))
    return mirror
