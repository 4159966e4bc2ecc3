"""What every node shares: its timers and its end."""

import os
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import Any

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import NameValidationException, ParameterException
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future
from rclpy.timer import Timer
from std_msgs.msg import UInt8MultiArray

from body_schema_ros.errors import InputError
from body_schema_ros.live.fast_dds import MARK_PERIOD, mark, new_participant, own_ports
from body_schema_ros.live.private_graph import PARENT_VARIABLE


class BaseNode(Node):
    """A node that can end itself, and whose timers go on when simulation time pauses."""

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.ended: Future = Future()
        self.interrupted: Callable[[], bool] = lambda: False  # whether it has been asked to end
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._said: set[str] = set()

    def every(self, seconds: float, callback: Callable[[], None]) -> Timer:
        """Call back at this period of real time, until the node ends."""

        def call() -> None:
            if self.interrupted():
                self.interrupt()
            if not self.ended.done():
                callback()

        return self.create_timer(seconds, call, clock=self._steady_clock)

    def subscribe_packets(self, topic: str, qos: QoSProfile, take: Callable[[bytes], None]) -> None:
        """Call back with each packet from another node. One that is refused is dropped."""

        def receive(message: UInt8MultiArray) -> None:
            try:
                take(bytes(message.data))
            except InputError as error:
                self.warn_once(f"{topic}: {error}")

        self.create_subscription(UInt8MultiArray, topic, receive, qos)

    def now(self) -> float:
        """Seconds on the ROS clock."""
        return self.get_clock().now().nanoseconds * 1e-9

    def warn_once(self, text: str) -> None:
        """Log a warning, unless it has been logged lately."""
        if text not in self._said:
            if len(self._said) > 10_000:
                self._said.clear()
            self._said.add(text)
            self.get_logger().warning(text)

    def interrupt(self) -> None:
        """Called before each timer's callback once the node has been asked to end."""
        self.end()

    def end(self) -> None:
        """Stop spinning."""
        if not self.ended.done():
            self.ended.set_result(None)

    def close(self) -> None:
        """Called once after the last callback, while the node can still publish."""


def spin(
    create: Callable[[], BaseNode],
    argv: Sequence[str] | None,
    interrupted: threading.Event,
    teardown: ExitStack | None = None,
) -> None:
    """Run a node until it ends, which `interrupted` asks it to do.

    Shutting the middleware down is left to `teardown`, if that is given.
    """
    parent = os.environ.get(PARENT_VARIABLE)

    def orphaned() -> bool:
        return parent is not None and parent != str(os.getppid())

    with ExitStack() as own:
        stack = teardown or own
        _start_ros(argv)
        stack.callback(rclpy.try_shutdown)
        try:
            with new_participant():
                node = create()
        except (NameValidationException, ParameterException) as error:
            raise InputError(f"{error}\nCorrect the parameter that gives this.") from error
        stack.callback(node.destroy_node)
        executor = SingleThreadedExecutor()
        stack.callback(executor.shutdown)
        own.callback(node.close)
        node.interrupted = lambda: interrupted.is_set() or orphaned()
        ports = own_ports()
        mark(ports)
        node.every(MARK_PERIOD, lambda: mark(ports))
        node.every(0.25, lambda: None)  # so that a request to end is seen
        executor.add_node(node)
        with suppress(ExternalShutdownException):
            executor.spin_until_future_complete(node.ended)


def _start_ros(argv: Sequence[str] | None) -> None:
    arguments = None if argv is None else list(argv)
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:  # what rclpy's own errors derive from
        raise InputError(
            f"ROS could not start: {error}\nCheck the arguments, the parameter files and the "
            "ROS environment variables."
        ) from error
