"""Learning with transmissions: pairs of IMUs first, then the tree, then the ratios in its fit."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.unit_names import given_axes
from body_schema_ros.schema.schema import Schema
from body_schema_ros.settings import Settings
from body_schema_ros.transmission.accel_lag import with_best_accel_lag
from body_schema_ros.transmission.coaxial import with_coaxial_doubts
from body_schema_ros.transmission.discovery import find_transmissions
from body_schema_ros.transmission.drivetrain import Drivetrain
from body_schema_ros.transmission.entries import with_transmissions
from body_schema_ros.transmission.followers import with_best_follower_links
from body_schema_ros.transmission.mirror_images import with_best_axes, with_best_planar_ratios
from body_schema_ros.transmission.planar import planar_ratios
from body_schema_ros.transmission.refinement import fit_ratios, screen_ratios
from body_schema_ros.transmission.simplest import Solve, Solved, better, simplest

_ROUNDS = 3


def in_true_joints(
    recording: Recording, noise: Array, solve: Solve, settings: Settings, rolls: bool
) -> Schema:
    """The schema that `solve` learns from a drivetrain's true joints, with their transmissions.

    `solve` is called once for a plain robot, and again for each transmission that is tested.
    A robot that `rolls` on wheels has no hinge to the world.
    """
    learned = partial(_learned, noise, solve, settings.seed, rolls)
    given = (
        given_axes("gyro_axes", settings.gyro_axes, recording.imu_names),
        given_axes("accel_axes", settings.accel_axes, recording.imu_names),
    )
    found = learned(recording)
    if settings.clock != "stamps":
        found, recording = with_best_accel_lag(found, recording, learned)
    found = with_best_axes(found, recording, learned, given)
    drivetrain = with_coaxial_doubts(found.drivetrain, found.schema.geometry)
    return with_transmissions(found.schema, drivetrain)


def _learned(noise: Array, solve: Solve, seed: int, rolls: bool, recording: Recording) -> Solved:
    refined = partial(_refined, solve=solve, noise=noise, seed=seed)
    drivetrain = find_transmissions(recording, noise)
    if rolls:
        joints = drivetrain.joints
        drivetrain = drivetrain.without([n for n in joints if joints[n].between[0] is None])

    def fitted(own: Drivetrain) -> Solved:
        """Rivals are compared at fitted ratios, since a pair of gyros gives only rough ones."""
        return refined(Solved(own, solve(own)))

    if both := planar_ratios(drivetrain):
        found = with_best_planar_ratios(drivetrain, both, fitted)
    else:
        found = Solved(drivetrain, solve(drivetrain))
    found = simplest(found, solve, refined)
    return with_best_follower_links(refined(_with_hidden_joints(found, solve)), fitted)


def _with_hidden_joints(found: Solved, solve: Solve) -> Solved:
    """Tries each joint that the tree left out as the first of a parallelogram, either way round."""
    for name, hidden in found.drivetrain.hidden:
        if not found.places(hidden):
            trials = (found.drivetrain.with_ratios({(name, hidden): (s, 0.0)}) for s in (-1.0, 1.0))
            best = min((Solved(trial, solve(trial)) for trial in trials), key=lambda s: s.cost)
            found = better(found, best, [name]) if best.places(hidden) else found
    return found


def _refined(found: Solved, solve: Solve, noise: Array, seed: int) -> Solved:
    """With the ratios that the fit of the whole robot gives."""
    refused = False
    for _ in range(_ROUNDS):
        if (start := found.schema.geometry) is None:
            break
        before, suspects = screen_ratios(start, found.drivetrain)
        suspects = [] if refused else suspects
        geometry, drivetrain = fit_ratios(start, before, noise, seed, suspects)
        if changed := [
            term[0] for term in suspects if drivetrain.ratio(term) != before.ratio(term)
        ]:
            # A wrong ratio may have left doubts, or a wrong tree.
            trial = Solved(drivetrain, solve(drivetrain))
            refused = not (trial.improves_on(found) and trial.bears_out(changed))
            found = found if refused else trial
            continue
        if geometry is None and suspects:
            geometry, drivetrain = fit_ratios(start, before, noise, seed, [])
        if geometry is not None:
            return Solved(drivetrain, replace(found.schema, geometry=geometry))
        found = Solved(drivetrain, solve(drivetrain))
    return found
