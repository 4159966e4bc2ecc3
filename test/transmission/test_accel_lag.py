"""Gyros that a driver smooths, on robots whose single IMUs do not show it."""

import numpy as np
import pytest
from arms import warned

from benchmarks.drivers import plain_robot
from body_schema_ros.pipeline import conclude, learn_with
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.settings import Settings
from body_schema_ros.sim.score import score
from body_schema_ros.sync.lag import Delay, shift_imus


def with_late_gyros(seed, seconds):
    run = plain_robot(seed)
    early = dict.fromkeys(run.recording.imu_names, Delay(-seconds, accel=seconds))
    return run, normalise(shift_imus(run.recording, early), Settings())


@pytest.mark.slow
@pytest.mark.parametrize("seed", [98503, 98507])
def test_the_whole_robot_finds_the_lag_for_schema_and_recording(seed):
    run, recording = with_late_gyros(seed, 0.1)
    assert not recording.units.accel_delay
    result = learn_with(lambda *_: lambda: None, recording, Settings(), None)
    schema = result.schema
    assert score(schema, run.truth).exact and schema.status == "confirmed"
    assert not schema.geometry.approximate
    assert schema.units.accel_delay == pytest.approx(result.recording.units.accel_delay)
    lags = [schema.units.accel_delay[name] for name in recording.imu_names]
    np.testing.assert_allclose(lags, -0.1, atol=0.015)
    assert warned(schema, recording.imu_names[0], "lag differently", "clock: stamps")
    assert not conclude(result.recording, None, Settings(clock="stamps")).geometry.approximate


def test_nothing_is_moved_against_the_setting():
    _, recording = with_late_gyros(98503, 0.1)
    schema = conclude(recording, None, Settings(clock="stamps"))
    assert schema.geometry.approximate and not schema.units.accel_delay
