"""The other axes that the whole robot may try, and reading a recording in them."""

import numpy as np
import pytest

from benchmarks.drivers import plain_robot
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.quality.rival_axes import RivalAxes, with_axes_read_as
from body_schema_ros.settings import Settings
from body_schema_ros.sim.drivers import with_axes
from body_schema_ros.transmission.discovery import find_transmissions

IMU, SAME, EXCHANGED = "/imu_01/data_raw", "x y z", "y x z"


@pytest.fixture(scope="module")
def spoilt():
    """The IMU alone prefers its gyro's true order too faintly to be mended."""
    return with_axes(plain_robot(25).recording, [IMU], "gyro", EXCHANGED)


def test_axes_are_those_of_the_published_readings_whatever_was_mended_before(spoilt):
    def read_as(gyro, accel):
        axes = {"gyro_axes": (f"{IMU}={gyro}",), "accel_axes": (f"{IMU}={accel}",)}
        return normalise(spoilt, Settings(clock="stamps", **axes))

    wanted = read_as(EXCHANGED, "-z -y x")
    found = with_axes_read_as(read_as("y z -x", "z x y"), {IMU: (EXCHANGED, "-z -y x")})
    assert found.units == wanted.units
    np.testing.assert_allclose(found.gyro, wanted.gyro)
    np.testing.assert_allclose(found.accel, wanted.accel)


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        pytest.param(([], []), [(EXCHANGED, SAME), (EXCHANGED, "-x -y -z")], id="neither"),
        pytest.param(([], [IMU]), [(EXCHANGED, SAME)], id="the accelerometer"),
        pytest.param(([IMU], []), [], id="the gyro"),
    ],
)
def test_no_rival_changes_a_sensor_whose_axes_are_given(spoilt, given, wanted):
    recording = normalise(spoilt, Settings())
    rivals = RivalAxes(recording, find_transmissions(recording).encoder_signals, given)
    assert list(rivals.other_orders()) == [{IMU: axes} for axes in wanted]
