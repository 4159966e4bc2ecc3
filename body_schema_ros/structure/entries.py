"""The result of the search as a schema's entries. `verdict` completes them."""

from typing import Any

import numpy as np

from body_schema_ros.core.recording import Recording
from body_schema_ros.kinematics.model import BASE
from body_schema_ros.schema.schema import ImuEntry, JointEntry
from body_schema_ros.structure import reasons
from body_schema_ros.structure.body import Body
from body_schema_ros.structure.causes import Cause, Kind, merged
from body_schema_ros.structure.evidence import WORLD, Evidence
from body_schema_ros.structure.regression import unexplained
from body_schema_ros.structure.search import SearchResult
from body_schema_ros.structure.status import Doubt, Doubts
from body_schema_ros.topology.proposal import Proposal

Entries = tuple[dict[str, JointEntry], dict[str, ImuEntry]]
_LEFT_BY_A_JOINT = 0.6  # of an IMU's rate variance; with less left, that joint moves it


def tested(result: SearchResult) -> Entries:
    """The entries after the rigid-body test."""
    body, doubts = result.body, Doubts(result)
    evidence, signals = body.evidence, body.evidence.signals
    for joint in range(len(signals.joint_names)):
        if joint not in evidence.moving or joint in body.free:
            kind = Kind.UNCOVERED if joint in evidence.moving else Kind.STILL
            doubts.joints.setdefault(joint, Doubt(Cause(kind, (joint,))))
    every = [*doubts.joints.values(), *doubts.nodes.values()]
    causes = merged(doubt.cause for doubt in every)
    for doubt in every:
        doubt.cause = causes[doubt.cause]
    joints = {name: _joint(body, doubts, at) for at, name in enumerate(signals.joint_names)}
    imus = {name: _imu(body, doubts, at + 1) for at, name in enumerate(signals.imu_names)}
    return joints, imus


def without_evidence(evidence: Evidence, fault: str = "") -> Entries:
    """The entries where there is too little motion, no reading or a `fault`, and so no search."""
    signals = evidence.signals
    reason = fault or (reasons.NO_READINGS if evidence.sufficient else reasons.TOO_LITTLE_MOTION)
    return (
        dict.fromkeys(signals.joint_names, _unobserved_joint(reason)),
        dict.fromkeys(signals.imu_names, _unobserved_imu(reason)),
    )


def untested(recording: Recording, proposal: Proposal | None) -> Entries:
    """The networks' tree alone. Nothing has tested it, so nothing is resolved."""
    joints = dict.fromkeys(recording.joint_names, _unobserved_joint(reasons.UNSEEN_BY_NETWORKS))
    imus = dict.fromkeys(recording.imu_names, _unobserved_imu(reasons.UNSEEN_BY_NETWORKS))
    if proposal is not None:
        for name in set(joints) & set(proposal.parent_joint) - proposal.unobserved_joints:
            parent = proposal.parent_joint[name]
            joints[name] = JointEntry(parent, "revolute", "ambiguous", reasons.UNTESTED)
        for name in set(imus) & set(proposal.imu_joint) - proposal.unobserved_imus:
            imus[name] = ImuEntry(proposal.imu_joint[name], "", "ambiguous", reasons.UNTESTED)
    return joints, imus


def _joint(body: Body, doubts: Doubts, joint: int) -> JointEntry:
    tree = body.tree
    if joint in tree.parent:
        parent = tree.parent[joint]
        return JointEntry(
            _name(body, parent),
            "prismatic" if tree.prismatic[joint] else "revolute",
            **_status(body, doubts.joints.get(joint), {parent, joint}),
        )
    if joint in doubts.joints:
        return _unobserved_joint(reasons.reason(body.evidence, doubts.joints[joint].cause))
    return _unobserved_joint(reasons.UNPLACED)


def _imu(body: Body, doubts: Doubts, node: int) -> ImuEntry:
    tree = body.tree
    if node not in body.evidence.live:
        return _unobserved_imu(reasons.NO_READINGS)
    if node in tree.link and tree.parent:
        link = tree.link[node]
        return ImuEntry(_name(body, link), "", **_status(body, doubts.nodes.get(node), {link}))
    part = next(part for part in body.parts if node in part.link)
    if part.parent or not tree.parent or _follows_a_joint(body.evidence, node):
        alone = tree.parent and not part.parent and not body.free  # no joint is left to explain it
        loose = reasons.reason(body.evidence, Cause(Kind.MOUNTING, (node - 1,)))
        return _unobserved_imu(loose if alone else reasons.UNPLACED)
    reason = reasons.STILL_STRAY if part.root == WORLD else reasons.MOVING_STRAY
    return ImuEntry(None, "", "unobserved", reason, on_robot=False)


def _follows_a_joint(evidence: Evidence, node: int) -> bool:
    own = evidence.nodes[node]
    rates = evidence.signals.velocity[:, evidence.moving].T[:, :, None]
    terms = np.concatenate([rates, np.ones_like(rates)], axis=2)
    left = unexplained(terms, own.gyro[:, None], unit_first=True)
    return bool(left.min() < _LEFT_BY_A_JOINT * own.power[0])


def _unobserved_joint(reason: str) -> JointEntry:
    return JointEntry(None, "revolute", "unobserved", reason)


def _unobserved_imu(reason: str) -> ImuEntry:
    return ImuEntry(None, "", "unobserved", reason)


def _status(body: Body, doubt: Doubt | None, not_these: set[int]) -> dict[str, Any]:
    if doubt is None:
        return {"status": "resolved"}
    others = tuple(_name(body, link) for link in sorted(doubt.alternatives - not_these))
    reason = reasons.reason(body.evidence, doubt.cause)
    return {"status": "ambiguous", "reason": reason, "alternatives": others}


def _name(body: Body, link: int) -> str | None:
    return None if link == BASE else body.evidence.signals.joint_names[link]
