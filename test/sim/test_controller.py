"""The controller model refuses, splices and jumps as the real one does."""

from functools import partial

import numpy as np
import pytest
from commanded_arm import Arm

from body_schema_ros.errors import InputError
from body_schema_ros.sim.controller import ControlCycle, TrajectoryController, Waypoints
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.simulator import Simulator

REST = [[0.0, 0.0]]


def following(*fields, **more):
    arm = Arm("ab", [0.0, 0.0])
    arm.run(partial(arm.controller.follow, Waypoints("ba", *fields, **more)))
    return arm


@pytest.mark.parametrize(
    ("waypoints", "cause"),
    [
        (Waypoints("a", [1], [[0]]), "name each"),
        (Waypoints("ac", [1], REST), "name each"),
        (Waypoints("ab", [], []), "at least one point"),
        (Waypoints("ab", [2, 1], REST * 2), "rising times"),
        (Waypoints("ab", [1], [[0]]), "every joint"),
        (Waypoints("ab", [1], [[0, np.nan]]), "finite"),
        (Waypoints("ab", [1], REST, [[0, 1e-6]]), "end at rest"),
        (Waypoints("ab", [1], REST, start=3.0), "in the past"),
    ],
)
def test_what_the_real_controller_refuses_is_refused(waypoints, cause):
    with pytest.raises(InputError, match=cause):
        TrajectoryController("ab").check(waypoints, 5.0)


@pytest.mark.parametrize(("rates", "peak"), [((), 1.0), ((REST,), 1.5), ((REST, REST), 1.875)])
def test_a_segment_is_linear_cubic_or_quintic_by_what_is_given(rates, peak):
    arm = following([2.0], [[0.0, 2.0]], *rates)
    assert arm.play_out() == 2 and arm.state() == pytest.approx([2, 0])
    assert arm.speed == pytest.approx(peak)


def test_a_new_trajectory_starts_from_the_actual_state_however_far_off_its_first_point_is():
    arm = following([2.0], [[0.0, 2.0]], REST, REST)
    arm.now = 1.0
    arm.run(partial(arm.controller.follow, Waypoints("ab", [0.05], [[0.6, 0.0]], REST)))
    assert arm.state()[0] == pytest.approx(1) and arm.state(1)[0] == pytest.approx(1.875)
    arm.play_out()
    assert arm.speed > 11


def test_a_point_that_is_already_due_is_jumped_to():
    assert following([0.0], [[0.0, 0.3]]).jump == 0.3
    assert following([1.0, 2.0], [[0.0, 0.2], [0.0, 0.4]], start=-1.5).jump == pytest.approx(0.3)


def test_speed_scaling_slows_trajectory_time_and_a_pause_keeps_the_rest():
    arm = following([2.0], [[0.0, 2.0]])
    arm.scale(0.25)
    arm.now = 2.0
    assert arm.state()[0] == pytest.approx(0.5) and arm.state(1)[0] == pytest.approx(0.25)
    arm.scale(0.0)
    arm.now = 100.0
    assert arm.state()[0] == pytest.approx(0.5) and arm.play_out() == 1.5


def test_a_moving_simulated_robot_is_taken_over_without_a_jolt():
    robot = make_robot("ur5e", imus_per_link=1)
    simulator, controller = Simulator(robot), TrajectoryController(robot.joint_names)
    before = simulator.step(1).recording
    target, rest = before.position[-1] + 0.2, [np.zeros(6)]
    waypoints = Waypoints(robot.joint_names, [2.0], [target], rest, rest)
    simulator.add(ControlCycle(simulator.time, controller, partial(controller.follow, waypoints)))
    after = simulator.step(3).recording
    assert np.abs(np.diff([before.velocity[-1], *after.velocity], axis=0)).max() < 0.05
    np.testing.assert_allclose(after.position[[205, -1]], [target, target], atol=1e-3)
