"""The hinge between two IMUs, and the smoothing of coarse encoders."""

from dataclasses import replace

import numpy as np
import pytest
from arms import ELBOW, LIFT, ur5e

from body_schema_ros.core.rotations import from_vector
from body_schema_ros.core.signals import smooth
from body_schema_ros.kinematics.noise import sensor_noise
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.simulate import simulate
from body_schema_ros.transmission import hinge_fit
from body_schema_ros.transmission.coarse import smooth_coarse
from body_schema_ros.transmission.connections import hinges
from body_schema_ros.transmission.excerpt import take_excerpt
from body_schema_ros.transmission.hinge import SIZE, Hinge, Pair
from body_schema_ros.transmission.screens import hinge_screen


def test_the_jacobian_matches_finite_differences():
    random, count = np.random.default_rng(0), 20
    readings = random.normal(size=(2, count, 2, 6))
    readings[:, :, 1, :3] = 0  # the Jacobian leaves out the small terms in the gyros' derivatives
    step = np.where(np.arange(count) % 10, 0.1, 0.0)
    pair = Pair(readings, step, np.ones(count, bool), False, np.ones(2))
    frames, unknowns = from_vector(random.normal(size=(2, 3))), random.normal(size=(2, SIZE)) / 50
    unknowns[:, :3] = 0
    hinge = Hinge(frames, unknowns, np.array([0.3, -1.0]), np.ones(2))
    jacobian = hinge_fit._jacobian(pair, hinge, hinge_fit._designs(pair))
    for column, change in enumerate(1e-6 * np.eye(2 * SIZE + 2)):
        ends = [
            hinge_fit._evaluate(pair, hinge_fit._changed(hinge, s * change))[1] for s in (1, -1)
        ]
        np.testing.assert_allclose(jacobian[..., column], (ends[0] - ends[1]) / 2e-6, atol=1e-6)


@pytest.mark.parametrize("robot", [ur5e(), make_robot("random", joints=4, continuous=1.0)])
def test_every_hinge_is_fitted_to_the_noise_and_follows_its_encoder(robot):
    recording = simulate(robot, 20).recording
    excerpt = take_excerpt(smooth(recording), sensor_noise(recording))
    end = {None: 0} | {imu.joint: number + 1 for number, imu in enumerate(robot.imus)}
    for joint in robot.joints:
        ends = [end[joint.parent], end[joint.name]]
        axes = hinge_screen(excerpt, ends)[1][[0, 1], [1, 0]]
        best = min(hinges(excerpt, *ends, axes), key=lambda each: each.cost)
        assert best.exact and best.plain
        assert set(best.ratios.terms) == {recording.joint_names.index(joint.name)}


def test_only_coarse_encoders_are_smoothed_and_gaps_stay():
    true, step = simulate(ur5e(), 20).recording, np.radians(0.3)
    column = true.joint_names.index(ELBOW)
    position = true.position.copy()
    position[:, column] = np.round(position[:, column] / step) * step
    position[700:750, column] = np.nan
    smoothed, steps = smooth_coarse(replace(true, position=position))
    assert steps[ELBOW] == pytest.approx(step) and LIFT not in steps
    error = (smoothed.position - true.position)[:, column]
    assert np.isnan(error).sum() == 50
    assert np.nanstd(error) < 0.3 * step / np.sqrt(12)
