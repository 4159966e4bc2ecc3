"""MuJoCo's constraints and tendons give the mechanisms that the truth states."""

import numpy as np
import pytest

from body_schema_ros.sim import mechanisms
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.sensors import IDEAL
from body_schema_ros.sim.simulator import Simulator

PAN, LIFT, ELBOW = "shoulder_pan_joint", "shoulder_lift_joint", "elbow_joint"
WRIST_1, WRIST_2, WRIST_3 = (f"wrist_{number}_joint" for number in (1, 2, 3))
ARM = make_robot("ur5e", imus_per_link=1)


def joints_of(robot, seconds):
    recording = Simulator(robot, errors=IDEAL).step(seconds + 1).recording.rows(slice(100, None))
    return dict(zip(recording.joint_names, recording.position.T, strict=True))


def test_the_true_transmissions_take_the_encoders_back_to_the_joints():
    robot = mechanisms.coupled(mechanisms.geared(ARM, PAN, 1.5), ELBOW, LIFT)
    robot = mechanisms.following(mechanisms.differential(robot, WRIST_1, WRIST_2), WRIST_3, PAN, -2)
    run = mechanisms.simulate_mechanism(robot, 2, errors=IDEAL)
    encoders = dict(zip(run.recording.joint_names, run.recording.position.T, strict=True))
    assert WRIST_3 not in encoders
    assert run.truth.transmission[ELBOW] == pytest.approx({ELBOW: 1, LIFT: -1})
    assert run.truth.transmission[WRIST_3] == pytest.approx({PAN: -3})
    for name, position in joints_of(robot, 2).items():
        total = sum(ratio * encoders[e] for e, ratio in run.truth.transmission[name].items())
        np.testing.assert_allclose(total, position, atol=3e-3)


def test_ticks_are_whole_and_a_command_runs_ahead():
    robot = mechanisms.running_ahead(mechanisms.in_ticks(ARM, LIFT), PAN, 0.1)
    recording = mechanisms.simulate_mechanism(robot, 2, errors=IDEAL).recording
    encoders = dict(zip(recording.joint_names, recording.position.T, strict=True))
    true = joints_of(ARM, 2)
    np.testing.assert_array_equal(encoders[LIFT], np.round(2048 + true[LIFT] * 2048 / np.pi))
    np.testing.assert_allclose(encoders[PAN][:-10], true[PAN][10:], atol=1e-9)


def test_a_four_bar_stays_closed_and_its_ratio_varies():
    joints = joints_of(mechanisms.four_bar(ARM, ELBOW), 6)
    crank, rocker = joints[f"{ELBOW}_crank"], joints[ELBOW]
    coupler = 0.13j * np.exp(1j * rocker) - (-0.2 + 0.07j * np.exp(1j * crank))
    np.testing.assert_allclose(np.abs(coupler), np.hypot(0.2, 0.06), atol=2e-4)
    assert np.ptp(np.polyval(np.polyder(np.polyfit(crank, rocker, 4)), crank)) > 0.05
