"""`body-schema learn` as a real process."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from body_schema_ros.cli.learn import OUTPUTS
from body_schema_ros.schema.frames import skeleton_of
from body_schema_ros.schema.json.format import load_schema

pytest.importorskip("mujoco", reason="needs the sim extra")

from simulated import simulated

from body_schema_ros.sim.bag import write_bag
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.simulate import simulate
from body_schema_ros.sim.urdf import nominal_urdf


def learn(*words, **environment):
    return subprocess.run(
        [sys.executable, "-m", "body_schema_ros", "learn", *map(str, words)],
        cwd=Path(__file__).parents[2],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=300,
    )


@pytest.fixture
def out(tmp_path):
    """A folder that holds an earlier run, and a file of the user's."""
    folder = tmp_path / "out"
    folder.mkdir()
    for name in (*OUTPUTS, "calibrated.urdf", "notes.txt"):
        (folder / name).write_text("earlier")
    return folder


def test_a_bag_becomes_four_files_and_a_tree(tmp_path, out):
    recording = simulated().recording
    names = tuple(name.replace("elbow", "肘 <&>") for name in recording.joint_names)
    write_bag(tmp_path / "bag", replace(recording, joint_names=names), epoch=1_700_000_000)
    run = learn(tmp_path / "bag", "--out", out, "--seed", 3, PYTHONIOENCODING="ascii")
    assert run.returncode == 0, run.stderr
    assert run.stdout.startswith("confirmed") and "`- \\u8098 <&>_joint" in run.stdout
    assert "reading" in run.stderr and "wrote" in run.stderr
    kept = {path.name: path.read_bytes() == b"earlier" for path in out.iterdir()}
    assert kept == dict.fromkeys(OUTPUTS, False) | {"notes.txt": True}
    schema = load_schema(out / "schema.json")
    assert schema.settings["seed"] == 3
    elbow = skeleton_of(schema).joints["肘 <&>_joint"].placement
    assert abs(elbow.distance - 0.425) < 4 * elbow.distance_sd < 0.004


def test_recordings_are_pooled_and_the_users_urdf_gains_the_imus(tmp_path, out):
    robot = make_robot("ur5e", imus_per_link=1)
    for seed in (0, 1):
        recording = simulate(robot, 10, seed=seed, error_seed=0).recording
        write_bag(tmp_path / f"bag{seed}", recording, epoch=1_700_000_000)
    (out / "robot.urdf").write_text(nominal_urdf(robot))
    words = (tmp_path / "bag0", tmp_path / "bag1", "--urdf", out / "robot.urdf", "--out")
    refused = learn(*words, out)
    assert refused.returncode == 2 and "would be replaced" in refused.stderr
    run = learn(*words, tmp_path / "new")
    assert run.returncode == 0 and run.stdout.startswith("confirmed"), run.stderr
    assert '<link name="imu_05"' in (tmp_path / "new" / "calibrated.urdf").read_text()
    assert "bag0, bag1 (20 s used" in (tmp_path / "new" / "report.html").read_text("utf-8")


def test_no_motion_gives_status_3_and_leaves_no_old_urdf(tmp_path, out):
    write_bag(tmp_path / "bag", simulated("ur5e", 3.0, "none").recording, epoch=1_700_000_000)
    run = learn(tmp_path / "bag", "--out", out)
    assert run.returncode == 3, run.stderr
    assert run.stdout.startswith("undetermined") and "unobserved" in run.stdout
    assert load_schema(out / "schema.json").status == "undetermined"
    assert not (out / "robot.urdf").exists()
    assert "undetermined" in (out / "report.html").read_text("utf-8")


@pytest.mark.parametrize("folder", ["notes.txt", "notes.txt/below", "taken"])
def test_an_unusable_folder_is_refused_before_the_work(folder, out):
    (out / "taken" / "schema.json").mkdir(parents=True)
    run = learn(out / "absent", "--out", out / folder)
    assert run.returncode == 2
    assert "--out" in run.stderr and "reading" not in run.stderr


def test_a_refused_recording_changes_nothing(tmp_path, out):
    for folder in (out, tmp_path / "new"):
        run = learn(tmp_path / "absent", "--out", folder)
        assert (run.returncode, run.stdout) == (2, "")
    assert {path.read_text() for path in out.iterdir()} == {"earlier"}
    assert not (tmp_path / "new").exists()
