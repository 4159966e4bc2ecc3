"""Finds the true joints before the search for the tree, from pairs of IMUs and the encoders."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import Signals, smooth
from body_schema_ros.kinematics.noise import sensor_noise
from body_schema_ros.schema.names import claim
from body_schema_ros.transmission import wording
from body_schema_ros.transmission.assignment import TrueJoint, assign
from body_schema_ros.transmission.coarse import smooth_coarse
from body_schema_ros.transmission.drivetrain import Drivetrain, Transmission
from body_schema_ros.transmission.excerpt import FEWEST_ROWS, take_excerpt
from body_schema_ros.transmission.free_angle import free_angle
from body_schema_ros.transmission.hidden_links import hidden_joints
from body_schema_ros.transmission.pairing import connect
from body_schema_ros.transmission.redundancy import redundant_encoders


def find_transmissions(recording: Recording, noise: Array | None = None) -> Drivetrain:
    """The drivetrain of a recording in SI units; it has no `joints` if the robot is plain.

    Pass the recording's `sensor_noise` if it is at hand.
    """
    recording, steps = smooth_coarse(recording)
    signals = smooth(recording, patch=True)
    redundant = redundant_encoders(signals.velocity)
    in_step = frozenset(compress(recording.joint_names, redundant))
    drivetrain = Drivetrain(recording, signals, steps=steps, redundant=in_step)
    if len(signals) < FEWEST_ROWS or not np.isfinite(signals.gyro).any():
        return drivetrain
    noise = sensor_noise(recording) if noise is None else noise
    excerpts = (take_excerpt(part, noise) for part in _whole_and_longest(signals))
    excerpt, connections, contested = max(
        ((excerpt, *connect(excerpt)) for excerpt in excerpts),
        key=lambda found: sum(each.exact for each in found[1]),
    )
    names, taken = recording.joint_names, set(recording.joint_names)
    joints: dict[str, Transmission] = {}
    doubts: dict[str, str] = {}
    for each in contested:
        if each.plain and each.ratios is not None:
            doubts |= {names[own]: wording.contested(names[own]) for own in each.ratios.terms}
    for joint in assign(excerpt, connections):
        if redundant[list(joint.terms)].any():
            continue
        name = claim("added_joint", taken) if joint.encoder is None else names[joint.encoder]
        found = joints[name] = _transmission(joint, recording, signals)
        if joint.curve is not None:
            doubts[name] = wording.varying(name, found)
        elif joint.rivals:
            doubts[name] = wording.rivalled(name, [name, *(names[at] for at in joint.rivals)])
        elif joint.connection in contested:
            doubts[name] = wording.contested(name)
    pairs = ((names[a], names[b]) for a, b in hidden_joints(excerpt, connections))
    hidden = tuple(pair for pair in pairs if in_step.isdisjoint(pair))
    return replace(drivetrain, joints=joints, doubts=doubts, hidden=hidden)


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
