"""Slips that come together, at rest, or about a vertical axis."""

from itertools import islice

import numpy as np
import pytest
from damaged import DEGREE, ELBOW, damage, imu_on, run, watch, writable

from benchmarks import crashes, faults
from body_schema_ros.sim.faults import Slip
from body_schema_ros.sim.motions import Rest

PAN, LIFT = "shoulder_pan_joint", "shoulder_lift_joint"
WRIST_1, WRIST_2 = "wrist_1_joint", "wrist_2_joint"


@pytest.mark.parametrize("motion", ["rich", Rest()], ids=["moving", "at rest"])
@pytest.mark.parametrize(
    "joints", [[PAN], [ELBOW, WRIST_1], [LIFT, WRIST_2], [LIFT, ELBOW, WRIST_1]], ids=" ".join
)
def test_exactly_the_slipped_joints_are_named_within_a_second(joints, motion):
    slips = (Slip(4.0, joint, (3 + at) * DEGREE) for at, joint in enumerate(joints))
    raised, standing = watch(run(7.0, *slips, motion=motion))
    assert {alert.key for alert in damage(standing)} == {f"joint_slipped: {j}" for j in joints}
    assert 4.0 < damage(raised)[0].time < 5.0


@pytest.mark.parametrize(
    ("motion", "degrees", "seconds"),
    [
        *((Rest(), *own) for own in [(3, 0.5), (3, 1.2), (10, 0.8), (3, 2.0), (10, 2.0)]),
        *(("rich", *own) for own in [(3, 0.8), (10, 0.3), (10, 0.8)]),
    ],
)
def test_a_slip_about_the_vertical_may_take_its_time(motion, degrees, seconds):
    raised, standing = watch(run(9.0, Slip(4.0, PAN, degrees * DEGREE, seconds), motion=motion))
    (alert,) = damage(standing)
    assert (alert.key, alert.size) == (f"joint_slipped: {PAN}", pytest.approx(degrees, rel=0.1))
    assert damage(raised)[0].time < 5.0 + seconds


@pytest.mark.parametrize("seconds", [0.25, 0.5])
@pytest.mark.parametrize("degrees", [{PAN: -10}, {ELBOW: 10}, {PAN: 4, LIFT: -3, WRIST_2: 6}])
def test_slow_slips_at_rest_are_sized_and_are_no_frozen_joint_states(degrees, seconds):
    slips = (Slip(4.0, joint, size * DEGREE, seconds) for joint, size in degrees.items())
    _, standing = watch(run(9.0, *slips, motion=Rest()))
    sizes = {f"joint_slipped: {joint}": abs(size) for joint, size in degrees.items()}
    assert {alert.key: alert.size for alert in standing} == pytest.approx(sizes, rel=0.1)


def test_a_glitch_of_one_gyro_about_the_vertical_axis_is_no_slip():
    recording = writable(run(7.0, motion=Rest()))
    imu = recording.imu_names.index(imu_on(PAN))
    up = recording.accel[:, imu].mean(axis=0) / 9.81
    recording.gyro[400:410, imu] += 0.5 * np.outer(np.hanning(10), up)
    assert not damage(watch(recording)[0])


@pytest.mark.parametrize("motion", ["rich", Rest()], ids=["moving", "at rest"])
def test_a_gyro_offset_that_steps_about_the_vertical_axis_is_no_slip(motion):
    recording = writable(run(7.0, motion=motion))
    imu = recording.imu_names.index(imu_on(PAN))
    recording.gyro[400:, imu] += 0.08 * recording.accel[:, imu].mean(axis=0) / 9.81
    assert not damage(watch(recording)[0])


@pytest.mark.parametrize("motion", ["rich", Rest()], ids=["moving", "at rest"])
@pytest.mark.parametrize("seed", range(3))
def test_an_accelerometer_offset_that_steps_in_any_direction_is_no_damage(motion, seed):
    recording, random = writable(run(7.0, motion=motion)), np.random.default_rng(seed)
    imu = random.integers(len(recording.imu_names))
    recording.accel[400:, imu] += random.normal(0, 0.4, 3)
    assert not damage(watch(recording)[0])


@pytest.mark.parametrize("seed", [91014, 91015, 91019, 91020])
def test_half_a_degree_against_the_last_stroke_is_no_play_if_the_joint_has_not_reversed(seed):
    marks, words = crashes.half_a_degree(seed)
    assert all(marks), words


@pytest.mark.slow
@pytest.mark.parametrize("seed", [230002, 230014, 230031])
def test_the_heading_that_a_level_base_hid_is_no_damage_after_a_tilt(seed):
    marks, words = crashes.tilt(seed)
    assert all(marks), words


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "body"),
    [
        pytest.param("shear, jammed", "ur5e", id="not two joints that traded names"),
        pytest.param("shear, swinging", "go2", id="not mixed channels across masked rows"),
        pytest.param("stuck encoder", "cycle", id="just before the vertical joint rests"),
    ],
)
def test_a_sheared_joint_is_damage(kind, body):
    for trial in islice(faults.trials(kind, 0.0, body, 17100), 3):
        assert 0 < trial.delay < 2 and trial.standing and all(map(trial.blames, trial.standing))


@pytest.mark.slow
def test_a_sheared_joint_has_not_traded_names_with_a_sound_one_on_another_limb():
    trial = next(faults.trials("shear, swinging", 0.0, "go2", 37100))
    assert 0 < trial.delay < 2 and trial.standing and all(map(trial.blames, trial.standing))
