"""Faults and healthy conditions do what they say, where they say, and not before."""

import numpy as np
import pytest

from body_schema_ros.errors import InputError
from body_schema_ros.sim import conditions, faults
from body_schema_ros.sim.motions import Custom, Rich
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.sensors import IDEAL
from body_schema_ros.sim.simulate import simulate
from body_schema_ros.sim.simulator import Simulator

ROBOT = make_robot("ur5e")
ELBOW = ROBOT.joint_names.index("elbow_joint")
BEYOND = np.array(["elbow_joint" in ROBOT.ancestors(imu.joint) for imu in ROBOT.imus])
IMU = ROBOT.imus[4].name


def run(*changes, motion="rich", seconds=3):
    return Simulator(ROBOT, motion, errors=IDEAL, changes=changes).step(seconds).recording


def disturbed(recording, rows):
    return np.abs(recording.accel - run().accel)[rows].max(axis=(0, 2)) > 1e-3


@pytest.mark.parametrize(
    "fault",
    [
        faults.Slip(1, "elbow_joint", 0.05),
        faults.Shear(1, "elbow_joint"),
        faults.Shear(1, "elbow_joint", swinging=True),
        faults.Bend(1, "elbow_joint", 0.05, at=0),
        faults.Twist(1, "elbow_joint", 0.05, at=0),
        faults.Detach(1, "elbow_joint"),
    ],
    ids=repr,
)
def test_a_fault_shows_only_beyond_its_joint_and_never_in_the_encoders(fault):
    recording = run(fault)
    assert not disturbed(recording, slice(0, 98)).any()
    assert np.array_equal(disturbed(recording, slice(150, None)), BEYOND)
    np.testing.assert_allclose(recording.position, run().position, atol=1e-9)
    assert np.abs(np.diff(recording.gyro[95:104], axis=0)).max() < 0.4  # no jump in speed


def test_a_slip_is_felt_by_the_gyros_and_leaves_the_link_ahead():
    def motion(lead):
        return Custom(lambda times: {"elbow_joint": 0.4 * np.sin(times) + lead})

    slipped = run(faults.Slip(1, "elbow_joint", 0.05), motion=motion(0))
    np.testing.assert_allclose(slipped.accel[120:], run(motion=motion(0.05)).accel[120:], atol=1e-6)
    extra = (slipped.gyro - run(motion=motion(0)).gyro).sum(axis=0) * slipped.period
    np.testing.assert_allclose(np.linalg.norm(extra, axis=1), 0.05 * BEYOND, atol=1e-5)


def test_a_detached_link_falls_freely_and_lands():
    recording = run(faults.Detach(1, "wrist_3_joint"), motion="none", seconds=5)
    tip = [imu.joint == "wrist_3_joint" for imu in ROBOT.imus]
    force = np.linalg.norm(recording.accel[:, tip], axis=2)
    assert force[105:125].max() < 0.01
    assert force.max() > 30
    assert force[-50:].mean() == pytest.approx(9.81, abs=0.3)


def test_a_stuck_encoder_and_a_turned_sensor():
    stuck = run(faults.StuckEncoder(1, "elbow_joint"))
    assert np.ptp(stuck.position[100:, ELBOW]) == 0 == np.abs(stuck.velocity[100:, ELBOW]).max()
    assert not disturbed(stuck, slice(None)).any()
    turned = run(faults.SensorTurn(1, IMU, np.pi / 2, axis=(0, 0, 1)))
    x, y, z = run().accel[120:, 4].T
    np.testing.assert_allclose(turned.accel[120:, 4], np.column_stack([y, -x, z]), atol=1e-6)
    shifted = run(faults.SensorShift(1, IMU, 0.05))
    assert np.flatnonzero(disturbed(shifted, slice(120, None))).tolist() == [4]


@pytest.mark.parametrize(
    ("fault", "parent"),
    [
        (faults.Rebuild(1, "elbow_joint", "wrist_2_joint"), "wrist_1_joint"),
        (faults.Reattach(1, "elbow_joint", "shoulder_pan_joint"), "shoulder_pan_joint"),
    ],
)
def test_a_rebuilt_robot_has_another_tree_after_a_pause(fault, parent):
    recording = run(fault, seconds=6)
    assert np.array_equal(np.flatnonzero(np.isnan(recording.gyro[:, 0, 0])), np.arange(100, 200))
    links = [imu.joint for imu in ROBOT.imus]
    child, before = (recording.gyro[200:, links.index(name)] for name in ("elbow_joint", parent))
    angle, speed = recording.position[200:, ELBOW, None], recording.velocity[200:, ELBOW, None]
    rigid = np.hstack([before, before * np.cos(angle), before * np.sin(angle), speed])
    assert np.abs(rigid @ np.linalg.lstsq(rigid, child, None)[0] - child).max() < 1e-4


def test_offsets_change_with_power_and_warmth():
    jump = run(conditions.PowerCycle(1, pause=0.5)).gyro - run().gyro
    assert np.isnan(jump[100:150]).all()
    assert np.ptp(jump[150:], axis=0).max() < 1e-9 < 0.2 < np.abs(jump[150]).max()
    drift = np.abs(run(conditions.ThermalDrift(1, settling=2)).gyro - run().gyro).max(axis=(1, 2))
    assert drift[200] / drift[299] == pytest.approx((1 - np.exp(-0.5)) / (1 - np.exp(-0.995)))


def test_a_payload_bends_the_arm_as_a_spring_would():
    level = Custom(lambda times: dict.fromkeys(ROBOT.joint_names, 0.0))
    recording = run(conditions.Payload(0, "wrist_1_joint", 5, stiffness=2e4), motion=level)
    upper_arm = [imu.joint for imu in ROBOT.imus].index("shoulder_lift_joint")
    tilt = np.linalg.norm(recording.accel[-1, upper_arm] - recording.accel[0, upper_arm]) / 9.80665
    assert tilt == pytest.approx(5 * 9.80665 * 0.8172 / 2e4, rel=0.01)


def test_backlash_is_taken_up_at_each_reversal_and_vibration_leaves_the_encoders():
    motion = Custom(lambda times: {"elbow_joint": np.cos(np.pi * times / 2.5)})
    extra = run(conditions.Backlash(0, 0.01), motion=motion, seconds=4).gyro
    extra = (extra - run(motion=motion, seconds=4).gyro)[150:350].sum(axis=0) * 0.01
    np.testing.assert_allclose(np.linalg.norm(extra, axis=1), 0.01 * BEYOND, atol=1e-4)
    shaken = run(conditions.Vibration(0))
    assert 0.5 < (shaken.accel - run().accel)[100:].std() < 1.5
    assert np.array_equal(shaken.position, run().position)


def test_a_new_motion_takes_over_smoothly_however_far_a_joint_has_turned():
    robot = make_robot("random", joints=3, continuous=1, floating=True)
    changes = [conditions.NewMotion(100, Rich(speed=0.3)), conditions.NewMotion(105, "none")]
    recording = simulate(robot, 110, errors=IDEAL, conditions=changes).recording
    assert np.abs(recording.position[9000]).min() > 6 * np.pi
    assert np.abs(recording.velocity).max() < 4
    assert np.abs(recording.gyro[10810:]).max() < 1e-9


def test_a_wrong_name_is_refused_at_once():
    with pytest.raises(InputError, match=r"no joint 'knee'.*elbow_joint"):
        Simulator(ROBOT, changes=[faults.Slip(1e6, "knee", 0.1)])
