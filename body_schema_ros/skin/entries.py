"""The consensus as one tree, and as a schema's entries with their honest status."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from body_schema_ros.core.signals import Signals
from body_schema_ros.kinematics.assessment import unexplained
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.schema.schema import ImuEntry, JointEntry
from body_schema_ros.skin.consensus import Consensus, Place, agrees, imu_of, places
from body_schema_ros.structure.causes import Cause, Kind
from body_schema_ros.structure.chain import Path
from body_schema_ros.structure.edge import Edge
from body_schema_ros.structure.evidence import Evidence
from body_schema_ros.structure.reasons import reason

Entries = tuple[dict[str, JointEntry], dict[str, ImuEntry]]

UNPLACED = (
    "no chain of joints explains the accelerometer, which may be loose, off the robot, beyond a "
    "joint with no encoder or on a base that moves; add a gyro to its link or to the base"
)
_POOR = (
    "no rigid chain of joints fits the accelerometer closely; check the joints' units, or add a "
    "gyro to its link"
)
_UNDECIDED = "another tree fits about as well, as accelerometers hardly feel an upright hinge turn"


class _Doubt(NamedTuple):
    kind: Kind  # MISFIT, ORDER or TIE
    joints: set[int]  # that it concerns
    links: list[int | None]  # the alternatives


def best_tree(consensus: Consensus, tree: dict[int, Place]) -> list[Edge]:
    """Each sensor's best path that agrees with those before it. They are added to `tree`."""
    chosen = []
    sensors = consensus.sensors
    for imu in sorted(sensors, key=lambda imu: (not sensors[imu].close, len(consensus.paths(imu)))):
        fits = [fit for fit in consensus.fits(imu) if agrees(fit.chain.steps, tree)]
        if not sensors[imu].close:  # such a guess is mostly wrong, and would spoil the geometry
            fits = [fit for fit in fits if not consensus.overfits(fit.chain.steps, 0)]
        if fits and sensors[imu].credible:
            chosen.append(fits[0])
            tree |= places(fits[0].chain.steps)
    return chosen


def entries_of(fits: list[Edge], consensus: Consensus, evidence: Evidence) -> Entries:
    """The entries of these sensors, and of the joints on their paths.

    A sensor is resolved if all of its possible paths end in one joint, a joint if it is settled.
    """
    joint_names, imu_names = evidence.signals.joint_names, evidence.signals.imu_names
    tree: dict[int, Place] = {}
    imu_doubts, joint_doubts = {}, {}
    for fit in reversed(fits):  # the surest sensor has the last word on a joint
        paths = consensus.paths(imu_of(fit))
        rivals = [path for path in paths if link_of(path) != link_of(fit.chain.steps)]
        imu_doubts[imu_of(fit)] = _doubt(fit, rivals, list(map(link_of, rivals)), consensus)
        for joint, place in places(fit.chain.steps).items():
            rivals = [path for path in paths if places(path).get(joint) != place]
            parents = [places(path).get(joint, place)[0] for path in rivals]
            doubt = _doubt(fit, rivals, [each for each in parents if each != place[0]], consensus)
            tree[joint], joint_doubts[joint] = place, None if joint in consensus.settled else doubt
    doubts = [doubt for doubt in (*imu_doubts.values(), *joint_doubts.values()) if doubt]

    def name(joint: int | None) -> str | None:
        return None if joint is None else joint_names[joint]

    def status(doubt: _Doubt | None) -> dict[str, Any]:
        if doubt is None:
            return {"status": "resolved"}
        joints = sorted(set().union(*(each.joints for each in doubts if each.kind == doubt.kind)))
        tie = reason(evidence, Cause(Kind.TIE, tuple(joints)))
        words = {
            Kind.MISFIT: _POOR,
            Kind.ORDER: reason(evidence, Cause(Kind.ORDER, tuple(joints))),
            Kind.TIE: f"{_UNDECIDED}; {tie.rpartition('; ')[2]}, or add a gyro",
        }
        others = tuple(dict.fromkeys(map(name, doubt.links)))
        return {"status": "ambiguous", "reason": words[doubt.kind], "alternatives": others}

    joints = {
        joint_names[joint]: JointEntry(
            name(parent), "prismatic" if slides else "revolute", **status(joint_doubts[joint])
        )
        for joint, (parent, slides) in tree.items()
    }
    imus = {
        imu_names[imu_of(fit)]: ImuEntry(
            name(link_of(fit.chain.steps)), "", **status(imu_doubts[imu_of(fit)])
        )
        for fit in fits
    }
    return joints, imus


def borne_out(entries: Entries, by_gyros: Entries, geometry: Geometry, signals: Signals) -> Entries:
    """The entries, less sure of the few sensors that the fit of the whole robot does not explain.

    Each path was fitted with axes of its own, so a wrong one shows only once the paths share them.
    """
    joints, imus, model = dict(entries[0]), dict(entries[1]), geometry.model
    left = unexplained(geometry.residual, geometry.noise, signals.select((), model.imu_names))
    rough = set(compress(model.imu_names, np.fmax(*left.T) > 1))
    if 2 * len(rough) > len(model.imu_names):  # flex or vibration, which tell against no path
        return entries
    vouched = {imus[name].joint for name in model.imu_names if name not in rough}
    doubt: dict[str, Any] = {"status": "ambiguous", "reason": _POOR}
    for name in rough:
        if imus[name].status == "resolved" != by_gyros[1][name].status:
            imus[name], link = replace(imus[name], **doubt), imus[name].joint
            if link and link not in vouched and by_gyros[0][link].status != "resolved":
                joints[link] = replace(joints[link], **doubt)
    return joints, imus


def link_of(path: Path) -> int | None:
    """The joint whose link a path ends on; None is the root's."""
    return path[-1].joint if path else None


def _doubt(
    fit: Edge, rivals: list[Path], links: list[int | None], consensus: Consensus
) -> _Doubt | None:
    found = consensus.sensors[imu_of(fit)]
    if not found.close:
        return _Doubt(Kind.MISFIT, set(), links)
    differing = {step.joint for rival in rivals for step in set(fit.chain.steps) ^ set(rival)}
    if differing or not found.complete:
        return _Doubt(Kind.TIE, differing or set(places(fit.chain.steps)), links)
    moved = {
        a.joint for rival in rivals for a, b in zip(fit.chain.steps, rival, strict=True) if a != b
    }
    return _Doubt(Kind.ORDER, moved, links) if rivals else None
