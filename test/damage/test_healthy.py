"""What a healthy robot meets, and must not be blamed for."""

import numpy as np
import pytest
from damaged import DEGREE, ELBOW, baseline, damage, healthy, imu_on, run, watch, writable

from benchmarks import damage_bodies
from benchmarks.healthy import recorded
from body_schema_ros.damage.monitor import Monitor
from body_schema_ros.sim import conditions, faults
from body_schema_ros.sim.motions import Rich


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "number", "seconds"),
    [
        pytest.param(7000, 1, 12, id="a new lag that slow motion hardly shows"),
        pytest.param(8000, 63, 18, id="a first reversal with play"),
        pytest.param(8000, 75, 8, id="a load taken up while the base turns"),
        pytest.param(93000, 42, 150, id="two joints that cross their play at once"),
    ],
)
def test_hard_moments_raise_no_damage(seed, number, seconds):
    _, name, body_seed, recording = recorded(number, seed, seconds)
    assert not damage(watch(recording, damage_bodies.body(name, body_seed)[1])[0])


def test_play_in_every_joint_of_a_floating_body_raises_nothing():
    recording = run(12.0, conditions.Backlash(1.0, 0.5 * DEGREE), name="go2")
    assert not watch(recording, baseline("go2"))[0]


def test_a_long_rest_in_the_warm_teaches_nothing_false():
    changes = (
        conditions.ThermalDrift(1.0, settling=200.0),
        conditions.NewMotion(6.0, "none"),
        conditions.NewMotion(200.0, Rich(speed=0.6)),
    )
    recording, monitor = run(208.0, *changes), Monitor(baseline())
    assert not monitor.update(recording.rows(slice(1500)))
    before = monitor.health()[ELBOW]
    assert not monitor.update(recording.rows(slice(1500, 19900)))
    assert monitor.health()[ELBOW].offset == pytest.approx(before.offset, abs=0.01 * DEGREE)
    assert not monitor.update(recording.rows(slice(19900, None)))


@pytest.mark.parametrize("axis", range(3))
def test_a_gyros_spikes_are_no_turn(axis):
    recording = writable(healthy(10.0))
    column = recording.imu_names.index(imu_on("shoulder_pan_joint"))
    recording.gyro[200::131, column, axis] += np.linspace(0.5, 3.0, 7)
    assert not watch(recording)[0]


def test_a_second_slip_soon_after_the_first_is_added_to_it():
    slips = (faults.Slip(time, ELBOW, 2 * DEGREE) for time in (2.0, 2.8))
    (alert,) = watch(run(4.5, *slips))[1]
    assert (alert.key, alert.size) == (f"joint_slipped: {ELBOW}", pytest.approx(4, rel=0.15))


def test_the_steps_of_a_quadruped_do_not_keep_it_under_suspicion():
    monitor = Monitor(baseline("go2", "stepping", seconds=10.0))
    recording, calm = run(12.0, name="go2", motion="stepping"), []
    for start in range(0, 1200, 120):
        assert not damage(monitor.update(recording.rows(slice(start, start + 120))))
        calm.append(monitor.calm)
    assert sum(calm[2:]) >= 4
