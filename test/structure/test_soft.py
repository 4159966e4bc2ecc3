"""Soft bodies and closed chains: their dependencies, their shape and their damage."""

import json
import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.soft import claims_falsely, shape_errors
from body_schema_ros import (
    InputError,
    Monitor,
    Settings,
    imu_poses,
    load_schema,
    save_schema,
    to_urdf,
)
from body_schema_ros.core.recording import RawRecording
from body_schema_ros.live import wire
from body_schema_ros.live.training import Training
from body_schema_ros.pipeline import conclude
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.report.files import result_files
from body_schema_ros.report.terminal import render_tree
from body_schema_ros.sim import faults, soft
from body_schema_ros.sim.motions import Rest, Rich
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.simulate import simulate

SLOW = pytest.mark.slow


@cache
def learned(body):
    run = simulate(body, 50, seed=1)
    return run, conclude(run.recording, None, Settings())


def later(body, seconds, *changes, motion="rich"):
    robot = learned(body)[0].truth.robot
    return simulate(robot, seconds, motion, seed=9, error_seed=1, faults=changes).recording


def damage(monitor, *chunks):
    return [a for chunk in chunks for a in monitor.update(chunk) if a.category == "damage"]


@pytest.mark.parametrize(
    ("body", "kinds", "error"),
    [
        ("tendon_arm", {"soft"}, 0.005),
        ("five_bar", {"hinge", "cut"}, 0.005),
        pytest.param("delta", {"loop"}, 0.005, marks=SLOW),
        pytest.param("swaying_arm", {"soft"}, 0.015, marks=SLOW),
        pytest.param("springy", {"flex"}, 0.015, marks=SLOW),
    ],
)
def test_dependencies_and_shape_survive_the_file(body, kinds, error, tmp_path):
    run, schema = learned(body)
    save_schema(schema, tmp_path / "schema.json")
    written = json.loads((tmp_path / "schema.json").read_text())
    assert {
        name: imu["depends_on"] for name, imu in written["imus"].items()
    } == run.truth.depends_on
    assert (written["base"], written["base_status"]) == ("fixed", "resolved")
    loaded = load_schema(tmp_path / "schema.json")
    assert {part.kind for part in loaded.parts} == kinds
    assert not claims_falsely(loaded, run.truth.robot)
    assert max(shape_errors(loaded, run.truth.robot, 1)) < error
    assert not damage(Monitor(loaded), later(body, 30))
    files = result_files(loaded, run.recording, None, tmp_path)
    assert "Soft parts and loops" in files["report.html"] and "shape: " in render_tree(loaded)


@SLOW
def test_motors_that_wind_a_drum_keep_their_unit():
    run = simulate("tendon_arm", 60, seed=7)
    wound = replace(
        run.recording, position=12 * run.recording.position, velocity=12 * run.recording.velocity
    )
    schema = conclude(normalise(RawRecording(**vars(wound)), Settings()), None, Settings())
    assert schema.base == "fixed" and set(schema.units.joint.values()) <= {1.0}
    assert {name: [*imu.depends_on] for name, imu in schema.imus.items()} == run.truth.depends_on
    assert not damage(Monitor(schema), RawRecording(**vars(wound)))


@SLOW
def test_a_platform_that_never_turns_is_no_floating_base():
    robot = make_robot("delta", seed=7, bare=[f"swing_{number}" for number in range(3)])
    schema = conclude(simulate(robot, 40, seed=7).recording, None, Settings())
    assert schema.base == "fixed" and [part.kind for part in schema.parts] == ["loop"]


def test_a_loops_limbs_stand_as_far_apart_as_they_do():
    run, schema = learned("five_bar")
    assert schema.status == "confirmed" and "A loop is cut here" in to_urdf(schema)
    robot = run.truth.robot
    found, true = imu_poses(schema, dict.fromkeys(robot.joint_names, (0.0,))), run.truth.pose({})
    first, second = (imu.name for imu in robot.imus if imu.joint.startswith("elbow"))
    ours = np.linalg.solve(found[first][0], found[second][0])
    theirs = np.linalg.solve(true.imu[first], true.imu[second])
    axis = true.imu[first][:3, :3].T @ true.axis["motor_a"]
    assert np.abs(ours[:3, :3] - theirs[:3, :3]).max() < 0.05
    assert np.linalg.norm(np.cross(axis, ours[:3, 3] - theirs[:3, 3])) < 0.015


def test_a_weak_tendon_is_named_in_any_chunks_and_stands_after_a_restart():
    schema, recording = (
        learned("tendon_arm")[1],
        later("tendon_arm", 20, soft.Slacken(12, "motor_2")),
    )
    monitor = Monitor(schema)
    alerts = damage(monitor, recording)
    assert [alert.key for alert in monitor.standing] == ["tendon_slack: motor_2"]
    assert alerts[0].time > 12 and alerts[-1].size == pytest.approx(10, abs=3)
    chunks = [recording.rows(slice(at, at + 43)) for at in range(0, len(recording), 43)]
    assert [a.time for a in damage(Monitor(schema), *chunks)] == [a.time for a in alerts]
    again = Monitor(schema, json.loads(json.dumps(monitor.state())))
    again.update(later("tendon_arm", 15, soft.Slacken(0, "motor_2")))
    assert [alert.key for alert in again.standing] == ["tendon_slack: motor_2"]


def test_a_turned_imu_is_told_from_a_tendon():
    schema = learned("tendon_arm")[1]
    monitor, imu = Monitor(schema), schema.parts[1].imu
    monitor.update(later("tendon_arm", 22, faults.SensorTurn(12, imu, np.radians(5))))
    assert [alert.key for alert in monitor.standing] == [f"imu_moved: {imu}"]


def test_an_opened_loop_is_found_within_a_second():
    alerts = damage(
        Monitor(learned("five_bar")[1]), later("five_bar", 14, soft.OpenLoop(12, "elbow_b"))
    )
    assert alerts[0].kind == "loop_opened" and 12 < alerts[0].time < 13


def test_a_loop_that_opens_is_found_although_its_gyros_saturate():
    recording = later("five_bar", 14, soft.OpenLoop(12, "elbow_b"))
    clipped = replace(recording, gyro=recording.gyro.clip(-2.2, 2.2))
    monitor = Monitor(learned("five_bar")[1])
    (alert,) = damage(monitor, clipped)
    assert alert.kind == "loop_opened" and 12 < alert.time < 13
    assert "imu_saturated" in {own.kind for own in monitor.standing}


@pytest.mark.parametrize("body", ["tendon_arm", "five_bar"])
@pytest.mark.parametrize(
    ("fault", "first", "kind"),
    [
        ("offsets", 600, None),
        ("lag", 600, None),
        ("silence", 600, "imu_silent"),
        ("degrees", 600, "unit_changed"),
        ("degrees", 0, "unit_changed"),
        ("traded", 600, "imus_swapped"),
        ("frozen", 600, "joint_states_frozen"),
        ("frozen", 1000, "joint_states_frozen"),
        ("reversed", 600, "joint_reversed"),
    ],
)
def test_a_fault_of_a_stream_is_no_damage_of_a_part(body, fault, first, kind):
    schema, recording = learned(body)[1], later(body, 14)
    gyro, accel, position = recording.gyro.copy(), recording.accel.copy(), recording.position.copy()
    other, imu = (recording.imu_names.index(part.imu) for part in schema.parts[:2])
    for readings in (gyro, accel):
        if fault == "offsets":
            readings[first:, imu] += 0.1
        elif fault == "lag":
            readings[first:, imu] = readings[first - 5 : -5, imu].copy()
        elif fault == "silence":
            readings[first : first + 200, imu] = np.nan
        elif fault == "traded":
            readings[first:, [imu, other]] = readings[first:, [other, imu]]
    gyro[first:, imu] *= np.degrees(1) if fault == "degrees" else 1
    position[first:] = position[first] if fault == "frozen" else position[first:]
    velocity = recording.velocity * (np.gradient(position, axis=0) != 0)
    for states in (position, velocity):
        states[first:, 0] *= -1 if fault == "reversed" else 1
    changed = replace(recording, gyro=gyro, accel=accel, position=position, velocity=velocity)
    raised = Monitor(schema).update(changed)
    assert {alert.kind for alert in raised} == ({kind} if kind else set())


@SLOW
def test_a_platform_that_never_turns_does_not_take_the_place_of_the_base():
    schema = conclude(
        simulate(make_robot("delta", seed=74000), 120, seed=74000).recording, None, Settings()
    )
    assert [part.kind for part in schema.parts] == ["loop"] * 4


@SLOW
@pytest.mark.parametrize("first", [0, 600])
def test_an_imu_of_a_part_may_trade_topics_with_one_of_the_rigid_tree(first):
    schema, recording = learned("delta")[1], later("delta", 12)
    for part in schema.parts:
        names = part.imu, schema.geometry.model.imu_names[0]
        pair = [recording.imu_names.index(name) for name in names]
        gyro, accel = recording.gyro.copy(), recording.accel.copy()
        for readings in (gyro, accel):
            readings[first:, pair] = readings[first:, pair[::-1]]
        monitor = Monitor(schema)
        (alert,) = monitor.update(replace(recording, gyro=gyro, accel=accel))
        assert alert.key == f"imus_swapped: {min(names)}"
        assert Monitor(schema, json.loads(json.dumps(monitor.state()))).standing == monitor.standing


@pytest.mark.parametrize("body", ["tendon_arm", "five_bar"])
def test_offsets_that_step_at_rest_are_no_frozen_joint_states(body):
    recording = later(body, 14, motion=Rest())
    step = (
        0.1
        * (recording.time > 6)[:, None, None]
        * (np.arange(len(recording.imu_names)) == 2)[:, None]
    )
    assert not Monitor(learned(body)[1]).update(replace(recording, gyro=recording.gyro + step))


def test_a_fault_that_no_cause_explains_blames_no_tendon():
    schema = learned("tendon_arm")[1]
    monitor, imu = Monitor(schema), schema.parts[-1].imu
    alerts = damage(monitor, later("tendon_arm", 24, faults.SensorTurn(8, imu, 1.5, duration=1.0)))
    assert alerts and {alert.imu for alert in alerts} == {imu}


@SLOW
def test_the_networks_that_a_learner_has_trained_are_taken_over():
    run, schema = learned("tendon_arm")
    worker, settings = Training(), wire.pack_settings(Settings())
    motion = wire.pack_recording(run.recording)
    (answer,) = worker.answer([settings, b"1", motion, wire.pack_parts(schema.parts)])
    trained = wire.unpack_dependencies(answer)[0]
    # Its features are scaled in a way of their own, by which they are known again.
    marked = tuple(
        replace(part, features=replace(part.features, half_range=part.features.half_range * 1.001))
        for part in trained.parts
    )
    again = conclude(run.recording, replace(trained, parts=marked), Settings())
    ranges = [{p.imu: [*p.features.half_range] for p in own} for own in (marked, again.parts)]
    assert len(marked) == 4 and ranges[0] == ranges[1]
    assert max(shape_errors(again, run.truth.robot, 1)) < 0.006


def test_poses_that_were_not_learned_are_unwatched_and_no_damage():
    run, schema = learned("tendon_arm")
    robot = run.truth.robot
    wider = tuple(replace(joint, limits=(-3.0, 3.0)) for joint in robot.joints)
    motion = Rich(speed=0.1, pose=dict.fromkeys(robot.joint_names, 1.6))
    monitor = Monitor(schema)
    far = simulate(replace(robot, joints=wider), 15, motion, error_seed=1).recording
    assert not damage(monitor, far)
    assert monitor.lapsed and monitor.unwatched().keys() >= set(robot.joint_names)


def test_rviz_bends_with_the_encoders():
    pytest.importorskip("rclpy")
    from body_schema_ros.nodes.markers import MarkerPainter

    schema, painter = learned("tendon_arm")[1], MarkerPainter()

    def places(value):
        markers = painter.paint(schema, dict.fromkeys(schema.joints, value)).markers
        return np.array(
            [
                [m.pose.position.x, m.pose.position.y, m.pose.position.z]
                for m in markers
                if m.ns == "imus"
            ]
        )

    moved = np.linalg.norm(places(0.4) - places(-0.4), axis=1)
    assert len(moved) == 4 and moved.max() > 0.1


def test_the_monitor_needs_no_torch(tmp_path):
    save_schema(learned("tendon_arm")[1], tmp_path / "schema.json")
    code = "import sys, body_schema_ros as b; b.Monitor(b.load_schema(sys.argv[1])); "
    code += "print('torch' in sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", code, tmp_path / "schema.json"], capture_output=True
    )
    assert done.stdout == b"False\n"


def test_a_rigid_arm_has_no_part_and_its_poses_are_the_true_ones():
    run = simulate("ur5e", 30, seed=2)
    schema = conclude(run.recording, None, Settings())
    assert not schema.parts
    assert {n: [*imu.depends_on] for n, imu in schema.imus.items()} == run.truth.depends_on
    assert max(shape_errors(schema, run.truth.robot, 2)) < 0.003
    positions = {name: [0.0, 0.1] for name in schema.joints} | {"wrist_3_joint": [0.0, np.nan]}
    unknown = {
        name for name, poses in imu_poses(schema, positions).items() if np.isnan(poses).any()
    }
    assert unknown == {n for n, link in run.truth.imu_joint.items() if link == "wrist_3_joint"}
    with pytest.raises(InputError, match="lacks elbow_joint"):
        imu_poses(schema, {name: [0.0] for name in schema.joints if name != "elbow_joint"})


@SLOW
def test_a_bend_that_two_motors_turn_one_to_one_is_no_row_of_joints():
    run = simulate(make_robot("swaying_arm", seed=52019), 120, seed=52019)
    schema = conclude(run.recording, None, Settings())
    assert {part.imu for part in schema.parts} == set(schema.imus)
    assert not claims_falsely(schema, run.truth.robot)
