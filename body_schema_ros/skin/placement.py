"""Adds the sensors that have no gyro to what the gyros showed."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import compress

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.tree import ancestors
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.kinematics.score import FEWEST_SAMPLES
from body_schema_ros.schema.schema import ImuEntry, JointEntry
from body_schema_ros.skin.assembly import assemble_paths
from body_schema_ros.skin.consensus import Consensus, Place, agrees, imu_of, places
from body_schema_ros.skin.entries import UNPLACED, Entries, best_tree, entries_of, link_of
from body_schema_ros.skin.growth import SensorGrowth
from body_schema_ros.skin.gyro_tree import GyroTree
from body_schema_ros.skin.lone_gyros import with_unfelt_sliders
from body_schema_ros.structure.causes import Cause, Kind
from body_schema_ros.structure.chain import Path, Step
from body_schema_ros.structure.evidence import WORLD, Evidence
from body_schema_ros.structure.fitter import Fitter
from body_schema_ros.structure.reasons import reason
from body_schema_ros.topology.proposal import Proposal


def place_accelerometers(
    evidence: Evidence,
    entries: Entries,
    start: BodyModel | None,
    proposal: Callable[[], Proposal | None],
    seed: int,
) -> tuple[Entries, BodyModel | None]:
    """The entries and the start of the joint fit, with every sensor that lacks a gyro.

    `entries` and `start` are what the gyros gave. Their resolved entries stand; the other IMUs are
    searched again, since an accelerometer in between may settle them.
    """
    signals = evidence.signals
    heard = (
        np.isfinite(signals.readings[:, :, 0])
        .reshape(len(signals), len(signals.imu_names), 2, 3)
        .all(3)
    )
    has_gyro, has_accel = (heard.sum(0) >= FEWEST_SAMPLES).T
    lone = set(compress(signals.imu_names, has_gyro & ~has_accel))
    if not (has_accel & ~has_gyro).any() or not evidence.sufficient:
        return with_unfelt_sliders(entries, lone), start
    grow = partial(_grown, evidence, entries, has_gyro, has_accel, proposal, seed)
    # Gyros that resolved no joint may have the root wrong, unless no other explains as many IMUs.
    sure = any(entry.status == "resolved" for entry in entries[0].values())
    found, model = grow(start if sure else None)
    if not sure and start is not None and _placed(found) < _placed(entries):
        found, model = grow(start)
    return with_unfelt_sliders(found, lone), model


def _placed(entries: Entries) -> int:
    return sum(entry.status != "unobserved" for entry in entries[1].values())


def _grown(
    evidence: Evidence,
    entries: Entries,
    has_gyro: Array,
    has_accel: Array,
    proposal: Callable[[], Proposal | None],
    seed: int,
    start: BodyModel | None,
) -> tuple[Entries, BodyModel | None]:
    """Search on from the gyros' tree `start`, or from nothing."""
    signals, (joints, imus) = evidence.signals, entries
    free = any(joints[signals.joint_names[at]].status == "unobserved" for at in evidence.moving)
    known = GyroTree(signals, entries, start, set(compress(signals.imu_names, free & ~has_accel)))
    waiting = [
        imu
        for imu, name in enumerate(signals.imu_names)
        if has_accel[imu] and imus[name].on_robot and imu not in known.resolved
    ]
    proposed = _proposed(signals, evidence.moving, proposal())

    def search(root: int) -> Consensus:
        consensus = Consensus(known.settled, root == WORLD, signals)
        others = [imu for imu in waiting if imu + 1 != root]
        growth = SensorGrowth(Fitter(evidence, seed), root, consensus, others)
        for path in known.paths.values():
            growth.add_links(path, *known.lines(path))
        growth.grow(
            {
                imu: [paths[imu] for paths in (known.paths, proposed) if imu in paths]
                for imu in waiting
            }
        )
        return consensus

    root, consensus = known.root, search(known.root)
    gyros = [imu + 1 for imu in waiting if has_gyro[imu]]
    driven = any(own.close and own.fits[0].chain.steps for own in consensus.sensors.values())
    if start is None and gyros and not driven:  # the base may float
        calmest = min(gyros, key=lambda node: evidence.nodes[node].power[0])
        if (floating := search(calmest)).settled:
            root, consensus = calmest, floating
    return _merged(evidence, root, consensus, known, entries)


def _proposed(signals: Signals, moving: list[int], proposal: Proposal | None) -> dict[int, Path]:
    """The path that the networks give each IMU, with hinges for all joints."""
    if proposal is None:
        return {}
    steps = {signals.joint_names[joint]: Step(joint, False) for joint in moving}
    paths = {}
    for imu, name in enumerate(signals.imu_names):
        if name in proposal.imu_joint and name not in proposal.unobserved_imus:
            chain = ancestors(proposal.parent_joint, proposal.imu_joint[name])
            paths[imu] = tuple(steps[joint] for joint in reversed(chain) if joint in steps)
    return paths


def _merged(
    evidence: Evidence, root: int, consensus: Consensus, known: GyroTree, entries: Entries
) -> tuple[Entries, BodyModel | None]:
    """One tree of the gyros' resolved paths, the search's, and then the gyros' other guesses."""
    signals = evidence.signals
    tree: dict[int, Place] = {}
    for imu in known.resolved:
        tree |= places(known.paths[imu])
    fits = best_tree(consensus, tree)
    paths = {imu_of(fit): fit.chain.steps for fit in fits}
    for imu, path in known.paths.items():
        if imu not in paths and agrees(path, tree | consensus.settled):
            paths[imu] = path
            tree |= places(path)
    joints, imus = dict(entries[0]), dict(entries[1])
    for imu in {*consensus.sensors, *known.paths} - (paths.keys() if tree else set()):
        imus[signals.imu_names[imu]] = ImuEntry(None, "", "unobserved", UNPLACED)
    unplaced = [joint for joint in range(len(signals.joint_names)) if joint not in tree]
    for kind, moved in ((Kind.STILL, False), (Kind.UNCOVERED, True)):
        group = tuple(joint for joint in unplaced if (joint in evidence.moving) == moved)
        words = reason(evidence, Cause(kind, group)) if tree or not moved else UNPLACED
        for joint in group:
            joints[signals.joint_names[joint]] = JointEntry(None, "revolute", "unobserved", words)
    if not tree:
        return (joints, imus), None
    found = entries_of(fits, consensus, evidence)
    joints |= {name: new for name, new in found[0].items() if name not in known.sure}
    imus |= found[1]
    if root != WORLD and known.model is None:
        paths[root - 1] = ()
        imus[signals.imu_names[root - 1]] = ImuEntry(None, "", "resolved")
    links = {imu: link_of(path) for imu, path in sorted(paths.items())}
    return (joints, imus), assemble_paths(evidence, root, tree, links, fits, known.model)
