"""A faulty stream is an input fault, never damage, and the other sensors go on watching."""

from dataclasses import replace

import numpy as np
import pytest
from damaged import DEGREE, ELBOW, ONSET, baseline, damage, healthy, imu_on, run, watch, writable

from body_schema_ros.core.recording import Event, Units
from body_schema_ros.quality.conversion import to_si
from body_schema_ros.sim.faults import Slip
from body_schema_ros.sim.motions import Rich

START = round(100 * ONSET)
LATER = slice(START, None)


def spoil_imu(recording, how, column, rows=LATER):
    gyro, accel = recording.gyro[rows, column], recording.accel[rows, column]
    other = (column + 1) % len(recording.imu_names)
    if how == "nan":
        gyro[:], accel[:] = np.nan, np.nan
    elif how == "infinite":
        gyro[:], accel[:] = np.inf, 1e300
    elif how == "zero":
        gyro[:], accel[:] = 0.0, 0.0
    elif how == "frozen":
        gyro[:], accel[:] = gyro[0].copy(), accel[0].copy()
    elif how == "gyro frozen":
        gyro[:] = gyro[0].copy()
    elif how == "gyro zero":
        gyro[:] = 0.0
    elif how == "accelerometer frozen":
        accel[:] = accel[0].copy()
    elif how == "accelerometer zero":
        accel[:] = 0.0
    elif how == "saturated":
        gyro[:], accel[:] = np.clip(gyro, -0.4, 0.4), np.clip(accel, -5, 5)
    elif how == "pinned":
        gyro[:, 1] = np.radians(250)
    elif how == "copy":
        gyro[:], accel[:] = recording.gyro[rows, other], recording.accel[rows, other]
    elif how == "degrees":
        gyro *= 57.29578
    elif how == "g":
        accel /= 9.80665
    elif how == "range":
        gyro *= 2
    elif how == "mg":
        accel *= 1000 / 9.80665
    elif how == "axis negated":
        gyro[:, 2] *= -1
    elif how == "axes exchanged":
        accel[:] = accel[:, [1, 0, 2]]
    elif how in ("late", "very late"):
        lag = 15 if how == "late" else 80
        for values in (recording.gyro, recording.accel):
            values[rows, column] = np.roll(values[:, column], lag, axis=0)[rows]
    return recording


IMU_FAULTS = {
    "nan": "imu_silent",
    "infinite": "imu_silent",
    "zero": "imu_zero",
    "frozen": "imu_frozen",
    "gyro frozen": "imu_frozen",
    "gyro zero": "imu_frozen",
    "accelerometer frozen": "imu_frozen",
    "accelerometer zero": "imu_frozen",
    "saturated": "imu_saturated",
    "pinned": "imu_saturated",
    "copy": "imu_copy",
    "degrees": "unit_changed",
    "g": "unit_changed",
    "range": "unit_changed",
    "mg": "unit_changed",
    "axis negated": "imu_axes_changed",
    "axes exchanged": "imu_axes_changed",
    "late": "stream_late",
    "very late": "stream_late",
}


@pytest.mark.parametrize("joint", [ELBOW, "wrist_3_joint"])
@pytest.mark.parametrize(("how", "kind"), IMU_FAULTS.items())
def test_a_faulty_imu_is_named_and_is_not_damage(how, kind, joint):
    recording, imu = writable(healthy()), imu_on(joint)
    raised, standing = watch(spoil_imu(recording, how, recording.imu_names.index(imu)))
    assert not damage(raised)
    assert [(alert.kind, alert.imu) for alert in standing] == [(kind, imu)]


@pytest.mark.parametrize("how", ["frozen", "zero", "gyro frozen"])
def test_an_ideal_sensor_that_stops_is_not_damage(how):
    recording, imu = writable(healthy(ideal=True)), imu_on(ELBOW)
    spoil_imu(recording, how, recording.imu_names.index(imu))
    raised, _ = watch(recording, baseline(ideal=True))
    assert {(alert.category, alert.imu) for alert in raised} == {("input", imu)}


@pytest.mark.parametrize("how", ["nan", "zero", "frozen", "copy", "degrees"])
def test_an_input_alert_is_raised_once_and_clears(how):
    recording = spoil_imu(writable(healthy(10.0)), how, 2, slice(START, START + 170))
    raised, standing = watch(recording)
    assert [alert.kind for alert in raised] == [IMU_FAULTS[how]]
    assert not standing


@pytest.mark.parametrize("how", ["zero", "frozen", "copy", "g"])
@pytest.mark.parametrize("rows", [1, 12, 40])
def test_a_brief_glitch_is_not_damage(how, rows):
    recording = spoil_imu(writable(healthy()), how, 2, slice(START, START + rows))
    assert not damage(watch(recording)[0])


def test_a_reading_that_dwells_at_a_peak_is_not_saturation():
    recording = writable(healthy())
    channel = recording.gyro[:, 2, 0]
    peak = 100 + int(np.abs(channel[100:300]).argmax())
    channel[peak - 2 : peak + 3] = channel[peak] + 0.002 * np.sign(channel[peak])
    assert not watch(recording)[0]


def test_every_imu_changing_its_unit_after_a_restart_is_not_damage():
    recording = writable(healthy())
    recording.gyro[:] *= 57.29578
    recording.accel[:] /= 9.80665
    assert {alert.kind for alert in watch(recording)[0]} == {"unit_changed"}


@pytest.mark.parametrize("other", ["wrist_1_joint", "wrist_3_joint"])
def test_two_topics_that_trade_sensors_give_one_alert(other):
    recording, names = writable(healthy()), [imu_on(ELBOW), imu_on(other)]
    columns = [recording.imu_names.index(name) for name in names]
    for values in (recording.gyro, recording.accel):
        values[LATER, columns] = values[LATER, columns[::-1]]
    (alert,) = watch(recording)[0]
    assert (alert.category, alert.kind) == ("input", "imus_swapped")
    assert all(name in alert.message for name in names)


@pytest.mark.parametrize("rows", [-40, 9, 60])
def test_this_runs_lag_is_found_in_silence_and_a_slip_after_it(rows):
    recording = writable(run(10.0, Slip(8.0, ELBOW, DEGREE)))
    for values in (recording.gyro, recording.accel):
        values[:] = np.roll(values, rows, axis=0)
    raised, _ = watch(recording.rows(slice(60, -40)))
    assert [(alert.key, alert.time > 8) for alert in raised] == [(f"joint_slipped: {ELBOW}", True)]


def test_the_callers_arrays_are_left_alone_and_si_is_not_converted_again():
    schema = replace(baseline(), units=Units(gyro=dict.fromkeys(healthy().imu_names, DEGREE)))
    raw = replace(writable(healthy()), gyro=np.degrees(healthy().gyro))
    raw.position[50, 0] = raw.accel[60, 0, 0] = np.inf
    for recording in (raw, to_si(raw, schema.units)):
        for values in (recording.position, recording.velocity, recording.gyro, recording.accel):
            values.flags.writeable = False
        assert watch(recording, schema) == ([], [])


def test_a_joint_is_watched_through_its_transmission():
    recording, lift = writable(run(4.0, Slip(ONSET, ELBOW, 3 * DEGREE))), "shoulder_lift_joint"
    for values in (recording.position, recording.velocity):
        values[:, recording.joint_names.index(ELBOW)] += values[
            :, recording.joint_names.index(lift)
        ]
    entry = replace(baseline().joints[ELBOW], transmission={ELBOW: 1.0, lift: -1.0})
    raised, _ = watch(recording, replace(baseline(), joints=baseline().joints | {ELBOW: entry}))
    assert [(alert.key, alert.time > ONSET) for alert in raised] == [
        (f"joint_slipped: {ELBOW}", True)
    ]


def spoil_joints(recording, how):
    position, velocity = recording.position[LATER], recording.velocity[LATER]
    if how == "frozen":
        position[:], velocity[:] = position[0].copy(), velocity[0].copy()
    elif how == "stopped":
        position[:], velocity[:] = position[0].copy(), 0.0
    elif how == "zeros":
        position[:], velocity[:] = 0.0, 0.0
    elif how == "second publisher":
        position[::10], velocity[::10] = 0.0, 0.0
    elif how == "nan":
        position[:] = np.nan
    elif how == "degrees":
        position *= 57.29578
        velocity *= 57.29578
    elif how == "stale":
        for values in (recording.position, recording.velocity):
            values[LATER] = np.roll(values, 60, axis=0)[LATER]
    return recording


@pytest.mark.parametrize(
    ("how", "kinds"),
    [
        ("frozen", {"joint_states_frozen"}),
        ("stopped", {"joint_states_frozen"}),
        ("zeros", {"joint_states_overwritten"}),
        ("second publisher", {"joint_states_overwritten"}),
        ("nan", {"joint_states_silent"}),
        ("degrees", {"joint_states_overwritten", "unit_changed"}),
        ("stale", {"joint_states_overwritten", "stream_late"}),
    ],
)
def test_faulty_joint_states_are_not_damage(how, kinds):
    raised, standing = watch(spoil_joints(writable(healthy()), how))
    assert standing
    assert {alert.kind for alert in raised} <= kinds


def test_an_encoder_that_wraps_by_a_turn_raises_nothing():
    recording = writable(healthy())
    recording.position[LATER, recording.joint_names.index(ELBOW)] -= 2 * np.pi
    assert watch(recording) == ([], [])


@pytest.mark.parametrize("jump", [-100.0, 3600.0])
def test_a_clock_that_jumps_is_reported(jump):
    recording = writable(healthy())
    recording.time[LATER] += jump
    (alert,) = watch(recording)[0]
    assert (alert.category, alert.kind, alert.size) == (
        "input",
        "clock_jumped",
        pytest.approx(jump),
    )


def test_what_the_synchroniser_repaired_is_reported():
    events = (Event(1.0, "second_publisher"), Event(2.0, "clock_jump", imu_on(ELBOW)))
    events += (Event(3.0, "wrapped_gyro", imu_on(ELBOW)),)
    raised, _ = watch(replace(healthy(), events=events))
    assert [alert.key for alert in raised] == [
        "joint_states_overwritten",
        f"clock_jumped: {imu_on(ELBOW)}",
        f"imu_saturated: {imu_on(ELBOW)}",
    ]
    assert "wraps" in raised[-1].message


def test_the_others_watch_across_a_dead_imu():
    recording = writable(run(5.0, Slip(3.0, ELBOW, 5 * DEGREE)))
    spoil_imu(recording, "zero", recording.imu_names.index(imu_on(ELBOW)), slice(50, None))
    _, standing = watch(recording)
    assert [alert.key for alert in standing] == [
        f"joint_slipped: {ELBOW}",
        f"imu_zero: {imu_on(ELBOW)}",
    ]


def test_a_joint_that_first_moves_after_the_baseline_is_not_damage():
    schema = baseline(motion=Rich(still=(ELBOW,)))
    assert schema.joints[ELBOW].status == "unobserved"
    assert not damage(watch(healthy(), schema)[0])

    # The same, were the parts around it all taken for resolved.
    joints = {
        name: entry if name == ELBOW else replace(entry, status="resolved")
        for name, entry in schema.joints.items()
    }
    imus = {name: replace(entry, status="resolved") for name, entry in schema.imus.items()}
    raised, _ = watch(healthy(), replace(schema, joints=joints, imus=imus))
    assert {alert.kind for alert in raised} == {"joint_unlearned"}
    assert ELBOW in raised[0].message


@pytest.mark.parametrize("travel", [0.02, 0.04, 0.8])
def test_a_finger_that_has_opened_does_not_hide_a_slip(travel):
    recording = run(8.0, Slip(6.0, ELBOW, 5 * DEGREE))
    finger = travel * np.clip(recording.time - 1, 0, 1)
    recording = replace(
        recording,
        joint_names=(*recording.joint_names, "finger"),
        position=np.column_stack([recording.position, finger]),
        velocity=np.column_stack([recording.velocity, np.gradient(finger, recording.period)]),
    )
    raised, _ = watch(recording)
    assert [alert.key for alert in raised] == [f"joint_slipped: {ELBOW}"]
    assert raised[0].time < 7.0
