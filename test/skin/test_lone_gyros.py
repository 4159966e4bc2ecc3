"""Gyros with no accelerometer next to a slider, which they cannot feel."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.transmissions import learned, mixture_run
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.score import score
from body_schema_ros.sim.simulate import simulate


def without_accelerometers(seed, count, links):
    robot = make_robot("random", seed=seed, joints=count, prismatic=0.35, imus_per_link=1)
    run = simulate(robot, 20, seed=seed)
    lone = [run.recording.imu_names.index(imu.name) for imu in robot.imus if imu.joint in links]
    accel = run.recording.accel.copy()
    accel[:, lone] = np.nan
    return replace(run, recording=replace(run.recording, accel=accel))


@pytest.mark.parametrize(
    ("seed", "count", "links", "doubted", "sure"),
    [
        (34, 3, ["joint_02"], "joint_02", "joint_01"),  # a hinge beside a slider
        (5, 5, ["joint_00", "joint_03"], "joint_03", "joint_01"),  # with a whole IMU beyond
        (26, 6, ["joint_03"], "/imu_03/data_raw", "joint_05"),  # the gyro itself
        (24, 4, ["joint_03"], "/imu_03/data_raw", "joint_00"),  # the slider's place is open
        (104, 5, ["joint_04", "joint_02"], "/imu_00/data_raw", "joint_03"),  # a slider beyond
    ],
)
def test_what_a_lone_gyro_places_beside_a_slider_is_ambiguous(seed, count, links, doubted, sure):
    run = without_accelerometers(seed, count, links)
    schema = learned(run)
    entry = {**schema.joints, **schema.imus}[doubted]
    assert not score(schema, run.truth).falsely_resolved
    assert entry.status == "ambiguous" and "does not feel the slider" in entry.reason
    assert schema.joints[sure].status == "resolved"


@pytest.mark.slow
def test_a_hinge_whose_halves_stay_unpaired_has_the_slider_as_an_alternative():
    run, _ = mixture_run(66227)
    schema = learned(run)
    assert not score(schema, run.truth).falsely_resolved
    assert schema.joints["joint_02"].alternatives == ("joint_07",)
