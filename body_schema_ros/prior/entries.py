"""A fitted URDF as a schema, with an honest status for each entry."""

from __future__ import annotations

from dataclasses import dataclass, replace

from body_schema_ros.compare.result import Difference
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.tree import rooted_at
from body_schema_ros.edits.explanation import Explanation
from body_schema_ros.kinematics.geometry import MEASURED_ANGLE, MEASURED_LENGTH
from body_schema_ros.prior.alignment import ZERO_WIDTH
from body_schema_ros.prior.fitting import UrdfFit
from body_schema_ros.prior.matching import Matched
from body_schema_ros.prior.repairs import differences_from
from body_schema_ros.schema.schema import ImuEntry, Schema
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.settings import Settings
from body_schema_ros.structure.verdict import write_schema

_UNEXPLAINED = "no link of the URDF moves as it does; check that the URDF is this robot's"
_DISCREDITED = (
    "the URDF is far from the data here, and the data alone does not decide; mend the URDF, "
    "check the mounting, or add an IMU nearby"
)


@dataclass(frozen=True)
class UrdfClaim:
    """A schema that takes the repaired URDF at its word, and where that word cannot be trusted."""

    fit: UrdfFit
    explanation: Explanation
    differences: list[Difference]  # from the URDF as it was given
    doubtful: set[str]  # the joints whose shape is another robot's

    @property
    def schema(self) -> Schema:
        """That of its explanation."""
        return self.explanation.schema


def claim_of(
    fit: UrdfFit, matched: Matched, stated: Nominal, settings: Settings, recording: Recording
) -> UrdfClaim:
    """The schema of a fit, compared with the URDF as `stated`."""
    parents = rooted_at(fit.nominal.parents, fit.root)[0]
    joints = matched.joints | {
        joint.name: replace(
            matched.joints[joint.name], parent_joint=parents[joint.name], type=joint.type
        )
        for joint in fit.nominal.joints
    }
    imus = {name: _imu_entry(fit, name) for name in matched.recording.imu_names}
    schema = write_schema(matched.recording, settings, (joints, imus), fit.geometry)
    differences = differences_from(schema, stated)
    named = {joint for each in differences for joint in each.joints}
    for repair in fit.repairs:  # a limb of one or two joints hides this from `compare`
        around = {n for n, p in parents.items() if {n, p} & set(repair.joints)}
        if repair.kind == "direction" and not around & named:
            message = f"{repair.joints[0]} moves the other way: reverse its axis in the URDF"
            differences.append(Difference("direction", repair.joints, message))
    doubtful = {joint for each in differences if _is_gross(each) for joint in each.joints}
    return UrdfClaim(fit, Explanation(recording, schema), differences, doubtful)


def with_doubts(claim: UrdfClaim, alone: Schema | None) -> Schema:
    """The schema, less what is contradicted or in doubt. `alone` was learned without the URDF.

    Where the URDF has lost its authority, an entry stays resolved only if `alone` resolves it.
    """
    schema, fit = claim.schema, claim.fit
    swaps = [repair for repair in fit.repairs if repair.kind == "swapped"]
    wrong = {joint for each in claim.differences if _contradicts(each) for joint in each.joints}
    wrong |= {joint for repair in swaps for joint in repair.joints}
    joints, imus, doubtful = dict(schema.joints), dict(schema.imus), set(claim.doubtful)
    for name in fit.unexplained:
        own, other = imus[name], alone.imus.get(name) if alone else None
        if other and not other.on_robot and own.status == "unobserved":
            imus[name] = other
        elif not (other and other.status == own.status == "resolved" and other.joint == own.joint):
            doubtful |= set(fit.unseen)  # the cause may lie at any of them
            if own.status == "resolved":
                imus[name] = replace(own, status="ambiguous", reason=_UNEXPLAINED)
    for name, entry in schema.joints.items():
        joints[name] = replace(entry, given=entry.given and name not in wrong | doubtful)
        if name in doubtful and not _decides(alone, name):
            joints[name] = replace(joints[name], status="ambiguous", reason=_DISCREDITED)
    return replace(schema, joints=joints, imus=imus)


def _imu_entry(fit: UrdfFit, name: str) -> ImuEntry:
    """An IMU is resolved if no other link, by its motion or by a joint at rest, could carry it."""
    if name not in fit.mounts:
        return ImuEntry(None, "", "unobserved", _UNEXPLAINED)
    links = rooted_at(fit.nominal.parents, fit.root)[1]
    link, idle = fit.mounts[name].link, fit.idle.get(name, [])
    rivals = fit.placing.rivals.get(name, [])
    if not rivals and not idle:
        return ImuEntry(links[link], "", "resolved")
    still = [str(joint) for joint in (link, *idle) if joint != fit.placing.mounts[name].link]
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


def _decides(alone: Schema | None, joint: str) -> bool:
    return alone is not None and joint in alone.joints and alone.joints[joint].status == "resolved"
