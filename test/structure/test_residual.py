"""The test between two residuals, and the gains of signals in one."""

import numpy as np
import pytest

from body_schema_ros.structure.residual import Residual, is_better

MARGIN = 1.5


def noise(seed, gyro=0.01, accel=0.1, count=100):
    sizes = np.stack([np.broadcast_to(gyro, 3), np.broadcast_to(accel, 3)])
    return np.random.default_rng(seed).normal(size=(count, 2, 3)) * sizes


def test_equal_models_are_rarely_told_apart():
    pairs = [(noise(2 * n, count=25), noise(2 * n + 1, count=25)) for n in range(500)]
    assert sum(is_better(Residual(a), Residual(b), MARGIN) for a, b in pairs) <= 3


def test_a_quiet_axis_decides_beside_a_noisy_one():
    ours, theirs = noise(0, gyro=[0.1, 0.02, 0.02]), noise(1, gyro=[0.1, 0.05, 0.05])
    assert theirs[:, 0].var() < MARGIN * ours[:, 0].var()
    assert is_better(Residual(ours), Residual(theirs), MARGIN)
    assert not is_better(Residual(theirs), Residual(ours), MARGIN)


def test_an_accelerometer_that_is_bad_in_every_model_has_no_vote():
    ours, theirs = Residual(noise(0)), Residual(noise(1, accel=1.0))
    assert is_better(ours, theirs, MARGIN)
    assert not is_better(ours, theirs, MARGIN, excused=np.log([1, 100]))


def test_a_joint_left_out_has_a_gain_of_one_and_a_copy_of_a_known_joint_has_none():
    rates = np.random.default_rng(5).normal(size=(100, 3))
    values = noise(0)
    values[:, 0, 1] += rates[:, 0]
    gains = Residual(values).gains(0, rates, own=rates[:, 2:])
    assert gains.partial[0] == pytest.approx(1, abs=0.02)
    assert gains.partial[1] < 3 * gains.partial_sd[1] < 0.3
    assert gains.partial_sd[2] > 1e3
