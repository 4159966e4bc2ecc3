"""Real processes that lose their output, or are killed, and what they leave."""

import json
import os
import subprocess
import sys

import pytest
from damaged import baseline, healthy

from body_schema_ros import save_schema
from body_schema_ros.sim.bag import write_bag

COMMAND = [sys.executable, "-m", "body_schema_ros"]


@pytest.fixture
def monitor(tmp_path):
    save_schema(baseline(), tmp_path / "schema.json")
    write_bag(tmp_path / "bag", healthy())
    words = [*COMMAND, "monitor", tmp_path / "bag", "--schema", tmp_path / "schema.json"]
    return lambda *flags, stdout=subprocess.PIPE: subprocess.run(
        [*words, *flags], stdout=stdout, stderr=subprocess.PIPE, text=True
    )


def test_a_closed_pipe_or_a_full_disk_is_no_damage_and_no_traceback(monitor):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as pipe, open("/dev/full", "w") as full:
        closed, filled = monitor(stdout=pipe), monitor(stdout=full)
        helped = subprocess.run([*COMMAND, "--help"], stdout=full, stderr=full)
    assert (closed.returncode, closed.stderr) == (141, "")
    assert filled.returncode == 2 and filled.stderr.count("\n") == 1
    assert "No space left" in filled.stderr and helped.returncode in (0, 2)


def test_a_fault_of_the_program_itself_is_no_damage():
    script = "from body_schema_ros.cli import main as m; m.main = lambda: 1 / 0; exit(m.command())"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 70 and "ZeroDivisionError" in run.stderr


def test_monitor_leaves_the_report_of_learn_and_keeps_its_own_earlier_one(monitor, tmp_path):
    report = "<footer>Made by body_schema_ros from joint states</footer>"
    (tmp_path / "report.html").write_text(report)
    (tmp_path / "health.json").write_text(old := '{"format": 1, "joints": {}, "history": []}')
    run = monitor("--out", tmp_path)
    assert run.returncode == 0 and "health.html" in run.stderr
    assert (tmp_path / "report.html").read_text() == report
    assert "<h1>Health" in (tmp_path / "health.html").read_text()
    assert json.loads((tmp_path / "health.json").read_text())["joints"]
    assert [kept.read_text() for kept in tmp_path.glob("previous/*/*")] == [old]


def test_monitor_says_that_a_bag_is_cut(monitor, tmp_path):
    file = next((tmp_path / "bag").glob("*.mcap"))
    file.write_bytes(file.read_bytes()[: int(0.8 * file.stat().st_size)])
    run = monitor()
    assert run.returncode == 0 and "is truncated" in run.stderr


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_kill_while_saving_leaves_the_old_file_and_no_draft_for_long(tmp_path, step):
    save_schema(baseline(), path := tmp_path / "schema.json")
    before = path.read_bytes()
    script = (
        "import os, sys, body_schema_ros as b; schema = b.load_schema(sys.argv[1]); "
        f"os.{step} = lambda *_: os.kill(os.getpid(), 9); b.save_schema(schema, sys.argv[1])"
    )
    assert subprocess.run([sys.executable, "-c", script, path]).returncode == -9
    assert path.read_bytes() == before
    if step == "replace":  # the draft has had a name for a few microseconds
        save_schema(baseline(), tmp_path / "schema.json")
    assert os.listdir(tmp_path) == ["schema.json"]
