"""Real logs that no tree on a fixed base explains, where BODY_SCHEMA_MORE_ROBOTS names them."""

import math
import os
from pathlib import Path

import pytest

from body_schema_ros import Monitor, Settings, read_chunks, read_recording
from body_schema_ros.core.chunks import concatenate
from body_schema_ros.pipeline import conclude
from body_schema_ros.quality.normalise import normalise

FOLDER = os.environ.get("BODY_SCHEMA_MORE_ROBOTS")
pytestmark = pytest.mark.skipif(not FOLDER, reason="BODY_SCHEMA_MORE_ROBOTS names no folder")


def learned(name):
    return conclude(read_recording(Path(FOLDER) / name), None, Settings())


def learned_from_part(name, start, stop):
    raw = concatenate(list(read_chunks(Path(FOLDER) / name)))
    part = raw.rows(slice(int(start * len(raw)), int(stop * len(raw))))
    return conclude(normalise(part, Settings()), None, Settings())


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


def test_a_husky_that_goes_straight_has_no_reversed_wheel():
    assert Monitor(learned("husky")).update(read_recording(Path(FOLDER) / "husky")) == []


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


@pytest.mark.parametrize(
    ("name", "start", "stop"),
    [
        ("husky", 0.0, 0.5),  # brief turns, on a clock of their own
        ("skid_steer", 0.5, 1.0),  # the wheels of one side hardly differ
        ("roomba", 0.5, 1.0),  # one straight line, with a gyro in deg/s
    ],
)
def test_wheels_are_found_in_a_part_of_a_drive(name, start, stop):
    schema = learned_from_part(name, start, stop)
    assert all(entry.wheel and entry.status == "resolved" for entry in schema.joints.values())
    assert schema.base == "floating" and not schema.units.joint


def test_a_straight_line_gives_no_odometry():
    figures = learned_from_part("roomba", 0.5, 1.0).rolling.figures
    assert figures.keys().isdisjoint({"radius_over_separation", "left_wheel_radius_multiplier"})


def test_no_offset_hides_gravity_to_pass_degrees_for_radians():
    assert learned_from_part("seesaw_small", 0.5, 1.0).units.joint == {"pivot": math.radians(1)}


def test_a_rail_is_resolved_alone():
    rail = learned("rail_alone").joints["rail"]
    assert (rail.status, rail.type, rail.parent_joint) == ("resolved", "prismatic", None)
