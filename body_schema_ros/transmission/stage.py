"""Finds the true joints before the search for the tree, from pairs of IMUs and the encoders."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import Signals, smooth
from body_schema_ros.kinematics.noise import sensor_noise
from body_schema_ros.schema.names import claim
from body_schema_ros.schema.schema import Schema
from body_schema_ros.transmission.assignment import TrueJoint, assign
from body_schema_ros.transmission.coarse import smooth_coarse
from body_schema_ros.transmission.drivetrain import Drivetrain, Transmission
from body_schema_ros.transmission.entries import with_transmissions
from body_schema_ros.transmission.excerpt import FEWEST_ROWS, take_excerpt
from body_schema_ros.transmission.free_angle import free_angle
from body_schema_ros.transmission.pairing import connect
from body_schema_ros.transmission.refinement import demand_ratios, fit_ratios


def in_true_joints(
    recording: Recording, noise: Array, solve: Callable[[Drivetrain], Schema], seed: int
) -> Schema:
    """The schema that `solve` learns from a drivetrain's true joints, with their transmissions."""
    drivetrain = find_transmissions(recording, noise=noise)
    schema = solve(drivetrain)
    if schema.geometry is not None:
        drivetrain, demanded = demand_ratios(schema.geometry, drivetrain)
        if demanded:  # a wrong ratio may have left doubts, or a wrong tree
            schema = solve(drivetrain)
    if schema.geometry is not None and drivetrain.joints:
        geometry, drivetrain = fit_ratios(schema.geometry, drivetrain, noise, seed)
        schema = replace(schema, geometry=geometry)
    return with_transmissions(schema, drivetrain)


def find_transmissions(recording: Recording, noise: Array | None = None) -> Drivetrain:
    """The drivetrain of a recording in SI units; it has no `joints` if the robot is plain.

    Pass the recording's `sensor_noise` if it is at hand.
    """
    recording, steps = smooth_coarse(recording)
    signals = smooth(recording)
    drivetrain = Drivetrain(recording, signals, steps=steps)
    if len(signals) < FEWEST_ROWS or not np.isfinite(signals.gyro).any():
        return drivetrain
    excerpt = take_excerpt(signals, sensor_noise(recording) if noise is None else noise)
    names, joints = recording.joint_names, {}
    taken = set(names)
    for joint in assign(excerpt, connect(excerpt)):
        if joint.encoder is not None:
            name = names[joint.encoder]
        elif joint.terms:
            name = claim(f"{names[next(iter(joint.terms))]}_follower", taken)
        else:
            name = claim("passive_joint", taken)
        joints[name] = _transmission(joint, recording, signals)
    return replace(drivetrain, joints=joints)


def _transmission(joint: TrueJoint, recording: Recording, signals: Signals) -> Transmission:
    names, (ends, hinge) = recording.joint_names, (joint.connection.ends, joint.connection.hinge)
    first, second = ((None, *recording.imu_names)[end] for end in ends)
    own_first = sorted(joint.terms, key=lambda encoder: encoder != joint.encoder)
    free = hinge is not None and not joint.terms
    return Transmission(
        ratios={names[encoder]: joint.terms[encoder] for encoder in own_first},
        rivals=tuple(names[encoder] for encoder in joint.rivals),
        curve=joint.curve,
        ratio_range=joint.extent,
        between=(first, second),
        motion=free_angle(recording, signals, ends, hinge) if free and hinge else None,
    )
