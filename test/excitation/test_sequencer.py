"""The sequencer against the controller model, in simulated time, whatever happens to either."""

import math
from functools import partial

import numpy as np
import pytest
from cells import TICK, Cell
from commanded_arm import HOME, JOINTS
from hypothesis import given, settings
from hypothesis import strategies as st

from body_schema_ros.excitation.delivery import Receipt
from body_schema_ros.sim.controller import Waypoints


def slider(factor):
    return lambda cell: cell.arm.scale(factor)


def active(state):
    return lambda cell: cell.activate(state)


def reading(function):
    return lambda cell: setattr(cell, "reading", function)


def freeze(cell):
    frozen = cell.arm.state()
    cell.reading = lambda _: frozen


def interrupt(cell):
    cell.sequencer.stop(cell.arm.now)


def kill(cell):
    return "killed"


def duplicate(cell):
    cell.deliver(cell.sent[-1][1], Receipt("published"))


both_ways = pytest.mark.parametrize("action", [False, True], ids=["topic", "action"])


@pytest.mark.parametrize(("action", "motion"), [(False, "rich"), (True, "paper")])
def test_a_long_motion_is_carried_out_with_little_waiting(action, motion):
    cell = Cell(action, motion=motion, duration=60.0 if action else 400.0)
    assert cell.run() == "done"
    cell.assert_carried_out()
    assert np.diff([time for time, _ in cell.sent]).mean() < 1.25 + 0.2  # as the benchmark takes


@both_ways
def test_a_low_slider_only_delays_the_motion(action):
    cell = Cell(action)
    slides = [(0, slider(0.02)), (70, slider(1)), (72, slider(0.05)), (90, slider(0.5))]
    assert cell.run(slides) == "done" and cell.said[-1] == "The motion has ended."
    cell.arm.assert_within(cell.settings)
    assert len(cell.sent) == 5 and cell.end_pose == pytest.approx(HOME, abs=1e-4)


@both_ways
@pytest.mark.parametrize("noise", [0, 2e-5])
def test_after_a_protective_stop_at_any_moment_the_arm_goes_no_further(action, noise):
    random, poses = np.random.default_rng(0), []
    noisy = reading(lambda position: position + random.normal(0, noise, 6))
    for time in np.arange(1.3, 6.5, 0.09):
        cell = Cell(action, duration=20.0)
        stop = [(time, slider(0)), (time, lambda cell: poses.append(cell.arm.state()))]
        assert "protective stop" in cell.run([(0, noisy), *stop, (time + 5, slider(1))])
        assert np.abs(cell.arm.state() - poses[-1]).max() <= 5 * noise + 1e-6
        cell.arm.assert_within(cell.settings)


@both_ways
def test_a_short_pause_in_mid_piece_ends_the_run_too(action):
    cell = Cell(action)
    outcome = cell.run([(3.1, slider(0)), (3.7, slider(1))])
    assert "stopped after 1 of 5 pieces" in outcome and ("may still run" in outcome) != action
    cell.arm.assert_within(cell.settings)


@both_ways
def test_damage_cancels_a_goal_and_lets_no_other_piece_go(action):
    cell = Cell(action)
    damage = (3.1, lambda cell: cell.sequencer.give_up("of damage.", cell.arm.now))
    assert cell.run([damage]).endswith("because of damage.")
    assert len(cell.sent) == 2 and cell.outliving == 0 and cell.ended < (3.3 if action else 4)


@both_ways
@pytest.mark.parametrize("motion", ["rich", "paper"])
def test_with_no_doubt_left_the_arm_goes_back_and_the_run_ends(action, motion):
    cell = Cell(action, until="confirmed", duration=60.0, motion=motion)
    cell.sequencer.wanted = set(JOINTS)
    assert cell.run([(9, lambda cell: setattr(cell.sequencer, "wanted", set()))]) == "done"
    assert cell.ended < 9 + 3 * 1.4 and cell.end_pose == pytest.approx(HOME, abs=1e-9)
    cell.arm.assert_within(cell.settings)


@both_ways
def test_an_inactive_controller_is_an_error_and_never_called_moving(action):
    cell = Cell(action)
    assert "ctiv" in cell.run([(0, active(False))])
    assert cell.arm.speed == 0 and "Moving the robot." not in cell.said
    assert action or len(cell.sent) == 3  # the piece, its copy and its recall


@both_ways
def test_a_controller_that_becomes_active_in_time_is_used(action):
    cell = Cell(action)
    assert cell.run([(0, active(False)), (5, active(True))]) == "done"
    cell.assert_carried_out()


@both_ways
def test_a_controller_that_was_deactivated_in_mid_piece_does_not_start_again(action):
    cell = Cell(action)
    assert "stopped after 1 of 5" in cell.run([(3.2, active(False)), (4, active(True))])
    assert cell.arm.played < 2.5 + 1.25 * (not action) and cell.ended < (3.3 if action else 5)
    assert np.array_equal(cell.arm.state(), cell.end_pose)


@pytest.mark.parametrize("delays", [[1] * 9, [0, math.inf], [0, 2.4, 0], [0, 2.7, 0.8], [15, 6]])
def test_late_and_lost_pieces_only_delay_the_motion(delays):
    cell = Cell(delays=delays)
    assert cell.run() == "done"
    cell.assert_carried_out()


def test_the_tail_of_one_piece_is_not_taken_for_the_start_of_a_lost_one():
    cell = Cell(delays=[0.15, math.inf, 0.15, 2, 0.15, math.inf])
    assert cell.run() == "done"


def test_a_piece_and_its_copy_that_come_after_the_node_gave_up_keep_the_bounds():
    cell = Cell(delays=[0, 40, 38.1, 37.2])
    assert "has stopped" in cell.run()
    assert cell.arm.played > 2
    cell.arm.assert_within(cell.settings)


@both_ways
@pytest.mark.parametrize(
    ("fault", "cause", "within"),
    [
        (reading(lambda _: None), "stale", 1.7),
        (reading(lambda position: position * np.nan), "stale", 1.7),
        (reading(np.zeros_like), "exactly zero", 1.2),
        (reading(lambda position: position + np.eye(6)[2]), "elbow_joint reads", 1.2),
        (freeze, "from the end of a piece", 2),
    ],
)
def test_nothing_more_is_sent_once_the_joint_states_fail(action, fault, cause, within):
    cell = Cell(action)
    assert cause in cell.run([(3, fault)])
    recalled = fault is freeze and not action  # which looks like a stop
    assert len(cell.sent) == 2 + recalled and cell.ended < 3 + within
    cell.arm.assert_within(cell.settings)


@both_ways
def test_an_arm_that_someone_else_moves_is_left_to_them(action):
    def take_over(cell):
        goal = Waypoints(JOINTS, [2.5], [HOME + 1.5])
        cell.arm.run(partial(cell.arm.controller.follow, goal))

    cell = Cell(action)
    assert "where it was not sent" in cell.run([(3, take_over), (5.2, kill)])
    assert len(cell.sent) == 2


def test_noisy_encoders_do_not_hold_up_a_small_motion():
    random = np.random.default_rng(0)
    cell = Cell(motion="paper", amplitude=0.02)
    noisy = reading(lambda position: position + random.uniform(-0.001, 0.001, 6))
    assert cell.run([(0, noisy)]) == "done"
    assert cell.arm.played > 5.5


def test_an_arm_that_sags_needs_a_wider_tolerance_and_then_keeps_the_bounds():
    sagging = [(1.5, reading(lambda position: position - 0.02))]
    assert "wider tolerance" in Cell().run(sagging)
    cell = Cell(tolerance=0.03)
    assert cell.run(sagging) == "done"
    cell.arm.assert_within(cell.settings)


@both_ways
def test_a_request_to_stop_lets_the_piece_end_and_sends_nothing(action):
    for time in np.arange(0.5, 4, 0.23):
        cell = Cell(action)
        assert cell.run([(time, interrupt)]) == "done" and cell.said[-1] == "Stopped on request."
        assert all(sent < time for sent, _ in cell.sent)
        assert cell.outliving == 0 and cell.ended < time + 1.5
        cell.arm.assert_within(cell.settings)


@both_ways
def test_a_request_to_stop_at_a_low_slider_withdraws_the_rest(action):
    cell = Cell(action)
    assert cell.run([(3, slider(0.02)), (4, interrupt)]) == "done"
    assert ("may still run" in cell.said[-1]) != action and cell.ended < 8.1
    assert np.abs(cell.arm.state() - cell.end_pose).max() < 0.005


@pytest.mark.parametrize("chosen", [{}, {"tolerance": 0.1}, {"acceleration": 0.1}, {"speed": 0.02}])
def test_a_copy_or_the_next_piece_keeps_the_bounds_at_whatever_moment_it_comes(chosen):
    for time in np.arange(5.3, 6.7, 2 * TICK):
        cell = Cell(duration=20.0, **chosen)
        cell.run([(time, duplicate), (9, kill)])
        cell.arm.assert_within(cell.settings)
        # Paused so near the end that the next piece is sent, and resumed just before that comes.
        cell = Cell(delays=[0, 0, 0, 0, 1], duration=20.0, **chosen)
        cell.run([(time, slider(0)), (time + 1.2, slider(1)), (10, kill)])
        cell.arm.assert_within(cell.settings)


MISHAPS = [slider(0), slider(0.1), slider(0.6), slider(1), active(False), active(True)]
MISHAPS += [reading(lambda _: None), reading(lambda position: position), freeze, interrupt, kill]


@settings(max_examples=120, deadline=None, derandomize=True)
@given(
    action=st.booleans(),
    delays=st.lists(st.floats(0, 1.5) | st.floats(0, 8) | st.just(math.inf), max_size=8),
    events=st.lists(st.tuples(st.floats(0, 14), st.sampled_from(MISHAPS)), max_size=6),
    amplitude=st.floats(0.01, 1.5),
    speed=st.floats(0.01, 1.5),
    acceleration=st.floats(0.05, 5),
    tolerance=st.floats(0.0005, 0.1),
)
def test_no_run_of_mishaps_breaks_a_bound_or_ends_well_unfinished(events, **chosen):
    cell = Cell(timeout=4.0, **chosen)
    outcome = cell.run(events)
    cell.arm.assert_within(cell.settings)
    if outcome == "done" and not cell.said[-1].startswith("Stopped on request."):
        assert len(cell.sent) >= 5
        assert np.abs(cell.end_pose - HOME).max() <= 2 * cell.settings.tolerance
