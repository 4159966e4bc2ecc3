"""Proposes the true joints, from pairs of IMUs and the encoders: the start of the search."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress

import numpy as np

from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import Signals, smooth
from body_schema_ros.kinematics.noise import sensor_noise
from body_schema_ros.schema.names import claim
from body_schema_ros.transmission import wording
from body_schema_ros.transmission.assignment import TrueJoint, assign
from body_schema_ros.transmission.coarse import smooth_coarse
from body_schema_ros.transmission.connections import Connection
from body_schema_ros.transmission.drivetrain import Drivetrain, Rival, Transmission
from body_schema_ros.transmission.excerpt import FEWEST_ROWS, GROUND, Excerpt, take_excerpt
from body_schema_ros.transmission.free_angle import free_angle
from body_schema_ros.transmission.hidden_links import hidden_joints
from body_schema_ros.transmission.pairing import connect
from body_schema_ros.transmission.planar import planar_ratios
from body_schema_ros.transmission.redundancy import redundant_encoders


def find_transmissions(recording: Recording, rolls: bool = False) -> Drivetrain:
    """The drivetrain that pairs of IMUs propose; it has no `joints` if the robot is plain."""
    noise, (recording, steps) = sensor_noise(recording), smooth_coarse(recording)
    signals, names = smooth(recording, patch=True), recording.joint_names
    in_step = frozenset(compress(names, redundant_encoders(signals.velocity)))
    plain = Drivetrain(recording, signals, noise, steps=steps, redundant=in_step, rolls=rolls)
    if len(signals) < FEWEST_ROWS or not np.isfinite(signals.gyro).any():
        return plain
    excerpts = (take_excerpt(part, noise) for part in _whole_and_longest(signals))
    excerpt, connections, swaps = max(
        ((excerpt, *connect(excerpt)) for excerpt in excerpts),
        key=lambda found: sum(each.exact for each in found[1]),
    )
    found = _assigned(plain, excerpt, connections)
    rivals: list[Rival] = []
    for old, new in swaps:
        joints = _assigned(plain, excerpt, [new if c is old else c for c in connections]).joints
        differing = (
            n for n in found.joints | joints if _differ(found.joints.get(n), joints.get(n))
        )
        rivals += filter(None, [{name: joints.get(name) for name in differing}])
    pairs = ((names[a], names[b]) for a, b in hidden_joints(excerpt, connections))
    hidden = tuple(pair for pair in pairs if in_step.isdisjoint(pair))
    found = replace(found, hidden=hidden, rivals=tuple(rivals))
    return found.with_ratios(
        {term: (near, 0.0) for term, (near, _) in planar_ratios(found).items()}
    )


def _assigned(plain: Drivetrain, excerpt: Excerpt, connections: list[Connection]) -> Drivetrain:
    """The drivetrain of these connections. A robot on wheels has no hinge to the world."""
    names, taken = plain.encoders.joint_names, set(plain.encoders.joint_names)
    joints: dict[str, Transmission] = {}
    doubts: dict[str, str] = {}
    for joint in assign(excerpt, connections):
        grounded = plain.rolls and joint.connection.ends[0] == GROUND
        if grounded or any(names[encoder] in plain.redundant for encoder in joint.terms):
            continue
        name = claim("added_joint", taken) if joint.encoder is None else names[joint.encoder]
        found = joints[name] = _transmission(joint, plain.encoders, plain.encoder_signals)
        if joint.curve is not None:
            doubts[name] = wording.varying(name, found)
        elif joint.rivals:
            doubts[name] = wording.rivalled(name, [name, *(names[at] for at in joint.rivals)])
    return replace(plain, joints=joints, doubts=doubts)


def _differ(first: Transmission | None, second: Transmission | None) -> bool:
    if first is None or second is None:
        return first is not second
    return (first.between, first.ratios) != (second.between, second.ratios)


def _whole_and_longest(signals: Signals) -> list[Signals]:
    """Pooled runs may move different joints, but may also differ in offsets, which pairs cannot."""
    run = signals.runs()
    longest = signals.rows(run == np.bincount(run).argmax())
    return [signals, longest] if 3 * FEWEST_ROWS <= len(longest) < len(signals) else [signals]


def _transmission(joint: TrueJoint, recording: Recording, signals: Signals) -> Transmission:
    names, ends, fit = recording.joint_names, joint.connection.ends, joint.connection.fit
    first, second = ((None, *recording.imu_names)[end] for end in ends)
    own_first = sorted(joint.terms, key=lambda encoder: encoder != joint.encoder)
    return Transmission(
        ratios={names[encoder]: joint.terms[encoder] for encoder in own_first},
        curve=joint.curve,
        between=(first, second),
        motion=free_angle(recording, signals, ends, fit.hinge) if fit and not joint.terms else None,
    )
