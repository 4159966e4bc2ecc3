"""Plain robots, simulated and real, get no transmission and no added joint."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from arms import ELBOW, LIFT, WRIST_1, learn_mechanism, transmissions, ur5e

from body_schema_ros.io.reader import read_recording
from body_schema_ros.sim.motions import Rich
from body_schema_ros.sim.presets import REALISTIC, REALISTIC_CONDITIONS
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.simulate import simulate
from body_schema_ros.transmission.discovery import find_transmissions

PLAIN = {
    "gentle motion": lambda: simulate("ur5e", 30, "table1"),
    "parallel joints with no IMU between": lambda: simulate(ur5e(bare=[LIFT, ELBOW]), 20),
    "such joints moving as one": lambda: simulate(
        ur5e(bare=[LIFT]), 20, Rich(coupled=[(ELBOW, LIFT, 0.7)])
    ),
    "one joint copying another": lambda: simulate(ur5e(), 20, Rich(coupled=[(WRIST_1, LIFT, -2)])),
    "legs that repeat each other": lambda: simulate(make_robot("go2", floating=True), 12, "gait"),
    "stray IMUs": lambda: simulate(ur5e(strays=["still", "moving"], base_imus=1), 20),
    "sliders": lambda: simulate(make_robot("random", prismatic=0.5, continuous=0.3), 20),
    "lags that were not taken out": lambda: simulate(
        ur5e(), 30, errors=REALISTIC, conditions=REALISTIC_CONDITIONS
    ),
    "the first moves of a cycle": lambda: simulate("ur5e", 7, "production"),
    "rest": lambda: simulate(ur5e(), 10, "none"),
}


@pytest.mark.parametrize("name", PLAIN)
def test_pairs_of_imus_find_nothing(name):
    drivetrain = find_transmissions(PLAIN[name]().recording)
    assert (drivetrain.joints, drivetrain.doubts) == ({}, {})


def test_encoders_on_another_clock_do_not_make_free_hinges():
    recording = simulate(ur5e(), 20).recording
    late = {name: np.roll(getattr(recording, name), 350, 0) for name in ("position", "velocity")}
    assert not find_transmissions(replace(recording, **late)).joints


def test_the_final_fit_finds_nothing_under_sag_gear_error_and_play():
    schema, _ = learn_mechanism(ur5e(), conditions=REALISTIC_CONDITIONS)
    assert schema.geometry is not None and not transmissions(schema)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variable", "log"),
    [("BODY_SCHEMA_RECORDINGS", log) for log in ("arm3_short", "arm5_task", "arm5_waypoints")]
    + [("BODY_SCHEMA_ROBOTS", log) for log in ("ankle", "hexapod_2")],
)
def test_real_logs_and_their_halves(variable, log):
    if not os.environ.get(variable):
        pytest.skip(f"{variable} does not name the folder of the real logs")
    recording = read_recording(Path(os.environ[variable]) / log)
    half = len(recording) // 2
    for rows in (slice(None), slice(half), slice(half, None)):
        drivetrain = find_transmissions(recording.rows(rows))
        assert (drivetrain.joints, drivetrain.doubts) == ({}, {})
