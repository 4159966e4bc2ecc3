"""`body-schema monitor` on bags."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from damaged import DEGREE, ELBOW, ONSET, baseline, healthy, imu_on, run

from body_schema_ros.cli.main import main
from body_schema_ros.schema.json.format import save_schema
from body_schema_ros.sim.bag import write_bag
from body_schema_ros.sim.faults import Rebuild, Slip


@pytest.fixture
def monitor(tmp_path, capsys):
    def call(recording, *flags, schema=None):
        save_schema(schema or baseline(), tmp_path / "schema.json")
        write_bag(tmp_path / "bag", recording)
        status = main(
            ["monitor", str(tmp_path / "bag"), "--schema", str(tmp_path / "schema.json"), *flags]
        )
        return status, *capsys.readouterr()

    return call


def test_a_healthy_recording_passes(monitor):
    status, out, err = monitor(healthy())
    blind, verdict = out.splitlines()
    assert (status, verdict, err) == (0, "No damage was found.", "")
    assert blind.startswith("Not watched: shoulder_pan_joint: ")


@pytest.mark.parametrize(
    ("joints", "since", "status"),
    [(["wrist_3_joint"], 0.0, 3), ([ELBOW], 0.0, 0), (healthy().joint_names, 3.0, 3)],
    ids=["the last IMU is missing", "its neighbours watch across one", "all stop early"],
)
def test_no_all_clear_covers_a_joint_that_was_not_watched(monitor, tmp_path, joints, since, status):
    recording, imus = run(12.0), [imu_on(joint) for joint in joints]
    lost = (recording.time >= since)[:, None, None] & np.isin(recording.imu_names, imus)[:, None]
    gyro, accel = (np.where(lost, np.nan, own) for own in (recording.gyro, recording.accel))
    found, out, _ = monitor(
        replace(recording, gyro=gyro, accel=accel), "--out", str(tmp_path / "o")
    )
    assert found == status and ("No damage was found." in out) == (status == 0)
    health = json.loads((tmp_path / "o" / "health.json").read_text())
    assert set(imus) <= set(health["unwatched"])
    assert (joints[0] in health["unwatched"]) == bool(status)
    assert "imu_silent" in {alert["kind"] for alert in health["standing"]}


def test_a_short_recording_with_two_encoders_exchanged_does_not_pass(monitor):
    swap = {ELBOW: "wrist_2_joint", "wrist_2_joint": ELBOW}
    recording = run(6.0)
    names = tuple(swap.get(name, name) for name in recording.joint_names)
    assert monitor(replace(recording, joint_names=names))[0] in (1, 3)


def test_damage_is_one_json_line_on_the_joint_clock(monitor):
    recording = run(4.0, Slip(ONSET, ELBOW, 3 * DEGREE))
    status, out, err = monitor(replace(recording, time=recording.time + 1.7e9), "--json")
    (alert,) = map(json.loads, out.splitlines())
    assert (status, err) == (1, "")
    assert (alert["class"], alert["kind"], alert["joint"], alert["imu"]) == (
        "damage",
        "joint_slipped",
        ELBOW,
        None,
    )
    assert 0 < alert["time"] - 1.7e9 - ONSET < 1


def test_out_gets_the_health_and_its_report(monitor, tmp_path):
    recording = run(9.0, Slip(ONSET, ELBOW, 3 * DEGREE))
    status, out, _ = monitor(recording, "--json", "--out", str(tmp_path / "out"))
    health = json.loads((tmp_path / "out" / "health.json").read_text())
    assert (status, health["format"], health["alerts"]) == (1, 1, [json.loads(out)])
    assert health["joints"][ELBOW]["offset"] == pytest.approx(3 * DEGREE, abs=0.2 * DEGREE)
    assert set(health["joints"]["shoulder_pan_joint"].values()) == {None}
    page = (tmp_path / "out" / "report.html").read_text()
    assert f"the offset of {ELBOW} over time" in page and json.loads(out)["message"] in page


def test_a_flag_outranks_the_schemas_setting_even_at_its_default(monitor, tmp_path):
    recording = run(4.0, Slip(ONSET, ELBOW, 3 * DEGREE))
    schema = replace(baseline(), settings=baseline().settings | {"smallest_damage": 10.0})
    assert monitor(recording, schema=schema)[0] == 0
    shutil.rmtree(tmp_path / "bag")
    assert monitor(recording, "--smallest-damage", "0.5", schema=schema)[0] == 1


def test_a_rebuilt_tree_is_learned_again_and_named(monitor):
    status, out, _ = monitor(run(12.0, Rebuild(1.0, ELBOW, "wrist_1_joint")))
    assert status == 1
    assert f"{ELBOW} now follows wrist_1_joint" in out


def test_another_robots_recording_is_refused(monitor):
    names = tuple(f"other_{name}" for name in healthy().joint_names)
    status, out, err = monitor(replace(healthy(), joint_names=names), "--json")
    assert (status, out) == (2, "")
    assert "it lacks" in err and ELBOW in err


def test_a_schema_without_geometry_is_refused(monitor):
    status, out, err = monitor(healthy(), schema=replace(baseline(), geometry=None))
    assert (status, out) == (2, "")
    assert "nothing to check against" in err
