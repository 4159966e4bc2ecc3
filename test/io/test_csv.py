"""CSV files as spreadsheets, Arduinos and PlotJuggler write them."""

import random
import re
from functools import cache

import numpy as np
import pytest
from messages import assert_tree, ur5e

from body_schema_ros.core.chunks import concatenate
from body_schema_ros.errors import InputError
from body_schema_ros.io.reader import read_chunks, read_recording
from body_schema_ros.settings import Settings

AXES = ("gx", "gy", "gz", "ax", "ay", "az")
TIME = np.arange(40) / 100 + 5
VALUES = np.round(np.sin(TIME[:, None] * np.arange(1, 8)) / 2 + 1.5, 6)


def table(headings, *columns, time_format="%.3f"):
    rows = np.column_stack(columns)
    lines = [
        ",".join([time_format % row[0], *(f"{value:.6f}" for value in row[1:])]) for row in rows
    ]
    return "\n".join([",".join(headings), *lines]) + "\n"


@cache
def wide(time="time", factor=1, joint="elbow/position", axes=AXES):
    headings = [time, joint, *(f"hand/{axis}" for axis in axes)]
    return table(headings, TIME * factor, VALUES, time_format="%.3f" if factor == 1 else "%.0f")


def european(text):
    return text.replace(",", ";").replace(".", ",")


def read(path, content, settings=None):
    path = path / "log.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return concatenate(list(read_chunks(path, settings or Settings())))


SAME = {
    "plain": wide(),
    "byte-order mark": wide().encode("utf-8-sig"),
    "utf-16": wide().replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": wide().encode("utf-16-be"),
    "decimal commas": european(wide()),
    "excel's hint": "sep=;\n" + european(wide()),
    "quoted commas": re.sub(r"[^;\n]+", r'"\g<0>"', european(wide())).replace(";", ","),
    "upper case": wide().upper(),
    "title": "Arm log, time of day 12:00\n,,,\nMPU6050 ready\n" + wide(),
    "empty rows": wide().replace("\n", "\n\n,,,,,,,\n"),
    "padded": wide().replace(",", " , ").replace("\n", ",\r"),
    "spaces": "# " + wide().replace(",", "   "),
    "headings again": wide().replace("5.200", wide().splitlines()[0] + "\n# restarted\n5.200"),
    "cut off": wide() + "5.400,1.2,1.",
    "ms": wide("time", 10**3),
    "us": wide("t", 10**6),
    "ns": wide("timestamp", 10**9),
    "millis": wide("millis", 10**3),
    "named unit": wide("Time [µs]", 10**6),
    "row of units": wide("time", 10**3).replace(
        "\n", "\n[ms],rad" + ",rad/s" * 3 + ",m/s^2" * 3 + "\n", 1
    ),
    "time of day": re.sub(r"\n5\.", "\n1970-01-01 00:00:05.", wide()),
    "long names": wide(
        joint="elbow_angle (rad)", axes=("gyro_x", "gyroY", "Gyro Z", "acc.x", "accel_y", "aZ")
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_reads_the_same(tmp_path, form):
    chunk = read(tmp_path, SAME[form])
    assert [name.lower() for name in chunk.joint_names + chunk.imu_names] == ["elbow", "hand"]
    np.testing.assert_allclose(chunk.time, TIME)
    assert np.array_equal(np.hstack([chunk.position, chunk.gyro[:, 0], chunk.accel[:, 0]]), VALUES)
    assert len(chunk.warnings) == (form in ("ms", "us", "ns", "cut off"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "neither a bag nor a CSV file"),
        (wide().split("\n", 1)[1], "row of headings"),
        (wide().split("\n")[0], "fewer than two rows"),
        (wide(joint="elbow"), "no joint column"),
        (wide(axes="abcdef"), "no IMU columns"),
        (wide(axes=(*AXES[:5], "up")), "lacks some of its columns"),
        (wide(axes=(*AXES[:5], "gx")), "two columns both hold hand/gx"),
        (wide().replace(".", ","), "line 2: .*decimal commas"),
        (wide().replace("5.100,", "5.100\n"), "line 12: it does not have the 8 cells"),
        (b"MATLAB 5.0 MAT-file, Platform: GLNXA64" + bytes(range(256)), "is not text"),
        (random.Random(0).randbytes(2000), "is not text"),
        (wide().replace("5.100", "soon"), "line 12: 'soon' under time is not a number"),
        (european(wide()).replace("5,100", "5.100"), "line 12: .*decimal mark"),
        (european(wide()).replace("5,100", "1.005,1"), "line 12: .*thousands separator"),
        (re.sub(r"\n5\.\d+", "\n1.70E+09", wide()), "does not rise"),
        (wide("time (s)", 10**3), "Set time_unit"),
        ("x" * 2**22, "over the limit"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_every_refusal_names_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


def test_settings_and_headings_settle_what_is_ambiguous(tmp_path):
    content = wide("t", 10**3, "coudé/angle (°)").encode("cp1252")
    chunk = read(tmp_path, content, Settings(csv_encoding="cp1252", time_unit="ms"))
    assert chunk.joint_names == ("coudé",)
    np.testing.assert_allclose(chunk.position[:, 0], np.radians(VALUES[:, 0]))
    assert chunk.warnings == ("coudé/angle (°): converted from the unit in the heading.",)


def test_a_folder_of_arduino_logs_on_their_own_clocks_gives_the_tree(tmp_path):
    source = ur5e().recording
    joints = table(["time", *source.joint_names], source.time + 1.7e9, source.position)
    (tmp_path / "joints.csv").write_text(joints)
    for column, name in enumerate(source.imu_names):
        gyro, accel = np.degrees(source.gyro[:, column]), source.accel[:, column]
        text = table(["millis", *AXES], source.time * 1000 + 830, gyro, accel, time_format="%.0f")
        (tmp_path / f"{name.split('/')[1]}.CSV").write_text(european(text), encoding="utf-16")
    found = read_recording(tmp_path)
    assert any("another clock" in warning for warning in found.warnings)
    np.testing.assert_allclose(found.gyro, source.gyro, atol=1e-6)
    names = tuple(f"/{name}/data_raw" for name in found.imu_names)
    assert_tree(type(found)(**{**vars(found), "imu_names": names}), ur5e().truth)


def test_plotjuggler_export(tmp_path):
    imu = [
        f"/hand/{part}/{a}" for part in ("angular_velocity", "linear_acceleration") for a in "xyz"
    ]
    imu += ["/hand/header/stamp/sec", "/hand/header/stamp/nanosec", "/hand/orientation/x"]
    imu += ["/hand/angular_velocity_covariance/[0;0]"]
    joints = [f"/ur/joint_states/{part}" for part in ("header/stamp", "a/b/position", "a/b/effort")]
    lines = [",".join(["__time", *imu, *joints, "/battery/voltage"])]
    for time, row in zip(TIME, VALUES, strict=True):
        readings = ",".join(map(str, row[1:]))
        lines.append(f"{time + 100.002:.6f},{readings},5,{(time - 5) * 1e9:.0f},0,0,,,,")
        lines.append(f"{time + 100.003:.6f},,,,,,,,,,,{time:.6f},{row[0]},0.1,")
    chunk = read(tmp_path, "\n".join(lines))
    assert (chunk.joint_names, chunk.imu_names) == (("a/b",), ("/hand",))
    np.testing.assert_allclose(chunk.time, TIME)
    assert np.array_equal(np.hstack([chunk.position, chunk.gyro[:, 0], chunk.accel[:, 0]]), VALUES)
    assert chunk.warnings == ("/battery/voltage: these columns are not understood, and not used.",)


def test_a_row_with_no_time_is_skipped_with_a_warning(tmp_path):
    chunk = read(tmp_path, wide().replace("5.100", "").replace("5.200", "NaN"))
    assert chunk.warnings == ("log.csv (2, from line 12): rows with no time are skipped.",)
    np.testing.assert_allclose(chunk.gyro[:, 0], VALUES[:, 1:4], atol=1e-4)


def test_a_row_of_units_is_applied(tmp_path):
    chunk = read(tmp_path, wide().replace("\n", "\ns,deg" + ",°/s" * 3 + ",g" * 3 + "\n", 1))
    np.testing.assert_allclose(chunk.position[:, 0], np.radians(VALUES[:, 0]))
    np.testing.assert_allclose(chunk.gyro[:, 0], np.radians(VALUES[:, 1:4]))
    np.testing.assert_allclose(chunk.accel[:, 0], VALUES[:, 4:] * 9.80665)


PIECES = [b",", b";", b'"', b"\n", b"\0", b"\xff", b"-", b"e99", b"e308", b"nan", b"inf", b"9" * 9]
PIECES += [b"time", b"/gx", b"(ms)", b"#", b" ", b":", b"0", b"e-300", b"/header/stamp", b"e9"]


def mutate(seed):
    rng = random.Random(seed)
    content = SAME[rng.choice(sorted(SAME))]
    data = bytearray(content if isinstance(content, bytes) else content.encode())
    for _ in range(rng.choice([1, 1, 2, 5, 20])):
        at = rng.randrange(min(len(data), rng.choice([150, 10**6])) + 1)
        data[at : at + rng.choice([0, 0, 1, 3, 70, 2000])] = rng.choice([*PIECES, b""])
    return bytes(data)


@pytest.mark.filterwarnings("error")
def test_fuzzing_gives_a_recording_or_a_clean_refusal(tmp_path):
    refused = 0
    for seed in range(300):
        (tmp_path / "log.csv").write_bytes(mutate(seed))
        try:
            recording = read_recording(tmp_path / "log.csv")
        except InputError as error:
            assert "log.csv" in str(error)
            refused += 1
        else:
            assert len(recording) < 5000
            assert not np.isinf(recording.gyro).any()
    assert 30 < refused < 290
