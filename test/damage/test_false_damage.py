"""Faults of sensors, drivers and clocks, which must not pass for damage or for an all-clear."""

from dataclasses import replace

import numpy as np
import pytest
from damaged import DEGREE, ELBOW, baseline, damage, healthy, imu_on, run, watch, writable

from body_schema_ros import Monitor, read_chunks
from body_schema_ros.core.recording import Units
from body_schema_ros.sim import loggers
from body_schema_ros.sim.conditions import NewMotion
from body_schema_ros.sim.faults import Slip
from body_schema_ros.sim.motions import Production

LIFT, WRIST = "shoulder_lift_joint", "wrist_1_joint"


def column(joint):
    return healthy().imu_names.index(imu_on(joint))


@pytest.mark.parametrize("joint", [LIFT, WRIST, "wrist_3_joint"])
def test_a_reversed_joint_is_named(joint):
    recording = writable(healthy(9.0))
    for values in (recording.position, recording.velocity):
        values[:, recording.joint_names.index(joint)] *= -1
    raised, standing = watch(recording)
    assert not damage(raised) and [a.key for a in standing] == [f"joint_reversed: {joint}"]


@pytest.mark.parametrize("joint", [ELBOW, WRIST])
def test_a_joint_that_is_reversed_in_mid_run_is_never_called_sheared(joint):
    recording = writable(healthy(9.0))
    for values in (recording.position, recording.velocity):
        values[500:, recording.joint_names.index(joint)] *= -1
    assert [alert.key for alert in watch(recording)[0]] == [f"joint_reversed: {joint}"]


def test_exchanged_encoders_are_named():
    swap = {LIFT: WRIST, WRIST: LIFT}
    recording = replace(
        healthy(9.0), joint_names=tuple(swap.get(n, n) for n in healthy().joint_names)
    )
    monitor = Monitor(baseline())
    (alert,) = monitor.update(recording)
    assert alert.kind == "joints_swapped" and LIFT in alert.message and WRIST in alert.message
    assert monitor.lapsed


@pytest.mark.parametrize(
    "joint, axis, size",
    [(WRIST, 1, 0.3), (ELBOW, 0, -0.2), (LIFT, 2, 0.6), ("wrist_3_joint", 2, 0.4)],
)
def test_an_accelerometer_that_calibrates_itself_anew_has_not_moved(joint, axis, size):
    recording = writable(healthy(14.0))
    recording.accel[800:, column(joint), axis] += size
    assert not damage(watch(recording)[0])


@pytest.mark.parametrize("sensors", ["gyro", "accel", "gyro accel"])
def test_other_gains_are_no_damage_and_hide_no_slip(sensors):
    recording, random = writable(run(14.0, Slip(12.0, ELBOW, 2 * DEGREE))), np.random.default_rng(0)
    for values in (getattr(recording, name) for name in sensors.split()):
        values *= 1 + 0.015 * random.choice([-1, 1], values.shape[1:])
    raised = damage(watch(recording)[0])
    assert {alert.key for alert in raised} == {f"joint_slipped: {ELBOW}"} and raised[0].time > 12


@pytest.mark.parametrize("seed", [0, 32])
def test_other_gains_do_not_pass_for_a_slip_in_a_new_pose(seed):
    recording, random = writable(run(20.0, motion=Production())), np.random.default_rng(seed)
    recording.accel[:] *= 1 + 0.015 * random.choice([-1, 1], recording.accel.shape[1:])
    assert not damage(watch(recording)[0])


@pytest.mark.parametrize("shift", [1, 3])
def test_readings_in_the_wrong_channels_are_an_input_fault(shift):
    recording, at = writable(healthy(9.0)), column(ELBOW)
    both = np.roll(np.hstack([recording.gyro[:, at], recording.accel[:, at]]), shift, axis=1)
    recording.gyro[400:, at], recording.accel[400:, at] = both[400:, :3], both[400:, 3:]
    raised, standing = watch(recording)
    assert not damage(raised) and [alert.imu for alert in standing] == [imu_on(ELBOW)]


@pytest.mark.parametrize("rows", [slice(400, 401), slice(400, None)], ids=["once", "for good"])
def test_an_encoder_far_out_of_range_is_no_damage(rows):
    recording = writable(healthy(9.0))
    recording.position[rows, recording.joint_names.index(ELBOW)] = 1e11
    assert not damage(watch(recording)[0])


@pytest.mark.parametrize(
    "clock",
    [
        loggers.running_fast(0.02),
        loggers.running_fast(-0.01),
        loggers.stepping(8, -0.3),
        loggers.stepping(8, -2),
    ],
    ids=["fast", "slow", "steps back", "steps far back"],
)
@pytest.mark.parametrize("streams", ["one IMU", "all IMUs", "joints"])
def test_a_faulty_clock_is_no_damage(tmp_path, clock, streams):
    recording = healthy(14.0)
    names = {
        "one IMU": [imu_on(ELBOW)],
        "all IMUs": recording.imu_names,
        "joints": [loggers.JOINTS],
    }
    loggers.write_csv(tmp_path, recording, dict.fromkeys(names[streams], clock))
    monitor = Monitor(baseline())
    assert not damage([alert for chunk in read_chunks(tmp_path) for alert in monitor.update(chunk)])


@pytest.mark.parametrize("rows", [3, 15, 40, 90])
@pytest.mark.parametrize("shift", [1, 3, 5])
def test_readings_that_are_in_the_wrong_channels_for_a_moment_are_no_damage(rows, shift):
    recording, at, span = writable(healthy(9.0)), column(ELBOW), slice(400, 400 + rows)
    both = np.roll(np.hstack([recording.gyro[span, at], recording.accel[span, at]]), shift, axis=1)
    recording.gyro[span, at], recording.accel[span, at] = both[:, :3], both[:, 3:]
    assert not damage(watch(recording)[0])


@pytest.mark.parametrize("joint", [LIFT, WRIST])
def test_a_joint_that_is_reversed_at_rest_has_not_slipped(joint):
    recording = writable(run(7.0, NewMotion(2.0, "none")))
    recording.position[500:, recording.joint_names.index(joint)] *= -1
    assert [alert.key for alert in watch(recording)[0]] == [f"joint_reversed: {joint}"]


def test_a_recording_in_si_units_is_read_in_the_axes_of_the_baseline():
    recording, imu = writable(healthy(9.0)), imu_on(ELBOW)
    recording.accel[:, column(ELBOW)] = recording.accel[:, column(ELBOW)][:, [1, 2, 0]]
    guessed = replace(recording, units=Units(accel_axes={imu: "y z x"}), converted=True)
    assert not watch(guessed)[0]
