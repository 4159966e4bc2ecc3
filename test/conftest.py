"""Keeps every test off the user's robots and stored baselines."""

import gc
import signal

import pytest

from body_schema_ros.live.private_graph import PrivateGraph
from body_schema_ros.threads import prefer_one_thread

# Set before NumPy loads: the tests start many processes, and their matrices are small.
prefer_one_thread()
gc.set_threshold(200_000)  # as in the command; torch's objects make each collection slow


@pytest.fixture(autouse=True, scope="session")
def private_session():
    # A background job ignores SIGINT, and its children would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with PrivateGraph():
        yield


@pytest.fixture
def graph():
    """A ROS graph of the test's own. Its nodes' logs show if the test fails."""
    pytest.importorskip("rclpy", reason="needs ROS 2, or the ros-wheels extra")
    with PrivateGraph() as private:
        yield private
        statuses = private.stop()
        for label, status in statuses.items():
            print(f"--- {label}, exit status {status}\n{private.log(label)}")
