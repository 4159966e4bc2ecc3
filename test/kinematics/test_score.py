"""The one test between two fitted models."""

import numpy as np

from body_schema_ros.kinematics.score import EDIT_COST, Residual, rules_out


def is_better(ours, theirs, **options):
    return rules_out(Residual(ours).score, Residual(theirs).score, **options)


def noise(seed, gyro=0.01, accel=0.1, count=100):
    sizes = np.stack([np.broadcast_to(gyro, 3), np.broadcast_to(accel, 3)])
    return np.random.default_rng(seed).normal(size=(count, 2, 3)) * sizes


def test_equal_models_are_rarely_told_apart():
    pairs = [(noise(2 * n, count=25), noise(2 * n + 1, count=25)) for n in range(500)]
    assert sum(is_better(a, b) for a, b in pairs) <= 3


def test_a_quiet_axis_decides_beside_a_noisy_one():
    ours, theirs = noise(0, gyro=[0.1, 0.02, 0.02]), noise(1, gyro=[0.1, 0.05, 0.05])
    assert theirs[:, 0].var() < 1.5 * ours[:, 0].var()
    assert is_better(ours, theirs) and not is_better(theirs, ours)


def test_an_accelerometer_that_is_bad_in_every_model_has_no_vote():
    ours, theirs = noise(0), noise(1, accel=1.0)
    assert is_better(ours, theirs)
    assert not is_better(ours, theirs, excused=np.log([1, 100]))


def test_an_edit_wins_only_by_far_and_is_ruled_out_unless_it_gains():
    plain = noise(0, count=2000)
    outcomes = [
        (is_better(bold, plain, cost=EDIT_COST), is_better(plain, bold, cost=-EDIT_COST))
        for bold in (plain * [[1], [gain**-0.5]] for gain in (1.1, 2.0, 3.0))
    ]
    assert outcomes == [(False, True), (False, False), (True, False)]
