"""Units and copies beyond the UR5e: what must be found, and what must be left alone."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from messages import ur5e
from simulated import simulated

from body_schema_ros.core.chunks import select
from body_schema_ros.core.recording import Units
from body_schema_ros.io.reader import read_recording
from body_schema_ros.quality.conversion import to_si
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.settings import Settings
from body_schema_ros.sync.lag import Delay, shift_imus

DEGREE = np.pi / 180


def in_degrees(recording, joints=(), gyros=()):
    inverse = Units(dict.fromkeys(joints, 1 / DEGREE), dict.fromkeys(gyros, 1 / DEGREE))
    return replace(to_si(replace(recording, converted=False), inverse), units=Units())


def sliding():
    return simulated("random", 15.0, seed=2, joints=8, prismatic=0.4, continuous=0.3)


@pytest.mark.parametrize(
    "simulation",
    [
        sliding,
        lambda: simulated("ur5e", 1.0),
        lambda: simulated("ur5e", 3.0, "none", base_imus=1),
        lambda: simulated("ur5e", 10.0, ideal=True, base_imus=2),
        lambda: simulated("ur5e", 20.0, "table1"),
        lambda: simulated("go2", 10.0, "gait"),
        lambda: simulated("go2", 10.0, floating=True, strays=("still", "moving")),
    ],
)
def test_clean_data_is_left_exactly_as_it_is(simulation):
    source = simulation().recording
    found = normalise(source, Settings())
    assert (found.units, found.gravity) == (Units(), source.gravity)
    for field in ("position", "velocity", "gyro", "accel"):
        assert np.array_equal(getattr(found, field), getattr(source, field))


def test_sliders_stay_in_metres_among_joints_in_degrees():
    source, types = sliding().recording, sliding().truth.types
    turning = [name for name in source.joint_names if types[name] != "prismatic"]
    assert len(turning) < len(types)
    found = normalise(in_degrees(source, turning, source.imu_names), Settings())
    np.testing.assert_allclose(found.position, source.position)


def test_one_joint_in_degrees():
    source = ur5e().recording
    found = normalise(in_degrees(source, ["elbow_joint"]), Settings())
    assert found.units == Units({"elbow_joint": DEGREE})


def test_settings_overrule_the_data():
    source = ur5e().recording
    first, *others = source.imu_names
    settings = Settings(
        joint_unit="deg",
        sliders=("wrist*", "shoulder*"),
        gyro_unit=("rad/s", f"{first}=16.4"),
        accel_unit=(f"{first}=none", "m/s2"),
    )
    units = normalise(source, settings).units
    assert units == Units({"elbow_joint": DEGREE}, {first: DEGREE / 16.4}, {first: 0})
    assert not set(others) & set(units.gyro)


def test_a_lone_wound_up_joint_about_the_vertical_asks_for_the_setting():
    source, truth = ur5e().recording, ur5e().truth
    imus = [name for name, joint in truth.imu_joint.items() if joint == "shoulder_pan_joint"]
    source = select(source, ["shoulder_pan_joint"], imus)
    source = replace(source, position=source.position + 20)
    found = normalise(replace(source, accel=source.accel * np.nan), Settings())
    assert found.units == Units()
    assert "Set joint_unit" in found.warnings[0]
    found = normalise(source, Settings())  # the centripetal acceleration tells
    assert (found.units, found.warnings) == (Units(), ())


def test_noise_free_twins_on_one_link_are_both_kept():
    source = ur5e(100, True).recording
    twins = replace(
        source,
        imu_names=(*source.imu_names, *(f"/twin{name}" for name in source.imu_names)),
        gyro=np.tile(source.gyro, (1, 2, 1)),
        accel=np.tile(source.accel, (1, 2, 1)),
    )
    assert normalise(twins, Settings()).imu_names == twins.imu_names


def test_offset_and_drift_are_found_from_the_motion_alone():
    source = ur5e(100, True).recording
    lively = source.imu_names[int(source.gyro.std(axis=0).sum(axis=1).argmax())]
    for late in ({lively: Delay(0.12, 0.004)}, dict.fromkeys(source.imu_names, Delay(-1.3))):
        inverse = {name: Delay(-delay.latest, -delay.drift) for name, delay in late.items()}
        found = normalise(shift_imus(source, inverse), Settings())
        wanted = {name: delay.latest for name, delay in late.items()}
        assert found.units.delay == pytest.approx(wanted, abs=0.002)
        assert np.nanmax(np.abs(found.gyro - source.gyro)) < 0.02


def test_periodic_motion_is_never_shifted_by_guess():
    source = simulated("go2", 10.0, "gait").recording
    for seconds in (0.2, 0.7):
        shifted = shift_imus(source, dict.fromkeys(source.imu_names[::2], -seconds))
        delays = normalise(shifted, Settings()).units.delay
        assert all(abs(delay - seconds) < 0.03 for delay in delays.values())


@pytest.mark.skipif(
    not os.environ.get("BODY_SCHEMA_RECORDINGS"), reason="BODY_SCHEMA_RECORDINGS is not set"
)
def test_real_recordings_need_no_conversion_and_are_recovered_from_one():
    bags = sorted(Path(os.environ["BODY_SCHEMA_RECORDINGS"]).glob("*/metadata.yaml"))
    assert bags
    for bag in bags:
        source = read_recording(bag.parent)
        assert source.units == Units()
        assert np.isnan(source.gyro).mean() < 0.1
        spoilt = in_degrees(source, source.joint_names, source.imu_names)
        found = normalise(replace(spoilt, accel=source.accel / 9.80665), Settings())
        for field in ("position", "gyro", "accel"):
            np.testing.assert_allclose(getattr(found, field), getattr(source, field), err_msg=bag)
