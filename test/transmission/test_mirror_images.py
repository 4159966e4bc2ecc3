"""Robots that fit a second way round: an IMU's other axes, and a finger that moves in one plane."""

from dataclasses import replace

import numpy as np
import pytest
from arms import Y, Z, built, learn_mechanism, warned

from benchmarks.drivers import plain_robot
from benchmarks.transmissions import SECONDS, learned, mixture, mixture_run
from body_schema_ros.pipeline import conclude, learn_with
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.settings import Settings
from body_schema_ros.sim.drivers import with_axes
from body_schema_ros.sim.mechanisms import following, simulate_mechanism
from body_schema_ros.sim.score import score
from body_schema_ros.transmission.discovery import find_transmissions
from body_schema_ros.transmission.planar import planar_ratios

REVERSED, IMU = "-x -y -z", "/imu_01/data_raw"


def finger(axis, ratio):
    robot = built(("knuckle", None, (0, 0, 0), axis), ("tip", "knuckle", (0.15, 0, 0), axis))
    return following(robot, "tip", "knuckle", ratio)


def test_a_reversed_gyro_that_passed_for_a_ratio_is_mended_in_schema_and_recording():
    sound = simulate_mechanism(mixture(54113)[0], SECONDS, seed=54113)
    recording = normalise(with_axes(sound.recording, [IMU], "gyro", REVERSED), Settings())
    assert not recording.units.gyro_axes  # the IMU alone does not show it
    result = learn_with(lambda *_: lambda: None, recording, Settings(), None)
    mark = score(result.schema, sound.truth)
    assert mark.exact and not mark.unresolved and max(mark.ratio_errors.values()) < 0.01
    assert result.schema.units.gyro_axes == result.recording.units.gyro_axes == {IMU: REVERSED}
    np.testing.assert_allclose(result.recording.gyro, normalise(sound.recording, Settings()).gyro)
    assert warned(result.schema, IMU, "judging by the whole robot", "gyro_axes")


def test_given_axes_are_not_reversed():
    settings = Settings(gyro_axes=(f"{IMU}=x y z",))
    recording = normalise(mixture_run(54113)[0].recording, settings)
    assert not conclude(recording, None, settings).units.gyro_axes


def test_a_reversed_gyro_that_found_no_place_is_mended():
    run = simulate_mechanism(mixture(60362)[0], SECONDS, seed=60362)
    spoilt = with_axes(run.recording, [IMU], "gyro", REVERSED)
    schema = conclude(normalise(spoilt, Settings()), None, Settings())
    assert score(schema, run.truth).exact and schema.status == "confirmed"
    assert schema.units.gyro_axes == {IMU: REVERSED}


def test_a_reversed_gyro_is_not_blamed_on_its_neighbours_accelerometer():
    run = simulate_mechanism(mixture(60087)[0], SECONDS, seed=60087)
    spoilt = with_axes(run.recording, ["/imu_00/data_raw"], "gyro", REVERSED)
    units = normalise(spoilt, Settings()).units
    assert (units.gyro_axes, units.accel_axes) == ({"/imu_00/data_raw": REVERSED}, {})


@pytest.mark.parametrize(
    ("seed", "imu", "sensor", "axes"),
    [
        pytest.param(76, IMU, "accel", "-z -x -y", id="the right order in the wrong sign"),
        pytest.param(53, "/imu_04/data_raw", "accel", "-z -y x", id="an IMU that a slider shakes"),
        pytest.param(25, IMU, "gyro", "y x z", id="a gyro's order"),
    ],
)
def test_the_whole_robot_finds_axes_that_an_imu_alone_does_not(seed, imu, sensor, axes):
    run = plain_robot(seed)
    recording = normalise(with_axes(run.recording, [imu], sensor, axes), Settings())
    assert getattr(recording.units, f"{sensor}_axes") != {imu: axes}
    result = learn_with(lambda *_: lambda: None, recording, Settings(), None)
    assert score(result.schema, run.truth).exact and result.schema.status == "confirmed"
    sound = normalise(run.recording, Settings())
    np.testing.assert_allclose(result.recording.gyro, sound.gyro, atol=1e-9)
    np.testing.assert_allclose(result.recording.accel, sound.accel, atol=1e-9)


@pytest.mark.slow
def test_an_order_that_only_tied_leaves_no_false_parent():
    run, _ = mixture_run(63021)
    schema = learned(run)
    assert score(schema, run.truth).exact and schema.status == "confirmed"
    assert schema.units.accel_axes == {"/imu_00/data_raw": "y -z x"}


def test_a_follower_stays_between_the_imus_that_showed_it():
    run = simulate_mechanism(mixture(60250)[0], SECONDS, seed=60250)
    spoilt = with_axes(run.recording, ["/imu_00/data_raw"], "gyro", "y -z -x")
    mark = score(learned(replace(run, recording=spoilt)), run.truth)
    assert mark.exact and max(mark.ratio_errors.values()) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(("axis", "ratio"), [(Y, -1.12), (Y, -0.88), (Z, -1.15)])
def test_a_fingertip_that_stays_nearly_level_gets_its_own_ratio(axis, ratio):
    schema, mark = learn_mechanism(finger(axis, ratio))
    assert mark.exact and max(mark.ratio_errors.values()) < 0.01
    assert not schema.units.gyro_axes


def test_crossed_axes_in_a_small_swing_get_no_second_ratio():
    run, _ = mixture_run(56108)
    assert not planar_ratios(find_transmissions(normalise(run.recording, Settings())))
