"""The hand-derived Jacobians and the block solver against plain numerical versions."""

from dataclasses import replace

import numpy as np
import pytest

from body_schema_ros.core.rotations import from_vector
from body_schema_ros.core.signals import RUN_GAP, Signals
from body_schema_ros.kinematics.coupling import Coupling
from body_schema_ros.kinematics.fit import Problem
from body_schema_ros.kinematics.model import DELAY, BodyModel
from body_schema_ros.kinematics.motion import link_motions, predict, predict_between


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
    states = random.normal(size=(4, 7, 4))
    time, readings = np.arange(7.0) + RUN_GAP * (np.arange(7) > 3), random.normal(size=(7, 5, 3, 6))
    signals = Signals(time, joints, *states[:3], imus, readings, 9.81, states[3])
    return model.changed(0.03 * random.normal(size=model.size)), signals


@pytest.mark.parametrize("base_imu", [None, 1])
@pytest.mark.parametrize("robust", [False, True])
def test_a_gauss_newton_step_equals_one_from_finite_differences(base_imu, robust):
    model, signals = random_body(base_imu)
    joint, source, order = np.array([[0, 1, 1, 2, 2], [0, 0, 1, 3, 2], [0, 0, 1, 0, 1]])
    model = replace(model, coupling=Coupling(joint, source, order, np.full(5, 0.1), np.ones(5)))
    problem = Problem(model, signals, robust)
    fit = problem.evaluate(model)
    assert fit.variation.shape == (5, 1, 7)
    weights, size = problem.weights(fit), model.size + fit.variation.size

    def error(step):
        varied = step[model.size :].reshape(fit.variation.shape)
        moved = problem.evaluate(model.changed(step[: model.size]), varied)
        return -weights.whitened(moved.residual).ravel()

    jacobian = np.array([(error(h) - error(-h)) / 2e-6 for h in 1e-6 * np.eye(size)]).T
    held = np.zeros(size, bool)
    imus, varied = model.split(held)[1], held[model.size :].reshape(5, 7)
    if base_imu is None:
        imus[model.imu_link == -1, DELAY:] = varied[model.imu_link == -1, 6] = True
    else:
        imus[base_imu, :6] = True
    jacobian[:, held] = 0
    residual = -error(np.zeros(size))
    expected = np.linalg.solve(jacobian.T @ jacobian + np.eye(size), jacobian.T @ residual)

    whitened = weights.whitened(fit.residual)
    equations = problem.equations(fit, weights, lambda imu, at: whitened[at, :, imu, :, None])
    step = equations.solve(np.ones(size), equations.gradient)[:, 0]
    np.testing.assert_allclose(step, expected, atol=1e-5)


def test_an_imu_predicts_another_across_a_branch():
    model, signals = random_body(None)
    motions = link_motions(model, signals)
    model = replace(model, delay=np.zeros(5), accel_delay=np.zeros(5))
    signals.readings[:, :, 0] = predict(model, signals)
    to_gyro = model.gyro_gain[0] @ model.imu_rotation[0].T
    signals.readings[:, 0, 1, :3] = motions[2][:, 3:6] @ to_gyro.T
    np.testing.assert_allclose(predict_between(model, signals, 0, 3), signals.readings[:, 3, 0])
