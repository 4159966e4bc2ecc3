"""Robots on wheels, on MuJoCo's contacts: what is learned of them, and what the monitor says."""

import json
from dataclasses import replace
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

from body_schema_ros import Monitor, Settings, load_schema, save_schema, to_urdf
from body_schema_ros.pipeline import conclude
from body_schema_ros.report.odometry import odometry_lines
from body_schema_ros.sim import driving, faults
from body_schema_ros.sim.mechanisms import differential, geared, simulate_mechanism
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.score import score
from body_schema_ros.sim.simulate import simulate

FLOOR = driving.RoughFloor()


@cache
def learned(drive, seed=1):
    run = simulate(make_robot(drive, seed=seed, imus_per_link=1), 60, seed=seed, conditions=[FLOOR])
    return run, conclude(run.recording, None, Settings())


def later(drive, seconds, *changes):
    robot = learned(drive)[0].truth.robot
    return simulate(robot, seconds, seed=50, error_seed=1, conditions=[FLOOR, *changes]).recording


def damage(schema, *chunks):
    monitor = Monitor(schema)
    return [a for chunk in chunks for a in monitor.update(chunk) if a.category == "damage"]


@pytest.mark.parametrize("drive", [*driving.DRIVES, "mobile_arm"])
def test_the_wheels_are_found_on_a_floating_base(drive):
    run, schema = learned(drive)
    wheels = {name for name, entry in schema.joints.items() if entry.wheel}
    assert wheels == run.truth.robot.wheels.keys()
    assert all(schema.joints[name].parent_joint is None for name in wheels)
    assert (schema.base, schema.status) == ("floating", "confirmed")
    assert score(schema, run.truth).exact
    assert not damage(schema, run.recording)


def test_the_odometry_is_stored_and_printed_as_parameters(tmp_path):
    run, schema = learned("differential")
    name, wheel = next(iter(run.truth.robot.wheels.items()))
    separation = 2 * abs(run.truth.robot.joint(name).origin[1, 3])
    save_schema(schema, tmp_path / "schema.json")
    odometry = json.loads((tmp_path / "schema.json").read_text())["odometry"]
    true = {"wheel_radius": wheel.radius, "wheel_separation": separation}
    for key, value in (true | {"radius_over_separation": wheel.radius / separation}).items():
        assert abs(odometry[key] - value) < 3 * odometry[f"{key}_sd"] < 0.2 * value
    lines = odometry_lines(load_schema(tmp_path / "schema.json").rolling)
    printed = yaml.safe_load("\n".join(lines[: lines.index("")]))["diff_drive_controller"]
    assert printed["ros__parameters"]["wheel_radius"] == pytest.approx(wheel.radius, rel=0.05)
    (left,) = printed["ros__parameters"]["left_wheel_names"]
    assert run.truth.robot.joint(left).origin[1, 3] > 0


def test_the_urdf_has_the_wheels():
    run, schema = learned("mecanum")
    joints = {j.get("name"): j for j in ElementTree.fromstring(to_urdf(schema)).findall("joint")}
    for name in run.truth.robot.wheels:
        assert joints[name].get("type") == "continuous"
        assert joints[name].find("parent").get("link") == "base_link"


def test_unreported_wheels_leave_a_floating_base():
    run, _ = learned("mobile_arm")
    recording = run.recording
    kept = [at for at, n in enumerate(recording.joint_names) if n not in run.truth.robot.wheels]
    arm = replace(
        recording,
        joint_names=tuple(recording.joint_names[at] for at in kept),
        position=recording.position[:, kept],
        velocity=recording.velocity[:, kept],
    )
    schema = conclude(arm, None, Settings())
    assert (schema.base, schema.status, schema.rolling) == ("floating", "confirmed", None)


@pytest.mark.parametrize("seed", [0, 1])
def test_turntables_and_geared_joints_are_no_wheels(seed):
    robot = make_robot("random", seed=seed, joints=3, continuous=1.0)
    for name in robot.joint_names[:2]:
        robot = geared(robot, name, 0.02)
    schema = conclude(simulate_mechanism(robot, 30, seed=seed).recording, None, Settings())
    assert schema.rolling is None and not any(entry.wheel for entry in schema.joints.values())


@pytest.mark.parametrize("seed", [5, 16, 24, 30, 185])
def test_two_endless_motors_of_a_differential_are_no_wheels(seed):
    endless = 1.0 if seed % 2 else 0.6
    robot = make_robot("random", seed=seed, joints=3, continuous=endless, imus_per_link=1)
    joint = next(joint for joint in robot.joints if joint.parent)
    run = simulate_mechanism(differential(robot, joint.name, joint.parent), 30, seed=seed)
    schema = conclude(run.recording, None, Settings())
    assert schema.base == "fixed" and not any(entry.wheel for entry in schema.joints.values())


def test_a_mecanum_base_that_goes_little_sideways_is_no_skid_steer():
    run = simulate(make_robot("mecanum", seed=94031), 60.0, seed=94031, conditions=[FLOOR])
    assert conclude(run.recording, None, Settings()).rolling.drive == "mecanum"


def test_ramps_skids_bumps_and_being_lifted_are_no_damage():
    hazards = [driving.Ramp(8), driving.Skid(22), driving.Bump(30), driving.Lifted(36)]
    assert not damage(learned("differential")[1], later("differential", 55, *hazards))


@pytest.mark.parametrize(
    ("fault", "kinds"),
    [
        (driving.WheelSize(15, "wheel_0"), {"wheel_resized"}),
        (faults.Shear(15, "wheel_0", swinging=True), {"joint_uncoupled"}),
        (faults.StuckEncoder(15, "wheel_0"), {"joint_uncoupled"}),
    ],
)
def test_a_faulty_wheel_is_named_in_any_chunks_and_stands_after_a_restart(fault, kinds):
    schema, recording = learned("differential")[1], later("differential", 26, fault)
    monitor = Monitor(schema)
    alerts = [alert for alert in monitor.update(recording) if alert.category == "damage"]
    assert {alert.kind for alert in alerts} == kinds and alerts[-1].joint == "wheel_0"
    assert alerts[0].time > 15 and len({alert.id for alert in alerts}) == 1
    chunks = [recording.rows(slice(at, at + 37)) for at in range(0, len(recording), 37)]
    assert [(a.key, a.time) for a in damage(schema, *chunks)] == [(a.key, a.time) for a in alerts]
    assert Monitor(schema, json.loads(json.dumps(monitor.state()))).standing == monitor.standing


@pytest.mark.parametrize("drive", ["differential", "skid_steer"])
@pytest.mark.parametrize(
    ("offset", "factor", "sign", "kinds"),
    [
        (0.05, 1, 1, set()),
        (0, np.degrees(1), 1, {"unit_changed"}),
        (0, -1, 1, {"imu_axes_changed", "joints_swapped"}),  # alike on two wheels
        (0, 1, -1, {"joint_reversed"}),
    ],
)
def test_a_fault_of_a_stream_is_no_damage_of_a_wheel(drive, offset, factor, sign, kinds):
    recording = later(drive, 50)
    late, signs = recording.time[:, None, None] > 15, np.where(np.arange(4) == 0, sign, 1)
    signs = signs[: len(recording.joint_names)]
    changed = replace(
        recording,
        gyro=np.where(late, factor * recording.gyro + offset, recording.gyro),
        position=signs * recording.position,
        velocity=signs * recording.velocity,
    )
    raised = {alert.kind for alert in Monitor(learned(drive)[1]).update(changed)}
    assert raised <= kinds and bool(raised) == bool(kinds)


def test_wheels_whose_states_freeze_while_the_base_drives_get_no_all_clear():
    schema, recording = learned("differential")[1], later("differential", 50)
    late = recording.time[:, None] > 5
    position = np.where(late, recording.position[late.argmax()], recording.position)
    monitor = Monitor(schema)
    assert not monitor.update(
        replace(recording, position=position, velocity=recording.velocity * ~late)
    )
    assert monitor.lapsed and "wheel_0" in monitor.unwatched()


def test_a_slip_in_the_arm_is_found_while_it_drives():
    slipped = later("mobile_arm", 22, faults.Slip(20, "elbow_joint", np.radians(2)))
    alerts = damage(learned("mobile_arm")[1], slipped)
    assert {alert.key for alert in alerts} == {"joint_slipped: elbow_joint"}
    assert 20 < alerts[0].time < 21
