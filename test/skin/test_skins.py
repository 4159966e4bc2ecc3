"""Accelerometers with no gyro give the tree and the geometry, and nothing false is resolved."""

import os
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest

from body_schema_ros import Settings, learn, load_schema, read_recording, save_schema
from body_schema_ros.pipeline import conclude

pytest.importorskip("mujoco", reason="needs the sim extra")

from arms import Y, built
from simulated import simulated

from benchmarks.skin import skin_case
from body_schema_ros.sim.motions import Rich
from body_schema_ros.sim.score import geometry_errors, score
from body_schema_ros.sim.simulate import simulate


def without_gyros(run, keep=()):
    """The recording, with gyros only on the links of these joints; None is the base."""
    kept = [not imu.stray and imu.joint in keep for imu in run.truth.robot.imus]
    gyro = np.where(np.array(kept)[:, None], run.recording.gyro, np.nan)
    return replace(run.recording, gyro=gyro)


def marked(run, keep=()):
    schema = conclude(without_gyros(run, keep), None, Settings())
    marks = score(schema, run.truth)
    assert not marks.falsely_resolved
    return schema, marks


def on(run, joint):
    return next(name for name, link in run.truth.imu_joint.items() if link == joint)


def test_an_arm_is_learned_and_measured(tmp_path):
    run = simulated("ur5e", 30.0, imus_per_link=1)
    schema = learn(without_gyros(run)).schema
    assert schema.status == "confirmed" and score(schema, run.truth).exact
    errors = geometry_errors(schema, run.truth)
    measured = errors.distance_deviation < 0.005
    assert measured.sum() >= 10 and np.abs(errors.distance[measured]).max() < 0.005
    assert np.all(np.abs(errors.distance) < 4 * errors.distance_deviation)
    model, pose = schema.geometry.model, run.truth.pose({})
    heights = [pose.imu[name][2, 3] for name in model.imu_names]
    assert np.corrcoef(heights, model.imu_position[:, 2])[0, 1] > 0.8  # the right way up
    save_schema(schema, tmp_path / "schema.json")
    assert load_schema(tmp_path / "schema.json").status == "confirmed"


def test_a_tree_with_sliders_and_a_wheel():
    run = simulated("random", 30.0, seed=2, joints=6, prismatic=0.3, continuous=0.2)
    schema, marks = marked(run)
    assert marks.exact and schema.status == "confirmed"
    assert {entry.type for entry in schema.joints.values()} >= {"prismatic", "revolute"}


def test_a_gyro_with_no_accelerometer_is_not_resolved_beside_a_slider():
    robot = built(("rail", None, (0, 0, 0), Y, "prismatic"), ("arm", "rail", (0, 0, 0.2), Y))
    run = simulate(robot, 20.0)
    recording, column = run.recording, run.recording.imu_names.index(on(run, "rail"))
    gyro, accel = (
        np.concatenate([values, values[:, [column]]], axis=1)
        for values in (recording.gyro, recording.accel)
    )
    accel[:, column] = gyro[:, -1] = np.nan
    names = (*recording.imu_names, "/accel")
    schema = conclude(replace(recording, imu_names=names, gyro=gyro, accel=accel), None, Settings())
    assert (schema.imus["/accel"].joint, schema.joints["rail"].type) == ("rail", "prismatic")
    assert schema.imus[on(run, "rail")].status == "ambiguous"


def test_links_without_a_sensor_are_bridged():
    schema, marks = marked(simulated("ur5e", 30.0, imus_per_link=1, bare=("wrist_1_joint",)))
    assert marks.exact and schema.joints["wrist_2_joint"].status == "resolved"


def test_offsets_of_a_driver_that_calibrates_gravity_away():
    run = simulated("tree2", 30.0, imus_per_link=1)
    accel = run.recording.accel - run.recording.accel[0] + [0.0, 0.0, 9.81]
    schema, marks = marked(replace(run, recording=replace(run.recording, accel=accel)))
    assert marks.exact and schema.status == "confirmed"


def test_accelerometers_join_the_tree_of_the_gyros():
    run = simulated("ur5e", 20.0, imus_per_link=1)
    schema, marks = marked(run, keep=("shoulder_pan_joint", "wrist_1_joint"))
    assert marks.exact and schema.status == "confirmed"
    assert set(schema.geometry.model.imu_names) == set(run.recording.imu_names)


def test_one_gyro_is_enough_for_a_floating_body_and_none_is_not():
    run = simulated("tree6", 20.0, imus_per_link=1, floating=True)
    schema, marks = marked(run, keep=(None,))
    assert marks.exact and (schema.status, schema.base) == ("confirmed", "floating")
    schema, _ = marked(run)
    assert schema.status == "undetermined"
    assert "a base that moves" in schema.imus[on(run, None)].reason


def test_a_sensor_at_rest_might_be_on_the_axis_of_an_upright_hinge():
    run = simulated("ur5e", 20.0, imus_per_link=1, base_imus=1)
    schema, marks = marked(run)
    entry = schema.imus[on(run, None)]
    assert marks.exact and set(marks.unresolved) == {on(run, None)}
    assert entry.alternatives == ("shoulder_pan_joint",) and "upright" in entry.reason


def test_joints_that_move_as_one_stay_ambiguous():
    motion = Rich(coupled=(("wrist_2_joint", "elbow_joint", 1.0),))
    schema, _ = marked(simulated("ur5e", 20.0, motion, imus_per_link=1))
    assert schema.joints["shoulder_lift_joint"].status == "resolved"
    assert "wrist_2_joint" in schema.joints["elbow_joint"].reason


def test_limbs_that_repeat_each_other_are_not_resolved():
    run = simulated("tree6", 10.0, "gait", imus_per_link=1)
    schema, _ = marked(run)
    velocity = dict(zip(run.recording.joint_names, run.recording.velocity.T, strict=True))
    twins = {a for a, b in permutations(velocity, 2) if np.array_equal(velocity[a], velocity[b])}
    assert len(twins) == 2
    assert all(schema.imus[on(run, joint)].status != "resolved" for joint in twins)
    assert any(entry.status == "resolved" for entry in schema.joints.values())


@pytest.mark.slow
@pytest.mark.parametrize("seed", [7117, 7216])
def test_on_a_short_cycle_a_longer_path_does_not_pass_for_the_true_one(seed):
    schema, _ = marked(skin_case("limbs that repeat each other", seed))
    assert sum(entry.status == "resolved" for entry in schema.joints.values()) >= 2


@pytest.mark.parametrize("coupling", [1.0, 0.0], ids=["parallelogram", "no encoder"])
def test_an_elbow_that_its_encoder_does_not_give_is_not_resolved(coupling):
    run = simulated("ur5e", 20.0, imus_per_link=1, bare=("wrist_2_joint", "wrist_3_joint"))
    recording = without_gyros(run)
    elbow, lift = map(recording.joint_names.index, ("elbow_joint", "shoulder_lift_joint"))
    mixing = np.eye(6)
    mixing[[elbow, lift], elbow] = coupling
    position, velocity = recording.position @ mixing, recording.velocity @ mixing
    schema = conclude(replace(recording, position=position, velocity=velocity), None, Settings())
    assert schema.joints["shoulder_lift_joint"].status == "resolved"
    assert schema.joints["elbow_joint"].status != "resolved"
    assert schema.imus[on(run, "elbow_joint")].status != "resolved"


def test_a_sensor_off_the_robot_takes_no_joint():
    run = simulated("tree6", 20.0, imus_per_link=1, strays=("moving",))
    schema, marks = marked(run)
    assert schema.imus[next(iter(run.truth.strays))].status == "unobserved"
    assert not marks.wrong.keys() - run.truth.strays.keys()


@pytest.mark.skipif(
    not os.environ.get("BODY_SCHEMA_ROBOTS"), reason="BODY_SCHEMA_ROBOTS names no folder of logs"
)
def test_the_skin_of_a_real_icub():
    recording = read_recording(Path(os.environ["BODY_SCHEMA_ROBOTS"], "icub_leg"))
    schema = conclude(recording, None, Settings())
    placed = [entry for entry in schema.imus.values() if entry.status != "unobserved"]
    assert [(entry.joint, entry.status) for entry in placed] == [("hip_pitch", "resolved")] * 10
    assert [n for n, e in schema.joints.items() if e.status != "unobserved"] == ["hip_pitch"]
    assert (schema.base, schema.joints["hip_pitch"].status) == ("fixed", "resolved")
