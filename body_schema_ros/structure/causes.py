"""What keeps an entry from being resolved. `reasons` puts it into words."""

from collections.abc import Iterable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from body_schema_ros.structure.adequacy import UNUSUAL, excess, is_brief
from body_schema_ros.structure.chain import Chain
from body_schema_ros.structure.edge import Edge
from body_schema_ros.structure.finalists import is_reordering


class Kind(Enum):
    """The kinds of cause, each with a remedy of its own."""

    STILL = auto()  # a joint did not move
    UNCOVERED = auto()  # it moves no IMU
    COUPLED = auto()  # joints move as one
    FAINT = auto()  # a joint moves too little for what the sensors leave
    HIDDEN_WELD = auto()  # a joint that does not show may lie between the IMUs of a link
    ORDER = auto()  # joints with no IMU between them fit in several orders
    TIE = auto()  # another tree fits about as well
    BASE = auto()  # the body may or may not float
    BRIEF = auto()  # the recording is too short for so many joints in a row
    MISFIT = auto()  # no chain fits across some joints
    SWINGS = auto()  # only the gyros fit across some joints
    MOUNTING = auto()  # every edge at one IMU fits worse than the rest of the robot


class Cause(NamedTuple):
    """A kind, and the joints that it concerns; for `MOUNTING`, the IMUs."""

    kind: Kind
    parts: tuple[int, ...] = ()


def cause_of_tie(edge: Edge, rival: Chain) -> Cause:
    """Why the data does not decide between an edge and its rival."""
    chosen, evidence = edge.chain, edge.evidence
    for joint in chosen.joints:
        for other in evidence.similar.partners(joint):
            if other in rival.joints:
                return Cause(Kind.COUPLED, (joint, other))
    if is_reordering(chosen, rival):
        moved = (a for a, b in zip(chosen.joints, rival.joints, strict=True) if a != b)
        return Cause(Kind.ORDER, tuple(moved))
    differing = set(chosen.joints) ^ set(rival.joints)
    if chosen[:2] == rival[:2] and set(chosen.joints) < set(rival.joints):
        at_rest = all(j not in evidence.moving or evidence.knocked[j] for j in differing)
        return Cause(Kind.HIDDEN_WELD if at_rest else Kind.FAINT, tuple(differing))
    return Cause(Kind.TIE, tuple(differing or chosen.joints))


def cause_of_misfit(edge: Edge, edges: Sequence[Edge], free: Sequence[int]) -> Cause:
    """Why an edge is not adequate. The mounting is blamed only if the misfit follows one IMU."""
    joints = (*edge.chain.joints, *(step.joint for step in edge.missing[:1]))
    if is_brief(edge):
        return Cause(Kind.BRIEF, tuple(edge.chain.joints))
    if edge.missing:
        return Cause(Kind.MISFIT, joints)
    if joints and excess(edge, edges) < UNUSUAL:
        return Cause(Kind.MISFIT if len(joints) > 1 else Kind.FAINT, joints)
    slight = edge.evidence.slight
    if any(each.step.joint in free and not slight[each.step.joint] for each in edge.insertions):
        return Cause(Kind.MISFIT, joints)
    if joints and edge.misfits[0] < 1 and edge.follows_a_joint:
        return Cause(Kind.SWINGS, joints)
    for end in edge.chain[1::-1]:
        imu = edge.evidence.nodes[end].imu
        own = [excess(other, edges) for other in edges if end in other.chain[:2]]
        if imu is not None and min(own) > UNUSUAL and (len(own) > 1 or not joints):
            return Cause(Kind.MOUNTING, (imu,))
    return Cause(Kind.MISFIT, joints)


def merged(causes: Iterable[Cause]) -> dict[Cause, Cause]:
    """Each cause with the parts of all others of its kind, so that it is said once.

    Coupled joints, and joints whose order is open, merge only into groups that share a joint.
    """
    groups: list[tuple[Kind, set[int], set[Cause]]] = []
    for cause in dict.fromkeys(causes):
        parts, members = set(cause.parts), {cause}
        for group in list(groups):
            by_group = cause.kind in (Kind.COUPLED, Kind.ORDER)
            if group[0] == cause.kind and (not by_group or group[1] & parts):
                groups.remove(group)
                parts, members = parts | group[1], members | group[2]
        groups.append((cause.kind, parts, members))
    return {
        cause: Cause(kind, tuple(sorted(parts)))
        for kind, parts, members in groups
        for cause in members
    }
