"""Learning from a URDF that is right."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from urdfs import added_to, complaints, not_given, run_of, schema_of, stated

from benchmarks.corrections import simulated_errors
from benchmarks.urdf_cases import (
    FINGERS,
    UR_POSE,
    imu_errors,
    learn_from,
    shipped,
    tool_imu_run,
    zero_errors,
)
from benchmarks.urdf_wrong import falsely_resolved
from body_schema_ros.core.chunks import select
from body_schema_ros.core.rotations import from_vector
from body_schema_ros.prior.calibrated import calibrated_urdf
from body_schema_ros.schema.json.format import from_json, to_json
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.schema.urdf.variants import moved, renamed
from body_schema_ros.sim.motions import Rich
from body_schema_ros.sim.robot import pose_of
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.simulate import simulate

TOOL = "/imu_00/data_raw"


def errors_of(name, schema, run):
    return imu_errors(calibrated_urdf(schema, shipped(name).read_bytes()), schema, run.truth)


def test_one_imu_confirms_the_ur5_in_eight_seconds_and_not_in_two():
    recording = run_of().recording
    schema = learn_from(stated(), recording.rows(slice(800)))
    assert (schema.status, not_given(schema), complaints(schema)) == ("confirmed", set(), [])
    assert schema.imus[TOOL].joint == "wrist_3_joint"
    early = learn_from(stated(), recording.rows(slice(200)))
    assert not any(entry.given for entry in early.joints.values())


def test_a_minute_gives_the_imu_and_the_zeros():
    zeros = dict(zip(UR_POSE, np.radians([0.5, -0.5, 0.5, 0.5]), strict=True))
    run = tool_imu_run(60.0, 0, zeros)
    schema = learn_from(stated(), run.recording)
    assert (schema.status, not_given(schema)) == ("confirmed", set())
    assert complaints(schema) and all("the zero of" in line for line in complaints(schema))
    assert (errors_of("ur5", schema, run) < [0.001, np.radians(0.1)]).all()
    corrected = calibrated_urdf(schema, shipped("ur5").read_bytes(), corrections=True)
    assert max(zero_errors(corrected, run.truth).values()) < np.radians(0.1)


@pytest.mark.parametrize(("name", "seconds"), [("panda", 15.0), ("go2", 15.0), ("g1", 10.0)])
def test_shipped_urdfs(name, seconds, tmp_path):
    run, schema = run_of(name, seconds), from_json(to_json(schema_of(name, seconds)))
    assert (schema.status, schema.base) == ("confirmed", run.truth.base)
    assert (not_given(schema), complaints(schema)) == (set(), [])
    assert {n: entry.parent_joint for n, entry in schema.joints.items()} == stated(name).parents
    source = shipped(name).read_bytes()
    calibrated = calibrated_urdf(schema, source)
    assert (imu_errors(calibrated, schema, run.truth) < [0.01, np.radians(1)]).all()
    assert added_to(source, calibrated).count(b'type="fixed"') == len(schema.imus)
    if not shutil.which("check_urdf"):
        pytest.skip("check_urdf is not installed")
    (tmp_path / "calibrated.urdf").write_bytes(calibrated)
    subprocess.run(["check_urdf", tmp_path / "calibrated.urdf"], check=True, capture_output=True)


def test_a_floating_body_with_few_imus_and_none_on_its_root():
    run = run_of("go2")
    kept = [name for name, joint in run.truth.imu_joint.items() if "calf" in str(joint)]
    schema = learn_from(stated("go2"), select(run.recording, run.recording.joint_names, kept))
    assert (schema.status, schema.base, complaints(schema)) == ("confirmed", "floating", [])
    assert falsely_resolved(schema, run.truth) == []
    assert (errors_of("go2", schema, run) < [0.01, np.radians(1)]).all()


def test_a_joint_that_never_moved_keeps_its_place():
    run = tool_imu_run(12.0, 2, still=("elbow_joint",))
    schema = learn_from(stated(), run.recording)
    assert (schema.status, not_given(schema)) == ("confirmed", set())
    assert schema.joints["wrist_1_joint"].parent_joint == "elbow_joint"
    assert errors_of("ur5", schema, run)[0, 0] < 0.003


def test_an_imu_next_to_a_joint_that_never_moved_is_in_doubt():
    run = tool_imu_run(8.0, 2, still=("wrist_3_joint",))
    entry = learn_from(stated(), run.recording).imus[TOOL]
    assert entry.status == "ambiguous"
    assert {entry.joint, *entry.alternatives} == {"wrist_2_joint", "wrist_3_joint"}
    assert entry.reason.endswith("move wrist_3_joint")


def test_a_mimic_joint_needs_no_encoder_and_an_absent_joint_is_fixed():
    recording = run_of("panda").recording.rows(slice(800))
    arm = [name for name in recording.joint_names if name not in FINGERS]
    schema = learn_from(stated("panda"), select(recording, [*arm, FINGERS[0]], recording.imu_names))
    assert schema.status == "confirmed"
    assert schema.joints[FINGERS[1]].transmission == {FINGERS[0]: 1.0}
    schema = learn_from(stated("panda"), select(recording, arm, recording.imu_names))
    assert (schema.status, set(schema.joints)) == ("confirmed", set(arm))
    assert any(FINGERS[0] in line for line in schema.warnings)


def test_prefixed_names_on_a_wall():
    prefixed = renamed(stated(), {name: f"left_{name}" for name in stated().parents})
    wall = pose_of(from_vector(np.array([np.pi / 2, 0, 0])), np.zeros(3))
    schema = learn_from(moved(prefixed, "left_shoulder_pan_joint", wall), run_of().recording)
    assert (schema.status, not_given(schema), complaints(schema)) == ("confirmed", set(), [])
    assert set(schema.joints) == set(stated().parents)
    assert "'left_'" in " ".join(schema.warnings) and "90 deg from up" in " ".join(schema.warnings)


@pytest.mark.parametrize("sensor", ["gyro", "accel"])
def test_half_an_imu_finds_its_link(sensor):
    recording = run_of().recording
    half = replace(recording, **{sensor: getattr(recording, sensor) * np.nan})
    schema = learn_from(stated(), half)
    assert (schema.status, schema.imus[TOOL].joint) == ("confirmed", "wrist_3_joint")


def test_two_pooled_runs_with_other_offsets():
    recording = run_of().recording
    later = (np.arange(len(recording)) > len(recording) // 2).astype(float)
    gyro = recording.gyro + later[:, None, None] * [0.3, -0.2, 0.25]
    schema = learn_from(
        stated(), replace(recording, time=recording.time + 72000 * later, gyro=gyro)
    )
    assert (schema.status, not_given(schema), complaints(schema)) == ("confirmed", set(), [])


def test_sliders_and_an_imu_that_is_not_on_the_robot():
    robot = make_robot("random", seed=3, joints=5, prismatic=0.4, strays=("moving",))
    run = simulate(robot, 15.0, Rich(), 3)
    schema = learn_from(Nominal("random", robot.joints), run.recording)
    assert (not_given(schema), complaints(schema)) == (set(), [])
    placed = {name: e.joint for name, e in schema.imus.items() if e.status == "resolved"}
    assert placed == run.truth.imu_joint


def test_a_factorys_errors_are_corrected():
    nominal, corrected = simulated_errors(0, realistic=False, seconds=60.0)
    assert corrected < nominal / 2
