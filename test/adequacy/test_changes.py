"""A body that changes in mid-recording, and one that no rigid model explains."""

import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.hard_cases import falsely_resolved
from body_schema_ros import Monitor, Settings, read_recordings
from body_schema_ros.pipeline import conclude
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.sim.bag import write_bag
from body_schema_ros.sim.faults import SensorTurn, Slip, StuckEncoder
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.simulate import simulate


def arm(seed=3):
    return make_robot("ur5e", seed=seed, imus_per_link=1)


def learned(recording):
    return conclude(normalise(recording, Settings()), None, Settings())


def change(schema):
    """The time and the words of the one change that is named."""
    (warning,) = (text for text in schema.warnings if text.startswith("The body changed"))
    return float(re.search(r"at ([\d.]+) s", warning)[1]), warning


def test_a_slip_is_named_and_the_body_after_it_is_a_quiet_baseline():
    run = simulate(arm(), 24.0, seed=3, faults=[Slip(11.0, "elbow_joint", np.radians(4))])
    schema = learned(run.recording)
    time, warning = change(schema)
    assert time == pytest.approx(11.0, abs=0.5)
    size = re.search(r"elbow_joint slipped against its encoder, by about ([\d.]+) deg", warning)
    assert float(size[1]) == pytest.approx(4.0, abs=0.3)
    assert schema.status == "confirmed" and not schema.geometry.approximate
    after = run.recording.rows(run.recording.time > 12)
    assert [alert for alert in Monitor(schema).update(after) if alert.category == "damage"] == []


def test_a_slip_about_the_vertical_is_named():
    run = simulate(arm(), 20.0, seed=3, faults=[Slip(9.0, "shoulder_pan_joint", np.radians(4))])
    time, warning = change(learned(run.recording))
    assert time == pytest.approx(9.0, abs=0.5) and "shoulder_pan_joint slipped" in warning


def test_a_glitch_of_one_gyro_about_the_vertical_is_no_change():
    recording, first = simulate(arm(), 20.0, seed=3).recording, arm().joints[0].name
    imu = recording.imu_names.index(next(own.name for own in arm().imus if own.joint == first))
    gyro = recording.gyro.copy()
    gyro[900:910, imu] += np.outer(np.hanning(10), recording.accel[:, imu].mean(axis=0) / 9.81)
    warnings = learned(replace(recording, gyro=gyro)).warnings
    assert not any(text.startswith("The body changed") for text in warnings)


def test_a_stuck_encoder_is_named_and_gives_no_hinge():
    run = simulate(arm(), 24.0, seed=4, faults=[StuckEncoder(13.0, "wrist_2_joint")])
    schema = learned(run.recording)
    time, warning = change(schema)
    assert time == pytest.approx(13.0, abs=0.5) and "wrist_2_joint stuck" in warning
    assert set(schema.joints) == set(run.recording.joint_names)
    assert schema.status == "confirmed" and not falsely_resolved(schema, run)


def test_a_knocked_imu_is_named():
    robot = arm()
    imu = next(imu.name for imu in robot.imus if imu.joint == "elbow_joint")
    run = simulate(robot, 24.0, seed=5, faults=[SensorTurn(12.0, imu, np.radians(5))])
    time, warning = change(learned(run.recording))
    assert time == pytest.approx(12.0, abs=0.5) and f"{imu} moved" in warning


def test_an_offset_that_steps_is_no_change_of_the_body():
    recording = simulate(arm(), 24.0, seed=6).recording
    accel = recording.accel.copy()
    accel[recording.time > 12, 2] += [0.3, -0.2, 0.3]
    schema = learned(replace(recording, accel=accel))
    assert schema.status == "confirmed"
    assert not any("changed" in warning for warning in schema.warnings)


def test_a_misfit_is_placed_in_the_body_and_in_time():
    robot = arm()
    recording = simulate(robot, 24.0, seed=7).recording
    imu = next(imu.name for imu in robot.imus if imu.joint == "wrist_3_joint")
    gyro, since = recording.gyro.copy(), recording.time - 15
    gyro[:, recording.imu_names.index(imu), 0] += 0.5 * np.sin(12 * since) * np.exp(-(since**2))
    (warning,) = (w for w in learned(replace(recording, gyro=gyro)).warnings if "approximate" in w)
    assert f"and {imu}, across wrist_3_joint" in warning
    assert float(re.search(r" s from ([\d.]+) s", warning)[1]) == pytest.approx(15, abs=1)


@pytest.mark.slow
def test_pooled_logs_of_two_robots_are_told_apart(tmp_path):
    runs = [simulate(arm(seed), 12.0, seed=seed) for seed in (1, 2)]
    for name, run in zip("ab", runs, strict=True):
        write_bag(tmp_path / name, run.recording)
    schema = conclude(read_recordings([tmp_path / "a", tmp_path / "b"]), None, Settings())
    assert any("differs between the recordings" in warning for warning in schema.warnings)
    assert schema.status == "confirmed" and not falsely_resolved(schema, runs[1])
