"""Which encoders drive the joints of a URDF."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.core.recording import LEAST_TRAVEL, Recording
from body_schema_ros.core.statistics import extent, median
from body_schema_ros.schema.schema import JointEntry
from body_schema_ros.schema.true_joints import encoder_names, is_measured, to_true_joints
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.schema.urdf.variants import leader_of, moved, welded

_SPARE = "the URDF has no such joint that moves; add it, or leave it out with joint_exclude"


@dataclass(frozen=True)
class Matched:
    """A URDF and a recording with the same joints."""

    nominal: Nominal
    recording: Recording  # a joint that did not move is constant in it, with no gaps
    joints: dict[str, JointEntry]  # the URDF's, with their transmissions; then any other encoder


def match(nominal: Nominal, recording: Recording, learned: Mapping[str, JointEntry]) -> Matched:
    """Pair joints and encoders by name. A mimic joint with no encoder follows its leader's.

    `learned` are entries whose transmissions the data has shown.
    """
    joints = {}
    for joint in nominal.joints:
        entry = JointEntry(None, joint.type, "resolved", given=True)
        leader, ratio, _ = leader_of(nominal, joint.name)
        known = learned.get(joint.name)
        if known is not None and known.transmission and is_measured(known):
            joints[joint.name] = replace(
                entry, transmission=known.transmission, transmission_sd=known.transmission_sd
            )
        elif joint.name in recording.joint_names:
            joints[joint.name] = entry
        elif leader in recording.joint_names:
            joints[joint.name] = replace(entry, transmission={leader: ratio})
    absent = [name for name in nominal.parents if name not in joints]
    nominal = driven_by(nominal, joints)
    joints = {j.name: replace(joints[j.name], parent_joint=j.parent) for j in nominal.joints}
    if absent:
        warning = (
            f"The joint states lack {', '.join(absent)} of the URDF. Such a joint is taken as "
            "fixed at zero."
        )
        recording = replace(recording, warnings=(*recording.warnings, warning))
    used = encoder_names(joints)
    spare = JointEntry(None, "revolute", "unobserved", _SPARE)
    joints |= {name: spare for name in recording.joint_names if name not in (*used, *joints)}
    return Matched(nominal, _stilled(to_true_joints(recording, joints)), joints)


def driven_by(nominal: Nominal, joints: Mapping[str, JointEntry]) -> Nominal:
    """The URDF as these entries' positions drive it. Any other joint is fixed at zero."""
    for joint in nominal.joints:
        entry = joints.get(joint.name)
        if entry is not None and joint.name not in (entry.transmission or [joint.name]):
            nominal = moved(nominal, joint.name, joint.step(leader_of(nominal, joint.name)[2]))
    return welded(nominal, {name: 0.0 for name in nominal.parents if name not in joints})


def _stilled(recording: Recording) -> Recording:
    still = extent(recording.position) <= LEAST_TRAVEL
    return replace(
        recording,
        position=np.where(still, np.nan_to_num(median(recording.position)), recording.position),
        velocity=np.where(still, 0.0, recording.velocity),
    )
