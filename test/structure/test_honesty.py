"""What the data cannot decide is not `resolved`, and the reason says what would decide it."""

from dataclasses import replace

import numpy as np
import pytest
from simulated import simulated

from benchmarks.hard_cases import KINDS, hard_case
from body_schema_ros.core.rotations import from_vector, turn
from body_schema_ros.core.signals import smooth
from body_schema_ros.kinematics.noise import sensor_noise
from body_schema_ros.pipeline import conclude, learn
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.settings import Settings
from body_schema_ros.sim.motions import Rich
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.score import score
from body_schema_ros.sim.simulate import simulate
from body_schema_ros.structure import entries
from body_schema_ros.structure.chain import Chain
from body_schema_ros.structure.evidence import Evidence
from body_schema_ros.structure.search import search


def marked(simulation):
    schema = conclude(simulation.recording, None, Settings())
    assert score(schema, simulation.truth).falsely_resolved == {}
    return schema


def resolved(schema):
    return sum(entry.status == "resolved" for entry in (schema.joints | schema.imus).values())


# How many entries the data of each case decides, so that doubting everything does not pass.
DECIDED = dict(zip(KINDS, [0, 10, 15, 8, 10, 0, 13, 18, 15, 5, 4, 4], strict=True))


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_false_is_resolved(kind):
    simulation = hard_case(kind, seed=KINDS.index(kind))
    schema = conclude(normalise(simulation.recording, Settings()), None, Settings())
    assert score(schema, simulation.truth, through_still=True).falsely_resolved == {}
    every = [*schema.joints.values(), *schema.imus.values()]
    assert all(bool(entry.reason) == (entry.status != "resolved") for entry in every)
    assert resolved(schema) >= DECIDED[kind]


@pytest.mark.parametrize("seconds, motion", [(1.0, "rich"), (0.05, "rich"), (10.0, "none")])
def test_too_little_motion_is_undetermined(seconds, motion):
    schema = learn(simulate("ur5e", seconds, motion).recording).schema
    assert schema.status == "undetermined"
    assert "too little motion" in schema.joints["elbow_joint"].reason


def test_a_still_joint_leaves_its_neighbours_open():
    schema = marked(simulate("ur5e", 10, Rich(still=["wrist_2_joint"])))
    assert schema.joints["wrist_2_joint"].status == "unobserved"
    assert "wrist_2_joint has not moved" in schema.joints["wrist_2_joint"].reason
    assert schema.joints["wrist_3_joint"].alternatives == ("wrist_2_joint",)
    assert schema.joints["wrist_1_joint"].status == "resolved"


def test_coupled_joints_are_named():
    schema = marked(simulate("ur5e", 10, Rich(coupled=[("wrist_1_joint", "elbow_joint", -1.0)])))
    reason = schema.joints["elbow_joint"].reason
    assert "always move together" in reason
    assert "wrist_1_joint" in reason
    assert schema.joints["shoulder_lift_joint"].status == "resolved"


def test_a_joint_with_no_imu_beyond_it_is_not_placed():
    schema = marked(simulated("ur5e", 10.0, bare=("wrist_3_joint",)))
    joint = schema.joints["wrist_3_joint"]
    assert (joint.status, joint.parent_joint) == ("unobserved", None)
    assert "add an IMU beyond wrist_3_joint" in joint.reason
    assert "wrist_3_joint" not in schema.geometry.model.joint_names


def test_a_slider_coupled_to_the_next_joint_is_not_overlooked():
    schema = marked(hard_case("coupled joints, links with no IMU", seed=909))
    assert sorted(joint.type for joint in schema.joints.values()) == ["prismatic", "revolute"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind, seed, placed, decided",
    [
        ("very slow motion", 216, 10, 0),  # a slider on the base, too slow to feel
        ("coupled joints", 310, 6, 1),  # a parallel joint turns back twice as far
        ("coupled joints", 80138, 16, 8),  # two sliders in a row and in step pass for one
        ("coupled joints", 92126, 10, 2),  # a joint and its mirror cancel between two IMUs
        ("coupled joints, links with no IMU", 92411, 18, 3),  # a misplaced twin spoils another edge
        ("coupled joints, links with no IMU", 92390, 19, 5),  # two sliders add up past a link
        ("3 to 5 s of motion", 90074, 22, 22),  # a weld also passes for a slight joint
        ("3 to 5 s of motion", 94066, 25, 25),  # an IMU is first welded across a gentle slider
        ("3 to 5 s of motion", 96051, 15, 9),  # a weld's lever takes up a slider
        ("gait", 426, 3, 3),  # a floating body with no IMU on its trunk
        ("gait", 434, 10, 0),  # saturation leaves a few samples at one phase of the cycle
        ("links with no IMU", 611, 12, 12),  # two sliders in a row
        ("coupled joints, links with no IMU", 7180, 9, 1),  # a slider is felt as a longer lever
    ],
)
def test_treacherous_robots(kind, seed, placed, decided):
    schema = marked(hard_case(kind, seed))
    assert sum(e.status != "unobserved" for e in (schema.joints | schema.imus).values()) >= placed
    assert resolved(schema) >= decided


@pytest.mark.slow
def test_an_edge_is_not_ruled_out_for_ending_at_a_noisier_gyro():
    simulation = hard_case("real sensors and gears", seed=94432)
    schema = marked(replace(simulation, recording=normalise(simulation.recording, Settings())))
    assert resolved(schema) >= 13


@pytest.mark.parametrize("seed", [2244, 90367], ids=["still", "moving"])
def test_the_networks_do_not_tie_a_floating_body_to_a_stray_imu(seed):
    simulation = hard_case("IMUs off the robot", seed)
    schema = learn(simulation.recording).schema
    assert schema.base == "floating"
    assert score(schema, simulation.truth).exact


def test_a_weld_that_is_forced_on_a_floating_body_leaves_both_ends_in_doubt():
    simulation = hard_case("IMUs off the robot", seed=90367)
    recording, stray = simulation.recording, "/imu_01/data_raw"
    # More than the stated noise is left in every edge, as on a body that is not quite rigid.
    shaking = np.random.default_rng(0).normal(0, 0.03, recording.gyro.shape)
    signals = smooth(replace(recording, gyro=recording.gyro + shaking))
    evidence = Evidence(signals, sensor_noise(recording))
    nodes = [recording.imu_names.index(name) + 1 for name in (stray, "/imu_03/data_raw")]
    _, imus = entries.tested(search(evidence, lambda: [Chain(*nodes, ())], None, seed=0))
    assert imus[stray].status == "ambiguous"


def test_a_flexible_body_keeps_the_nearest_tree():
    """Each IMU tips as its own joint turns, as on a soft link. No hinge does that."""
    simulation = simulated("random", 30.0, joints=3)
    recording, truth = simulation.recording, simulation.truth
    gyro, accel = recording.gyro.copy(), recording.accel.copy()
    for column, name in enumerate(recording.imu_names):
        joint = recording.joint_names.index(truth.imu_joint[name])
        travel = recording.position[:, joint] - recording.position[:, joint].mean()
        rate = recording.velocity[:, joint] * travel
        back = from_vector(np.outer(-(travel**2) / 2, [1.0, 0, 0]))
        gyro[:, column] = turn(back, gyro[:, column]) + np.outer(rate, [1.0, 0, 0])
        accel[:, column] = turn(back, accel[:, column])
    schema = learn(replace(recording, gyro=gyro, accel=accel)).schema
    assert score(schema, truth).exact
    assert {name: [*imu.depends_on] for name, imu in schema.imus.items()} == truth.depends_on
    assert {part.kind for part in schema.parts} == {"soft"}


def test_the_papers_method_resolves_nothing():
    recording = simulated("ur5e", 10.0).recording
    dependencies = learn(recording).dependencies
    schema = conclude(recording, dependencies, Settings(method="paper"))
    assert {joint.status for joint in schema.joints.values()} <= {"ambiguous", "unobserved"}
    assert schema.geometry is None


@pytest.mark.slow
def test_a_gentle_slider_that_shows_through_vibration_is_no_weld():
    simulation = hard_case("real sensors and gears, links with no IMU", 96463)
    schema = marked(replace(simulation, recording=normalise(simulation.recording, Settings())))
    entry = schema.imus["/imu_00/data_raw"]
    assert entry.status == "ambiguous" and "joint_01" in entry.reason


@pytest.mark.slow
@pytest.mark.parametrize("seed", [70430, 92450], ids=["is not placed", "one IMU does not feel"])
def test_what_stands_beside_a_slider_is_in_doubt_if_that(seed):
    simulation = hard_case("real sensors and gears", seed)
    schema = conclude(normalise(simulation.recording, Settings()), None, Settings())
    assert score(schema, simulation.truth, through_still=True).falsely_resolved == {}
    assert resolved(schema) >= 5


def test_three_seconds_decide_no_order_of_six_joints():
    run = simulate(make_robot("ur5e", tip_only=True, base_imus=0), 3.0)
    schema = conclude(run.recording, None, Settings())
    assert schema.status == "undetermined"
    assert any("for longer" in step["text"] and step["joints"] for step in schema.next_steps)
