"""A worker answers, refuses, is replaced when it dies, and never outlives its parent."""

import os
import subprocess
import sys
import time

import pytest
from live_nodes import TIMEOUT

from body_schema_ros.errors import InputError
from body_schema_ros.live.worker import Worker, WorkerError

SOURCE = """
import os, signal, sys
from body_schema_ros.errors import InputError
from body_schema_ros.live.worker import serve

def answer(parts):
    print("working", flush=True)
    os.kill(os.getpid(), signal.SIGINT)
    if parts == [b"refuse"]:
        raise InputError("no good")
    if parts == [b"crash"]:
        os._exit(7)
    while parts == [b"spin"]:
        pass
    return parts[::-1]

serve(answer, 1)
"""


@pytest.fixture(autouse=True)
def echo_module(tmp_path, monkeypatch):
    (tmp_path / "echo.py").write_text(SOURCE)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), *sys.path]))
    monkeypatch.syspath_prepend(tmp_path)


def ask(worker, *parts):
    worker.submit(lambda: parts)
    end = time.monotonic() + TIMEOUT
    while (answer := worker.take()) is None and time.monotonic() < end:
        time.sleep(0.01)
    return answer


def test_a_worker_goes_on_after_a_refusal_a_crash_and_a_cancel():
    worker, large = Worker("echo"), bytes(3_000_000)
    assert ask(worker, b"", large) == [large, b""]
    with pytest.raises(InputError, match="no good"):
        ask(worker, b"refuse")
    with pytest.raises(WorkerError, match="status 7"):
        ask(worker, b"crash")
    worker.submit(lambda: [b"spin"])
    assert worker.busy and worker.take() is None
    worker.cancel()
    assert not worker.busy and ask(worker, b"a", b"b") == [b"b", b"a"]
    worker.close()


def test_a_worker_imports_nothing_from_the_working_folder(tmp_path, monkeypatch):
    folder = tmp_path / "recordings"
    folder.mkdir()
    for name in ("echo", "queue"):
        (folder / f"{name}.py").write_text("raise SystemExit(3)")
    monkeypatch.setattr(sys, "path", [os.path.abspath(entry) for entry in sys.path])
    monkeypatch.chdir(folder)
    worker = Worker("echo")
    assert worker.ask([b"a", b"b"]) == [b"b", b"a"]
    worker.close()


def test_a_busy_worker_dies_with_its_parent():
    script = (
        "from body_schema_ros.live.worker import Worker; "
        "worker = Worker('echo'); worker.submit(lambda: [b'spin']); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as parent:
        assert parent.stderr.readline() == b"working\n"
        parent.kill()
        # The worker shares the pipe, which therefore ends only when the worker does.
        assert parent.communicate(timeout=TIMEOUT)[1] == b""
