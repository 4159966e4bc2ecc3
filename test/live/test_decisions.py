"""When the nodes look at the data, whom they miss, what they show, and what is theirs."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from bodies import schema_of, ur5e_model

from body_schema_ros.core.recording import Recording
from body_schema_ros.live import naming
from body_schema_ros.live.liveness import FAULTS, Liveness
from body_schema_ros.live.schedule import Schedule
from body_schema_ros.live.session import choose
from body_schema_ros.live.state_folder import state_folder
from body_schema_ros.settings import Settings


def looks(seconds, settled, moving):
    """The seconds at which a schedule looks; `moving(second)` says which of two joints move."""
    schedule, times, readings = Schedule(), [], np.zeros((2, 1, 3))
    for second in range(seconds):
        position = np.outer([0.0, 0.5], moving(second))
        time = second + np.array([0.0, 0.5])
        chunk = Recording(time, 0.5, ("a", "b"), position, position, ("/i",), readings, readings)
        schedule.add(chunk, second)
        if schedule.due(settled, second):
            schedule.looked()
            times.append(second + 1)
    return times


def test_a_robot_at_rest_is_looked_at_once():
    assert looks(500, False, lambda second: [0, 0]) == [2]


def test_looks_are_frequent_until_all_is_settled_and_ever_rarer_after():
    assert looks(11, False, lambda second: [1, 1]) == [2, 4, 6, 8, 10]
    assert looks(300, True, lambda second: [1, 1]) == [2, 8, 32, 128]
    assert np.diff(looks(1500, False, lambda second: [1, 0])).max() == 60


def test_a_joint_that_starts_late_and_the_end_of_a_motion_are_looked_at_soon():
    assert 302 in looks(310, True, lambda second: [1, second >= 300])
    assert looks(100, True, lambda second: [second < 44, 0])[-2:] == [32, 48]


def standing(liveness, now, expect_samples=True):
    return {name for name, text in liveness.faults(now, expect_samples).items() if text}


def test_nothing_is_said_of_the_other_nodes_until_they_have_had_time_to_start():
    liveness = Liveness()
    assert liveness.faults(5.0, True) == {}
    assert standing(liveness, 11.0) == {"ingest_lost"}
    liveness.hear("ingest", "main", 11.0)
    assert standing(liveness, 11.0) == {"no_samples"}
    assert standing(liveness, 11.0, expect_samples=False) == set()


def test_a_silent_share_is_named_until_it_is_given_up():
    liveness = Liveness()
    for role in ("ingest", "learner", "samples"):
        liveness.hear(role, "left", 20.0)
        liveness.hear(role, "right", 30.0)
    assert liveness.faults(21.0, True) == dict.fromkeys(FAULTS)
    assert standing(liveness, 30.0) == {"ingest_lost", "learner_lost"}
    assert "share left is lost" in liveness.faults(30.0, True)["ingest_lost"]
    liveness.forget_silent(30.0)
    assert standing(liveness, 30.0) == set()
    liveness.forget_silent(40.0)
    assert "ingest_lost" in standing(liveness, 40.0)


def test_a_first_look_does_not_displace_a_known_body():
    baseline = schema_of(ur5e_model())
    relearned = replace(baseline)
    doubts = {name: replace(entry, status="ambiguous") for name, entry in baseline.joints.items()}
    glimpse = replace(baseline, joints=doubts)
    assert choose(None, glimpse, None, damaged=False, tried=False) is glimpse
    assert choose(baseline, glimpse, baseline, damaged=False, tried=True) is baseline
    assert choose(glimpse, relearned, glimpse, damaged=False, tried=False) is relearned
    assert choose(baseline, glimpse, baseline, damaged=True, tried=False) is baseline
    assert choose(baseline, glimpse, baseline, damaged=True, tried=True) is glimpse
    assert choose(baseline, relearned, baseline, damaged=True, tried=False) is relearned


def test_imus_are_discovered_only_inside_the_namespace():
    present = ["/a/imu_0/raw", "/a/imu_1/raw", "/ab/imu_0/raw", "/b/imu_0/raw"]
    assert naming.imu_topics(present, "/a", Settings()) == present[:2]
    assert naming.imu_topics(present, "/", Settings()) == present
    for pattern in ("imu_1/*", "/a/imu_1/*", "*_1/raw"):
        assert naming.imu_topics(present, "/a", Settings(imu_include=(pattern,))) == present[1:2]
        assert naming.imu_topics(present, "/a", Settings(imu_exclude=(pattern,))) == present[:1]
    listed = Settings(imu_topics=("late", "/b/imu_0/raw"))
    assert naming.imu_topics(present, "/a", listed) == ["/a/late", "/b/imu_0/raw"]


def test_the_joint_topic_is_the_robots_own():
    present = ["/a/joint_states", "/a/gripper/joint_states", "/b/arm/joint_states"]
    assert naming.joint_topics(present, "/a", Settings()) == present[:1]
    assert naming.joint_topics(present, "/b", Settings()) == present[2:]
    assert naming.joint_topics(present, "/c", Settings()) == []
    assert naming.joint_topics([], "/c", Settings(joint_topic="arm")) == ["/c/arm"]
    assert naming.joint_topics(present, "/", Settings()) == sorted(present)


def test_frames_baselines_and_shares_differ_between_namespaces(monkeypatch):
    monkeypatch.setenv("ROS_HOME", "/home")
    assert [naming.frame_prefix(name) for name in ("/", "/a")] == ["body_schema", "a/body_schema"]
    assert state_folder("/", 0, "") == Path("/home/body_schema")
    assert state_folder("/a", 0, "/state") == Path("/state/a")
    wirings = [naming.Wiring("/a"), naming.Wiring("/"), naming.Wiring("/", private=True)]
    topics = [
        wiring.share_topic(name, "pulse") for wiring, name in zip(wirings, "xyz", strict=True)
    ]
    assert [wiring.shares_among(topics) for wiring in wirings] == [{"x"}, {"y"}, {"z"}]
