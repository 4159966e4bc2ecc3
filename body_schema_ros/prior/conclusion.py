"""Learning from a URDF, on one page: fit it, test it, and let the data overrule it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from body_schema_ros.compare.comparison import compare_resolved
from body_schema_ros.core.recording import Recording
from body_schema_ros.edits.explanation import Explanation
from body_schema_ros.kinematics.score import EDIT_COST
from body_schema_ros.prior.claim import beats, best_claim, surely_floats
from body_schema_ros.prior.entries import UrdfClaim, with_doubts
from body_schema_ros.prior.repairs import differences_from
from body_schema_ros.schema import names
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.schema.urdf.variants import named_like
from body_schema_ros.settings import Settings

DIFFERS = "The URDF differs from the robot: "  # how each such warning starts
_TREE_KINDS = ("missing", "parent", "swapped", "type")
_ALONE = (
    "The URDF has not explained the IMUs, so this is what the data alone shows. It needs 5 s of "
    "motion, this robot's own file, and on a floating body IMUs on two links."
)
_TILTED = math.radians(10)


def explain_from(
    nominal: Nominal,
    settings: Settings,
    learn_alone: Callable[[Recording], Explanation],
    rolls: bool,
    recording: Recording,
) -> Explanation:
    """A recording in SI units, explained with a URDF as the start and the prior.

    `learn_alone` learns without it, and is asked only if the URDF leaves something unexplained.
    A robot that `rolls` on wheels has no fixed base.
    """
    note = ""
    if not nominal.joints:  # it has only wheels
        return learn_alone(recording)
    if recording.joint_names:
        nominal, note = named_like(nominal, recording.joint_names, "the recording")
    claim, alone = best_claim(nominal, recording, settings, None, rolls), None
    if claim is None or not _leaves_nothing_open(claim):
        alone = learn_alone(recording)
        if alone.schema.status != "undetermined" and (claim is None or _overrules(alone, claim)):
            claim = best_claim(nominal, recording, settings, alone.schema, rolls)
            claim = None if claim is None or _overrules(alone, claim) else claim
    if claim is not None and rolls and claim.schema.base == "fixed":  # it has only one IMU
        claim, alone = None, alone or learn_alone(recording)
    warnings = [note] * bool(note)
    if claim is not None:
        schema, differences = with_doubts(claim, alone.schema if alone else None), claim.differences
        warnings += _tilt_warning(claim) + _ratio_warnings(schema)
    else:
        assert alone is not None
        recording, schema = alone.recording, alone.schema
        differences = differences_from(schema, nominal) if schema.geometry else []
        schema = replace(schema, settings=schema.settings | {"urdf": settings.urdf})
        warnings.append(_ALONE)
    warnings += [f"{DIFFERS}{each.message}." for each in differences]
    schema = replace(schema, warnings=(*schema.warnings, *warnings))
    return Explanation(recording, _with_free_frames(schema, nominal))


def _leaves_nothing_open(claim: UrdfClaim) -> bool:
    """Whether it leaves nothing for a second opinion to find.

    A fixed robot with a mistake near its base can pass for one that floats from a later link.
    """
    fit = claim.fit
    if fit.placing.anchor is not None and not fit.placing.spans_root:
        return False
    return not (claim.doubtful or fit.unexplained or fit.geometry.approximate)


def _overrules(found: Explanation, claim: UrdfClaim) -> bool:
    """Whether the data by itself resolves another tree, or fits clearly better."""
    alone = found.schema
    placed = {name for name, entry in alone.imus.items() if entry.status == "resolved"}
    differences = compare_resolved(alone, claim.fit.nominal).differences
    return (
        bool(placed - set(claim.fit.mounts))
        or (alone.base == "fixed" and claim.schema.base == "floating" and len(placed) > 1)
        or (claim.schema.base == "fixed" and surely_floats(alone))
        or any(each.kind in _TREE_KINDS for each in differences)
        or beats(found, claim.explanation, EDIT_COST)
    )


def _ratio_warnings(schema: Schema) -> list[str]:
    return [
        f"{name} moves by {' '.join(f'{r:+.4g} {n}' for n, r in entry.transmission.items())}. "
        "Drive the URDF with /body_schema/joint_states, or mend the driver."
        for name, entry in schema.joints.items()
        if entry.transmission and entry.transmission_sd
    ]


def _tilt_warning(claim: UrdfClaim) -> list[str]:
    tilt = claim.fit.tilt
    if tilt < _TILTED or any(each.kind == "accel_negated" for each in claim.differences):
        return []
    return [
        f"The z axis of the URDF's root is about {math.degrees(tilt):.0f} deg from up. That is "
        "right for a robot on a wall or a ceiling. Otherwise check the first joint's origin "
        "and axis, and that the accelerometers read +g upwards at rest (accel_axes)."
    ]


def _with_free_frames(schema: Schema, nominal: Nominal) -> Schema:
    """The schema with IMU frames that no link of the URDF bears."""
    taken = set(nominal.links) | {entry.frame for entry in schema.imus.values()}
    imus = {
        name: replace(entry, frame=names.claim(entry.frame, taken))
        if entry.frame in nominal.links
        else entry
        for name, entry in schema.imus.items()
    }
    return replace(schema, imus=imus)
