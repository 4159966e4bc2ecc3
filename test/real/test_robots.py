"""Logs of other people's robots, where BODY_SCHEMA_ROBOTS names their folder."""

import math

import pytest

from benchmarks.real_truth import ROBOTS, real_logs
from body_schema_ros import Settings, read_recordings
from body_schema_ros.pipeline import conclude
from body_schema_ros.report.terminal import render_tree
from body_schema_ros.report.words import doubts
from body_schema_ros.schema.frames import skeleton_of

LOGS = real_logs(ROBOTS)
pytestmark = pytest.mark.skipif(not LOGS, reason=f"{ROBOTS} does not name the real logs' folder")


def learned(*names):
    """The schema and the names that it resolves, none of them falsely."""
    schema = conclude(read_recordings([LOGS[name].path for name in names]), None, Settings())
    assert LOGS[names[0]].falsely_resolved(schema) == []
    assert schema.base == LOGS[names[0]].base
    assert not any(joint.transmission is not None for joint in schema.joints.values())
    assert not schema.units.gyro_axes and not schema.units.accel_axes
    assert "mounting" not in render_tree(schema)
    return schema, {n for n, e in (schema.joints | schema.imus).items() if e.status == "resolved"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["aubo_sweep", "aubo_two_clocks", "aubo_fast"])
def test_an_industrial_arm_with_one_imu(name):
    schema, resolved = learned(name)
    assert resolved >= {"j1", "j6", "bno055"}
    assert LOGS[name].excluded(schema) == []


@pytest.mark.slow
def test_ten_minutes_give_the_order_and_the_lengths():
    schema, _ = learned("aubo_long")
    assert schema.status == "confirmed"
    joints = skeleton_of(schema).joints
    for name, length in {"j3": 0.408, "j4": 0.376, "j5": 0.1215, "j6": 0.1025}.items():
        assert joints[name].placement.distance == pytest.approx(length, abs=0.010)


def test_a_wearable_floats():
    assert learned("ankle")[0].status == "confirmed"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hexapod_1", "hexapod_2", "hexapod_3"])
def test_a_few_steps_of_a_hexapod(name):
    schema, resolved = learned(name)
    assert len(resolved & set(schema.joints)) >= 8
    assert len(doubts(schema)) <= 6


@pytest.mark.slow
def test_its_walks_pooled():
    schema, resolved = learned("hexapod_1", "hexapod_2", "hexapod_3")
    assert resolved & set(schema.joints) == set(schema.joints) - set(LOGS["hexapod_1"].unobserved)


@pytest.mark.parametrize("name", [name for name in LOGS if name.startswith("rig")] or [None])
def test_a_quiet_imu_is_alive_and_in_its_neighbours_units(name):
    schema, _ = learned(name)
    assert schema.status == "confirmed"
    assert schema.units.gyro == pytest.approx(dict.fromkeys(["mpu1", "mpu2"], math.pi / 180))
    assert schema.units.accel == pytest.approx(dict.fromkeys(["mpu1", "mpu2"], 9.80665))
    assert not any(word in " ".join(schema.warnings) for word in ("frozen", "saturat", "range"))


def test_accelerometers_alone():
    _, resolved = learned("icub_leg")
    assert resolved == {"hip_pitch", *LOGS["icub_leg"].imu_joint}
