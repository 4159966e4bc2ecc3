"""The stacked prediction equals the model's own, and the signatures are its derivatives."""

from dataclasses import replace

import numpy as np
import pytest
from bodies import random_model

from body_schema_ros.core.signals import Signals
from body_schema_ros.damage import signatures as layout
from body_schema_ros.damage.faults import Fault, beyond
from body_schema_ros.damage.history import History, Readings
from body_schema_ros.damage.pairs import GROUND, make_pairs, nearest_ends
from body_schema_ros.damage.prediction import Predictor
from body_schema_ros.damage.residuals import Calibrated
from body_schema_ros.kinematics.coupling import LEAD, TRAVEL, Coupling
from body_schema_ros.kinematics.motion import measured, predict_between

COUNT = 40


def scene(floating):
    """A branching robot with sliders, and pairs that cross several joints, some backwards."""
    model, random = random_model(7, 2, 1, 0.4, floating), np.random.default_rng(0)
    model = model.changed(0.02 * random.normal(size=model.size))
    model = replace(model, delay=0 * model.delay, accel_delay=0 * model.delay)
    usable, every = ~np.isin(model.imu_link, [-1, 2]), np.ones(len(model.joint_names), bool)
    pairs = make_pairs(model, nearest_ends(model, usable, every, np.ones_like(usable)))
    assert len(pairs) == usable.sum() - floating
    joints = random.normal(size=(3, len(every) + 1, COUNT))
    readings, slopes = random.normal(size=(2, len(usable) + 1, 6, COUNT))
    joints[:, -1] = readings[-1] = slopes[-1] = 0.0
    readings[-1, 5] = model.gravity
    return model, pairs, Readings(joints, readings, slopes), random


@pytest.mark.parametrize("floating", [False, True])
def test_the_stacked_prediction_equals_the_plain_one(floating):
    model, pairs, samples, _ = scene(floating)
    terms = [3, 3, 0], [3, 1, 0], [TRAVEL, TRAVEL, LEAD], [0.1, -0.2, 0.03], [1.0] * 3
    model = replace(model, coupling=Coupling(*map(np.array, terms)))
    readings = np.stack([samples.readings, samples.slopes, 0 * samples.slopes])[:, :-1]
    signals = Signals(
        np.arange(COUNT),
        model.joint_names,
        *samples.joints[:, :-1].swapaxes(1, 2),
        model.imu_names,
        readings.transpose(3, 1, 0, 2),
        model.gravity,
    )
    stacked = Predictor(model, pairs).residual(samples)
    for own, (source, imu) in zip(stacked, pairs.ends, strict=True):
        plain = predict_between(model, signals, None if source == GROUND else source, imu)
        np.testing.assert_allclose(own.T, measured(model, signals)[:, imu] - plain, atol=1e-9)


@pytest.mark.parametrize("floating", [False, True])
def test_any_small_change_of_the_model_is_a_sum_of_signatures(floating):
    model, pairs, samples, random = scene(floating)
    samples.slopes[:] = 0.0  # the signatures leave out the gain's slight effect on the spin-up
    predictor = Predictor(model, pairs)
    changed = Predictor(model.changed(1e-6 * random.normal(size=model.size)), pairs)
    effect = (predictor.residual(samples) - changed.residual(samples)).swapaxes(1, 2) / 1e-6
    columns = layout.signatures(predictor, samples)
    for own, wanted in zip(columns, effect, strict=True):
        own, wanted = own.reshape(6 * COUNT, -1), wanted.ravel()
        left = wanted - own @ np.linalg.lstsq(own, wanted, rcond=1e-9)[0]
        assert np.abs(left).max() < 1e-4 * np.abs(wanted).max()


def test_a_slip_is_a_shift_of_the_encoder_and_has_its_signature():
    model, pairs, samples, _ = scene(True)
    predictor, none = Predictor(model, pairs), np.zeros(len(model.joint_names))
    columns = layout.signatures(predictor, samples)
    assert model.prismatic[pairs.joints].any() and (pairs.sign < 0).any()
    for joint in pairs.joints.tolist():
        motion = np.outer([not model.prismatic[joint], model.prismatic[joint]], model.axis[joint])
        slip = Fault(
            "joint_slipped", joint, None, *beyond(model, [joint]), tuple(1e-6 * motion.ravel())
        )
        slip = replace(slip, centre=tuple(model.point[joint]))
        slipped = slip.applied(Calibrated(model, none, none, none)).model
        shifted = samples.with_joint_change(joint, np.array([[1e-6], [0], [0]]))
        wanted = predictor.residual(shifted)
        np.testing.assert_allclose(Predictor(slipped, pairs).residual(samples), wanted, atol=1e-11)
        direction = (layout.slip_directions(predictor) * (pairs.path == joint)[..., None]).sum(1)
        effect = (predictor.residual(samples) - wanted) / 1e-6
        np.testing.assert_allclose(np.einsum("enip,ep->ein", columns, direction), effect, atol=1e-3)
        assert slip.slip(slipped) == pytest.approx(1e-6)


def test_the_history_puts_late_sensors_in_step_and_stays_bounded():
    history, delays = History(1, 1, 0.01, 9.8), np.array([[0.123, 0.05]])
    for start in range(0, 20000, 500):
        time = 0.01 * np.arange(start, start + 500)
        waves = np.sin(time[:, None] - [0, 0, *delays.repeat(3)])
        history.add(np.column_stack([time, waves]))
    blocks = history.blocks_of(history.rows(range(history.blocks - 300, history.blocks), delays))
    np.testing.assert_allclose(blocks.readings[0], blocks.joints[0, [0] * 6], atol=2e-5)
    assert np.ptp(blocks.joints[0, 0]) > 1.99
    assert history.time(history.blocks - 1) == pytest.approx(199.99)
