"""From encoders to the joints that they drive, through a schema's transmissions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.schema.schema import JointEntry


def ratios_of(name: str, entry: JointEntry) -> dict[str, float]:
    """A joint's motion for a unit of each encoder's; empty if it has no encoder."""
    return {name: 1.0} if entry.transmission is None else entry.transmission


def encoder_names(joints: Mapping[str, JointEntry]) -> tuple[str, ...]:
    """The names that these joints expect in the robot's joint states."""
    names = (encoder for name, entry in joints.items() for encoder in ratios_of(name, entry))
    return tuple(dict.fromkeys(names))


def is_measured(entry: JointEntry) -> bool:
    """Whether the encoders give this joint's position exactly."""
    return entry.transmission != {} and entry.ratio_range is None


def mimic_of(name: str, joints: Mapping[str, JointEntry]) -> tuple[str, float] | None:
    """The joint of which this one is a constant multiple, and that multiple: URDF's `mimic`."""
    ratios = ratios_of(name, joints[name])
    leader = next(iter(ratios), name)
    if len(ratios) != 1 or leader == name or leader not in joints:
        return None
    own = ratios_of(leader, joints[leader])
    exact = is_measured(joints[name]) and is_measured(joints[leader]) and set(own) == {leader}
    return (leader, ratios[leader] / own[leader]) if exact and own[leader] else None


def through(ratios: Sequence[Mapping[str, float]], encoders: Sequence[str], values: Array) -> Array:
    """(..., J) a sum over (..., E) encoder values for each of J joints.

    A joint is NaN where one of its own encoders is NaN or absent, and throughout if it has none.
    """
    column = {name: index for index, name in enumerate(encoders)}
    result = np.full((*values.shape[:-1], len(ratios)), np.nan)
    for joint, terms in enumerate(ratios):
        if terms and all(name in column for name in terms):
            result[..., joint] = values[..., [column[name] for name in terms]] @ [*terms.values()]
    return result


def to_true_joints(recording: Recording, joints: Mapping[str, JointEntry]) -> Recording:
    """A recording of encoders, after `units`, as one with a column for each of `joints`.

    Each row is converted alone, so chunks may be. A joint that is not `is_measured` is NaN.
    """
    ratios = [ratios_of(name, e) if is_measured(e) else {} for name, e in joints.items()]
    return replace(
        recording,
        joint_names=tuple(joints),
        position=through(ratios, recording.joint_names, recording.position),
        velocity=through(ratios, recording.joint_names, recording.velocity),
    )


def true_positions(
    positions: Mapping[str, float], joints: Mapping[str, JointEntry]
) -> dict[str, float]:
    """Joint positions (rad or m) from encoder positions after `units`, for drawing the robot.

    A ratio that varies is taken at its mean. A joint with no encoder, or a missing one, is NaN.
    """
    ratios = [ratios_of(name, entry) for name, entry in joints.items()]
    values = through(ratios, list(positions), np.array([*positions.values()], dtype=float))
    return dict(zip(joints, values.tolist(), strict=True))
