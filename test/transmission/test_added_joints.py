"""Joints with no encoder of their own, linkages, and connections that the model lacks."""

from dataclasses import replace

import numpy as np
import pytest
from arms import (
    ELBOW,
    LIFT,
    PAN,
    WRIST_1,
    WRIST_3,
    Y,
    Z,
    assert_right_ur5e,
    built,
    learn_mechanism,
    transmissions,
    ur5e,
    warned,
)
from urchin import URDF

from body_schema_ros.io.pooling import pool
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.schema.json.format import from_json, to_json
from body_schema_ros.schema.urdf.writer import to_urdf
from body_schema_ros.settings import Settings
from body_schema_ros.sim.mechanisms import (
    following,
    four_bar,
    simulate_mechanism,
    without_encoder,
)
from body_schema_ros.sim.mounting import mount
from body_schema_ros.transmission.discovery import find_transmissions


@pytest.mark.parametrize("joint", [PAN, ELBOW])
def test_a_hinge_with_no_encoder_is_found_and_named_after_its_imu(joint):
    schema, mark = learn_mechanism(without_encoder(ur5e(), joint))
    assert_right_ur5e(schema, mark)
    imu = next(imu.name for imu in ur5e().imus if imu.joint == joint)
    name = f"{schema.imus[imu].frame}_hinge"
    assert transmissions(schema) == {name: {}}
    assert warned(schema, name, imu, "no encoder")
    assert from_json(to_json(schema)).joints == schema.joints


def test_such_a_hinge_on_the_base_stays_beside_an_encoder_with_no_imu():
    schema, mark = learn_mechanism(without_encoder(ur5e(bare=(WRIST_3,)), PAN), 12)
    assert mark.exact and schema.base == "fixed"
    assert list(transmissions(schema).values()) == [{}]


def test_the_angle_of_such_a_hinge_is_measured_across_gaps_and_a_drifting_gyro():
    whole = simulate_mechanism(ur5e(), 40).recording
    true = whole.position[:, whole.joint_names.index(ELBOW)]
    recording = simulate_mechanism(without_encoder(ur5e(), ELBOW), 40).recording
    gyro = recording.gyro + 5e-5 * recording.time[:, None, None] * np.arange(6)[:, None]
    gyro[1000:1200] = np.nan
    angle = find_transmissions(replace(recording, gyro=gyro)).recording.position[:, -1]
    assert np.isnan(angle[1000:1200]).all() and np.isnan(angle).sum() < 210
    assert min(np.nanstd(angle - sign * true) for sign in (1, -1)) < np.radians(0.25)


def test_pooled_runs_with_other_offsets_share_one_hinge():
    first = normalise(simulate_mechanism(without_encoder(ur5e(), ELBOW), 20).recording, Settings())
    offsets = np.random.default_rng(0).normal(0, 0.05, first.gyro.shape[1:])
    pooled = pool({"first": first, "second": replace(first, gyro=first.gyro + offsets)})
    drivetrain = find_transmissions(pooled)
    assert [joint.ratios for joint in drivetrain.joints.values()] == [{}]
    angle = drivetrain.recording.position[:, -1].reshape(2, -1)
    assert np.nanstd(angle) > 0.1
    assert np.nanstd(angle[0] - angle[1]) < np.radians(0.5)


def test_one_encoder_drives_a_gripper_and_the_urdf_has_mimics(tmp_path):
    robot = built(
        ("wrist", None, (0, 0, 0), Z),
        ("palm", "wrist", (0.1, 0, 0.2), Y),
        ("finger", "palm", (0.1, 0, 0.04), Y),
        ("tip", "finger", (0.08, 0, 0), Y),
        ("thumb", "palm", (0.1, 0, -0.04), Y),
    )
    robot = following(following(robot, "tip", "finger", 0.6), "thumb", "finger", -1)
    schema, mark = learn_mechanism(robot, 30)
    assert mark.exact and schema.status == "confirmed"
    assert schema.joints["finger"].parent_joint == "palm"
    (tmp_path / "robot.urdf").write_text(to_urdf(schema), "utf-8")
    mimics = [j.mimic for j in URDF.load(str(tmp_path / "robot.urdf")).joints if j.mimic]
    assert {mimic.joint for mimic in mimics} == {"finger"}
    assert sorted(mimic.multiplier for mimic in mimics) == pytest.approx([0.6, 1.0], rel=0.01)


@pytest.mark.parametrize("ratio", [0.55, -0.7, -2.0])
def test_a_finger_on_the_base_whose_gyros_all_read_multiples_of_one_rate(ratio):
    finger = built(("knuckle", None, (0, 0, 0), Y), ("tip", "knuckle", (0.15, 0, 0), Y))
    schema, mark = learn_mechanism(following(finger, "tip", "knuckle", ratio))
    assert not mark.falsely_resolved and schema.joints["knuckle"].status == "resolved"
    if ratio != -2:  # then the tip's turning is the mirror image of the knuckle's
        assert mark.exact and max(mark.ratio_errors.values()) < 0.01


def test_a_follower_on_its_leaders_axis_is_not_resolved():
    wrist = built(
        ("swing", None, (0, 0, 0), (1, 0, 0)),
        ("roll", "swing", (0, 0, 0.2), Y),
        ("sleeve", "roll", (0, 0.1, 0), Y),
    )
    schema, mark = learn_mechanism(following(wrist, "sleeve", "roll", 0.4))
    (follower,) = (joint for name, joint in schema.joints.items() if "follower" in name)
    assert not mark.falsely_resolved
    assert follower.status == "ambiguous" and "one axis" in follower.reason


@pytest.mark.parametrize(("imus_on_the_loop", "endless"), [(0, False), (1, False), (0, True)])
def test_a_four_bar_is_named_and_not_resolved(imus_on_the_loop, endless):
    robot = four_bar(ur5e(), ELBOW, endless)
    if imus_on_the_loop:
        robot = mount(robot, {j.name: 1 for j in robot.joints}, (), np.random.default_rng(0))
    schema, mark = learn_mechanism(robot, 30)
    assert not mark.falsely_resolved
    varying = {name: joint for name, joint in schema.joints.items() if joint.ratio_range}
    assert len(varying) == 1 + imus_on_the_loop
    for name, joint in varying.items():
        assert joint.status == "ambiguous"
        assert all(word in joint.reason for word in (name, ELBOW, "four-bar"))
    assert {schema.joints[name].status for name in (PAN, LIFT, WRIST_3)} == {"resolved"}
    assert "<mimic" not in to_urdf(schema)


def test_a_part_on_two_hinges_with_no_encoder_is_reported_and_the_base_stays_fixed():
    robot = without_encoder(without_encoder(ur5e(bare=[LIFT]), LIFT), ELBOW)
    schema, mark = learn_mechanism(robot)
    assert not mark.falsely_resolved and not transmissions(schema)
    assert (schema.base, schema.joints[PAN].status) == ("fixed", "resolved")
    assert "the model lacks" in schema.joints[WRIST_1].reason
    assert warned(schema, WRIST_1, "the model lacks")


def test_a_joint_on_a_level_link_with_no_imu_is_not_resolved():
    palletiser = built(
        ("column", None, (0, 0, 0), Z),
        ("arm", "column", (0, 0, 0.3), Y),
        ("level", "arm", (0.15, 0, 0), Y),
        ("tool", "level", (0.05, 0, 0), (1.0, 0.0, 0.0)),
    )
    bare = replace(palletiser, imus=tuple(imu for imu in palletiser.imus if imu.joint != "level"))
    schema, mark = learn_mechanism(following(bare, "level", "arm", -1.0))
    assert not mark.falsely_resolved
    assert [schema.joints[name].status for name in ("arm", "tool")] == ["resolved", "ambiguous"]
    assert "parallelogram" in schema.joints["tool"].reason
