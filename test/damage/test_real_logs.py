"""Other people's robots are silent while healthy, and a small shift in them is found."""

import math
import os
from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks import real_damage
from body_schema_ros.damage.monitor import Monitor


def log(variable, name):
    if not os.environ.get(variable):
        pytest.skip(f"{variable} does not name the folder of real logs")
    return real_damage.split(Path(os.environ[variable], name))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["arm2_trace", "arm3_short", "arm5_waypoints"])
def test_a_real_arm_is_silent_until_an_imu_is_turned(name):
    schema, rest = log("BODY_SCHEMA_RECORDINGS", name)
    assert not Monitor(schema).update(rest)
    for imu in rest.imu_names[:3]:
        alerts = real_damage.damage(schema, real_damage.turned(rest, imu, 0, len(rest) // 3))
        assert f"imu_moved: {imu}" in (alerts[-1].key, *alerts[-1].alternatives)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "joint", "within"), [("aubo_sweep", "j5", 30), ("rig_roll_slow", "shaft", 10)]
)
def test_a_shift_of_one_degree_is_found_in_a_log_that_is_silent_without(name, joint, within):
    schema, rest = log("BODY_SCHEMA_ROBOTS", name)
    assert not Monitor(schema).update(rest)
    delay, named = real_damage.shift_found(schema, rest, joint)
    assert 0 < delay < within and named == [joint]


@pytest.mark.slow
def test_with_one_imu_the_joints_are_narrowed_as_the_arm_moves():
    schema, rest = log("BODY_SCHEMA_ROBOTS", "aubo_long")
    rest = rest.rows(slice(4500))
    position = rest.position.copy()
    position[3000:, rest.joint_names.index("j6")] += math.radians(1)
    alerts = real_damage.damage(schema, replace(rest, position=position))
    named = [{key for key in (a.key, *a.alternatives) if "slipped" in key} for a in alerts]
    assert named[0] > named[-1] == {"joint_slipped: j6"}


@pytest.mark.slow
def test_heel_strikes_are_not_taken_for_mixed_channels():
    schema, rest = log("BODY_SCHEMA_ROBOTS", "ankle")
    assert not Monitor(schema).update(rest)
