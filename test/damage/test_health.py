"""Wear is measured, its history is bounded and kept, and damaged joints are corrected."""

from dataclasses import replace

import numpy as np
import pytest
from damaged import DEGREE, ELBOW, ONSET, baseline, healthy, run, watch, writable

from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.baseline.life_cycle import Watch
from body_schema_ros.damage.health import JointHealth
from body_schema_ros.damage.health_log import MOST_ALERTS, MOST_ENTRIES, HealthLog, load_health
from body_schema_ros.damage.isolation import rigid, search
from body_schema_ros.damage.monitor import Monitor
from body_schema_ros.live.joint_states import true_joint_states, without_slips
from body_schema_ros.live.wear import INTERVAL, WearRecord
from body_schema_ros.report.health_page import health_page
from body_schema_ros.report.health_words import health_line
from body_schema_ros.sim.drivetrain import Play
from body_schema_ros.sim.faults import Slip

SOME = {ELBOW: JointHealth(0.001, 0.0001, 0.005, 0.0003, 0.0087)}


def test_small_wear_shows_in_the_health_and_raises_nothing():
    recording = writable(run(30.0, Play(size=0.3 * DEGREE, joints=["wrist_1_joint"])))
    recording.position[:, recording.joint_names.index(ELBOW)] -= 0.2 * DEGREE
    monitor = Monitor(baseline())
    assert not monitor.update(recording)
    health = monitor.health()
    assert health[ELBOW].offset == pytest.approx(0.2 * DEGREE, abs=2 * health[ELBOW].offset_sd)
    assert health[ELBOW].offset_sd < 0.07 * DEGREE and health[ELBOW].backlash < 0.06 * DEGREE
    assert health["wrist_1_joint"].backlash == pytest.approx(0.3 * DEGREE, rel=0.3)
    assert health[ELBOW].detects == pytest.approx(0.5 * DEGREE, rel=0.1)
    assert health["shoulder_pan_joint"] == JointHealth()  # no IMU feels a heading


@pytest.mark.parametrize("degrees", [2, 5])
def test_a_large_backlash_gives_one_steady_alert(degrees):
    raised, standing = watch(run(20.0, Play(size=degrees * DEGREE, joints=[ELBOW])))
    assert raised == standing
    assert [(alert.key, alert.size) for alert in raised] == [
        (f"joint_backlash: {ELBOW}", pytest.approx(degrees, rel=0.2))
    ]


@pytest.mark.parametrize("degrees", [2, 5])
def test_a_backlash_in_a_cycle_with_rests_is_named_at_once(degrees):
    play = Play(size=degrees * DEGREE, joints=[ELBOW])
    raised, (alert,) = watch(run(20.0, play, motion="production"))
    assert len(raised) <= 2 and {each.key for each in raised} == {alert.key}
    assert (alert.key, alert.size) == (f"joint_backlash: {ELBOW}", pytest.approx(degrees, rel=0.2))


@pytest.mark.parametrize("way", [-1, 1])
def test_a_slip_at_a_reversal_is_no_backlash(way):
    sound = healthy(10.0)
    turns = np.diff(np.sign(sound.velocity[:, sound.joint_names.index(ELBOW)])) == -2 * way
    onset = sound.time[1:][turns & (sound.time[1:] > 3)][0]
    raised, _ = watch(run(onset + 3, Slip(onset, ELBOW, way * 5 * DEGREE)))
    assert [alert.key for alert in raised] == [f"joint_slipped: {ELBOW}"]


def test_a_large_slip_that_was_first_taken_for_a_bend_is_named_later(monkeypatch):
    recording, monitor = writable(healthy(10.0)), Monitor(baseline())
    recording.position[200:, recording.joint_names.index(ELBOW)] -= 5 * DEGREE
    every = rigid.candidates

    def bends(*given):
        return [fault for fault in every(*given) if fault.kind != "joint_slipped"]

    with monkeypatch.context() as patch:
        patch.setattr(rigid, "candidates", bends)
        patch.setattr(search, "slips_together", lambda *given: [])
        monitor.update(recording.rows(slice(600)))
    assert [alert.kind for alert in monitor.standing] == ["link_bent"]
    monitor.update(recording.rows(slice(600, None)))
    assert [alert.key for alert in monitor.standing] == [f"joint_slipped: {ELBOW}"]


def test_an_encoder_that_sticks_just_after_a_slip_is_named_within_a_second():
    recording = writable(healthy(10.0))
    column = recording.joint_names.index(ELBOW)
    recording.position[200:, column] -= 3 * DEGREE
    recording.position[330:, column] = recording.position[330, column]
    recording.velocity[330:, column] = 0.0
    raised, standing = watch(recording.rows(slice(430)))
    assert raised[0].kind == "joint_slipped"
    assert [alert.key for alert in standing] == [f"joint_uncoupled: {ELBOW}"]


def test_a_noisy_robot_raises_its_own_threshold_and_says_so():
    recording = writable(healthy(10.0))
    random = np.random.default_rng(0)
    recording.accel[:] += random.normal(0, 1.0, recording.accel.shape)
    recording.gyro[:] += random.normal(0, 0.1, recording.gyro.shape)
    monitor = Monitor(baseline())
    assert not monitor.update(recording)
    health = monitor.health()[ELBOW]
    assert health.detects > 1.0 * DEGREE
    assert "raised" in health_line(baseline(), ELBOW, health, monitor.smallest_damage)


@pytest.mark.parametrize("fault", ["slip", "stuck", "slip, then stuck", "no encoder"])
def test_the_corrected_joint_is_where_the_link_is(fault):
    truth, schema = healthy(10.0), baseline()
    recording, column = writable(truth), truth.joint_names.index(ELBOW)
    if fault == "slip":
        recording.position[200:, column] -= 3 * DEGREE
    elif fault == "slip, then stuck":
        recording.position[200:, column] -= 3 * DEGREE
        recording.position[560:, column] = recording.position[560, column]
        recording.velocity[560:, column] = 0.0
    elif fault == "stuck":
        recording.position[200:, column] = recording.position[200, column]
        recording.velocity[200:, column] = 0.0
    else:
        entry = replace(schema.joints[ELBOW], transmission={})
        schema = replace(schema, joints=schema.joints | {ELBOW: entry})
    keeper = Watch()
    keeper.offer(schema)
    first = 760 if fault == "slip, then stuck" else 400
    keeper.update(recording.rows(slice(first)))
    for end in range(first + 30, 1000, 30):
        keeper.update(chunk := recording.rows(slice(end - 30, end)))
        states = true_joint_states(schema, chunk, keeper)
        position = [states[name][0] for name in truth.joint_names]
        limit = (0.2 if fault == "slip" else 1.0) * DEGREE
        np.testing.assert_allclose(position, truth.position[end - 1], atol=limit)


def test_a_body_learned_after_a_slip_is_driven_by_the_corrected_joints():
    keeper = Watch()
    keeper.offer(baseline())
    keeper.update(run(4.0, Slip(ONSET, ELBOW, 3 * DEGREE)))
    assert without_slips(baseline(), keeper) is baseline()
    model = baseline().geometry.model
    slip = 3 * DEGREE * (np.array(model.joint_names) == ELBOW)
    geometry = replace(baseline().geometry, model=replace(model, reference=model.reference - slip))
    shown = without_slips(replace(baseline(), geometry=geometry), keeper)
    np.testing.assert_allclose(shown.geometry.model.reference, model.reference, atol=0.1 * DEGREE)


def test_the_history_is_bounded_and_still_spans_its_weeks():
    log, times = HealthLog(), 600.0 * np.arange(3000)
    for time in times:
        log.add(time, SOME)
    log.add_alerts([Alert(0.0, "damage", "joint_slipped", ELBOW, None, "m")])
    log.add_alerts([Alert(time, "input", "imu_silent", None, "a", "m") for time in times[:300]])
    kept = np.array([time for time, _ in log.entries])
    assert (len(kept), kept[0], kept[-1]) == (MOST_ENTRIES, 0, times[-1])
    assert np.diff(kept).max() < times[-1] / 40 and np.diff(kept)[-1] == 600
    assert (len(log.alerts), log.alerts[0].category) == (MOST_ALERTS, "damage")


def test_the_history_outlasts_a_restart(tmp_path):
    for start in (0.0, 1e6):
        record = WearRecord(tmp_path)
        for second in range(0, round(1.5 * INTERVAL), 30):
            record.note(start + second, SOME, [])
    entries = load_health(tmp_path / "health.json").entries
    assert entries == [(time, SOME) for time in (60, 660, 1e6 + 60, 1e6 + 660)]


@pytest.mark.parametrize("text", ["{", "[1]", '{"format": 2}', '{"format": 1, "joints": {"a": 1}}'])
def test_a_bad_history_is_reported_and_left_alone(tmp_path, text):
    (tmp_path / "health.json").write_text(text)
    record = WearRecord(tmp_path)
    record.note(0.0, SOME, [])
    record.store(1.0)
    assert "health.json cannot be read" in record.problem
    assert (tmp_path / "health.json").read_text() == text


def test_names_stay_text_in_the_report():
    log, name = HealthLog(), "<script>肘"
    log.add(5.0, {name: SOME[ELBOW]})
    log.add_alerts([Alert(5.0, "damage", "joint_slipped", name, None, f"{name} has slipped")])
    page = health_page(log, baseline(), 0.5 * DEGREE, name)
    assert name not in page and "&lt;script&gt;肘" in page and " nan" not in page
