"""Each trait of real robots has the size that it is given."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from body_schema_ros.sim.conditions import WanderingOffsets
from body_schema_ros.sim.drivetrain import GearError, Play, Sag
from body_schema_ros.sim.motions import Custom, Rest
from body_schema_ros.sim.presets import REALISTIC, REALISTIC_CONDITIONS
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.sensors import IDEAL
from body_schema_ros.sim.simulate import simulate
from body_schema_ros.sim.simulator import Simulator

ARM = make_robot("ur5e", imus_per_link=1)
PAN, LIFT = "shoulder_pan_joint", "shoulder_lift_joint"


def run(seconds=10, motion="rich", conditions=(), seed=0, **errors):
    errors = replace(IDEAL, **errors)
    return simulate(ARM, seconds, motion, seed, errors=errors, error_seed=0, conditions=conditions)


def imu_on(joint):
    return [imu.joint for imu in ARM.imus].index(joint)


def lead_of_the_first_link(condition, motion):
    """The pan joint's encoder, and the integral of how much faster its link turns."""
    plain, changed = run(10, motion), run(10, motion, [condition]).recording
    up = plain.truth.pose({}).imu[ARM.imus[imu_on(PAN)].name][2, :3]
    faster = (changed.gyro - plain.recording.gyro)[:, imu_on(PAN)] @ up
    return changed.position[:, changed.joint_names.index(PAN)], np.cumsum(faster) * changed.period


def test_each_sensor_is_late_by_its_own_drifting_lag():
    traits = {"lag": (0.05, 0.15), "gyro_lag": (0.01, 0.03), "clock_drift": 2e-3}
    prompt, late = run().recording, run(**traits)
    lags = late.lags.at(prompt.time)
    assert np.all(lags[..., 0] - lags[..., 1] >= 0.01)
    assert np.ptp(lags, axis=0).max() > 0.005
    assert np.abs(run(0, seed=1, **traits).lags.start - late.lags.start).max() > 0.01
    for imu in range(len(ARM.imus)):
        for half, name in enumerate(("gyro", "accel")):
            then = prompt.time - lags[:, imu, half]
            expected = CubicSpline(prompt.time, getattr(prompt, name)[:, imu])(then[30:])
            np.testing.assert_allclose(getattr(late.recording, name)[30:, imu], expected, atol=1e-5)


def test_rounding_and_spikes():
    plain = run().recording
    rounded = run(gyro_step=0.01, accel_step=0.1).recording
    np.testing.assert_allclose(rounded.accel, np.round(plain.accel, 1), atol=1e-9)
    np.testing.assert_allclose(rounded.gyro, np.round(plain.gyro, 2), atol=1e-9)
    jump = np.abs(run(spikes=0.02, spike_size=3.0).recording.gyro - plain.gyro).max(axis=2)
    assert np.mean(jump > 0) == pytest.approx(0.02, rel=0.3)
    assert 0.3 <= jump[jump > 0].min() < jump.max() <= 3.0


def test_mounts_ring_only_while_the_joints_move():
    extra = run(accel_rattle=1.0).recording.accel - run().recording.accel
    assert 0.8 < extra.std(axis=0).max() < 1.3
    power = np.abs(np.fft.rfft(extra, axis=0)) ** 2
    assert power[:50].sum() < 0.15 * power.sum()  # below 5 Hz
    assert np.ptp(run(2, "none", accel_rattle=1.0).recording.accel, axis=0).max() < 1e-9


def test_a_soft_mount_turns_gyro_and_accelerometer_alike():
    motion = Custom(lambda times: {LIFT: 0.1 * times})
    rigid, soft = (run(10, motion, mount_tilt=tilt).recording for tilt in (0.0, 0.01))
    imu = imu_on(LIFT)
    assert 0.01 < np.abs(soft.accel - rigid.accel)[:, imu].max() < 0.3
    turning = np.gradient(soft.accel[:, imu], soft.period, axis=0)
    expected = -np.cross(soft.gyro[:, imu], soft.accel[:, imu])
    np.testing.assert_allclose(turning[100:-1], expected[100:-1], atol=1e-3)


def test_offsets_wander_by_their_deviation():
    wander = WanderingOffsets(gyro=0.01, accel=0.1)
    still = simulate(ARM, 1500, "none", errors=IDEAL, conditions=[wander], rate=10).recording
    assert np.sqrt(np.mean(still.gyro**2)) == pytest.approx(0.01, rel=0.15)
    assert np.abs(np.diff(still.gyro, axis=0)).max() < 0.002


def test_sag_follows_the_load_and_the_payload():
    level = Rest({joint.name: 0.0 for joint in ARM.joints})
    rigid = run(6, level).recording.accel[:, imu_on(LIFT)]

    def drop(sag):
        sagging = run(6, level, [sag]).recording.accel[:, imu_on(LIFT)]
        return np.linalg.norm(sagging - rigid, axis=1) / 9.81

    np.testing.assert_allclose(drop(Sag(size=0.01))[5:], 0.01, rtol=0.1)
    loaded = drop(Sag(size=0.01, payload=0.3, payload_period=1.0))[50::100]
    assert np.ptp(loaded) > 0.001 and loaded.max() < 0.012


def test_gear_error_repeats_with_the_angle():
    motion = Custom(lambda times: {PAN: 0.4 * np.pi * times})
    _, lead = lead_of_the_first_link(GearError(size=0.002, ripple=0.0), motion)
    assert 0.002 < np.ptp(lead) < 0.008
    np.testing.assert_allclose(lead[5:500], lead[505:], atol=1e-6)


def test_play_is_crossed_at_each_reversal_and_kept_at_rest():
    encoder, lead = lead_of_the_first_link(Play(size=0.02), "production")
    link = [encoder[0]]
    for position in encoder[1:]:
        link.append(np.clip(link[-1], position - 0.01, position + 0.01))
    assert np.ptp(lead) == pytest.approx(0.02, rel=0.02)
    assert np.ptp((lead - (link - encoder))[200:]) < 0.003


def test_a_production_cycle_rests_and_repeats():
    velocity = simulate(ARM, 150, "production", errors=IDEAL, rate=10).recording.velocity
    speed = np.abs(velocity).max(axis=1)
    assert 0.3 < np.mean(speed == 0) < 0.6 and 0.6 < speed.max() <= 1.2
    assert np.diff(np.flatnonzero(speed)).max() > 200


@pytest.mark.parametrize("fine", [False, True])
def test_a_realistic_run_is_the_same_however_it_is_cut(fine):
    whole, cut = (
        Simulator(ARM, errors=REALISTIC, changes=REALISTIC_CONDITIONS, fine=fine) for _ in range(2)
    )
    expected = whole.step(6).recording
    parts = [cut.step(seconds).recording for seconds in (0.01, 0, 0.49, 4.5, 1)]
    for name in ("position", "velocity", "gyro", "accel"):
        found = np.concatenate([getattr(part, name) for part in parts])
        np.testing.assert_allclose(found, getattr(expected, name), atol=1e-9)
