"""The bags that a killed recorder or a power failure leaves."""

import subprocess
import sys

import numpy as np
import pytest
from messages import ur5e

from body_schema_ros import read_chunks
from body_schema_ros.core.chunks import concatenate, select
from body_schema_ros.sim.bag import write_bag

EPOCH = 1_700_000_000
RECORDER = """
import os, sqlite3, sys
database = sqlite3.connect(sys.argv[1], isolation_level=None)
rows = database.execute("SELECT * FROM messages WHERE timestamp >= ?", [sys.argv[2]]).fetchall()
database.execute("DELETE FROM messages WHERE timestamp >= ?", [sys.argv[2]])
database.executescript("PRAGMA journal_mode=WAL; PRAGMA wal_autocheckpoint=0; BEGIN")
database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
database.execute("COMMIT")
os.kill(os.getpid(), 9)
"""


def source():
    return ur5e().recording.rows(slice(800))


def sound_rows(path):
    """How many rows are read, all of them as recorded, and the warnings."""
    found = select(concatenate(list(read_chunks(path))), source().joint_names, source().imu_names)
    rows = len(found) - 2  # the last messages of a row may be missing
    assert np.array_equal(found.position[:rows], source().position[:rows])
    assert np.array_equal(found.accel[:rows], source().accel[:rows])
    last = found.accel[rows:][np.isfinite(found.accel[rows:])]
    assert np.isin(last, source().accel).all()
    return len(found), " ".join(found.warnings)


def doctor(path):
    command = [sys.executable, "-m", "body_schema_ros", "doctor", str(path)]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize("merged", [0, 5])
def test_a_write_ahead_log_is_read_and_the_bag_stays_as_it_is(tmp_path, merged):
    write_bag(path := tmp_path / "run", source(), "sqlite3", epoch=EPOCH)
    (path / "metadata.yaml").unlink()
    since = str((EPOCH + merged) * 10**9)
    subprocess.run([sys.executable, "-c", RECORDER, next(path.iterdir()), since])
    before = {file: file.read_bytes() for file in path.iterdir()}
    assert sound_rows(path)[0] == 800
    assert merged or doctor(path).returncode == 0
    assert {file: file.read_bytes() for file in path.iterdir()} == before


@pytest.mark.parametrize("compressed", [False, "storage", "message"])
@pytest.mark.parametrize("zeros", [False, True])
def test_a_cut_mcap_file_is_read_up_to_the_cut(tmp_path, compressed, zeros):
    write_bag(path := tmp_path / "run", source(), "mcap", compressed, epoch=EPOCH)
    file = next(path.glob("*.mcap"))
    data = file.read_bytes()
    for share in np.random.default_rng(0).uniform(0.3, 0.9, 4):
        kept = data[: int(share * len(data))]
        file.write_bytes(kept.ljust(len(data) * zeros, b"\0"))
        rows, warnings = sound_rows(path)
        assert abs(rows - 800 * share) < 130 and f"{file.name} is truncated" in warnings


@pytest.mark.parametrize("size", [0, 5, 200, 200_000])
def test_the_files_before_a_cut_one_are_read_whole(tmp_path, size):
    (path := tmp_path / "run").mkdir()
    for index, rows in enumerate((slice(600), slice(600, 800))):
        write_bag(tmp_path / str(index), source().rows(rows), epoch=EPOCH)
        data = next((tmp_path / str(index)).glob("*.mcap")).read_bytes()
        (path / f"run_{index}.mcap").write_bytes(data[:size] if index else data)
    rows, warnings = sound_rows(path)
    assert (rows > 650 if size > 200 else rows == 600) and "run_1.mcap is truncated" in warnings
    if size > 200:
        report = doctor(path)
        assert report.returncode == 0 and "is lost" in report.stdout
