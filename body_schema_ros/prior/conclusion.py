"""Learning from a URDF, on one page: fit it, test it, and let the data overrule it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from body_schema_ros.compare.comparison import compare_resolved
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import smooth
from body_schema_ros.kinematics.noise import sensor_noise
from body_schema_ros.prior.attempt import Attempter
from body_schema_ros.prior.entries import Tested, tested, with_doubts
from body_schema_ros.prior.matching import match
from body_schema_ros.prior.repairs import Repair, differences_from, repairs_for
from body_schema_ros.prior.seating import CLEARLY
from body_schema_ros.schema import names
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.urdf.nominal import Nominal, read_urdf
from body_schema_ros.schema.urdf.variants import named_like
from body_schema_ros.settings import Settings

DIFFERS = "The URDF differs from the robot: "  # how each such warning starts
# An IMU has some 30 unknowns, and slow motion gives about 12 independent figures a second.
_FEWEST_SAMPLES = 50  # 5 s of motion
_TREE_KINDS = ("missing", "parent", "swapped", "type")
_ALONE = "The body was learned from the data alone: the URDF has not explained the IMUs."
_TILTED = math.radians(10)


def conclude_from_urdf(
    recording: Recording, settings: Settings, learn_alone: Callable[[], Schema]
) -> Schema:
    """The schema of a recording in SI units, starting from the file `settings.urdf`.

    `learn_alone` learns without a URDF. It is asked only if the URDF leaves something unexplained.
    """
    return conclude_from(read_urdf(settings.urdf), recording, settings, learn_alone)


def conclude_from(
    nominal: Nominal, recording: Recording, settings: Settings, learn_alone: Callable[[], Schema]
) -> Schema:
    """Like `conclude_from_urdf`, for a URDF that has been read."""
    note = ""
    if recording.joint_names:
        nominal, note = named_like(nominal, recording.joint_names, "the recording")
    claim, alone = _best_claim(nominal, recording, settings, None), None
    if claim is None or not _speaks_for_itself(claim):
        alone = learn_alone()
        if alone.status != "undetermined" and (claim is None or _overrules(alone, claim)):
            claim = _best_claim(nominal, recording, settings, alone)
            claim = None if claim is None or _overrules(alone, claim) else claim
    warnings = [note] * bool(note)
    if claim is not None:
        schema, differences = with_doubts(claim, alone), claim.differences
        warnings += _tilt_warning(claim)
    else:
        assert alone is not None
        schema = replace(alone, settings=alone.settings | {"urdf": settings.urdf})
        differences = differences_from(alone, nominal) if alone.geometry else []
        warnings += [_ALONE] * (alone.geometry is not None)
    warnings += [f"{DIFFERS}{each.message}." for each in differences]
    return _with_free_frames(replace(schema, warnings=(*schema.warnings, *warnings)), nominal)


def _best_claim(
    nominal: Nominal, recording: Recording, settings: Settings, alone: Schema | None
) -> Tested | None:
    """The best fit of the URDF, with the transmissions and repairs that `alone` shows."""
    repairs: list[Repair] = []
    if alone is not None:
        repairs = repairs_for(differences_from(alone, nominal))
    matched = match(nominal, recording, alone.joints if alone else {})
    if not matched.nominal.joints or not recording.imu_names:
        return None
    signals = smooth(matched.recording, patch=True).select(
        list(matched.nominal.parents), recording.imu_names
    )
    attempter = Attempter(signals, sensor_noise(recording), settings)
    if len(attempter.seater.signals) < _FEWEST_SAMPLES:
        return None
    repairs = [repair for repair in repairs if set(repair.joints) <= set(signals.joint_names)]
    may_float = alone is None or alone.base == "floating"
    best = None
    for attempt in attempter.attempts(matched.nominal, repairs, may_float):
        other = tested(attempt, matched, nominal, settings)
        if best is None or _prefer(other, best):
            best = other
    return best


def _prefer(claim: Tested, other: Tested) -> bool:
    """Whether a claim fits clearly better than another, or as well with fewer differences."""
    if len(claim.attempt.unexplained) != len(other.attempt.unexplained):
        return len(claim.attempt.unexplained) < len(other.attempt.unexplained)
    gain = _advantage(claim.schema, other.schema)
    return gain > CLEARLY or (gain > -CLEARLY and len(claim.differences) <= len(other.differences))


def _speaks_for_itself(claim: Tested) -> bool:
    """Whether it leaves nothing for a second opinion to find.

    A fixed robot with a mistake near its base can pass for one that floats from a later link.
    """
    attempt = claim.attempt
    if attempt.seating.anchor is not None and not attempt.seating.spans_root:
        return False
    return not (claim.doubtful or attempt.unexplained or attempt.geometry.approximate)


def _overrules(alone: Schema, claim: Tested) -> bool:
    """Whether the data by itself resolves another tree, or fits clearly better."""
    placed = {name for name, entry in alone.imus.items() if entry.status == "resolved"}
    differences = compare_resolved(alone, claim.attempt.nominal).differences
    return (
        bool(placed - set(claim.attempt.mounts))
        or (alone.base == "fixed" and claim.schema.base == "floating" and len(placed) > 1)
        or any(each.kind in _TREE_KINDS for each in differences)
        or _advantage(alone, claim.schema) > CLEARLY
    )


def _advantage(schema: Schema, other: Schema) -> float:
    """The log of how much less variance a schema leaves, for the IMU at which that is most."""
    if schema.geometry is None or other.geometry is None or schema.base != other.base:
        return 0.0
    own, theirs = (
        dict(zip(each.model.imu_names, each.residual, strict=True))
        for each in (schema.geometry, other.geometry)
    )
    gains = [
        2 * np.nansum(np.log((theirs[n] + 1e-4) / (own[n] + 1e-4))) for n in own if n in theirs
    ]
    return float(max(gains, key=abs, default=0.0))


def _tilt_warning(claim: Tested) -> list[str]:
    tilt = claim.attempt.tilt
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
