"""Damage made in MuJoCo is named, sized and placed, and a healthy robot raises nothing."""

import json
from dataclasses import replace

import numpy as np
import pytest
from damaged import DEGREE, ELBOW, ONSET, baseline, damage, healthy, imu_on, run, watch, writable

from body_schema_ros.damage.monitor import Monitor
from body_schema_ros.pipeline import conclude
from body_schema_ros.settings import Settings
from body_schema_ros.sim import conditions, faults
from body_schema_ros.sim.motions import Rich
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.simulate import simulate

SLIP = faults.Slip(ONSET, ELBOW, 3 * DEGREE)


@pytest.mark.parametrize(
    ("fault", "kind", "size"),
    [
        (SLIP, "joint_slipped", 3),
        (faults.Slip(ONSET, ELBOW, -70 * DEGREE), "joint_slipped", 70),
        (faults.Twist(ONSET, ELBOW, 3 * DEGREE), "link_bent", 3),
        (faults.SensorTurn(ONSET, imu_on(ELBOW), 5 * DEGREE), "imu_moved", 5),
        (faults.SensorTurn(ONSET, imu_on(ELBOW), 90 * DEGREE, duration=0.5), "imu_moved", 90),
        (faults.Shear(ONSET, ELBOW), "joint_uncoupled", None),
        (faults.Shear(ONSET, ELBOW, swinging=True), "joint_uncoupled", None),
        (faults.StuckEncoder(ONSET, ELBOW), "joint_uncoupled", None),
        (faults.Detach(ONSET, ELBOW), "link_detached", None),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_fault_is_named_at_its_own_place(fault, kind, size):
    raised, standing = watch(run(6.0, fault))
    (alert,) = damage(standing)
    assert (alert.kind, alert.joint) == (kind, ELBOW)
    assert ELBOW in alert.message
    assert 0 < damage(raised)[0].time - ONSET <= (1 if (size or 0) < 45 else 1.5)
    if size:
        assert (alert.size, alert.unit) == (pytest.approx(size, rel=0.15), "deg")


def test_the_jolt_of_a_slip_is_no_fall():
    arm, slip = make_robot("ur5e", seed=0), faults.Slip(2.056, ELBOW, 8 * DEGREE)
    schema = conclude(simulate(arm, 12, "rich", 0, error_seed=0).recording, None, Settings())
    raised, _ = watch(simulate(arm, 3.3, "rich", 13, error_seed=0, faults=[slip]).recording, schema)
    assert [alert.key for alert in damage(raised)] == [f"joint_slipped: {ELBOW}"]


def test_two_causes_that_look_alike_are_both_named():
    tip = "wrist_3_joint"
    (alert,) = watch(run(5.0, faults.Slip(ONSET, tip, 4 * DEGREE)))[1]
    assert alert.key == f"joint_slipped: {tip}"
    assert f"imu_moved: {imu_on(tip)}" in alert.alternatives
    assert imu_on(tip) in alert.message


def test_a_slip_is_found_on_a_floating_body_and_at_rest():
    knee = "FL_calf_joint"
    moving = run(4.0, faults.Slip(ONSET, knee, 3 * DEGREE), name="go2")
    assert [alert.joint for alert in watch(moving, baseline("go2"))[1]] == [knee]
    assert [alert.joint for alert in watch(run(4.0, SLIP, motion="none"))[1]] == [ELBOW]


@pytest.mark.parametrize(("degrees", "within"), [(1.0, 0.5), (0.5, 2.0)])
@pytest.mark.parametrize("motion", ["rich", "none"])
def test_a_small_slip_is_found_soon(degrees, within, motion):
    (alert,) = watch(run(4.0, faults.Slip(ONSET, ELBOW, degrees * DEGREE), motion=motion))[0]
    assert (alert.key, alert.size) == (f"joint_slipped: {ELBOW}", pytest.approx(degrees, rel=0.25))
    assert 0 < alert.time - ONSET <= within


def test_a_slight_shift_of_an_imu_is_found_as_the_arm_moves_on():
    (alert,) = watch(run(20.0, faults.SensorShift(8.0, imu_on(ELBOW), 0.025)))[1]
    assert alert.key == f"imu_moved: {imu_on(ELBOW)}"


def test_smallest_damage_says_what_counts():
    small, large = (run(4.0, faults.Slip(ONSET, ELBOW, size * DEGREE)) for size in (0.3, 1.0))
    assert not watch(small)[0]
    assert Monitor(baseline(), settings=Settings(smallest_damage=0.2)).update(small)
    assert not Monitor(baseline(), settings=Settings(smallest_damage=2.0)).update(large)


def test_with_one_imu_the_joints_that_fit_alike_are_all_named():
    parallel = {
        f"joint_slipped: {name}" for name in ("shoulder_lift_joint", ELBOW, "wrist_1_joint")
    }
    schema, tool = baseline(), imu_on("wrist_3_joint")
    imus = {name: replace(entry, status="ambiguous") for name, entry in schema.imus.items()}
    joints = schema.joints | {ELBOW: replace(schema.joints[ELBOW], status="ambiguous")}
    schema = replace(schema, imus=imus | {tool: schema.imus[tool]}, joints=joints)
    assert schema.status == "partial"
    raised, standing = watch(run(4.0, SLIP, motion="none"), schema)
    first, last = (
        {key for key in (alert.key, *alert.alternatives) if key.startswith("joint_slipped")}
        for alert in (raised[0], *standing)
    )
    assert first == parallel
    assert f"joint_slipped: {ELBOW}" in last and last <= parallel


def test_a_second_fault_stands_beside_the_first():
    second = faults.Slip(6.0, "wrist_1_joint", 4 * DEGREE)
    _, standing = watch(run(8.0, SLIP, second))
    assert [alert.key for alert in standing] == [
        f"joint_slipped: {f.joint}" for f in (SLIP, second)
    ]


def test_an_alert_stands_at_rest_and_clears_when_mended():
    mended = faults.Slip(14.0, ELBOW, -3 * DEGREE)
    recording = run(17.0, SLIP, conditions.NewMotion(4.0, "none"), mended)
    monitor = Monitor(baseline())
    assert len(monitor.update(recording.rows(slice(0, 1400)))) == len(monitor.standing) == 1
    assert not monitor.update(recording.rows(slice(1400, None)))
    assert not monitor.standing


def test_an_uncoupled_joint_clears_only_when_it_is_seen_to_work():
    recording = writable(
        run(18.0, conditions.NewMotion(3.0, "none", 1.0), conditions.NewMotion(10.0, "rich"))
    )
    column = recording.joint_names.index(ELBOW)
    recording.position[200:500, column] = recording.position[200, column]
    recording.velocity[200:500, column] = 0.0
    monitor = Monitor(baseline())
    monitor.update(recording.rows(slice(0, 1000)))
    assert [alert.key for alert in monitor.standing] == [f"joint_uncoupled: {ELBOW}"]
    assert not monitor.update(recording.rows(slice(1000, None)))
    assert not monitor.standing


def test_damage_done_while_off_is_found_despite_new_offsets():
    cycle = conditions.PowerCycle(0.0, pause=0.5, accel=5.0)
    _, standing = watch(run(9.0, cycle, faults.Slip(0.1, ELBOW, 3 * DEGREE)))
    assert [alert.key for alert in standing] == [f"joint_slipped: {ELBOW}"]


def test_damage_that_creeps_in_is_not_absorbed():
    _, standing = watch(run(30.0, faults.Slip(ONSET, ELBOW, 1 * DEGREE, duration=40.0)))
    assert [alert.key for alert in standing] == [f"joint_slipped: {ELBOW}"]


@pytest.mark.parametrize(
    "condition",
    [
        conditions.PowerCycle(ONSET),
        conditions.PowerCycle(ONSET, pause=0.0, accel=15.0),
        conditions.ThermalDrift(0.0, settling=60.0),
        conditions.NewMotion(1.0, Rich(speed=1.2, shift=1.5)),
        conditions.NewMotion(1.0, "none"),
        conditions.Vibration(1.0, 3.0, 12.0),
        conditions.Payload(1.0, "wrist_3_joint", 5.0, 1e4),
        conditions.Backlash(1.0, 0.5 * DEGREE),
    ],
    ids=lambda condition: type(condition).__name__,
)
def test_a_healthy_robot_raises_no_damage(condition):
    assert not damage(watch(run(10.0, condition))[0])


def test_a_rough_baseline_is_silent_and_still_catches_a_gross_change():
    schema = baseline(seconds=7.0)
    assert not watch(healthy(10.0), schema)[0]
    _, standing = watch(run(5.0, faults.Slip(ONSET, ELBOW, 20 * DEGREE)), schema)
    assert [alert.joint for alert in damage(standing)] == [ELBOW]


def test_a_driver_that_rezeroes_its_accelerometer_is_not_damage():
    recording = writable(run(4.0, motion="none"))
    recording.accel[:, 3] += [0, 0, 9.81] - recording.accel[:50, 3].mean(axis=0)
    assert not watch(recording)[0]


def test_units_and_delays_of_the_schema_are_applied():
    recording, imu = writable(run(4.0, SLIP)), imu_on(ELBOW)
    column = recording.imu_names.index(imu)
    recording.gyro[:, column] = np.roll(np.degrees(recording.gyro[:, column]), 20, axis=0)
    recording.accel[:, column] = np.roll(recording.accel[:, column], 20, axis=0)
    units = replace(baseline().units, gyro={imu: DEGREE}, delay={imu: 0.2})
    raised, _ = watch(recording, replace(baseline(), units=units))
    assert [alert.key for alert in raised] == [f"joint_slipped: {ELBOW}"]


@pytest.mark.parametrize("longest", [3, 170])
def test_any_chunking_gives_the_same_alerts(longest):
    recording = writable(run(5.0, SLIP))
    recording.gyro[100:220, recording.imu_names.index(imu_on("wrist_3_joint"))] = np.nan
    recording.time[400:] -= 50.0
    borders = np.cumsum(np.random.default_rng(0).integers(0, longest + 1, 500))
    monitor, raised = Monitor(baseline()), []
    for rows in np.split(np.arange(len(recording)), borders[borders < len(recording)]):
        raised += monitor.update(recording.rows(rows))
    assert len(raised) >= 3
    assert (raised, monitor.standing) == watch(recording)


def test_a_restored_monitor_clears_what_was_mended_while_it_was_off():
    monitor = Monitor(baseline())
    monitor.update(run(4.0, SLIP))
    restored = Monitor(baseline(), json.loads(json.dumps(monitor.state())))
    assert restored.standing == monitor.standing != []
    assert not restored.update(healthy(10.0))
    assert not restored.standing


@pytest.mark.parametrize(("start", "seconds"), [(-1.0, 0.3), (-0.3, 3.0), (0.12, 1.2), (0.35, 1.2)])
def test_a_slip_near_a_gap_in_all_streams_ends_as_that_slip(start, seconds):
    recording = writable(run(12.0, faults.Slip(4.0, ELBOW, 5 * DEGREE)))
    lost = (recording.time >= 4 + start) & (recording.time <= 4 + start + seconds)
    for values in (recording.position, recording.velocity, recording.gyro, recording.accel):
        values[lost] = np.nan
    standing = damage(watch(recording)[1])
    assert [(alert.kind, alert.joint) for alert in standing] == [("joint_slipped", ELBOW)]
