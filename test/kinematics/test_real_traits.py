"""The fit under what real logs have: vibration, late sensors, drive errors and several runs."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from bodies import recording_of, ur5e_model
from scipy.signal import butter, sosfilt

from body_schema_ros.core.signals import smooth
from body_schema_ros.io.pooling import pool
from body_schema_ros.kinematics.coupling import LEAD, TRAVEL, Coupling
from body_schema_ros.kinematics.measure import measure, try_coupling
from body_schema_ros.kinematics.noise import sensor_noise
from body_schema_ros.schema.conventions import Conventions
from body_schema_ros.schema.json.fields import FieldError, dump, parse
from body_schema_ros.schema.json.model import read_model, write_model
from body_schema_ros.sync.lag import Delay, shift_imus

PER_IMU = ("link", "rotation", "position")
CALIBRATION = ("gyro_offset", "accel_offset", "gyro_gain", "accel_gain")


@cache
def arm():
    """The UR5e with an IMU on its upper arm, and one at its tip."""
    model, imus = ur5e_model(), [2, 11]
    own = [f"imu_{name}" for name in PER_IMU] + list(CALIBRATION)
    fields = {name: getattr(model, name)[imus] for name in own}
    return replace(model, imu_names=("arm", "tip"), delay=np.zeros(2), **fields)


def noisy(seconds=60.0, seed=0, model=None):
    recording = recording_of(model or arm(), seconds)
    gyro, accel = np.random.default_rng(seed).normal(size=(2, *recording.gyro.shape))
    return replace(
        recording, gyro=recording.gyro + 1e-3 * gyro, accel=recording.accel + 0.02 * accel
    )


def measured(recording):
    return measure(arm(), smooth(recording), sensor_noise(recording), 0)


def length_errors(geometry):
    """The four links' errors and standard deviations."""

    def lengths(model, conventions=Conventions(arm())):  # noqa: B008
        return np.linalg.norm(conventions.origins(model)[2:6, :3, 3], axis=1)

    return np.abs(lengths(geometry.model) - lengths(arm())), geometry.spread(lengths)


@cache
def plain():
    return measured(noisy())


def test_vibration_costs_only_its_band():
    recording = noisy()
    white = np.random.default_rng(1).normal(size=recording.accel.shape)
    shaking = 3 * sosfilt(butter(4, [3, 6], "bandpass", fs=100, output="sos"), white, axis=0)
    geometry = measured(replace(recording, accel=recording.accel + shaking))
    assert (geometry.residual[:, 1] > 50 * plain().residual[:, 1]).all()
    error, sd = length_errors(geometry)
    assert error.max() < 0.004
    assert (error < 4 * sd).all()


def test_a_rattling_axis_costs_only_itself():
    recording = noisy()
    rattle = np.random.default_rng(1).normal(size=(len(recording), 2, 1)) * [1.2, 0.0, 1.6]
    error, sd = length_errors(measured(replace(recording, accel=recording.accel + rattle)))
    assert error.max() < 0.003
    assert (error < 4 * sd).all()


def test_each_sensor_has_its_own_delay():
    model = measured(shift_imus(noisy(), {"tip": Delay(-0.015, 0.0, 0.011)})).model
    np.testing.assert_allclose(model.delay, [0, 0.015], atol=3e-4)
    np.testing.assert_allclose(model.accel_delay, [0, -0.011], atol=3e-4)


def test_a_long_recording_measures_better_although_it_drifts():
    recording = shift_imus(noisy(300.0), {"tip": Delay(0.008, 5e-5)})
    warming = np.linspace(0, 1, len(recording))[:, None, None]
    geometry = measured(
        replace(
            recording, gyro=recording.gyro + 0.003 * warming, accel=recording.accel + 0.05 * warming
        )
    )
    assert (geometry.residual < 1.1 * plain().residual).all()
    error, sd = length_errors(geometry)
    assert (error < 4 * sd).all()
    assert (sd < 0.6 * length_errors(plain())[1]).all()


def test_pooled_runs_have_their_own_offsets_and_delays():
    other = shift_imus(noisy(seed=1), {"arm": 0.012})
    other = replace(other, gyro=other.gyro + 0.04, accel=other.accel - 1.5)
    geometry = measured(pool({"first": noisy(), "second": other}))
    assert (geometry.residual < 1.1 * plain().residual).all()
    error, sd = length_errors(geometry)
    assert (error < 4 * sd).all()
    assert sd.sum() < 0.85 * length_errors(plain())[1].sum()


def one_term(joint, order, value=0.0):
    return Coupling(*np.array([[joint], [joint], [order]]), np.array([value]), np.array([0.3]))


def test_a_gear_ratio_is_found_in_one_step():
    recording = noisy(model=replace(arm(), coupling=one_term(2, TRAVEL, 0.02)))
    terms = one_term(2, TRAVEL) + one_term(3, TRAVEL)
    value, sd = try_coupling(measured(recording), smooth(recording), terms)
    np.testing.assert_allclose(value, [0.02, 0], atol=1e-3)
    assert value[0] > 10 * sd[0]


def test_an_encoder_that_leads_is_kept_in_the_model_and_in_the_file():
    geometry = measured(noisy(model=replace(arm(), coupling=one_term(3, LEAD, -0.03))))
    leads = geometry.model.coupling
    assert 3 in leads.joint and leads.value == pytest.approx(-0.03 * (leads.joint == 3), abs=1e-3)
    assert (geometry.residual < 1.2 * plain().residual).all()

    section = parse(dump(write_model(geometry)))
    stored = read_model(section)
    assert stored.model.coupling == geometry.model.coupling
    np.testing.assert_array_equal(stored.model.accel_delay, geometry.model.accel_delay)
    np.testing.assert_allclose(stored.deviations, geometry.deviations, rtol=1e-6, atol=1e-30)
    section["additions"]["coupling"][0]["value"] = 0.0
    with pytest.raises(FieldError, match="changed"):
        read_model(section)


def test_error_bars_widen_with_what_the_model_lacks():
    recording = noisy()
    ripple = 0.002 * np.sin(5 * recording.position)
    position = recording.position + ripple
    velocity = recording.velocity * (1 + 0.01 * np.cos(5 * recording.position))
    error, sd = length_errors(measured(replace(recording, position=position, velocity=velocity)))
    assert (error < 3 * sd).all()
    assert (sd > 1.5 * length_errors(plain())[1]).all()
