"""The excitation keeps every bound, and starts only from a pose that can be trusted."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import BPoly, CubicHermiteSpline

from body_schema_ros.errors import InputError
from body_schema_ros.excitation.braking import stop
from body_schema_ros.excitation.pose_watch import PoseWatch
from body_schema_ros.excitation.settings import ExcitationSettings
from body_schema_ros.excitation.trajectory import plan

HOME = np.array([0.3, -1.2, 1.0, -0.5, 0.7, 0.1])


def as_a_controller_follows(trajectory, start):
    """The quintic splines through the points, from rest at `start`."""
    states = np.stack([trajectory.position, trajectory.velocity, trajectory.acceleration], axis=1)
    states = np.concatenate([[[start, 0 * start, 0 * start]], states])
    return BPoly.from_derivatives(np.r_[0, trajectory.time], states)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    motion=st.sampled_from(["rich", "paper"]),
    amplitude=st.floats(0.01, 1.5),
    speed=st.floats(0.01, 1.5),
    acceleration=st.floats(0.05, 5),
    duration=st.floats(5, 20),
    start=st.lists(st.floats(-0.97, 1.97), min_size=1, max_size=6),
)
def test_the_motion_keeps_every_bound(start, **bounds):
    count, start = len(start), np.array(start)
    chosen = ExcitationSettings(
        joints=tuple("abcdef"[:count]),
        lower_limits=(-1.0,) * count,
        upper_limits=(2.0,) * count,
        **bounds,
    )
    trajectory = plan(start, chosen)
    path = as_a_controller_follows(trajectory, start)
    time = np.linspace(0, chosen.duration, 4000)
    assert trajectory.time[-1] == pytest.approx(chosen.duration)
    assert np.abs(path(time) - start).max() <= chosen.amplitude
    assert path(time).min() > -1 and path(time).max() < 2
    assert np.abs(path(time, 1)).max() <= chosen.speed
    assert np.abs(path(time, 2)).max() <= chosen.acceleration
    assert (np.ptp(path(time), axis=0) > 0).all()
    assert np.array_equal(trajectory.position[-1], start)
    assert not trajectory.velocity[-1].any() and not trajectory.acceleration[-1].any()


def test_the_papers_motion_is_its_table_between_the_ramps():
    trajectory = plan(HOME, ExcitationSettings(motion="paper"))
    middle = (trajectory.time > 2.5) & (trajectory.time < 57.5)
    frequency = np.array([0.1, 0.13, 0.15, 0.17, 0.19, 0.21])
    phase = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6])
    table = 0.2 * np.sin(2 * np.pi * frequency * trajectory.time[middle, None] + phase)
    assert trajectory.velocity[middle] == pytest.approx(table)


def test_the_rich_motion_moves_the_joints_independently():
    velocity = plan(HOME, ExcitationSettings()).velocity
    assert np.abs(np.corrcoef(velocity.T) - np.eye(6)).max() < 0.15
    assert velocity.std(axis=0).min() > 0.15


@pytest.mark.parametrize(("lag", "pace"), [(0, 1.0), (2, 1.0), (12, 1.0), (0, 0.3)])
def test_a_stop_from_anywhere_keeps_the_bounds(lag, pace):
    chosen = ExcitationSettings(duration=15.0)
    trajectory = plan(HOME, chosen)
    for row in range(lag + 10, len(trajectory.time), 7):
        seen = trajectory.position[row - lag], pace * trajectory.velocity[row - lag]
        brake = stop(trajectory, *seen, 0.05 * lag, chosen)
        path = CubicHermiteSpline(
            np.r_[0, brake.time],
            [trajectory.position[row], *brake.position],
            [pace * trajectory.velocity[row], *brake.velocity],
        )
        time = np.linspace(0, brake.time[-1], 200)
        assert not brake.velocity[-1].any() and brake.time[-1] <= 1
        assert np.abs(path(time) - HOME).max() <= chosen.amplitude
        assert np.abs(path(time, 1)).max() <= chosen.speed
        # The first stretch also takes up the error in where the robot is, which no plan decides.
        assert np.abs(path(time[time > 0.05], 2)).max() <= chosen.acceleration
        assert np.abs(path(0.05) - path(0) - 0.05 * path(0, 1)).max() < 0.005


def test_a_robot_that_has_left_the_path_is_held_where_it_is():
    chosen = ExcitationSettings(duration=5.0)
    brake = stop(plan(HOME, chosen), HOME + 1, np.zeros(6), 0.0, chosen)
    assert np.array_equal(brake.position, [HOME + 1]) and not brake.velocity.any()


@pytest.mark.parametrize(
    ("changes", "start", "cause"),
    [
        ({}, [0, 0, 3.14, 0, 0, 0], "elbow_joint stands at 3.140"),
        ({}, [90, 0, 0, 0, 0, 0], "in rad"),
        ({"joints": ("a", "b")}, [0, 0], "Give both limits"),
        ({"joints": ("a", "a")}, [0, 0], "once"),
        ({"joints": ("a",), "lower_limits": (1,), "upper_limits": (0,)}, [0], "lower one first"),
    ],
)
def test_a_motion_that_cannot_be_bounded_is_refused(changes, start, cause):
    with pytest.raises(InputError, match=cause):
        plan(np.array(start, float), ExcitationSettings(**changes))


def watched(position, stamp_error=0.0, seconds=2.0):
    watch = PoseWatch(["a", "b"], stale_after=0.5)
    for step in range(round(seconds * 100) + 1):
        watch.add(["gripper", "b", "a"], [step, *position(step)], stamp_error, step / 100)
    return watch


def test_a_robot_at_rest_may_start_whatever_the_order_of_its_joints():
    watch = watched(lambda step: [0.2, 0.1])
    assert watch.objection(2.0) is None
    assert watch.position().tolist() == [0.1, 0.2]


@pytest.mark.parametrize(
    ("watch", "now", "cause"),
    [
        (watched(lambda step: [0.2, np.nan]), 2.0, "no position for a"),
        (watched(lambda step: [0.2]), 2.0, "no position for a, b"),
        (watched(lambda step: [0.2, 0.1]), 2.6, "stale"),
        (watched(lambda step: [0.2, 0.1], stamp_error=-100), 2.0, "Stop any bag"),
        (watched(lambda step: [0.2, 0.1], seconds=0.5), 0.5, "not been seen at rest"),
        (watched(lambda step: [0.2, step / 1000]), 2.0, "a is not at rest"),
        (watched(lambda step: [0.2, 0.1] if step % 9 else [0, 0]), 2.0, "second publisher"),
        (watched(lambda step: [0.0, 0.0]), 2.0, "before the arm is powered"),
    ],
)
def test_a_pose_that_cannot_be_trusted_is_refused(watch, now, cause):
    assert cause in watch.objection(now)


def test_the_velocity_comes_from_the_positions():
    assert watched(lambda step: [0.2, step / 200]).velocity() == pytest.approx([0.5, 0.0])
