"""The terminal tree, the page and the picture."""

import io
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
from bodies import (
    awkward_schema,
    dependencies_of,
    doubtful_schema,
    random_model,
    recording_of,
    schema_of,
    ur5e_model,
)
from PIL import Image, ImageFont

from body_schema_ros.core.recording import Units
from body_schema_ros.report import raster
from body_schema_ros.report.drawing import Text
from body_schema_ros.report.files import result_files
from body_schema_ros.report.heat_map import heat_map
from body_schema_ros.report.scene import Scene
from body_schema_ros.report.terminal import for_encoding, render_tree
from body_schema_ros.report.traces import traces_of
from body_schema_ros.report.words import plus_minus
from body_schema_ros.schema.frames import skeleton_of
from body_schema_ros.schema.schema import JointEntry, Schema

SECTIONS = ["warnings", "body", "dependencies", "signals", "geometry", "calibration", "settings"]
# The report admits no script but its own, so the probe looks at it from a page around it.
PROBE = """<iframe src="report.html" width="1200" height="900" onload="probe(this.contentWindow)">
</iframe><pre id="found"></pre><script>
function probe(page) {
  const all = (selector) => [...page.document.querySelectorAll(selector)];
  const skeleton = all("#skeleton")[0];
  const points = () => Object.fromEntries(all("#skeleton g g").map((stroke) => [
    stroke.dataset.ends, stroke.querySelector("path").getAttribute("d").match(/[-\\d.e]+/g)]));
  const drag = (to) => {
    skeleton.dispatchEvent(new page.PointerEvent("pointerdown", {clientX: 0}));
    page.dispatchEvent(new page.PointerEvent("pointermove", {clientX: to}));
    return points();
  };
  found.textContent = encodeURIComponent(JSON.stringify({
    views: [points(), drag(0), drag(80)].map((v) => Object.keys(v).sort().map((k) => v[k])),
    sections: all("section").map((section) => section.id),
    scripts: all("script").length,
    text: page.document.body.innerText,
    overflow: page.document.documentElement.scrollWidth > page.innerWidth,
  }));
}</script>"""


def files_of(schema, model=None):
    model = model or schema.geometry.model
    return result_files(schema, recording_of(model), dependencies_of(model), Path("/home/me/run"))


def test_the_terminal_tree():
    schema = schema_of(random_model(4, 1, parent=[-1, 0, 1, 0]))
    schema.joints["joint_2"] = replace(
        schema.joints["joint_2"], status="ambiguous", reason="too slow", alternatives=(None,)
    )
    schema.joints["thumb"] = JointEntry(None, "revolute", "unobserved", "thumb has not moved")
    assert render_tree(replace(schema, warnings=("in deg/s",))).splitlines() == [
        "partial: The data decides the place of 3 of 5 joints and 4 of 4 IMUs, on a fixed base.",
        "",
        "base (fixed)",
        "└─ joint_0                     /imu_00/data_raw",
        "   ├─ joint_3                  /imu_03/data_raw",
        "   └─ joint_1                  /imu_01/data_raw",
        "      └─ joint_2 (ambiguous)   /imu_02/data_raw",
        "",
        "ambiguous: joint_2 (too slow; it could also follow the base)",
        "unobserved: thumb (thumb has not moved)",
        "warning: in deg/s",
    ]


def test_a_long_chain_fits_a_terminal():
    lines = render_tree(schema_of(random_model(100, 1, parent=range(-1, 99)))).splitlines()
    assert max(map(len, lines)) < 100
    assert sum("─ joint_" in line for line in lines) == 100


def test_names_cannot_drive_the_terminal():
    text = render_tree(awkward_schema())
    assert "bell\\x07\\x1b[31m\\nline" in text and "肘 関節" in text
    assert all(line.isprintable() for line in text.split("\n"))
    assert "`- " in for_encoding(text, "ascii").encode("ascii").decode()


@pytest.mark.parametrize(
    ("value", "sd", "text"),
    [(425.13, 0.31, "425.1 ± 0.3"), (-0.001, 0.096, "0.0 ± 0.1"), (366.4, 28.2, "366 ± 28")],
)
def test_digits_follow_the_deviation(value, sd, text):
    assert plus_minus(value, sd) == text


def test_the_page_is_whole_and_stands_alone():
    page = files_of(replace(doubtful_schema(), settings={"seed": 7}))["report.html"]
    assert re.findall('<section id="(.*?)"', page) == SECTIONS
    assert all(link.startswith("data:") for link in re.findall('(?:src|href)="(.*?)"', page))
    for fact in ("425.0 ± 0.1", "convention", "finger has not moved", "reports deg/s", "seed"):
        assert fact in page
    assert "/home/me" not in page and not re.search(r"\bnan\b", page)


def test_the_page_tells_transmissions_given_joints_and_lags():
    schema = schema_of(random_model(4, 1, parent=[-1, 0, 1, 2]))
    assert 'id="transmissions"' not in files_of(schema)["report.html"]
    coupled = {"joint_1": 1.2, "joint_0": -1.0}
    for name, changes in {
        "joint_0": {"given": True},
        "joint_1": {"transmission": coupled, "transmission_sd": {"joint_1": 0.003}},
        "joint_2": {"transmission": {"joint_2": 1.0}, "ratio_range": (0.8, 1.3)},
        "joint_3": {"transmission": {}},
    }.items():
        schema.joints[name] = replace(schema.joints[name], **changes)
    imu, model = schema.geometry.model.imu_names[0], schema.geometry.model
    units = Units(delay={imu: 0.150 - model.delay[0]}, accel_delay={imu: -0.011})
    page = files_of(replace(schema, units=units))["report.html"]
    assert "joint_1<br>joint_0<td>1.200 ± 0.003<br>-1<" in page
    for words in ("placed by the URDF", "0.8 to 1.3", "only the IMUs show it", "no encoder"):
        assert words in page
    assert re.search(r"gyro 150[^<]*<br>accel. 139<", page)
    assert "nan" not in re.sub(r"base64,[^\"]*", "", page).replace("nant", "")


@pytest.mark.parametrize("name", ["bno055", "WWW_MMM_00", "/a_long/name_0000" * 5])
def test_no_label_of_the_heat_map_is_clipped(name):
    model = replace(random_model(1, 1), imu_names=(name,))
    figure = heat_map(Scene(skeleton_of(schema_of(model))), dependencies_of(model), 380, 300)
    label = next(mark for mark in figure.marks if isinstance(mark, Text))
    font, text = raster.legible(label.text, round(10 * label.size), False)
    assert text[:3] == name[:3] and font.getlength(text) / 10 <= label.at[0]


def test_traces_show_the_worst_imu_where_the_robot_moves():
    model = ur5e_model()
    geometry, recording = schema_of(model).geometry, recording_of(model, seconds=30)
    geometry.residual[3] *= 10
    recording.velocity[:1500] = 0
    traces = traces_of(replace(geometry, model=replace(model, delay=0 * model.delay)), recording)
    assert [trace.imu for trace in traces if trace.worst] == [model.imu_names[3]]
    for trace in traces:
        assert trace.time[0] >= 15
        np.testing.assert_allclose(trace.measured, trace.predicted, atol=0.01)


@pytest.mark.parametrize(
    ("model", "geometry"),
    [
        (random_model(1, 1), True),
        (random_model(2, 1, prismatic=1.0), True),
        (random_model(30, 4, floating=True), True),
        (random_model(100, 1), False),
    ],
)
def test_every_size_gives_a_page_and_a_picture(model, geometry):
    schema = schema_of(model)
    files = files_of(schema if geometry else replace(schema, geometry=None), model)
    assert all(name in files["report.html"] for name in model.joint_names)
    assert not re.search(r"\b(nan|inf)\b", files["report.html"] + files["robot.urdf"])
    pixels = np.asarray(Image.open(io.BytesIO(files["report.png"]))).astype(int)
    assert (np.ptp(pixels, axis=2) > 60).mean() > 0.005  # colour, which text alone lacks


def test_an_undetermined_body_has_a_report_and_no_urdf():
    lost = JointEntry(None, "revolute", "unobserved", "nothing moved")
    files = files_of(Schema("fixed", {"joint_0": lost}, {}), random_model(1, 1))
    assert set(files) == {"schema.json", "report.html", "report.png"}
    assert "nothing moved" in files["report.html"]


def test_the_picture_needs_no_installed_font(monkeypatch):
    bitmap = getattr(ImageFont, "load_default_imagefont", ImageFont.load_default)()
    monkeypatch.setattr(raster, "_font", lambda *_: bitmap)
    assert files_of(awkward_schema())["report.png"].startswith(b"\x89PNG")


def test_a_letter_that_no_font_has_is_spelled_out():
    assert raster.legible("a \U000f0f00 ±", 20, False)[1] == "a \\U000f0f00 ±"


def test_the_page_works_in_a_browser(tmp_path):
    names = ("chromium", "chromium-browser", "google-chrome")
    browser = next(filter(None, map(shutil.which, names)), None)
    if browser is None:
        pytest.skip("needs Chromium on PATH")
    (tmp_path / "report.html").write_text(files_of(awkward_schema())["report.html"], "utf-8")
    (tmp_path / "probe.html").write_text(PROBE)
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--allow-file-access-from-files", "--enable-logging=stderr", "--dump-dom"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags, f"--user-data-dir={tmp_path / 'profile'}"]
    run = subprocess.run(
        [*command, (tmp_path / "probe.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    assert "CONSOLE" not in run.stderr
    found = json.loads(unquote(re.search('<pre id="found">(.*?)</pre>', run.stdout)[1]))
    assert (found["sections"], found["scripts"], found["overflow"]) == (SECTIONS, 1, False)
    assert "<script>alert(1)</script>" in found["text"] and "肘 関節" in found["text"]
    drawn, redrawn, turned = np.array(found["views"], dtype=float)
    np.testing.assert_allclose(redrawn, drawn, atol=0.3)  # the script's camera is the first view's
    assert abs(turned - drawn).max() > 20
