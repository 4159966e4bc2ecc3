"""Every kind of bag reads alike, every broken one says how, and `doctor` reports on them."""

import shutil
import sqlite3
import struct
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from messages import ur5e

from body_schema_ros.cli.main import main
from body_schema_ros.core.chunks import concatenate, select
from body_schema_ros.core.selection import choose_joint_topics
from body_schema_ros.errors import InputError
from body_schema_ros.io.reader import read_chunks, read_recording
from body_schema_ros.settings import Settings
from body_schema_ros.sim.bag import write_bag
from body_schema_ros.sync.synchroniser import Synchroniser

KINDS = [
    ("mcap", False),
    ("mcap", "storage"),
    ("mcap", "file"),
    ("mcap", "message"),
    ("sqlite3", False),
    ("sqlite3", "file"),
    ("sqlite3", "message"),
    ("ros1", False),
    ("ros1", "lz4"),
    ("ros1", "bz2"),
]


def short(rows=100):
    return ur5e().recording.rows(slice(rows))


def bag(folder, recording=None, storage="mcap", compressed=False):
    """The bag's path, and that of its file."""
    path = folder / ("run.bag" if storage == "ros1" else "run")
    write_bag(path, recording or short(), storage, compressed, epoch=1_700_000_000)
    return path, next(path.glob("run*")) if path.is_dir() else path


def assert_same(found, source):
    found = select(found, source.joint_names, source.imu_names)
    np.testing.assert_allclose(found.time - 1_700_000_000, source.time, atol=1e-6)
    for field in ("position", "gyro", "accel"):
        assert np.array_equal(getattr(found, field), getattr(source, field))


@pytest.mark.parametrize(("storage", "compressed"), KINDS)
def test_folder_and_single_file_read_alike_and_a_cut_one_is_named(tmp_path, storage, compressed):
    path, file = bag(tmp_path, None, storage, compressed)
    alone = shutil.copy(file, tmp_path / "50% of #2?")
    for source in (path, file, alone):
        assert_same(read_recording(source), short())
    for share in (0.6, 0.01, 0)[file.suffix == ".mcap" :]:  # test_crashed_bags.py has the other
        file.write_bytes(file.read_bytes()[: int(share * min(file.stat().st_size, 50_000))])
        with pytest.raises(InputError, match="truncated"):
            read_recording(path)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3", "ros1"])
def test_bulk_reading_equals_reading_message_by_message(tmp_path, monkeypatch, storage):
    source = short(1000)
    position, gyro, accel = source.position.copy(), source.gyro.copy(), source.accel.copy()
    gyro[300:320, 1] = accel[300:320, 1] = accel[:, 4] = np.nan
    gyro[5::5, 2], accel[5::5, 2] = gyro[4:-1:5, 2], accel[4:-1:5, 2]
    gyro[:, 3], accel[:, 3], position[600] = 0.0, 1.0, 0.0
    velocity = source.velocity.copy()
    position[800:], velocity[800:] = position[800], 0.0  # a rest
    changed = replace(source, position=position, velocity=velocity, gyro=gyro, accel=accel)
    path, _ = bag(tmp_path, changed, storage)
    singly, add = [], Synchroniser.add_serialised
    monkeypatch.setattr("body_schema_ros.io.bags.feed._BATCH", 1000)
    monkeypatch.setattr(Synchroniser, "add_serialised", lambda *a: singly.append(add(*a)))
    bulk = concatenate(list(read_chunks(path)))
    assert len(singly) < 6000
    monkeypatch.setattr(Synchroniser, "_add_steady", lambda *_: False)
    monkeypatch.setattr("body_schema_ros.io.bags.feed.has_ordered_chunks", lambda _: False)
    plain = concatenate(list(read_chunks(path)))
    for field in ("time", "position", "velocity", "gyro", "accel"):
        np.testing.assert_allclose(getattr(bulk, field), getattr(plain, field), rtol=0, atol=1e-12)


def test_a_split_bag_with_no_metadata_and_no_type_definitions(tmp_path):
    (tmp_path / "all").mkdir()
    for index in range(11):
        part = short(110).rows(slice(10 * index, 10 * index + 10))
        _, file = bag(tmp_path / str(index), part, "sqlite3")
        database = sqlite3.connect(file)
        database.executescript("DROP TABLE message_definitions; DROP TABLE schema;")
        database.close()
        file.rename(tmp_path / "all" / f"run_{index}.db3")
    assert_same(read_recording(tmp_path / "all"), short(110))


def test_each_unusable_input_gives_status_2_and_says_which(tmp_path, capsys):
    source = short()
    no_imu, _ = bag(tmp_path / "a", select(source, source.joint_names, ()))
    no_joints, _ = bag(tmp_path / "b", select(source, (), source.imu_names))
    cut, file = bag(tmp_path / "c")
    file.write_bytes(file.read_bytes()[:500])
    lacking, file = bag(tmp_path / "d")
    file.unlink()
    (tmp_path / "picture.png").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(range(256)))
    for path, words in {
        no_imu: "no IMU topic",
        no_joints: "no joint state topic",
        cut: "truncated",
        lacking: "truncated",
        tmp_path / "nowhere": "does not exist",
        tmp_path / "a": "Name one of run",
        tmp_path / "picture.png": "picture.png is not",
    }.items():
        for verb in (["doctor"], ["learn", "--out", str(tmp_path / "out")]):
            assert main([*verb, str(path)]) == 2
            assert words in capsys.readouterr().err


def test_patterns_choose_the_streams(tmp_path):
    path, _ = bag(tmp_path)
    settings = Settings(imu_include=("*0[1-3]*",), imu_exclude=("imu_02/*",), joint_exclude=("w*",))
    found = read_recording(path, settings)
    assert found.imu_names == ("/imu_01/data_raw", "/imu_03/data_raw")
    assert set(found.joint_names) == {"shoulder_pan_joint", "shoulder_lift_joint", "elbow_joint"}
    with pytest.raises(InputError, match="imu_topics names /typo"):
        read_recording(path, Settings(imu_topics=("/typo",)))


def test_a_namespaced_joint_topic_is_found_but_not_guessed(tmp_path):
    _, file = bag(tmp_path, None, "sqlite3")
    database = sqlite3.connect(file)
    database.executescript("UPDATE topics SET name='/ur5e' || name WHERE name='/joint_states'")
    database.close()
    found = read_recording(file)
    assert_same(found, short())
    assert "/ur5e/joint_states is taken" in found.warnings[0]
    two = ["/left/joint_states", "/right/joint_states", "/joint_commands"]
    assert choose_joint_topics(two, Settings(joint_topic="right/joint_states")) == two[1:2]
    assert choose_joint_topics(two, Settings()) == two[:2]


def test_doctor_passes_a_good_recording(tmp_path, capsys):
    path, _ = bag(tmp_path, short(800))
    assert main(["doctor", str(path)]) == 0
    report = capsys.readouterr().out
    assert report.count("100 Hz") == 8
    assert "body-schema learn" in report
    assert "FAIL" not in report


def test_doctor_names_each_fault_and_keeps_names_as_text(tmp_path, capsys):
    source = short(800)
    position, gyro, accel = source.position.copy(), np.degrees(source.gyro), source.accel.copy()
    position[:, 0], position[:, 1] = 0.3, position[:, 2] * 0.5
    gyro[:, 0] = accel[:, 0] = 0
    names = ('<a> & "b"', "肘\x1b[2J", *source.joint_names[2:])
    velocity = np.gradient(position, 0.01, axis=0)
    spoilt = replace(source, position=position, velocity=velocity, gyro=gyro, accel=accel)
    path, _ = bag(tmp_path, replace(spoilt, joint_names=names))
    assert main(["doctor", str(path)]) == 1
    report = capsys.readouterr().out
    failures = [line for line in report.splitlines() if line.startswith("FAIL")]
    assert len(failures) == 4
    assert source.imu_names[0] in failures[0] and failures[0].endswith("no measurement")
    assert names[0] in failures[1] and failures[1].endswith("moved too little")
    assert failures[3].endswith("moves with 肘\\x1b[2J")
    assert "deg/s, m/s²" in report


@pytest.mark.parametrize("encoding", ["unknown", ""])
def test_an_unrelated_topic_without_a_type_definition_is_no_damage(tmp_path, encoding):
    path, file = bag(tmp_path / "sqlite", None, "sqlite3")
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("INSERT INTO topics VALUES (99, '/goal', 'a/action/B', 'cdr', '', '')")
        database.execute(
            "INSERT INTO message_definitions VALUES (99, 'a/action/B', ?, '', '')", [encoding]
        )
    assert_same(read_recording(path), short())

    def record(opcode, key, *parts):
        texts = (struct.pack("<I", len(part)) + part.encode() for part in parts)
        body = key + b"".join(texts)
        return struct.pack("<BQ", opcode, len(body)) + body

    path, file = bag(tmp_path / "mcap")
    data = file.read_bytes()
    (summary,) = struct.unpack("<Q", data[-28:-20])
    added = record(3, struct.pack("<H", 99), "a/action/B", encoding, "")
    added += record(4, struct.pack("<HH", 99, 99), "/goal", "cdr", "")
    file.write_bytes(data[:summary] + added + data[summary:])
    assert_same(read_recording(path), short())


def test_the_package_never_reads_its_own_joint_states():
    own = "/robot/body_schema/joint_states"
    assert choose_joint_topics([own, "/arm/state"], Settings()) == ["/arm/state"]
    for topics, settings in (([own], Settings()), ([own, "/a"], Settings(joint_topic=own))):
        with pytest.raises(InputError, match="this package's output"):
            choose_joint_topics(topics, settings)
