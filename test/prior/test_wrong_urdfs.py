"""A URDF is a claim: what the data contradicts is named, and learned from the data."""

from dataclasses import replace

import numpy as np
import pytest
from urdfs import complaints, not_given, run_of, stated

from benchmarks.urdf_cases import imu_errors, learn_from, shipped
from benchmarks.urdf_wrong import falsely_resolved
from body_schema_ros.compare.comparison import compare
from body_schema_ros.prior.calibrated import calibrated_urdf
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.schema.urdf.reader import parse_urdf
from body_schema_ros.schema.urdf.variants import renamed, reversed_axis
from body_schema_ros.sim import mechanisms
from body_schema_ros.sim.robots import make_robot

SOURCE = shipped("ur5").read_bytes()
LIFT, ELBOW, WRIST = "shoulder_lift_joint", "elbow_joint", "wrist_2_joint"


def with_names_swapped(content, first, second):
    first, second = first.encode(), second.encode()
    return content.replace(first, b"@@").replace(second, first).replace(b"@@", second)


def with_joint_edited(content, joint, old, new):
    at = content.index(f'<joint name="{joint}"'.encode())
    assert old in content[at : content.index(b"</joint>", at)]
    return content[:at] + content[at:].replace(old, new, 1)


MISTAKES = {
    "are swapped": (with_names_swapped(SOURCE, LIFT, ELBOW), {LIFT, ELBOW}),
    "moves the other way": (with_joint_edited(SOURCE, WRIST, b'"0 0 1"', b'"0 0 -1"'), {WRIST}),
    "not 445.0 mm": (with_joint_edited(SOURCE, ELBOW, b"0.425", b"0.445"), {LIFT, ELBOW}),
    "the zero of": (with_joint_edited(SOURCE, ELBOW, b'"0.0 0.0 0.0"', b'"0.0 1.2 0.0"'), {ELBOW}),
}


@pytest.mark.parametrize("words", MISTAKES)
def test_one_imu_names_a_mistake_and_the_corrections_mend_it(words):
    (content, joints), run = MISTAKES[words], run_of()
    schema = learn_from(parse_urdf(content), run.recording)
    assert (schema.status, not_given(schema)) == ("confirmed", joints)
    assert falsely_resolved(schema, run.truth) == []
    (complaint,) = complaints(schema)
    assert words in complaint
    assert complaint == compare(schema, parse_urdf(content)).differences[0].message + "."
    assert imu_errors(calibrated_urdf(schema, content), schema, run.truth)[0, 0] < 0.003
    corrected = calibrated_urdf(schema, content, corrections=True)
    assert compare(schema, parse_urdf(corrected)).differences == []
    assert corrected.count(b"<mesh") == SOURCE.count(b"<mesh")


def test_a_swap_does_not_hide_a_reversed_axis_beside_it():
    wrong = reversed_axis(parse_urdf(with_names_swapped(SOURCE, ELBOW, WRIST)), ELBOW)
    swap, direction = complaints(learn_from(wrong, run_of().recording))
    assert "swapped" in swap and direction.startswith(f"{WRIST} moves the other way")


@pytest.mark.parametrize("other", ["ur10", "panda"])
def test_another_robots_file_is_not_believed(other):
    wrong = renamed(stated(other), dict(zip(stated(other).parents, stated().parents, strict=False)))
    schema = learn_from(wrong, run_of().recording)
    assert {LIFT, ELBOW, "wrist_1_joint", WRIST} <= not_given(schema)
    assert falsely_resolved(schema, run_of().truth) == []
    assert complaints(schema)


def test_negated_accelerometers_are_named_and_the_frame_is_still_right():
    run = run_of()
    schema = learn_from(stated(), replace(run.recording, accel=-run.recording.accel))
    (complaint,) = complaints(schema)
    assert "accelerometer is negated" in complaint and "accel_axes" in complaint
    assert [each.kind for each in compare(schema, stated()).differences] == ["accel_negated"]
    errors = imu_errors(calibrated_urdf(schema, SOURCE), schema, run.truth)
    assert (errors < [0.003, np.radians(0.2)]).all()


def test_one_imu_finds_a_gear_ratio():
    recording = run_of().recording
    slower = [1 / 1.2 if name == ELBOW else 1.0 for name in recording.joint_names]
    position, velocity = recording.position * slower, recording.velocity * slower
    schema = learn_from(stated(), replace(recording, position=position, velocity=velocity))
    assert (schema.status, complaints(schema)) == ("confirmed", [])
    geared = {name: e.transmission for name, e in schema.joints.items() if e.transmission}
    assert geared == {ELBOW: pytest.approx({ELBOW: 1.2}, abs=0.003)}


def test_a_transmission_that_the_urdf_cannot_state_is_learned():
    robot = make_robot("ur5e", imus_per_link=1)
    run = mechanisms.simulate_mechanism(mechanisms.coupled(robot, ELBOW, LIFT), 15.0)
    schema = learn_from(Nominal("ur5e", robot.joints), run.recording)
    assert (schema.status, not_given(schema), complaints(schema)) == ("confirmed", set(), [])
    assert schema.joints[ELBOW].transmission == pytest.approx({ELBOW: 1, LIFT: -1}, abs=0.01)
