"""Real logs that no tree on a fixed base explains, where BODY_SCHEMA_MORE_ROBOTS names them."""

import math
import os
from pathlib import Path

import pytest

from body_schema_ros import Monitor, Settings, read_recording
from body_schema_ros.pipeline import conclude

FOLDER = os.environ.get("BODY_SCHEMA_MORE_ROBOTS")
pytestmark = pytest.mark.skipif(not FOLDER, reason="BODY_SCHEMA_MORE_ROBOTS names no folder")


def learned(name):
    return conclude(read_recording(Path(FOLDER) / name), None, Settings())


def damage(schema, name):
    alerts = Monitor(schema).update(read_recording(Path(FOLDER) / name))
    return [alert for alert in alerts if alert.category == "damage"]


@pytest.mark.slow
def test_a_trotting_base_floats_and_nothing_is_repaired():
    schema = learned("go1")
    assert (schema.base, schema.rolling) == ("floating", None)
    assert {entry.status for entry in schema.joints.values()} == {"unobserved"}
    assert not any(schema.units.joint.values()) and not schema.units.gyro_axes


@pytest.mark.parametrize("name", ["husky", "roomba", "skid_steer"])
def test_wheels_are_found_and_quiet_on_their_own_data(name):
    schema = learned(name)
    assert (schema.base, schema.status) == ("floating", "confirmed")
    assert all(entry.wheel for entry in schema.joints.values())
    assert not any(schema.units.joint.values()) and not schema.units.gyro_axes
    assert not any("the time is in ms" in warning for warning in schema.warnings)
    assert not damage(schema, name)


def test_the_roomba_has_its_makers_wheels_and_may_be_lifted():
    schema = learned("roomba")
    assert schema.rolling.figures["radius_over_separation"][0] == pytest.approx(36 / 235, rel=0.03)
    assert not damage(schema, "roomba_lifted")


def test_a_small_swing_is_in_degrees():
    schema = learned("seesaw_small")
    assert schema.status == "confirmed"
    assert schema.units.joint == {"pivot": pytest.approx(math.radians(1))}


def test_a_garbled_clock_is_named_and_gives_no_gear():
    schema = learned("seesaw_bad_clock")
    assert schema.status == "undetermined" and schema.joints["pivot"].transmission is None
    assert [step["action"] for step in schema.next_steps] == ["mend_clock"]


def test_degrees_that_pass_six_are_not_unwrapped():
    schema = learned("prosthesis_2")
    assert schema.status == "confirmed"
    assert not any("wrap" in warning for warning in schema.warnings)


@pytest.mark.parametrize("name", ["gimbal_slow", "gimbal_fast", "gimbal_faster"])
def test_hobby_servos_with_a_left_handed_imu(name):
    schema = learned(name)
    parents = {name: joint.parent_joint for name, joint in schema.joints.items()}
    assert parents == {"z": None, "y": "z", "x": "y"} and schema.status == "confirmed"
    assert schema.units.gyro_axes == {"ble33": "-x -y -z"}


def test_an_uneven_hinge_is_no_soft_part():
    assert not learned("prosthesis_3").parts
