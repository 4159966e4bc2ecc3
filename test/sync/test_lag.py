"""Delays put into simulated recordings, and found again from the motion alone."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from simulated import simulated

from benchmarks.hard_cases import hard_case
from benchmarks.transmissions import mixture_run
from body_schema_ros.core.chunks import select
from body_schema_ros.io.reader import read_recording
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.settings import Settings
from body_schema_ros.sync.lag import (
    Delay,
    describe_delay,
    find_delays,
    measure_delays,
    shift_imus,
)

OWN = 0.02  # s: a simulated IMU is up to 19 ms late already


def made_late(recording, delays):
    early = {name: Delay(-late.latest, -late.drift, -late.accel) for name, late in delays.items()}
    return shift_imus(recording, early)


def test_the_only_imu_at_the_end_of_an_arm():
    recording = simulated("ur5e", 60.0).recording
    tip = recording.imu_names[int(recording.gyro.var(axis=0).sum(axis=1).argmax())]
    alone = select(recording, recording.joint_names, [tip])
    found = find_delays(made_late(alone, {tip: Delay(0.15, 5e-4)}))[tip]
    assert found.latest == pytest.approx(0.15, abs=OWN)
    assert found.drift == pytest.approx(5e-4, abs=2e-4)
    assert found.accel == 0


def test_an_accelerometer_that_its_relation_fits_badly_is_given_no_lag():
    run, _ = mixture_run(63025)
    assert not normalise(run.recording, Settings()).units.accel_delay


@pytest.mark.parametrize(
    "seed", [98008, 98112, 94432], ids=["one fits any lag", "all do", "periodic motion"]
)
def test_accelerometers_that_the_motion_cannot_time_stay_with_their_late_gyros(seed):
    units = normalise(hard_case("real sensors and gears", seed).recording, Settings()).units
    assert min(units.delay.values()) > OWN and not units.accel_delay


@pytest.mark.parametrize("scatter", [0.0, 0.4])
def test_a_floating_body_on_one_clock_or_many(scatter):
    simulation = simulated("go2", 60.0, floating=True)
    recording = simulation.recording
    seconds = 0.6 + scatter * np.random.default_rng(0).uniform(-1, 1, len(recording.imu_names))
    wanted = dict(zip(recording.imu_names, seconds, strict=True))
    found = find_delays(made_late(recording, {name: Delay(s) for name, s in wanted.items()}))
    latest = [found[name].latest for name in recording.imu_names]
    np.testing.assert_allclose(latest, seconds + simulation.truth.calibration.delay, atol=1e-3)


@pytest.mark.parametrize("imus", [slice(None), slice(0, None, 2), slice(1, 4)])
def test_smoothed_gyros_are_not_called_a_clock_offset(imus):
    recording = simulated("ur5e", 60.0).recording
    recording = select(recording, recording.joint_names, recording.imu_names[imus])
    found = find_delays(
        made_late(recording, dict.fromkeys(recording.imu_names, Delay(0.1, 0, -0.1)))
    )
    assert set(found) == set(recording.imu_names)
    for delay in found.values():
        assert delay.latest == pytest.approx(0.1, abs=OWN)
        assert delay.latest + delay.accel == pytest.approx(0, abs=OWN)
        assert "clock offset" not in describe_delay(delay)[0]


@pytest.mark.parametrize("motion", ["rich", "table1", "none"])
def test_streams_that_are_on_time_are_left_alone(motion):
    assert find_delays(simulated("ur5e", 20.0, motion).recording) == {}


def test_a_gait_of_pure_sines_times_nothing():
    assert find_delays(simulated("go2", 10.0, "gait").recording) == {}


@pytest.mark.parametrize("stalled", [0.08, 0.25])
def test_a_stream_that_was_late_for_a_while_has_no_drift(stalled):
    recording = simulated("ur5e", 20.0).recording.rows(slice(1000))
    late = shift_imus(recording, dict.fromkeys(recording.imu_names[::3], -stalled))
    gyro = np.concatenate([late.gyro[:400], recording.gyro[400:]])
    assert not any(delay.drift for delay in find_delays(replace(recording, gyro=gyro)).values())


def test_small_delays_are_measured_too():
    simulation = simulated("ur5e", 60.0)
    found = measure_delays(simulation.recording)
    seconds = [found[name].latest for name in simulation.recording.imu_names]
    np.testing.assert_allclose(seconds, simulation.truth.calibration.delay, atol=1e-3)


def test_accelerometers_without_gyros_are_timed():
    recording = simulated("ur5e", 60.0).recording
    late = made_late(recording, dict.fromkeys(recording.imu_names, Delay(0.3)))
    found = find_delays(replace(late, gyro=late.gyro * np.nan))
    assert len(found) == len(recording.imu_names)
    assert all(delay.latest == pytest.approx(0.3, abs=0.025) for delay in found.values())


@pytest.mark.skipif(
    not os.environ.get("BODY_SCHEMA_ROBOTS"), reason="BODY_SCHEMA_ROBOTS is not set"
)
def test_an_ankle_whose_imus_each_have_a_clock():
    folder = Path(os.environ["BODY_SCHEMA_ROBOTS"], "ankle")
    recording = read_recording(folder, Settings(buffer_seconds=200))
    assert recording.units.delay == {}
    found = find_delays(made_late(recording, {"mpu1": Delay(0.08), "mpu2": Delay(0.13)}))
    assert [found[name].latest for name in ("mpu1", "mpu2")] == pytest.approx(
        [0.08, 0.13], abs=3e-3
    )


@pytest.mark.skipif(
    not os.environ.get("BODY_SCHEMA_ROBOTS"), reason="BODY_SCHEMA_ROBOTS is not set"
)
def test_a_smoothed_gyro_on_an_industrial_arms_tool():
    recording = read_recording(Path(os.environ["BODY_SCHEMA_ROBOTS"], "aubo_sweep"))
    assert recording.units.delay["bno055"] == pytest.approx(0.08, abs=0.01)
    found = find_delays(made_late(recording, {"bno055": Delay(0.1, 0, -0.1)}))["bno055"]
    assert (found.latest, found.accel) == pytest.approx((0.1, -0.111), abs=0.01)
