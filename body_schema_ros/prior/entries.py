"""A fitted URDF as a schema, with an honest status for each entry."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

from body_schema_ros.compare.result import Difference
from body_schema_ros.core.tree import ancestors, rooted_at
from body_schema_ros.kinematics.geometry import MEASURED_ANGLE, MEASURED_LENGTH
from body_schema_ros.prior.alignment import ZERO_WIDTH
from body_schema_ros.prior.attempt import Attempt
from body_schema_ros.prior.matching import Matched
from body_schema_ros.prior.repairs import differences_from
from body_schema_ros.schema.schema import ImuEntry, Schema
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.settings import Settings
from body_schema_ros.structure.verdict import write_schema

_UNEXPLAINED = "no link of the URDF moves as it does; check that the URDF is this robot's"
_DISCREDITED = (
    "the URDF is far from the data here, and the data alone does not decide; mend the URDF, or "
    "add an IMU nearby"
)


@dataclass(frozen=True)
class Tested:
    """A schema that takes the repaired URDF at its word, and where that word cannot be trusted."""

    attempt: Attempt
    schema: Schema
    differences: list[Difference]  # from the URDF as it was given
    doubtful: set[str]  # joints


def tested(attempt: Attempt, matched: Matched, stated: Nominal, settings: Settings) -> Tested:
    """The schema of an attempt, compared with the URDF as `stated`."""
    parents = rooted_at(attempt.nominal.parents, attempt.root)[0]
    joints = matched.joints | {
        joint.name: replace(
            matched.joints[joint.name], parent_joint=parents[joint.name], type=joint.type
        )
        for joint in attempt.nominal.joints
    }
    imus = {name: _imu_entry(attempt, name) for name in matched.recording.imu_names}
    schema = write_schema(matched.recording, settings, (joints, imus), attempt.geometry)
    differences = differences_from(schema, stated)
    named = {joint for each in differences for joint in each.joints}
    for repair in attempt.repairs:  # a limb of one or two joints hides this from `compare`
        around = {n for n, p in parents.items() if {n, p} & set(repair.joints)}
        if repair.kind == "direction" and not around & named:
            message = f"{repair.joints[0]} moves the other way: reverse its axis in the URDF"
            differences.append(Difference("direction", repair.joints, message))
    doubtful = {joint for each in differences if _is_gross(each) for joint in each.joints}
    for name in set(attempt.unexplained) & set(attempt.geometry.model.imu_names):
        doubtful |= set(ancestors(parents, imus[name].joint))
    return Tested(attempt, schema, differences, doubtful)


def with_doubts(claim: Tested, alone: Schema | None) -> Schema:
    """The schema, less what is contradicted or in doubt. `alone` was learned without the URDF.

    Where the URDF has lost its authority, an entry stays resolved only if `alone` resolves it.
    """
    schema, unexplained = claim.schema, claim.attempt.unexplained
    wrong = {joint for each in claim.differences if _contradicts(each) for joint in each.joints}
    wrong |= {
        j for repair in claim.attempt.repairs if repair.kind == "swapped" for j in repair.joints
    }
    joints, imus = dict(schema.joints), dict(schema.imus)
    for name, entry in schema.joints.items():
        joints[name] = replace(entry, given=entry.given and name not in wrong | claim.doubtful)
        if name in claim.doubtful and name not in _resolved(alone, "joints"):
            joints[name] = replace(joints[name], status="ambiguous", reason=_DISCREDITED)
    for name in unexplained:
        if imus[name].status == "resolved" and name not in _resolved(alone, "imus"):
            imus[name] = replace(imus[name], status="ambiguous", reason=_UNEXPLAINED)
        elif (
            imus[name].status == "unobserved" and alone and alone.imus[name].status == "unobserved"
        ):
            imus[name] = alone.imus[name]
    return replace(schema, joints=joints, imus=imus)


def _imu_entry(attempt: Attempt, name: str) -> ImuEntry:
    """An IMU is resolved if no other link, by its motion or by a joint at rest, could carry it."""
    if name not in attempt.mounts:
        return ImuEntry(None, "", "unobserved", _UNEXPLAINED)
    links = rooted_at(attempt.nominal.parents, attempt.root)[1]
    link, idle = attempt.mounts[name].link, attempt.idle.get(name, [])
    rivals = attempt.seating.rivals.get(name, [])
    if not rivals and not idle:
        return ImuEntry(links[link], "", "resolved")
    still = [str(joint) for joint in (link, *idle) if joint != attempt.seating.mounts[name].link]
    joints = ", ".join(sorted(still))
    reason = (
        "another link explains it about as well; move every joint further and independently"
        if rivals
        else f"it may be on either side of {joints}; move {joints}"
    )
    return ImuEntry(links[link], "", "ambiguous", reason, tuple(links[n] for n in rivals + idle))


def _contradicts(difference: Difference) -> bool:
    """Whether it puts a joint elsewhere. A zero within its usual error is only calibration."""
    return difference.kind != "zero_offset" or abs(difference.size or 0.0) > ZERO_WIDTH


def _is_gross(difference: Difference) -> bool:
    """Whether it is the shape of another robot. A zero of any size leaves the shape as it is."""
    limit = MEASURED_LENGTH if difference.unit == "m" else MEASURED_ANGLE
    return difference.kind != "zero_offset" and abs(difference.size or 0.0) > limit


def _resolved(schema: Schema | None, part: str) -> Collection[str]:
    entries = getattr(schema, part, {})
    return [name for name, entry in entries.items() if entry.status == "resolved"]
