"""calibrated.urdf from files as people have them, and `learn --urdf`."""

import json
from dataclasses import replace

import numpy as np
import pytest
from urdfs import added_to, run_of, schema_of

from benchmarks.urdf_cases import learn_from, shipped
from body_schema_ros.cli.main import main
from body_schema_ros.prior.calibrated import calibrated_urdf
from body_schema_ros.schema.urdf.reader import parse_urdf

TEXT = shipped("ur5").read_text()
BODY = TEXT[TEXT.index("<robot") :]
ODD = '<!-- a -- b </robot> é --><gazebo><sensor:camera a=">"/><![CDATA[<!-- ]]></gazebo></robot>'
FORMS = {
    "windows": ("\ufeff" + TEXT.replace("\n", "\r\n")).encode(),
    "one line": " ".join(TEXT.split()).encode(),
    "lenient": ("\n " + TEXT.replace("</robot>", ODD) + "<!-- </robot> -->").encode(),
    "latin-1": f'<?xml version="1.0" encoding="ISO-8859-1"?><!-- é -->{BODY}'.encode("latin-1"),
    "utf-16": BODY.encode("utf-16"),
}


@pytest.mark.parametrize("form", FORMS)
def test_only_the_frames_are_added(form):
    calibrated = calibrated_urdf(schema_of(), FORMS[form])
    added = added_to(FORMS[form], calibrated)
    assert form != "windows" or added.count(b"\n") == added.count(b"\r\n") > 0
    assert parse_urdf(calibrated).links["imu_00"][0] == "wrist_3_joint"


def test_names_stay_text_and_clash_with_none():
    recording = replace(run_of().recording.rows(slice(800)), imu_names=('/tool0/<"&-->',))
    schema = learn_from(parse_urdf(TEXT.encode()), recording)
    assert schema.imus['/tool0/<"&-->'].frame == "tool0_2"
    twice = calibrated_urdf(schema, calibrated_urdf(schema, TEXT.encode()))
    assert {"tool0", "tool0_2", "tool0_2_2"} <= set(parse_urdf(twice).links)


@pytest.fixture
def learn(tmp_path, capsys):
    recording, folder = run_of().recording, tmp_path / "log"
    folder.mkdir()
    for name, heading, values in (
        ("joints", ",".join(recording.joint_names), recording.position),
        ("tool", "gx,gy,gz,ax,ay,az", np.hstack([recording.gyro[:, 0], recording.accel[:, 0]])),
    ):
        table, path = np.column_stack([recording.time, values]), folder / f"{name}.csv"
        np.savetxt(path, table, "%.7f", ",", header=f"time,{heading}", comments="")

    def run(content, out="out", name="robot.urdf"):
        if content is not None:
            (tmp_path / name).write_text(content)
        arguments = [str(folder), "--urdf", str(tmp_path / name), "--out", str(tmp_path / out)]
        return main(["learn", *arguments]), "".join(capsys.readouterr())

    return run


def test_the_command(learn, tmp_path):
    assert learn(TEXT)[0] == 0
    schema = json.loads((tmp_path / "out/schema.json").read_text())
    assert schema["status"] == "confirmed"
    assert all(entry["given"] for entry in schema["joints"].values())
    assert (tmp_path / "robot.urdf").read_text() == TEXT
    added = added_to(TEXT.encode(), (tmp_path / "out/calibrated.urdf").read_bytes())
    assert f'<link name="{schema["imus"]["tool"]["frame"]}"/>'.encode() in added


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (None, {}, "cannot read"),
        (TEXT[:2000], {}, "not valid XML"),
        ('<!DOCTYPE robot [<!ENTITY a "b">]>' + BODY, {}, "entity"),
        (shipped("panda").read_text(), {}, "no joint of the URDF"),
        (TEXT, {"out": "."}, "would be replaced"),
        (TEXT, {"out": ".", "name": "calibrated.urdf"}, "would be replaced"),
    ],
    ids=range(6),
)
def test_a_urdf_that_cannot_be_used_is_refused_and_kept(learn, tmp_path, content, options, cause):
    status, text = learn(content, **options)
    assert status == 2 and cause in text
    assert [path.read_text() for path in tmp_path.glob("*.urdf")] == [content] * bool(content)
