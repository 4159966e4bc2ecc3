"""Learning with transmissions: pairs of IMUs first, then the tree, then the ratios in its fit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.schema.schema import Schema
from body_schema_ros.transmission import wording
from body_schema_ros.transmission.discovery import find_transmissions
from body_schema_ros.transmission.drivetrain import Drivetrain
from body_schema_ros.transmission.entries import with_transmissions
from body_schema_ros.transmission.refinement import fit_ratios, screen_ratios

Solve = Callable[[Drivetrain], Schema]

_ROUNDS = 3
_CLEARLY_BETTER = 0.5  # of the accelerometers' residual variance


def in_true_joints(recording: Recording, noise: Array, solve: Solve, seed: int) -> Schema:
    """The schema that `solve` learns from a drivetrain's true joints, with their transmissions.

    `solve` is called once for a plain robot, and again whenever the fit changes a transmission.
    """
    drivetrain = find_transmissions(recording, noise)
    drivetrain, schema = _against_one_to_one(drivetrain, solve(drivetrain), solve)
    drivetrain, schema = _with_hidden_joints(drivetrain, schema, solve)
    added = set(drivetrain.joints) - set(recording.joint_names)
    if added and drivetrain.redundant:
        # Joints that mirror each other can cancel, so that a far pair of IMUs looks hinged.
        plain = solve(drivetrain.without(added))
        if _explains_all(plain):
            drivetrain, schema, added = drivetrain.without(added), plain, set()
    if unplaced := {name for name in added if schema.joints[name].status == "unobserved"}:
        drivetrain = drivetrain.without(unplaced)  # a joint that the tree does not need is none
        schema = solve(drivetrain)
    for _ in range(_ROUNDS):
        if (start := schema.geometry) is None:
            break
        before, suspects = screen_ratios(start, drivetrain)
        geometry, drivetrain = fit_ratios(start, before, noise, seed, suspects)
        if any(drivetrain.ratio(term) != before.ratio(term) for term in suspects):
            schema = solve(drivetrain)  # a wrong ratio may have left doubts, or a wrong tree
            continue
        if geometry is None and suspects:
            geometry, drivetrain = fit_ratios(start, before, noise, seed, [])
        if geometry is not None:
            return with_transmissions(replace(schema, geometry=geometry), drivetrain)
        schema = solve(drivetrain)
    return with_transmissions(schema, drivetrain)


def _against_one_to_one(
    drivetrain: Drivetrain, schema: Schema, solve: Solve
) -> tuple[Drivetrain, Schema]:
    """On a robot that shakes, a parallelogram must also beat the plain tree as a whole.

    To the gyros, a shank on its thigh is a shank on the hip that turns by both encoders.
    """
    if schema.geometry is None or not schema.geometry.approximate:
        return drivetrain, schema
    for name, joint in drivetrain.joints.items():
        sizes = [abs(ratio) for ratio in joint.ratios.values()]
        if name in joint.ratios and sizes == [1.0] * max(len(sizes), 2):
            trial = drivetrain.without({name})
            plain = solve(trial)
            if plain.joints[name].status == "unobserved":
                continue
            if _left(plain) <= _left(schema):
                drivetrain, schema = trial, plain
            elif _left(schema) > _CLEARLY_BETTER * _left(plain):
                doubts = drivetrain.doubts | {name: wording.contested(name)}
                drivetrain = replace(drivetrain, doubts=doubts)
    return drivetrain, schema


def _with_hidden_joints(
    drivetrain: Drivetrain, schema: Schema, solve: Solve
) -> tuple[Drivetrain, Schema]:
    """Tries each joint that the tree left out as the first of a parallelogram, either way round."""
    for name, hidden in drivetrain.hidden:
        if schema.joints[hidden].status == "unobserved":
            trials = [drivetrain.with_ratios({(name, hidden): (sign, 0.0)}) for sign in (-1.0, 1.0)]
            trial, solved = min(((t, solve(t)) for t in trials), key=lambda pair: _left(pair[1]))
            placed = solved.joints[hidden].status != "unobserved"
            if _explains_all(solved) and placed and _left(solved) < _CLEARLY_BETTER * _left(schema):
                drivetrain, schema = trial, solved
            elif placed and _left(solved) < _left(schema):
                doubts = drivetrain.doubts | {name: wording.contested(name)}
                drivetrain = replace(drivetrain, doubts=doubts)
    return drivetrain, schema


def _explains_all(schema: Schema) -> bool:
    """Whether every IMU has a place, and one rigid model fits them."""
    placed = all(imu.status != "unobserved" or not imu.on_robot for imu in schema.imus.values())
    return placed and schema.geometry is not None and not schema.geometry.approximate


def _left(schema: Schema) -> float:
    """The accelerometers' residual variance, summed, and 1 for each IMU that is left out."""
    if schema.geometry is None:
        return np.inf
    missing = sum(imu.status == "unobserved" for imu in schema.imus.values())
    return float(np.nansum(schema.geometry.pair_residual[:, 1] ** 2)) + missing
