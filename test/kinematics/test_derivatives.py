"""The hand-derived Jacobians and the block solver against plain numerical versions."""

import numpy as np
import pytest

from body_schema_ros.core.rotations import from_vector
from body_schema_ros.core.signals import Signals
from body_schema_ros.kinematics.model import DELAY, IMU_SIZE, BodyModel
from body_schema_ros.kinematics.motion import link_motions, measured, predict, predict_between
from body_schema_ros.kinematics.normal_equations import NormalEquations


def random_body(base_imu):
    random = np.random.default_rng(0)
    joints, imus = tuple("abcd"), tuple("vwxyz")
    axis = random.normal(size=(4, 3))
    ideal = np.tile(np.eye(3), (5, 1, 1))
    model = BodyModel(
        joint_names=joints,
        parent=np.array([-1, 0, 1, 0]),
        prismatic=np.array([False, True, False, False]),
        reference=random.normal(size=4),
        axis=axis / np.linalg.norm(axis, axis=1, keepdims=True),
        point=random.normal(size=(4, 3)),
        imu_names=imus,
        imu_link=np.array([2, -1, 1, 3, -1]),
        imu_rotation=from_vector(random.normal(size=(5, 3))),
        imu_position=random.normal(size=(5, 3)),
        gyro_offset=np.zeros((5, 3)),
        accel_offset=np.zeros((5, 3)),
        gyro_gain=ideal,
        accel_gain=ideal,
        delay=np.zeros(5),
        gravity=9.81,
        base_imu=base_imu,
    )
    states = random.normal(size=(3, 7, 4))
    signals = Signals(np.arange(7.0), joints, *states, imus, random.normal(size=(7, 5, 3, 6)), 9.81)
    return model.changed(0.03 * random.normal(size=model.size)), signals


@pytest.mark.parametrize("base_imu", [None, 1])
def test_a_gauss_newton_step_equals_one_from_finite_differences(base_imu):
    model, signals = random_body(base_imu)

    def error(change):
        moved = model.changed(change)
        return (predict(moved, signals) - measured(moved, signals)).ravel()

    jacobian = np.array([(error(h) - error(-h)) / 2e-6 for h in 1e-6 * np.eye(model.size)]).T
    if base_imu is None:
        jacobian[:, 6 * 4 + IMU_SIZE * np.flatnonzero(model.imu_link == -1) + DELAY] = 0
    else:
        pose = 6 * 4 + IMU_SIZE * base_imu
        jacobian[:, pose : pose + 6] = 0
    residual = -error(np.zeros(model.size))
    expected = np.linalg.solve(jacobian.T @ jacobian + np.eye(model.size), jacobian.T @ residual)

    equations = NormalEquations(
        model,
        signals,
        link_motions(model, signals),
        np.ones((7, 5, 6)),
        lambda imu: residual.reshape(7, 5, 6, 1)[:, imu],
    )
    step = equations.solve(np.ones(model.size), equations.gradient)[:, 0]
    np.testing.assert_allclose(step, expected, atol=1e-5)


def test_an_imu_predicts_another_across_a_branch():
    model, signals = random_body(None)
    motions = link_motions(model, signals)
    model = BodyModel(**{**vars(model), "delay": np.zeros(5)})
    signals.readings[:, :, 0] = predict(model, signals)
    to_gyro = model.gyro_gain[0] @ model.imu_rotation[0].T
    signals.readings[:, 0, 1, :3] = motions[2][:, 3:6] @ to_gyro.T
    np.testing.assert_allclose(predict_between(model, signals, 0, 3), signals.readings[:, 3, 0])
