"""Incidents with their evidence, impacts, and the report that tells of them."""

import json

import numpy as np
import pytest
from damaged import DEGREE, ELBOW, baseline, damage, healthy, imu_on, run, watch, writable

from body_schema_ros import Monitor, read_chunks, save_schema
from body_schema_ros.cli.main import main
from body_schema_ros.damage.evidence import Evidence
from body_schema_ros.pipeline import conclude
from body_schema_ros.settings import Settings
from body_schema_ros.sim import loggers
from body_schema_ros.sim.faults import SensorTurn, Slip, Tilt

LIFT, WRIST = "shoulder_lift_joint", "wrist_1_joint"


def logged(folder, recording):
    (folder / "log").mkdir()
    loggers.write_csv(folder / "log", recording, {})
    save_schema(baseline(), folder / "schema.json")
    return ["monitor", str(folder / "log"), "--schema", str(folder / "schema.json")]


def test_one_crash_is_one_incident_and_a_later_slip_another():
    slips = (
        Slip(4.0, LIFT, 3 * DEGREE),
        Slip(4.0, WRIST, -4 * DEGREE),
        Slip(11.0, ELBOW, 2 * DEGREE),
    )
    raised = damage(watch(run(13.0, *slips))[0])
    first, second = (
        {(a.id, a.onset) for a in raised if (a.time < 11) == early} for early in (1, 0)
    )
    assert len(first) == len(second) == 1 and first != second
    assert [first.pop()[1], second.pop()[1]] == pytest.approx([4.0, 11.0], abs=0.2)


def test_the_evidence_raises_the_same_damage_and_the_report_uses_its_clock(tmp_path, capsys):
    command = logged(tmp_path, run(12.0, Slip(8.0, ELBOW, 2 * DEGREE)))
    assert main([*command, "--out", str(tmp_path / "out")]) == 1
    (alert,) = json.loads((tmp_path / "out/health.json").read_text())["standing"]
    page = (tmp_path / "out/report.html").read_text()
    assert f"{alert['time']:.2f}" in capsys.readouterr().out and f"{alert['time']:.2f} s" in page
    assert alert["evidence"] in page and "offset before" in page and imu_on(ELBOW) in page
    monitor = Monitor(baseline())
    again = [
        a for c in read_chunks(tmp_path / "out" / alert["evidence"]) for a in monitor.update(c)
    ]
    assert {each.key for each in again} == {f"joint_slipped: {ELBOW}"}
    assert [main([*command, *span]) for span in (["--end", "7"], ["--start", "4"])] == [0, 1]
    assert [main([*command, *span]) for span in (["--start", "20"], ["--end", "-1"])] == [2, 2]


def test_evidence_takes_a_bounded_space_and_keeps_what_stands(tmp_path):
    evidence = Evidence(tmp_path)
    evidence.add(healthy().rows(slice(20)))
    for number in range(30):
        evidence.keep(f"incident_{number}", 0.1, standing={"incident_0"})
    names = {path.stem for path in (tmp_path / "evidence").iterdir()}
    assert len(names) == 21 and {"incident_0", "incident_29"} <= names


def knocked(samples, shares):
    recording = writable(healthy(8.0))
    pulse = 30 * np.hanning(samples + 2)[1:-1, None] * [0.6, 0.0, 0.8]
    for joint, share in shares.items():
        recording.accel[400 : 400 + samples, recording.imu_names.index(imu_on(joint))] += (
            share * pulse
        )
    return recording


@pytest.mark.parametrize(
    "samples, shares",
    [(3, {ELBOW: 1.0}), (2, {ELBOW: 1.4}), (1, {ELBOW: 3.0, LIFT: 2.0, WRIST: 2.5})],
    ids=["30 ms", "20 ms", "one sample of three IMUs"],
)
@pytest.mark.parametrize("through", ["files", "chunks"])
def test_a_knock_is_timed_placed_and_no_damage(tmp_path, samples, shares, through):
    recording, monitor = knocked(samples, shares), Monitor(baseline())
    loggers.write_csv(tmp_path, recording, {})
    pieces = (recording.rows(slice(at, at + 7)) for at in range(0, len(recording), 7))
    chunks = read_chunks(tmp_path) if through == "files" else pieces
    assert not damage([alert for chunk in chunks for alert in monitor.update(chunk)])
    (impact,) = monitor.impacts
    assert (impact.imu, impact.time) == (
        imu_on(ELBOW),
        pytest.approx(recording.time[400], abs=0.021),
    )
    assert impact.peak == pytest.approx(
        30 * shares[ELBOW] * (0.75 if samples == 2 else 1), rel=0.15
    )
    assert set(impact.verdict.values()) == {"sound"}


def test_a_spike_of_one_imu_is_no_impact():
    monitor = Monitor(baseline())
    monitor.update(knocked(1, {ELBOW: 5.0}))
    assert monitor.impacts == []


@pytest.mark.parametrize("angle, time", [(2, -0.5), (2, 8.0), (10, 8.0)])
def test_a_tilted_base_is_one_incident_that_blames_the_base(angle, time):
    recording = run(16.0, Tilt(max(time, 0), angle * DEGREE, direction=1.0))
    raised, standing = watch(recording.rows(slice(50 * (time < 0), None)))
    assert [(alert.kind, alert.joint) for alert in standing] == [("link_bent", None)]
    assert len({alert.id for alert in damage(raised)}) == 1


@pytest.mark.parametrize("joint", [LIFT, ELBOW, WRIST])
def test_a_quarter_turn_while_off_blames_that_joint_alone(joint):
    recording = writable(healthy(14.0))
    recording.position[:, recording.joint_names.index(joint)] += np.pi / 2
    raised, standing = watch(recording)
    assert [alert.key for alert in standing] == [f"joint_slipped: {joint}"]
    assert {(alert.id, alert.joint) for alert in damage(raised)} == {(standing[0].id, joint)}


def test_two_schemas_differ_by_what_changed(tmp_path, capsys):
    changes = Slip(0.0, ELBOW, 5 * DEGREE), SensorTurn(0.0, imu_on("wrist_2_joint"), 8 * DEGREE)
    paths = [str(tmp_path / f"{name}.json") for name in ("old", "same", "changed")]
    save_schema(baseline(), paths[0])
    for path, own in zip(paths[1:], [(), changes], strict=True):
        save_schema(conclude(run(21.0, *own).rows(slice(100, None)), None, Settings()), path)
    assert main(["compare", *paths[:2]]) == 0
    capsys.readouterr()
    assert main(["compare", paths[0], paths[2], "--json"]) == 1
    found = json.loads(capsys.readouterr().out)["differences"]
    assert [(each["kind"], each["joints"]) for each in found] == [
        ("zero_offset", [ELBOW]),
        ("imu_moved", ["wrist_2_joint"]),
    ]
