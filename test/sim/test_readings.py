"""The simulator's readings against physics worked out by hand, and against themselves."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from body_schema_ros.sim.conditions import Backlash, Payload
from body_schema_ros.sim.faults import Shear, Slip
from body_schema_ros.sim.motions import Custom, Rich
from body_schema_ros.sim.robots import FIVE_JOINT_TREES, make_robot
from body_schema_ros.sim.sensors import IDEAL, MPU6050
from body_schema_ros.sim.simulate import simulate
from body_schema_ros.sim.simulator import Simulator

UP = np.array([0.0, 0.0, 9.80665])


def readings_from_poses(simulation, rows):
    """Gyro and accelerometer by differencing the IMUs' poses at the recorded joint positions."""
    recording, period = simulation.recording, simulation.recording.period

    def poses(row):
        position = dict(zip(recording.joint_names, recording.position[row], strict=True))
        return np.array(list(simulation.truth.pose(position).imu.values()))

    for row in rows:
        before, now, after = poses(row - 1), poses(row), poses(row + 1)
        turned = before[:, :3, :3].swapaxes(1, 2) @ after[:, :3, :3]
        force = (after - 2 * now + before)[:, :3, 3] / period**2 + UP
        gyro = Rotation.from_matrix(turned).as_rotvec() / (2 * period)
        yield row, gyro, np.einsum("sji,sj->si", now[:, :3, :3], force)


@pytest.mark.parametrize(("motion", "bound"), [("rich", 1e-3), ("table1", 1e-4), ("torque", 5e-3)])
def test_readings_are_the_derivatives_of_the_poses_at_the_same_instant(motion, bound):
    robot = make_robot("random", seed=3, joints=7, prismatic=0.3, continuous=0.2, base_imus=1)
    simulation = simulate(robot, 2, motion, errors=IDEAL)
    for row, gyro, accel in readings_from_poses(simulation, [10, 70, 150]):
        np.testing.assert_allclose(simulation.recording.gyro[row], gyro, atol=bound)
        np.testing.assert_allclose(simulation.recording.accel[row], accel, atol=10 * bound)


def test_the_ur5e_has_the_published_shape():
    truth = simulate("ur5e", 0).truth
    pose = truth.pose(dict.fromkeys(truth.types, 0.0))
    np.testing.assert_allclose(pose.point["wrist_3_joint"], [0.8172, 0.2329, 0.0628], atol=1e-9)
    np.testing.assert_allclose(pose.axis["shoulder_lift_joint"], [0, 1, 0], atol=1e-9)
    assert sorted(truth.imu_joint.values()) == sorted(2 * list(truth.types))


def test_table_one_has_the_velocities_of_the_paper():
    recording = simulate("ur5e", 5, "table1", errors=IDEAL).recording
    elbow = recording.velocity[:, recording.joint_names.index("elbow_joint")]
    expected = 0.2 * np.sin(2 * np.pi * 0.15 * recording.time + 0.3)
    np.testing.assert_allclose(elbow, expected, atol=1e-6)


@pytest.mark.parametrize("fine", [False, True])
def test_delays_are_right_to_a_microsecond(fine):
    robot = make_robot("ur5e")
    motion = Custom(lambda times: {"shoulder_pan_joint": 0.1 * np.sin(6 * times)})
    simulator = Simulator(robot, motion, errors=replace(IDEAL, delay=(0, 0.019)), fine=fine)
    recording, truth = simulator.step(3).recording, simulator.truth
    basis = np.column_stack([np.cos(6 * recording.time), np.sin(6 * recording.time)])
    for number, pose in enumerate(truth.pose({}).imu.values()):
        cosine, sine = np.linalg.lstsq(basis, recording.gyro[:, number] @ pose[2, :3], None)[0]
        assert np.arctan2(sine, cosine) / 6 == pytest.approx(
            truth.calibration.delay[number], abs=1e-6
        )


def test_the_errors_are_those_stated_in_the_truth_and_the_datasheet():
    ideal = simulate("ur5e", 10, errors=IDEAL).recording
    real = simulate("ur5e", 10, errors=replace(MPU6050, delay=(0, 0)))
    errors = real.truth.calibration
    gyro = np.einsum("sij,tsj->tsi", errors.gyro_gain, ideal.gyro) + errors.gyro_offset
    accel = np.einsum("sij,tsj->tsi", errors.accel_gain, ideal.accel) + errors.accel_offset
    assert np.degrees((real.recording.gyro - gyro).std()) == pytest.approx(0.0354, rel=0.03)
    assert (real.recording.accel - accel).std() == pytest.approx(0.0277, rel=0.03)
    assert 15 < np.degrees(np.abs(errors.gyro_offset).max()) <= 20
    counts = np.degrees(real.recording.gyro) * 32768 / 250
    np.testing.assert_allclose(counts, np.round(counts), atol=1e-6)
    fast = simulate("ur5e", 5, Rich(speed=3)).recording
    assert np.degrees(np.abs(fast.gyro).max()) == pytest.approx(250)


def test_mounting_motion_and_errors_have_separate_seeds():
    robot = make_robot("ur5e", seed=1)
    first, second = (simulate(robot, 1, seed=seed, error_seed=5) for seed in (1, 2))
    assert np.array_equal(first.truth.calibration.delay, second.truth.calibration.delay)
    assert not np.allclose(first.recording.position, second.recording.position)
    other = simulate(robot, 1, seed=1, error_seed=6)
    assert np.array_equal(first.recording.position, other.recording.position)
    assert not np.allclose(first.recording.gyro, other.recording.gyro)


@pytest.mark.parametrize("motion", ["rich", "torque"])
def test_any_steps_give_the_same_samples(motion):
    changes = [
        Backlash(0.1),
        Payload(0.2, "wrist_3_joint"),
        Slip(0.333, "elbow_joint", 0.05),
        Shear(0.6, "wrist_1_joint", swinging=True),
    ]
    whole, parts = (
        Simulator(make_robot("ur5e"), motion, changes=changes, joint_rate=500) for _ in range(2)
    )
    expected, chunks = whole.step(1), [parts.step(size) for size in (0.01, 0, 0.33, 0.02, 0.64)]
    assert len(expected.joint_time) == 500
    for name in ("time", "position", "gyro", "accel"):
        joined = np.concatenate([getattr(chunk.recording, name) for chunk in chunks])
        np.testing.assert_allclose(joined, getattr(expected.recording, name), atol=1e-9)


def test_the_five_joint_trees_differ_in_shape_and_move_at_real_speeds():
    def shape(parents, link=0):
        return sorted(shape(parents, n + 1) for n, parent in enumerate(parents) if parent == link)

    assert len({str(shape(parents)) for parents in FIVE_JOINT_TREES.values()}) == 6
    recording = simulate("tree1", 10, "torque", errors=IDEAL).recording
    assert recording.gyro.shape[1] == 60
    assert 0.3 < recording.velocity.std() < 1
    assert np.degrees(np.abs(recording.gyro).max()) < 250


def test_names_and_order_say_nothing_of_the_structure():
    robots = [make_robot("random", seed=seed, joints=4) for seed in range(40)]
    assert len({robot.joints[0].name for robot in robots}) == 4
    assert len({robot.joint_names.index(robot.joints[0].name) for robot in robots}) == 4
    assert len({robot.index(robot.imus[0].joint) for robot in robots}) == 4


def test_the_truth_knows_what_cannot_be_observed():
    robot = make_robot("ur5e", bare=["wrist_3_joint"], strays=["still", "moving"])
    simulation = simulate(robot, 2, Rich(still=["elbow_joint"]), errors=IDEAL)
    assert simulation.truth.unobserved == ["elbow_joint", "wrist_3_joint"]
    for name, kind in simulation.truth.strays.items():
        gyro = simulation.recording.gyro[:, simulation.recording.imu_names.index(name)]
        assert gyro.any() == (kind == "moving")
    tip = simulate(make_robot("ur5e", tip_only=True), 1).truth
    assert (list(tip.imu_joint.values()), tip.unobserved) == (["wrist_3_joint"], [])


@pytest.mark.parametrize("seed", range(3))
def test_the_quadruped_stays_upright_and_its_feet_strike_the_ground(seed):
    robot = make_robot("go2", seed=seed, floating=True)
    recording = simulate(robot, 12, "stepping", seed, errors=IDEAL).recording
    trunk = next(number for number, imu in enumerate(robot.imus) if imu.joint is None)
    upwards = recording.accel[:, trunk] @ robot.imus[trunk].pose[2, :3]
    assert upwards[-300:].mean() == pytest.approx(9.8, abs=0.3)
    assert np.abs(np.diff(recording.accel, axis=0)).max() > 10
