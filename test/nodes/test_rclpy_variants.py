"""The nodes on real rclpy, made to behave as under Cyclone DDS, to lack a name, or to fail."""

import os
import sys
import threading
import time

import pytest
from live_nodes import TIMEOUT

from body_schema_ros.errors import InputError
from body_schema_ros.excitation.settings import ExcitationSettings
from body_schema_ros.live.settings import ShareSettings
from body_schema_ros.settings import Settings


def run(scene, *arguments):
    """Step a generator, which is given a node, at each tick of that node."""
    from body_schema_ros.nodes.runtime import BaseNode, spin

    def create():
        node, end = BaseNode("variant"), time.monotonic() + TIMEOUT
        steps = scene(node)

        def step():
            assert time.monotonic() < end
            if next(steps, "ended"):
                node.end()

        node.every(0.02, step)
        return node

    spin(create, ["variant", "--ros-args", *arguments], threading.Event())


def called_by_the_package():
    return sys._getframe(2).f_globals["__name__"].startswith("body_schema_ros")


@pytest.fixture
def taking(graph, monkeypatch):
    """Returns a function that puts a wrapper around what the middleware gives."""
    from rclpy.impl.implementation_singleton import rclpy_implementation

    real = rclpy_implementation.Subscription.take_message

    def wrap(change):
        def take(*arguments):
            return change(called_by_the_package(), lambda: real(*arguments))

        monkeypatch.setattr(rclpy_implementation.Subscription, "take_message", take)

    return wrap


@pytest.mark.parametrize("receive_time", [time.time_ns, int], ids=["jazzy", "humble"])
def test_without_arrival_times_messages_are_taken_as_they_come(taking, receive_time):
    from sensor_msgs.msg import Imu

    from body_schema_ros.nodes.intake import Intake

    def as_cyclone(_, take):
        taken = take()
        return taken and (taken[0], {"received_timestamp": receive_time()})

    def scene(node):
        imu = node.create_publisher(Imu, "imu", 10)
        intake = Intake(node, Settings())
        while sum(stream.messages for stream in intake.synchroniser.health()) < 20:
            imu.publish(Imu())  # and nothing asks for a chunk, which would take them too
            yield
        assert intake.lost is None

    taking(as_cyclone)
    run(scene)


def test_true_arrival_times_are_used(graph):
    from sensor_msgs.msg import Imu

    from body_schema_ros.nodes.inbox import Inbox

    def scene(node):
        imu, inbox = node.create_publisher(Imu, "imu", 10), Inbox(node, Imu, "imu")
        start = time.monotonic()
        while not inbox.timed:
            imu.publish(Imu())
            yield
            messages = inbox.take()
        assert start < messages[0][0] < time.monotonic()

    if "cyclone" in os.environ.get("RMW_IMPLEMENTATION", ""):
        pytest.skip("Cyclone DDS gives no arrival times")
    run(scene)


def test_without_take_message_the_messages_come_by_callback(taking, capfd):
    from rclpy.serialization import serialize_message
    from sensor_msgs.msg import Imu

    from body_schema_ros.nodes.inbox import Inbox

    def hidden(from_the_package, take):
        if from_the_package:
            raise AttributeError("take_message")
        return take()

    def scene(node):
        imu, inbox = node.create_publisher(Imu, "imu", 10), Inbox(node, Imu, "imu")
        sent, messages, start = serialize_message(Imu()), [], time.monotonic()
        while len(messages) < 3:
            imu.publish(sent)
            yield
            messages += inbox.take()
        assert all(start < when < time.monotonic() and data == sent for when, data in messages)

    taking(hidden)
    run(scene)
    assert capfd.readouterr().err.count("take_message cannot be used") == 1


def test_without_the_list_of_overrides_the_parameters_are_still_read(graph, monkeypatch, capfd):
    from body_schema_ros.nodes.parameters import read_parameters
    from body_schema_ros.nodes.runtime import BaseNode

    def get(node, name):
        if name == "_parameter_overrides" and called_by_the_package():
            raise AttributeError(name)
        return object.__getattribute__(node, name)

    def scene(node):
        read = read_parameters(node, ExcitationSettings())
        assert read == ExcitationSettings(speed=1.0, joints=("a", "b"))
        assert read_parameters(node, ShareSettings()).share == "left"
        yield

    monkeypatch.setattr(BaseNode, "__getattribute__", get)
    run(scene, "-p", "speed:=1", "-p", "joints:=[a, b]", "-p", "share:=left")
    assert capfd.readouterr().err.count("no Node._parameter_overrides") == 1
    with pytest.raises(InputError, match="speed is 9"):
        run(scene, "-p", "speed:=9")


@pytest.mark.parametrize(
    "arguments",
    [("--params-file", "absent.yaml"), ("-p", "use_sim_time:=3"), ("--unknown",), ("-p", "a:=[")],
    ids=" ".join,
)
def test_what_rclpy_itself_refuses_is_bad_input_and_so_not_respawned(graph, arguments):
    with pytest.raises(InputError, match=r"Check the arguments|Correct the parameter"):
        run(lambda node: iter(()), *arguments)


# Like the real failures, both happen in C with the interpreter's lock held. A mutex that is locked
# twice waits for ever, whatever signal comes.
FAILING_SHUTDOWN = """
import ctypes, sys, rclpy.node
from body_schema_ros.nodes.main import run
def hung(_):
    mutex = ctypes.create_string_buffer(64)
    while True:
        ctypes.PyDLL(None).pthread_mutex_lock(mutex)
def crashed(_):
    ctypes.string_at(0)
rclpy.node.Node.destroy_node = rclpy.node.Node.__del__ = globals()[sys.argv[1]]
sys.exit(run("excite_node", sys.argv[1:]))
"""


def test_a_middleware_that_hangs_or_crashes_in_shutting_down_changes_no_exit_status(graph):
    command = [sys.executable, "-c", FAILING_SHUTDOWN]
    no_robot = ["--ros-args", "-p", "dry_run:=true", "-p", "timeout:=1"]
    hung = graph.run("hung", [*command, "hung"])
    crashed = graph.run("crashed", [*command, "crashed", *no_robot])
    unbuilt = graph.run("unbuilt", [*command, "crashed", "--ros-args", "-p", "speed:=9"])
    assert unbuilt.wait(TIMEOUT) == 2 and "the middleware crashed" in graph.log("unbuilt")
    assert hung.wait(TIMEOUT) == 0 and "the middleware hung" in graph.log("hung")
    assert crashed.wait(TIMEOUT) == 2 and "the middleware crashed" in graph.log("crashed")
    assert "no joint states come" in graph.log("crashed")
