"""`compare` on schemas that were really learned."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from simulated import simulated

from benchmarks.urdf_errors import mistakes
from body_schema_ros.cli.main import main
from body_schema_ros.compare.comparison import compare
from body_schema_ros.pipeline import conclude
from body_schema_ros.schema.json.format import save_schema
from body_schema_ros.schema.urdf.nominal import Joint, Nominal
from body_schema_ros.schema.urdf.reader import parse_urdf
from body_schema_ros.schema.urdf.variants import moved, reversed_axis, swapped
from body_schema_ros.schema.urdf.writer import to_urdf
from body_schema_ros.settings import Settings
from body_schema_ros.sim.motions import Rich
from body_schema_ros.sim.robot import Robot, pose_of
from body_schema_ros.sim.score import geometry_errors
from body_schema_ros.sim.urdf import nominal_urdf

KINDS = {
    "two joints swapped": "swapped",
    "axis reversed": "direction",
    "twist 3 deg off": "axis_angle",
    "zero 3 deg off": "zero_offset",
}


@cache
def learned(robot="ur5e", seconds=30.0, **options):
    simulation = simulated(robot, seconds, **options)
    nominal = Nominal(robot, simulation.truth.robot.joints)
    return conclude(simulation.recording, None, Settings()), nominal


def turn(axis, degrees):
    return pose_of(Rotation.from_rotvec(np.radians(degrees) * np.eye(3)[axis]).as_matrix(), [0] * 3)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"seed": 1, "seconds": 8.0},
        {"seed": 2, "motion": "table1"},
        {"robot": "go2", "floating": True},
        {"robot": "random", "joints": 8, "prismatic": 0.25},
    ],
    ids=str,
)
def test_the_right_urdf_passes_and_so_does_the_learned_one(options):
    schema, nominal = learned(**options)
    result = compare(schema, nominal)
    assert (result.differences, result.joints) == ([], len(nominal.joints))
    assert result.angle_limits
    assert compare(schema, parse_urdf(to_urdf(schema).encode())).differences == []


def test_link_frames_do_not_matter():
    schema, nominal = learned()
    random, frames, joints = np.random.default_rng(0), {None: turn(0, 70)}, []
    for joint in nominal.joints:
        rotation = Rotation.from_quat(random.normal(size=4)).as_matrix()
        frames[joint.name] = pose_of(rotation, joint.axis * random.uniform(-0.3, 0.3))
        origin = np.linalg.inv(frames[joint.parent]) @ joint.origin @ frames[joint.name]
        joints.append(replace(joint, origin=origin, axis=rotation.T @ joint.axis))
    assert compare(schema, replace(nominal, joints=tuple(joints))).differences == []


def test_each_mistake_in_the_ur5e_is_named_at_its_place():
    schema, nominal = learned()
    for kind, name, wrong in mistakes(nominal):
        differences = compare(schema, wrong).differences
        assert differences, (kind, name)
        assert all(name in each.joints for each in differences), (kind, name)
        if kind in KINDS:
            assert [each.kind for each in differences] == [KINDS[kind]], name


def test_sizes_and_signs_are_those_of_the_mistakes():
    schema, nominal = learned()
    wrong = moved(nominal, "elbow_joint", pose_of(np.eye(3), [-0.01, 0, 0]))
    zero, length = compare(schema, moved(wrong, "shoulder_lift_joint", turn(2, 90))).differences
    assert (zero.kind, zero.joints) == ("zero_offset", ("shoulder_lift_joint",))
    assert zero.size == pytest.approx(-np.pi / 2, abs=0.003)
    assert (length.kind, length.joints) == ("axis_distance", ("shoulder_lift_joint", "elbow_joint"))
    assert length.size == pytest.approx(-0.01, abs=0.001)
    assert "not 435.0 mm" in length.message


def test_a_twist_of_the_wrong_sign_is_one_difference():
    schema, nominal = learned()
    (difference,) = compare(schema, moved(nominal, "wrist_2_joint", turn(0, -140))).differences
    assert (difference.kind, difference.joints) == (
        "axis_angle",
        ("wrist_1_joint", "wrist_2_joint"),
    )


def test_the_first_joint_reversed_names_its_twin_cause():
    schema, nominal = learned()
    (difference,) = compare(schema, reversed_axis(nominal, "shoulder_pan_joint")).differences
    assert (difference.kind, difference.joints) == ("direction", ("shoulder_pan_joint",))
    assert "zero of shoulder_lift_joint is 180 deg off" in difference.message


def test_a_floating_body_is_compared_from_the_root_of_the_urdf():
    schema, nominal = learned(floating=True, imus_per_link=1)
    assert schema.joints["shoulder_pan_joint"].parent_joint == "shoulder_lift_joint"
    assert compare(schema, nominal).differences == []
    (difference,) = compare(schema, moved(nominal, "shoulder_lift_joint", turn(2, 5))).differences
    assert difference.joints == ("shoulder_lift_joint",)
    assert np.degrees(difference.size) == pytest.approx(-5, abs=0.3)
    errors = geometry_errors(schema, simulated("ur5e", 30.0, floating=True, imus_per_link=1).truth)
    assert np.abs(errors.angle).max() < 0.01 and np.abs(errors.distance).max() < 0.01


def test_one_misplaced_leg_is_not_blamed_on_the_others():
    schema, nominal = learned(robot="go2", floating=True)
    higher = moved(nominal, "FL_hip_joint", pose_of(np.eye(3), [0, 0, 0.015]))
    assert ["FL_hip_joint" in each.joints for each in compare(schema, higher).differences] == [True]
    (swap,) = compare(schema, swapped(nominal, "FL_calf_joint", "RR_calf_joint")).differences
    assert set(swap.joints) == {"FL_calf_joint", "RR_calf_joint"}


def test_wrong_parents_types_and_names():
    schema, nominal = learned()
    *arm, wrist = nominal.joints
    for kind, last in (
        ("parent", replace(wrist, parent="elbow_joint")),
        ("type", replace(wrist, type="prismatic")),
        ("missing", replace(wrist, name="tool_joint")),
    ):
        (difference,) = compare(schema, replace(nominal, joints=(*arm, last))).differences
        assert (difference.kind, difference.joints) == (kind, ("wrist_3_joint",))


def test_what_the_data_cannot_show_is_listed_and_never_a_difference():
    schema, nominal = learned(seconds=15.0, motion=Rich(still=("elbow_joint",)))
    result = compare(schema, moved(nominal, "elbow_joint", turn(0, 30)))
    assert result.differences == []
    assert any(line.startswith("elbow_joint: it is unobserved") for line in result.unchecked)
    recording = simulated("ur5e", 15.0).recording
    gyros = conclude(replace(recording, accel=recording.accel * np.nan), None, Settings())
    result = compare(gyros, nominal)
    assert (result.differences, result.length_limits) == ([], [])
    assert any("distance between the axes" in line for line in result.unchecked)


@pytest.fixture
def command(tmp_path, capsys):
    def run(urdf, *options):
        save_schema(learned()[0], tmp_path / "schema.json")
        if urdf is not None:
            (tmp_path / "robot.urdf").write_text(urdf)
        paths = [str(tmp_path / name) for name in ("schema.json", "robot.urdf")]
        return main(["compare", *paths, *options]), "".join(capsys.readouterr())

    return run


def test_the_command(command):
    right = nominal_urdf(Robot("ur5e", learned()[1].joints))
    status, text = command(right)
    assert (status, text.splitlines()[0]) == (0, "No difference found.")
    assert "Not checked:\n  the zero of shoulder_pan_joint, wrist_3_joint" in text
    wrong = right.replace("-0.425", "-0.435")
    status, text = command(wrong, "--json")
    assert status == 1
    assert json.loads(text)["differences"][0]["joints"] == ["shoulder_lift_joint", "elbow_joint"]
    assert command(wrong, "--tolerance-mm", "12")[0] == 0


def two_links(joint):
    return f'<robot name="r"><link name="a"/><link name="b"/>{joint}</robot>'


ENDS = '<parent link="a"/><child link="b"/>'


@pytest.mark.parametrize(
    ("urdf", "cause"),
    [
        (None, "cannot read"),
        ("", "not valid XML"),
        ("<robot name='r'><link", "not valid XML"),
        ("<sdf/>", "<sdf>"),
        ("<robot name='r'/>", "not a valid URDF"),
        ('<robot xmlns:xacro="http://wiki.ros.org/xacro"><xacro:arm/></robot>', "xacro file"),
        (two_links(f'<joint name="${{prefix}}j" type="continuous">{ENDS}</joint>'), "xacro file"),
        (two_links(f'<joint name="j" type="revolute">{ENDS}</joint>'), "limit"),
        (two_links(f'<joint name="j" type="ball">{ENDS}</joint>'), "it is ball"),
        (two_links(f'<joint name="j" type="fixed">{ENDS}</joint>'), "no joint that moves"),
        (two_links(f'<joint name="j" type="continuous">{ENDS}<axis xyz="0 0 0"/></joint>'), "axis"),
        (two_links(f'<joint name="j" type="continuous">{ENDS}</joint>'), "no joint of the URDF"),
        (two_links('<joint name="j" type="continuous"><child link="b"/></joint>'), "valid URDF"),
    ],
)
def test_unusable_urdfs_are_refused_with_the_cause(command, urdf, cause):
    status, text = command(urdf)
    assert status == 2
    assert cause in text


@pytest.mark.parametrize(("gap", "accelerometers"), [(0.3, False), (0.02, True), (0.3, True)])
@pytest.mark.parametrize("seed", range(3))
def test_nearly_parallel_axes_give_no_false_difference(tmp_path, seed, gap, accelerometers):
    first = Joint("first", None, turn(0, 50 * seed), np.eye(3)[2])
    origin = pose_of(np.eye(3), [gap, 0, 0.2]) @ turn(seed % 2, 2 + 4 * seed)
    joints = first, Joint("second", "first", origin, np.eye(3)[2])
    (tmp_path / "arm.urdf").write_text(nominal_urdf(Robot("arm", joints)))
    recording = simulated(tmp_path / "arm.urdf", 15.0, seed=seed, imus_per_link=2).recording
    if not accelerometers:
        recording = replace(recording, accel=recording.accel * np.nan)
    result = compare(conclude(recording, None, Settings()), Nominal("arm", joints))
    assert (result.differences, result.joints) == ([], 2)
