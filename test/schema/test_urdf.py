"""The URDF and its frames: the model's kinematics, the conventions, and awkward names."""

import shutil
import subprocess
from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from bodies import (
    AWKWARD_NAMES,
    ERROR,
    awkward_schema,
    doubtful_schema,
    random_model,
    schema_of,
    ur5e_model,
)
from urchin import URDF

from body_schema_ros.core.rotations import from_vector
from body_schema_ros.kinematics import model as layout
from body_schema_ros.schema.frames import roll_pitch_yaw, skeleton_of
from body_schema_ros.schema.names import imu_frames, printable
from body_schema_ros.schema.urdf.writer import to_urdf


def load(schema, tmp_path):
    path = tmp_path / "robot.urdf"
    path.write_text(to_urdf(schema), "utf-8")
    if shutil.which("check_urdf"):
        subprocess.run(["check_urdf", path], check=True, capture_output=True)
    return URDF.load(str(path))


def parallel_model():
    model = random_model(4, parent=range(-1, 3))
    return replace(model, axis=np.outer([1, -1, 1, 1], [0.0, 0.0, 1.0]))


MODELS = [
    ur5e_model(),
    parallel_model(),
    random_model(3, prismatic=1.0, parent=range(-1, 2)),
    *(random_model(8, seed=seed, prismatic=0.3, floating=seed % 2) for seed in range(8)),
]


@pytest.mark.parametrize("model", MODELS)
def test_forward_kinematics_are_the_models(model, tmp_path):
    """Up to where the base stands, or each limb of a fixed base, at any joint positions."""
    schema = schema_of(model)
    robot, skeleton = load(schema, tmp_path), skeleton_of(schema)
    placings = {}
    for position in np.random.default_rng(0).uniform(-3, 3, (4, len(model.joint_names))):
        positions = dict(zip(model.joint_names, position, strict=True))
        found = {link.name: pose for link, pose in robot.link_fk(positions).items()}
        for link, pose in skeleton.poses(positions).items():
            np.testing.assert_allclose(found[link], pose, atol=1e-6)
        links = model.link_poses(position)
        for imu, name in enumerate(model.imu_names):
            mount = np.eye(4)
            mount[:3, :3], mount[:3, 3] = model.imu_rotation[imu], model.imu_position[imu]
            link = int(model.imu_link[imu])
            placing = found[schema.imus[name].frame] @ np.linalg.inv(links[link] @ mount)
            limb = model.ancestors(link)[-1] if schema.base == "fixed" else None
            np.testing.assert_allclose(placing, placings.setdefault(limb, placing), atol=1e-6)
            assert placing[2, 2] == pytest.approx(1.0)  # up stays up


def test_the_ur5e_has_its_published_dimensions():
    placements = [frame.placement for frame in skeleton_of(schema_of(ur5e_model())).joints.values()]
    distances = [placement.distance for placement in placements]
    np.testing.assert_allclose(distances, [0, 0, 0.425, 0.3922, 0.1333, 0.0997], atol=1e-9)
    twists = np.degrees([placement.twist for placement in placements])
    np.testing.assert_allclose(twists, [0, 90, 0, 0, 90, 90], atol=1e-6)


@pytest.mark.parametrize("model", MODELS[:2] + MODELS[3:5])
def test_frames_do_not_depend_on_what_no_data_can_show(model):
    turn, shift = from_vector(np.array([0.0, 0.0, 2.0])), np.array([1.0, -2.0, 0.5])
    moved = replace(
        model,
        axis=model.axis @ turn.T,
        point=(model.point + 0.7 * model.axis) @ turn.T + shift,
        imu_rotation=turn @ model.imu_rotation,
        imu_position=model.imu_position @ turn.T + shift,
    )
    sliders = model.prismatic.any()
    first, second = (skeleton_of(schema_of(each)) for each in (model, moved))
    for name, frame in first.joints.items():
        assert frame.placement.distance == pytest.approx(second.joints[name].placement.distance)
        assert np.nan_to_num(frame.placement.position_sd).max() < 20 * ERROR
        assert np.isfinite(frame.placement.distance_sd) or name == model.joint_names[0] or sliders


def test_stated_deviations_match_refitted_frames():
    schema = schema_of(random_model(5, parent=range(-1, 4)))
    model, stated = schema.geometry.model, skeleton_of(schema).joints["joint_3"].placement
    changes = np.random.default_rng(5).normal(0, ERROR, (40, model.size))
    few = replace(schema.geometry, deviations=schema.geometry.deviations[:2])
    refits = [replace(schema, geometry=replace(few, model=model.changed(c))) for c in changes]
    placements = [skeleton_of(refit).joints["joint_3"].placement for refit in refits]
    assert np.std([p.distance for p in placements]) == pytest.approx(stated.distance_sd, rel=0.4)
    assert np.std([p.twist for p in placements]) == pytest.approx(stated.twist_sd, rel=0.4)


def test_an_unobservable_direction_is_a_convention():
    schema = schema_of(ur5e_model())
    for change in schema.geometry.deviations:
        schema.geometry.model.split(change)[1][0, layout.POSITION][2] += 1e4 * change[-1]
    placement = skeleton_of(schema).imus["/imu_00/data_raw"].placement
    assert np.isnan(placement.position_sd).tolist() == [False, False, True]
    assert abs(placement.origin[2, 3]) < 1e-4
    assert "By convention, not measured: z." in to_urdf(schema)


def test_the_imu_that_defines_an_origin_is_not_measured_against_it():
    model = replace(random_model(2, 1, parent=[-1, 0]), axis=np.array([[0.0, 0.0, 1.0]] * 2))
    placement = skeleton_of(schema_of(model)).imus["/imu_00/data_raw"].placement
    assert np.isnan(placement.position_sd).tolist() == [False, False, True]


def without_accelerometers(schema):
    schema.geometry.residual[:, 1] = np.nan
    return schema


@pytest.mark.parametrize("floating", [False, True])
@pytest.mark.parametrize("strip", [without_accelerometers, lambda s: replace(s, geometry=None)])
def test_a_skeleton_without_lengths_is_legible_and_says_so(strip, floating, tmp_path):
    schema = strip(schema_of(random_model(7, floating=floating, parent=[-1, 0, 1, 1, -1, 4, 5])))
    assert len(load(schema, tmp_path).actuated_joints) == 7
    skeleton = skeleton_of(schema)
    poses = skeleton.poses({})
    points = [poses[frame.link][:3, 3] for frame in skeleton.joints.values()]
    assert min(np.linalg.norm(a - b) for a, b in combinations(points, 2)) > 0.05
    assert all(np.isnan(frame.placement.distance_sd) for frame in skeleton.joints.values())
    assert ("No geometry was fitted" in to_urdf(schema)) == (schema.geometry is None)


def test_limits_types_and_what_has_no_place(tmp_path):
    schema = doubtful_schema()
    schema.joints["wrist_2_joint"] = replace(schema.joints["wrist_2_joint"], type="continuous")
    robot, text = load(schema, tmp_path), to_urdf(schema)
    limit = robot.joint_map["elbow_joint"].limit
    assert (limit.lower, limit.upper) == schema.joints["elbow_joint"].range
    assert robot.joint_map["wrist_2_joint"].joint_type == "continuous"
    assert robot.joint_map["wrist_2_joint"].limit.lower is None
    assert "finger" not in robot.joint_map and "table" not in robot.link_map
    assert all(link.visuals for link in robot.links)
    for remark in ("NOT safety limits", "Left out: finger", "Left out: /table", "Ambiguous"):
        assert remark in text


def test_awkward_names_stay_text(tmp_path):
    robot = load(awkward_schema(), tmp_path)
    assert {printable(name) for name in AWKWARD_NAMES if name} < set(robot.actuated_joint_names)
    assert len(robot.links) == len(robot.link_map) == 1 + 2 * len(AWKWARD_NAMES)
    assert ElementTree.parse(tmp_path / "robot.urdf").find(".//script") is None


def test_imu_frames_are_short_distinct_and_independent_of_order():
    names = ["/imu_00/data_raw", "/imu_00/data", "/arm/imu/data", "/imu", "/base_link", "/<>"]
    frames = imu_frames(names)
    assert list(frames.values()) == ["imu_00_2", "imu_00", "arm", "imu_2", "base_link_2", "imu"]
    assert imu_frames(names[::-1]) == frames


@pytest.mark.parametrize("pitch", [0.3, np.pi / 2, -np.pi / 2, np.pi / 2 - 1e-9])
def test_roll_pitch_yaw_is_exact_at_its_singularity(pitch):
    def rotation(angles):
        roll, pitch, yaw = from_vector(np.diag(angles))
        return yaw @ pitch @ roll

    wanted = rotation([0.4, pitch, -1.1])
    np.testing.assert_allclose(rotation(roll_pitch_yaw(wanted)), wanted, atol=1e-12)
