"""Gears, ticks, couplings and coarse encoders are learned with no option."""

from functools import reduce

import pytest
from arms import (
    ELBOW,
    LIFT,
    PAN,
    UR5E_JOINTS,
    WRIST_1,
    WRIST_2,
    WRIST_3,
    Z,
    assert_right_ur5e,
    built,
    learn_mechanism,
    transmissions,
    ur5e,
    warned,
)

from benchmarks.lagging import length_errors
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.settings import Settings
from body_schema_ros.sim import mechanisms
from body_schema_ros.sim.mechanisms import coupled, differential, geared, running_ahead
from body_schema_ros.sim.presets import REALISTIC, REALISTIC_CONDITIONS
from body_schema_ros.transmission.discovery import find_transmissions


def test_gear_ratios_come_with_deviations_that_hold():
    ratios = {PAN: 1.2, LIFT: 0.4, WRIST_2: 1.03}  # the last is within a gyro's gain error
    schema, mark = learn_mechanism(reduce(lambda r, j: geared(r, *j), ratios.items(), ur5e()))
    assert_right_ur5e(schema, mark)
    assert set(transmissions(schema)) == set(ratios)
    for name, ratio in ratios.items():
        joint = schema.joints[name]
        assert abs(joint.transmission[name] - ratio) < 5 * joint.transmission_sd[name] < 0.01
        assert warned(schema, name, "gear ratio")


def test_ticks_of_a_count_that_is_no_power_of_two():
    robot = reduce(lambda r, joint: mechanisms.in_ticks(r, joint, 3000), UR5E_JOINTS, ur5e())
    assert_right_ur5e(*learn_mechanism(robot))


def test_coarse_encoders_do_not_shrink_the_lengths():
    schema, mark = learn_mechanism(reduce(mechanisms.coarse, UR5E_JOINTS, ur5e()))
    assert_right_ur5e(schema, mark)
    assert not transmissions(schema)
    assert warned(schema, ELBOW, "coarse", "0.29 deg")


@pytest.mark.parametrize("bare", [(), (LIFT,)])
def test_a_parallelogram_has_its_true_parent(bare):
    schema, mark = learn_mechanism(coupled(ur5e(bare=bare), ELBOW, LIFT))
    assert_right_ur5e(schema, mark)
    assert transmissions(schema) == {ELBOW: {ELBOW: 1.0, LIFT: -1.0}}
    assert warned(schema, ELBOW, "parallelogram")


def test_a_parallelogram_shows_through_vibration_and_flex():

    harsh = {"errors": REALISTIC, "conditions": REALISTIC_CONDITIONS}
    run = mechanisms.simulate_mechanism(coupled(ur5e(), ELBOW, LIFT), 50, **harsh)
    joints = find_transmissions(normalise(run.recording, Settings())).joints
    assert {name: joint.ratios for name, joint in joints.items()} == {ELBOW: {ELBOW: 1, LIFT: -1}}


def test_a_parallelogram_in_gentle_motion_is_never_falsely_resolved():
    schema, mark = learn_mechanism(coupled(ur5e(), ELBOW, LIFT), 30, motion="table1")
    assert not mark.falsely_resolved
    assert transmissions(schema) == {ELBOW: {ELBOW: 1.0, LIFT: -1.0}}


@pytest.mark.parametrize("bare", [(), (WRIST_2,)])
def test_a_differential_wrist(bare):
    schema, mark = learn_mechanism(differential(ur5e(bare=bare), WRIST_2, WRIST_3), 30)
    assert_right_ur5e(schema, mark)
    assert set(transmissions(schema)) == {WRIST_2, WRIST_3}


@pytest.mark.slow
def test_a_scara_with_a_belt_and_a_lead_screw():
    scara = built(
        ("shoulder", None, (0, 0, 0), Z),
        ("elbow", "shoulder", (0.3, 0, 0), Z),
        ("quill", "elbow", (0.25, 0, 0), Z, "prismatic"),
        ("roll", "quill", (0, 0, -0.1), Z),
    )
    robot = coupled(geared(coupled(scara, "elbow", "shoulder"), "quill", 0.5), "quill", "roll", 0.1)
    schema, mark = learn_mechanism(robot)
    assert mark.exact and schema.status == "confirmed"
    assert transmissions(schema) == {
        "elbow": {"elbow": 1.0, "shoulder": -1.0},
        "quill": pytest.approx({"quill": 0.5, "roll": -0.05}, rel=0.03),
    }


def test_encoders_that_run_ahead_are_no_gears():
    schema, mark = learn_mechanism(running_ahead(running_ahead(ur5e(), ELBOW, 0.1), WRIST_1, 0.04))
    assert mark.exact and schema.status == "confirmed"
    assert not transmissions(schema)
    model = schema.geometry.model
    leads = {
        model.joint_names[j]: v
        for j, v in zip(model.coupling.joint, model.coupling.value, strict=True)
    }
    expected = dict.fromkeys(leads, 0.0) | {ELBOW: -0.1, WRIST_1: -0.04}
    assert leads == pytest.approx(expected, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 7])
def test_links_that_follow_their_commands_late_keep_their_lengths(seed):
    assert length_errors(seed).max() < 8
