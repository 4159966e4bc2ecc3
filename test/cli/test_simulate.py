"""Bags, `body-schema simulate`, and marking a schema against the truth."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from simulated import simulated

from body_schema_ros.cli.main import main
from body_schema_ros.compare.shape import nominal_lines
from body_schema_ros.core.tree import rooted_at
from body_schema_ros.schema.schema import ImuEntry, JointEntry, Schema
from body_schema_ros.schema.urdf.reader import parse_urdf
from body_schema_ros.sim.bag import write_bag
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.score import score
from body_schema_ros.sim.sensors import IDEAL
from body_schema_ros.sim.simulate import simulate
from body_schema_ros.sim.urdf import nominal_urdf

GRIPPER = """<robot name="gripper"><link name="world"/><link name="palm"/><link name="a"/>
<link name="b"><visual><geometry><mesh filename="package://gone/b.stl"/></geometry></visual></link>
<joint name="mount" type="fixed"><parent link="world"/><child link="palm"/><origin xyz="0 0 1"/>
</joint><joint name="left &amp; é" type="revolute"><parent link="palm"/><child link="a"/>
<limit lower="0" upper="0.8"/></joint><joint name="right" type="revolute"><parent link="a"/>
<child link="b"/><origin xyz="0 0.1 0"/><limit lower="-2" upper="2" effort="1" velocity="1"/>
<mimic joint="left &amp; é" multiplier="-2" offset="0.1"/></joint></robot>"""


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("storage", ["mcap", "sqlite3", "ros1"])
def test_a_bag_holds_the_recording(tmp_path, storage, compressed):
    recording = simulated(seconds=0.2).recording
    gyro, accel = recording.gyro.copy(), recording.accel.copy()
    gyro[5, 3] = accel[5, 3] = np.nan
    path = tmp_path / ("run.bag" if storage == "ros1" else "run")
    write_bag(path, replace(recording, gyro=gyro, accel=accel), storage, compressed, epoch=1000)
    with AnyReader([path]) as bag:
        messages = [(c.topic, bag.deserialize(raw, c.msgtype)) for c, _, raw in bag.messages()]
    joints = [message for topic, message in messages if topic == "/joint_states"]
    imu = [message for topic, message in messages if topic == recording.imu_names[3]]
    assert (len(joints), len(imu), list(tmp_path.iterdir())) == (20, 19, [path])
    assert tuple(joints[0].name) == recording.joint_names
    assert np.array_equal([message.velocity for message in joints], recording.velocity)
    assert (imu[5].header.stamp.sec, imu[5].header.stamp.nanosec) == (1000, 60_000_000)
    assert (imu[5].angular_velocity.y, imu[5].linear_acceleration.z) == (
        gyro[6, 3, 1],
        accel[6, 3, 2],
    )


def test_an_interrupted_bag_leaves_the_old_one_and_nothing_else(tmp_path):
    def chunks():
        yield simulated(seconds=0.2).recording
        raise KeyboardInterrupt

    write_bag(tmp_path / "run", simulated(seconds=0.2).recording)
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(KeyboardInterrupt):
        write_bag(tmp_path / "run", chunks(), overwrite=True)
    assert sorted(tmp_path.rglob("*")) == before


def test_simulate_writes_the_truth_and_never_overwrites_unasked(tmp_path, capsys):
    bag = tmp_path / "run"
    words = ["simulate", "ur5e", "--seconds", "0.5", "--out", str(bag)]
    assert main([*words, "--bare", "wrist_3_joint", "--fault", "slip:elbow_joint:3@0.2"]) == 0
    truth = json.loads((bag / "truth.json").read_text())
    assert truth["parent_joint"]["elbow_joint"] == "shoulder_lift_joint"
    assert (truth["unobserved"], len(truth["imu_joint"])) == (["wrist_3_joint"], 10)
    assert truth["faults"][0]["size"] == pytest.approx(np.radians(3))
    assert main(words) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert main([*words, "--overwrite"]) == 0
    (bag / "notes.txt").write_text("mine")
    assert main([*words, "--overwrite"]) == 2
    assert (bag / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("ur5", "ur5e"),
        ("ur5e --seconds nan", "--seconds"),
        ("ur5e --seed -1", "seed"),
        ("ur5e --rate 0", "rate"),
        ("ur5e --joint-rate 250", "multiple"),
        ("ur5e --imus-per-link 0", "IMUs"),
        ("ur5e --motion stepping", "four legs"),
        ("ur5e --fault slip:elbow_joint@1", "KIND:PART:SIZE@TIME"),
        ("ur5e --fault jam:knee@1", "elbow_joint"),
        ("ur5e --fault jam:elbow_joint@100", "outside"),
        ("random --joints 0", "joints"),
    ],
)
def test_bad_arguments_are_refused_and_nothing_is_written(tmp_path, capsys, words, cause):
    assert main(["simulate", *words.split(), "--out", str(tmp_path / "run")]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_without_mujoco_it_says_what_to_install(tmp_path):
    code = (
        "import sys; sys.modules['mujoco'] = None; from body_schema_ros.cli.main import main; "
        "sys.exit(main(['simulate', 'ur5e', '--out', sys.argv[1]]))"
    )
    done = subprocess.run([sys.executable, "-c", code, tmp_path / "run"], capture_output=True)
    assert done.returncode == 2
    assert b"body_schema_ros[sim]" in done.stderr


@pytest.mark.parametrize("motion", ["rich", "torque"])
def test_a_urdf_without_meshes_or_masses_moves_within_its_limits_and_mimics(tmp_path, motion):
    (tmp_path / "gripper.urdf").write_text(GRIPPER, encoding="utf-8")
    simulation = simulate(tmp_path / "gripper.urdf", 8, motion, errors=IDEAL)
    position = dict(
        zip(simulation.recording.joint_names, simulation.recording.position.T, strict=True)
    )
    left = position["left & é"]
    assert -0.01 < left.min() < left.max() - 0.1 < 0.71
    np.testing.assert_allclose(position["right"], 0.1 - 2 * left, atol=5e-3)
    np.testing.assert_allclose(simulation.truth.pose({}).point["left & é"], [0, 0, 1])


@pytest.mark.parametrize("name", ["ur5e", "random", "g1"])
def test_the_nominal_urdf_is_the_robot_in_mujoco(name):
    robot = make_robot(name, joints=40, prismatic=0.3, continuous=0.3)
    lines = nominal_lines(parse_urdf(nominal_urdf(robot).encode()))
    pose = simulate(robot, 0).truth.pose(dict.fromkeys(lines, 0.0))
    assert set(lines) == set(robot.joint_names)
    for joint, line in lines.items():
        np.testing.assert_allclose(line.axis, pose.axis[joint], atol=1e-9)
        np.testing.assert_allclose(line.point, pose.point[joint], atol=1e-9)


def test_rooting_a_tree_elsewhere_turns_the_joints_on_the_way():
    parents, links = rooted_at({"a": None, "b": "a", "c": "b", "d": "a", "e": None}, "b")
    assert parents == {"b": None, "c": None, "a": "b", "d": "b", "e": "a"}
    assert links == {"b": None, "a": "b", None: "a", "c": "c", "d": "d", "e": "e"}


def test_the_score_accepts_any_root_and_tells_wrong_from_falsely_resolved():
    truth = simulated(seconds=0.2, floating=True).truth
    parents, links = rooted_at(truth.parent_joint, "elbow_joint")
    joints = {name: JointEntry(parent, "revolute", "resolved") for name, parent in parents.items()}
    imus = {name: ImuEntry(links[link], name, "resolved") for name, link in truth.imu_joint.items()}
    assert score(Schema("floating", joints, imus), truth).exact
    assert "base" in score(Schema("fixed", joints, imus), truth).wrong
    joints["wrist_2_joint"] = JointEntry(None, "revolute", "ambiguous")
    joints["wrist_3_joint"] = JointEntry("wrist_2_joint", "prismatic", "resolved")
    marks = score(Schema("floating", joints, imus), truth)
    assert set(marks.wrong) == {"wrist_2_joint", "wrist_3_joint"}
    assert (set(marks.falsely_resolved), set(marks.unresolved)) == (
        {"wrist_3_joint"},
        {"wrist_2_joint"},
    )


def test_a_realistic_bag_has_its_lags_in_the_truth(tmp_path):
    words = "simulate ur5e --realistic --motion production --seconds 1 --out"
    assert main([*words.split(), str(tmp_path / "bag")]) == 0
    imus = json.loads((tmp_path / "bag" / "truth.json").read_text())["imus"].values()
    assert all(0.03 <= imu["accel_lag"] <= imu["gyro_lag"] <= 0.19 for imu in imus)
