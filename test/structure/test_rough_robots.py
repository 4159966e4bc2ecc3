"""Robots with real robots' traits: what the gyros show stays resolved, and doubt stays local."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from simulated import simulated

from body_schema_ros.pipeline import conclude
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.report.terminal import render_tree
from body_schema_ros.settings import Settings
from body_schema_ros.sim.motions import Rich
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.score import score
from body_schema_ros.sim.sensors import MPU6050
from body_schema_ros.sim.simulate import simulate

PARALLEL = {"shoulder_lift_joint", "elbow_joint", "wrist_1_joint"}


def marked(simulation, **changes):
    recording = normalise(replace(simulation.recording, **changes), Settings())
    schema = conclude(recording, None, Settings())
    mark = score(schema, simulation.truth, through_still=True)
    assert mark.falsely_resolved == {}
    return schema, mark


def shaken(simulation, sensor, joint, size):
    """The name of one IMU on a link, and the readings with a wobble of about 1 Hz added to it."""
    recording = simulation.recording
    name = min(name for name, link in simulation.truth.imu_joint.items() if link == joint)
    wobble = gaussian_filter1d(np.random.default_rng(0).normal(size=(len(recording), 3)), 10, 0)
    values = getattr(recording, sensor).copy()
    values[:, recording.imu_names.index(name)] += size * wobble / wobble.std()
    return name, {sensor: values}


@pytest.mark.slow
def test_every_trait_at_once_leaves_an_arm_confirmed():
    schema, mark = marked(simulated("ur5e", 40.0, "production", realistic=True, imus_per_link=1))
    assert (schema.status, mark.wrong) == ("confirmed", {})


def test_one_lagging_imu_at_the_tip_leaves_at_most_the_parallel_joints_open():
    simulation = simulated("ur5e", 60.0, realistic=True, tip_only=True)
    schema, mark = marked(simulation)
    assert set(mark.unresolved) <= {*PARALLEL, "wrist_2_joint"}
    for name, parent in simulation.truth.parent_joint.items():
        assert parent in (schema.joints[name].parent_joint, *schema.joints[name].alternatives)


def test_gyro_spikes_leave_gentle_motion_confirmed():
    simulation = simulate("ur5e", 30, "table1", errors=replace(MPU6050, spikes=0.002))
    assert marked(simulation)[0].status == "confirmed"


@pytest.mark.parametrize("imus_per_link", [1, 2])
def test_a_shaking_accelerometer_does_not_hide_what_its_gyro_shows(imus_per_link):
    simulation = simulated("ur5e", 20.0, imus_per_link=imus_per_link)
    schema, mark = marked(simulation, **shaken(simulation, "accel", "elbow_joint", 3.0)[1])
    assert (schema.status, mark.wrong) == ("confirmed", {})


@pytest.mark.parametrize("imus_per_link", [1, 2])
def test_a_loose_imu_is_doubted_alone(imus_per_link):
    simulation = simulated("ur5e", 20.0, imus_per_link=imus_per_link)
    name, changes = shaken(simulation, "gyro", "elbow_joint", 0.25)
    schema, mark = marked(simulation, **changes)
    assert set(mark.unresolved) == {name}
    assert render_tree(schema).count(f"check the mounting of {name}") == 1


def test_an_idle_leg_leaves_the_other_legs_resolved():
    idle = [f"FL_{part}_joint" for part in ("hip", "thigh", "calf")]
    robot = make_robot("go2", floating=True, imus_per_link=1)
    schema, _ = marked(simulate(robot, 15, Rich(still=idle)))
    for leg in ("FR", "RL", "RR"):
        assert {schema.joints[f"{leg}_{part}_joint"].status for part in ("thigh", "calf")} == {
            "resolved"
        }
    assert len({schema.joints[name].reason for name in idle}) == 1
