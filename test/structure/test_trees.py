"""The tree of simulated robots with MPU6050 errors, against MuJoCo's truth."""

from dataclasses import replace

import numpy as np
import pytest
from simulated import simulated

from benchmarks.trees import BARE, random_tree
from body_schema_ros.core.chunks import select
from body_schema_ros.core.rotations import from_vector
from body_schema_ros.errors import InputError
from body_schema_ros.pipeline import conclude, learn
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.settings import Settings
from body_schema_ros.sim.motions import Rich
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.score import score
from body_schema_ros.sim.simulate import simulate


def concluded(simulation, **settings):
    return conclude(normalise(simulation.recording, Settings()), None, Settings(**settings))


def assert_exact(schema, truth):
    mark = score(schema, truth)
    assert (mark.wrong, mark.falsely_resolved, mark.unresolved) == ({}, {}, {})


@pytest.mark.parametrize(
    "robot, seconds, motion",
    [("ur5e", 30.0, "table1"), ("ur5e", 10.0, "rich"), ("tree3", 15.0, "torque")],
)
def test_the_whole_pipeline_confirms_the_tree(robot, seconds, motion):
    simulation = simulated(robot, seconds, motion)
    schema = learn(normalise(simulation.recording, Settings())).schema
    assert_exact(schema, simulation.truth)
    assert schema.status == "confirmed"


@pytest.mark.slow
@pytest.mark.parametrize(
    "robot, motion, mounting",
    [
        ("ur5e", "rich", {"bare": BARE}),
        ("ur5e", "rich", {"tip_only": True}),
        ("ur5e", "rich", {"base_imus": 3}),
        ("random", "rich", {"joints": 8, "prismatic": 0.4}),
        ("g1", "rich", {"floating": True}),
        ("go2", "rich", {"floating": True, "base_imus": 0}),
        ("go2", "stepping", {"floating": True}),
    ],
)
def test_harder_bodies(robot, motion, mounting):
    simulation = simulated(robot, 15.0, motion, **mounting)
    assert_exact(concluded(simulation), simulation.truth)


@pytest.mark.parametrize("seed", range(4))
def test_random_trees(seed):
    simulation = simulate(random_tree(prismatic=0.2, continuous=0.2)(seed), 30, seed=seed)
    schema = concluded(simulation)
    assert_exact(schema, simulation.truth)
    assert {name: joint.type for name, joint in schema.joints.items()} == simulation.truth.types


def test_order_and_mounting_do_not_change_the_tree():
    simulation = simulated("ur5e", 10.0)
    recording = simulation.recording
    recording = select(recording, recording.joint_names[::-1], recording.imu_names[::-1])
    turns = from_vector(np.random.default_rng(0).normal(size=(12, 3)))
    gyro, accel = (np.einsum("sij,tsj->tsi", turns, x) for x in (recording.gyro, recording.accel))
    schema = conclude(replace(recording, gyro=gyro, accel=accel), None, Settings())
    assert_exact(schema, simulation.truth)


def test_a_floating_root_is_the_centre_unless_named():
    simulation = simulated("go2", 10.0, floating=True)
    links = simulation.truth.imu_joint
    trunk = next(name for name, joint in links.items() if joint is None)
    calf = next(name for name, joint in links.items() if joint == "FL_calf_joint")
    assert concluded(simulation).imus[trunk].joint is None

    schema = concluded(simulation, base_imu=calf)
    assert schema.base == "floating"
    assert schema.imus[calf].joint is None
    assert schema.imus[trunk].joint == "FL_hip_joint"
    assert_exact(schema, simulation.truth)
    with pytest.raises(InputError, match="base_imu is '/nowhere'"):
        concluded(simulation, base_imu="/nowhere")


def test_a_stray_that_a_network_learns_by_heart_stays_off_the_robot():
    simulation = simulate(make_robot("random", seed=4, joints=8, strays=["moving"]), 30, Rich(0.3))
    assert_exact(learn(simulation.recording).schema, simulation.truth)


def test_imus_off_the_robot_are_reported():
    simulation = simulated("go2", 10.0, floating=True, strays=("still", "moving"))
    schema = concluded(simulation)
    off = {name for name, imu in schema.imus.items() if not imu.on_robot}
    assert off == set(simulation.truth.strays)
    assert all("not on the robot" in schema.imus[name].reason for name in off)
    assert_exact(schema, simulation.truth)
