"""`body-schema compare`: where a learned robot differs from a URDF, or from another schema."""

import argparse
import json
import math
import statistics
from dataclasses import asdict
from pathlib import Path

from body_schema_ros.compare.comparison import ANGLE_TOLERANCE, LENGTH_TOLERANCE, compare
from body_schema_ros.compare.result import Comparison
from body_schema_ros.compare.schemas import compare_schemas
from body_schema_ros.compare.wording import amount
from body_schema_ros.errors import InputError
from body_schema_ros.schema.json.format import load_schema
from body_schema_ros.schema.urdf.reader import read_urdf


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    parser.add_argument("schema", type=Path, metavar="SCHEMA", help="schema.json from `learn`")
    parser.add_argument(
        "urdf", type=Path, metavar="URDF", help="the robot's nominal URDF, or a later schema.json"
    )
    for unit, default in ("mm", 1000 * LENGTH_TOLERANCE), ("deg", math.degrees(ANGLE_TOLERANCE)):
        parser.add_argument(
            f"--tolerance-{unit}",
            type=float,
            default=default,
            metavar=unit.upper(),
            help=f"allowed on top of the uncertainty (default: {default:g})",
        )
    parser.add_argument("--json", action="store_true", help="print one JSON object, in m and rad")


def run(arguments: argparse.Namespace) -> int:
    """Print the comparison. The status is 1 if there is a difference."""
    if not all(0 <= each < math.inf for each in (arguments.tolerance_mm, arguments.tolerance_deg)):
        raise InputError("a tolerance is out of range. Give a number of 0 or more.")
    schema, other = load_schema(arguments.schema), arguments.urdf
    tolerances = arguments.tolerance_mm / 1000, math.radians(arguments.tolerance_deg)
    if other.suffix.lower() == ".json":
        result = compare_schemas(schema, load_schema(other), *tolerances)
    else:
        result = compare(schema, read_urdf(other), *tolerances)
    if arguments.json:
        differences = [asdict(difference) for difference in result.differences]
        print(json.dumps({"differences": differences, "unchecked": result.unchecked}, indent=1))
    else:
        print("\n".join(_lines(result)))
    return 1 if result.differences else 0


def _lines(result: Comparison) -> list[str]:
    count = len(result.differences)
    lines = [f"{count} difference{'s' * (count > 1)}:" if count else "No difference found."]
    lines += [f"  {difference.message}" for difference in result.differences]
    lines += ["Checked:", f"  the parent and type of {result.joints} joint(s)"]
    for kind, limits in ("length", result.length_limits), ("angle", result.angle_limits):
        if limits:
            usual, worst = (amount(f(limits), kind == "length") for f in (statistics.median, max))
            lines.append(f"  {len(limits)} {kind}(s), typically to {usual} and at worst to {worst}")
    if result.unchecked:
        lines += ["Not checked:", *(f"  {sentence}" for sentence in result.unchecked)]
    return lines
