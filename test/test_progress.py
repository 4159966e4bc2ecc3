"""The progress bar, on a real pseudo-terminal."""

import fcntl
import os
import struct
import sys
import termios

import pytest

from body_schema_ros import progress


@pytest.fixture
def terminal(monkeypatch):
    """A function that runs work with standard error on a terminal, and returns what it wrote."""

    def run(work):
        reader, writer = os.openpty()
        fcntl.ioctl(writer, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
        with open(writer, "w") as stream, monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", stream)
            work()
            print("end", file=stream, flush=True)
            written = b""
            while not written.endswith(b"end\r\n"):
                written += os.read(reader, 4096)
        os.close(reader)
        return written.decode().removesuffix("end\r\n")

    return run


def loop():
    assert list(progress.tracked("abcd", "reading")) == list("abcd")


def test_a_terminal_shows_the_share_done_and_is_left_clean(terminal):
    frames = [frame for frame in terminal(progress.shown()(loop)).split("\r") if frame]
    assert frames[0].startswith("reading   0% |")
    assert not frames[-1].strip()


def test_an_error_leaves_the_terminal_clean(terminal):
    def fail():
        with pytest.raises(KeyError), progress.shown(), progress.task("learning", 0) as report:
            report(1)
            raise KeyError

    assert terminal(fail).endswith(" \r")


def test_the_library_and_pipes_stay_silent(terminal, capsys):
    assert terminal(loop) == ""
    progress.shown()(loop)()
    assert capsys.readouterr().err == ""
