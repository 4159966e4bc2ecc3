"""The lock on a controller, between real processes."""

import signal
import subprocess
import sys
import uuid

import pytest

from body_schema_ros.excitation.lock import ControllerLock

HOLDER = """
import sys
from body_schema_ros.excitation.lock import ControllerLock
lock = ControllerLock(7, sys.argv[1:])
print(lock.refused, flush=True)
sys.stdin.read()
"""


@pytest.fixture
def topics():
    return [f"/{uuid.uuid4().hex}{'/long' * 40}/{leaf}" for leaf in "ab"]


def test_a_frozen_process_keeps_its_controller_and_a_killed_one_does_not(topics):
    command = [sys.executable, "-c", HOLDER, *topics]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        try:
            assert holder.stdout.readline() == b"False\n"
            holder.send_signal(signal.SIGSTOP)
            assert ControllerLock(7, topics).refused
        finally:
            holder.kill()
    successor = ControllerLock(7, topics)
    assert not successor.refused
    successor.release()


def test_only_a_shared_topic_of_the_same_domain_is_refused(topics):
    locks = [
        ControllerLock(7, topics[1:]),
        ControllerLock(7, topics),
        ControllerLock(7, topics[:1]),  # the one that was refused has let go of it
        ControllerLock(8, topics),
    ]
    assert [lock.refused for lock in locks] == [False, True, False, False]
    for lock in locks:
        lock.release()
