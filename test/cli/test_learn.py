"""`body-schema learn` as a real process."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from bodies import schema_of, ur5e_model

from body_schema_ros.cli.learn import OUTPUTS
from body_schema_ros.schema.frames import skeleton_of
from body_schema_ros.schema.json.format import load_schema, to_json
from body_schema_ros.schema.urdf.writer import to_urdf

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


EARLIER = {
    "schema.json": to_json(schema_of(ur5e_model())),
    "robot.urdf": to_urdf(schema_of(ur5e_model())),
    "report.html": "<footer>Made by body_schema_ros from joint states</footer>",
    "report.png": "earlier",
    "calibrated.urdf": "<robot><!-- Added by body_schema_ros: the frames --></robot>",
}


@pytest.fixture
def out(tmp_path):
    """A folder that holds an earlier run, and a file of the user's."""
    folder = tmp_path / "out"
    folder.mkdir()
    for name, text in (EARLIER | {"notes.txt": "mine"}).items():
        (folder / name).write_text(text)
    return folder


def texts(folder):
    return {path.name: path.read_text("latin-1") for path in folder.iterdir() if path.is_file()}


def test_a_bag_becomes_its_files_and_a_tree(tmp_path, out):
    recording = simulated().recording
    names = tuple(name.replace("elbow", "肘 <&>") for name in recording.joint_names)
    write_bag(tmp_path / "bag", replace(recording, joint_names=names), epoch=1_700_000_000)
    run = learn(tmp_path / "bag", "--out", out, "--seed", 3, PYTHONIOENCODING="ascii")
    assert run.returncode == 0, run.stderr
    assert run.stdout.startswith("confirmed") and "`- \\u8098 <&>_joint" in run.stdout
    assert "reading" in run.stderr and "wrote" in run.stderr
    assert texts(out).keys() == {*OUTPUTS, "notes.txt"} and texts(out)["notes.txt"] == "mine"
    (kept,) = (out / "previous").iterdir()
    assert texts(kept) == EARLIER and str(kept) in run.stderr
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


def test_no_motion_gives_status_3_and_displaces_no_result_nor_any_file_of_the_users(tmp_path, out):
    write_bag(tmp_path / "bag", simulated("ur5e", 3.0, "none").recording, epoch=1_700_000_000)
    before, run = texts(out), learn(tmp_path / "bag", "--out", out)
    assert run.returncode == 3, run.stderr
    assert run.stdout.startswith("undetermined") and "unobserved" in run.stdout
    assert texts(out) == before and str(out / "undetermined") in run.stderr
    assert load_schema(out / "undetermined" / "schema.json").status == "undetermined"

    (tmp_path / "calibrated.urdf").write_text("mine")
    assert learn(tmp_path / "bag", "--out", tmp_path).returncode == 3
    assert texts(tmp_path).keys() == {*OUTPUTS, "calibrated.urdf"} - {
        "robot.urdf",
        "calibration.yaml",
    }
    assert texts(tmp_path)["calibrated.urdf"] == "mine"


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_file_of_the_users_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("mine")
    run = learn(tmp_path / "absent", "--out", tmp_path)
    assert run.returncode == 2 and f"{name} was not written by" in run.stderr
    assert texts(tmp_path) == {name: "mine"}


@pytest.mark.parametrize("folder", ["notes.txt", "notes.txt/below", "taken"])
def test_an_unusable_folder_is_refused_before_the_work(folder, out):
    (out / "taken" / "schema.json").mkdir(parents=True)
    run = learn(out / "absent", "--out", out / folder)
    assert run.returncode == 2
    assert "--out" in run.stderr and "reading" not in run.stderr


def test_a_refused_recording_changes_nothing(tmp_path, out):
    before = texts(out)
    for folder in (out, tmp_path / "new"):
        run = learn(tmp_path / "absent", "--out", folder)
        assert (run.returncode, run.stdout) == (2, "")
    assert texts(out) == before
    assert not (tmp_path / "new").exists()
