"""The excitation keeps every bound, and starts only from a pose that can be trusted."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from commanded_arm import HOME, JOINTS, Arm
from hypothesis import given, settings
from hypothesis import strategies as st

from body_schema_ros.errors import InputError
from body_schema_ros.excitation.plan import Tour
from body_schema_ros.excitation.pose_watch import PoseWatch
from body_schema_ros.excitation.settings import ExcitationSettings
from body_schema_ros.sim.controller import Waypoints


def plan(start, chosen):
    return Tour(start, replace(chosen, joints=chosen.joints or JOINTS), None)


@settings(max_examples=50, deadline=None, derandomize=True)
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
    tour, arm, rest = plan(start, chosen), Arm(chosen.joints, start), [0 * start]
    for pose in tour.poses[1:]:
        piece = Waypoints(chosen.joints, [tour.seconds], [pose], rest, rest)
        arm.run(partial(arm.controller.follow, piece))
        assert arm.play_out() <= 1.25
    arm.assert_within(chosen)
    assert arm.now == pytest.approx(chosen.duration)
    assert (arm.high > arm.low).all()
    assert np.array_equal(tour.poses[[0, -1]], [start, start])


def test_the_papers_motion_visits_its_table_between_the_ramps():
    tour = plan(HOME, ExcitationSettings(motion="paper", amplitude=0.5, speed=1.0))
    rate = 2 * np.pi * np.array([0.1, 0.13, 0.15, 0.17, 0.19, 0.21])
    phase = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6])
    time = np.linspace(0, 60, 49)[4:-4, None]
    assert tour.poses[4:-4] - HOME == pytest.approx(-0.2 / rate * np.cos(rate * time + phase))


def test_the_rich_motion_moves_the_joints_independently():
    tour = plan(HOME, ExcitationSettings(amplitude=0.4))
    velocity = np.diff(tour.poses, axis=0) / tour.seconds
    assert np.abs(np.corrcoef(velocity.T) - np.eye(6)).max() < 0.15
    assert velocity.std(axis=0).min() > 0.15


@pytest.mark.parametrize(
    ("changes", "start", "cause"),
    [
        ({}, [0, 0, 3.14, 0, 0, 0], "elbow_joint stands at 3.140"),
        ({}, [90, 0, 0, 0, 0, 0], "in rad"),
        ({"joints": ("a", "b"), "amplitude": 0.4}, [0, 0], "Give both limits"),
        ({"joints": ("a", "a")}, [0, 0], "once"),
        ({"joints": ("a",), "lower_limits": (1,), "upper_limits": (0,)}, [0], "lower one first"),
    ],
)
def test_a_motion_that_cannot_be_bounded_is_refused(changes, start, cause):
    with pytest.raises(InputError, match=cause):
        plan(np.array(start, float), ExcitationSettings(**changes))


def watched(position, stamp_error=0.0, seconds=2.0):
    watch = PoseWatch(ExcitationSettings(joints=("a", "b")))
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
