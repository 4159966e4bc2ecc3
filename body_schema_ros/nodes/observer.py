"""A subscriber to all that the nodes publish, for the demo and for measurements."""

from __future__ import annotations

import json
import time
import uuid
from collections.abc import Callable
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from std_srvs.srv import Trigger

from body_schema_ros.live.fast_dds import new_participant
from body_schema_ros.nodes.messages import LATCHED


class Observer:
    """Holds the newest of each output. Messages are taken only during `wait` and `call`."""

    def __init__(self, namespace: str = "/") -> None:
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        name = f"observer_{uuid.uuid4().hex[:8]}"
        with new_participant():
            self.node = node = rclpy.create_node(name, namespace=namespace, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(node)
        self.schema_text = self.urdf = ""
        self.schema: dict[str, Any] = {}
        self.alerts: list[dict[str, Any]] | None = None  # None before the first message
        self.raised: list[dict[str, Any]] = []  # every alert that was ever seen
        self.diagnostics: dict[str, dict[str, Any]] = {}
        self.health: dict[str, dict[str, Any]] = {}
        self.impacts: list[dict[str, Any]] = []  # each as it came, and again with its verdict
        self.joints: dict[str, float] = {}  # the corrected positions
        node.create_subscription(DiagnosticArray, "body_schema/health", self._on_health, 1)
        node.create_subscription(JointState, "body_schema/joint_states", self._on_joints, 1)
        node.create_subscription(String, "body_schema/schema", self._on_schema, LATCHED)
        node.create_subscription(String, "body_schema/robot_description", self._on_urdf, LATCHED)
        node.create_subscription(
            DiagnosticArray, "body_schema/damage_alerts", self._on_alerts, LATCHED
        )
        node.create_subscription(DiagnosticArray, "body_schema/impacts", self._on_impacts, LATCHED)
        node.create_subscription(DiagnosticArray, "diagnostics", self._on_diagnostics, 20)

    def __enter__(self) -> Observer:
        return self

    def __exit__(self, *_: object) -> None:
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    def standing(self, category: str) -> list[dict[str, Any]]:
        """The standing alerts of the class `damage` or `input`."""
        return [alert for alert in self.alerts or [] if alert["class"] == category]

    def wait(self, condition: Callable[[], object], timeout: float) -> bool:
        """Take messages until the condition holds; False if the time runs out first."""
        end = time.monotonic() + timeout
        while not condition():
            if time.monotonic() > end:
                return False
            self._executor.spin_once(timeout_sec=0.05)
        return True

    def call(self, service: str, timeout: float = 60.0) -> tuple[bool, str]:
        """Call a Trigger service: whether it succeeded, and its message."""
        client: Any = self.node.create_client(Trigger, service)
        try:
            if self.wait(client.service_is_ready, timeout):
                reply = client.call_async(Trigger.Request())
                if self.wait(reply.done, timeout):
                    response: Any = reply.result()
                    return response.success, response.message
            return False, f"{service} does not answer"
        finally:
            self.node.destroy_client(client)

    def _on_schema(self, message: String) -> None:
        self.schema_text, self.schema = message.data, json.loads(message.data)

    def _on_urdf(self, message: String) -> None:
        self.urdf = message.data

    def _on_alerts(self, message: DiagnosticArray) -> None:
        self.alerts = [_fields(status) for status in message.status]
        self.raised += [alert for alert in self.alerts if alert not in self.raised]

    def _on_impacts(self, message: DiagnosticArray) -> None:
        self.impacts += map(_fields, message.status)

    def _on_health(self, message: DiagnosticArray) -> None:
        self.health = {status.name: _fields(status) for status in message.status}

    def _on_joints(self, message: JointState) -> None:
        self.joints = dict(zip(message.name, message.position, strict=True))

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        self.diagnostics.update({status.name: _fields(status) for status in message.status})


def _fields(status: DiagnosticStatus) -> dict[str, Any]:
    values = {pair.key: pair.value for pair in status.values}
    return {"level": status.level, "message": status.message, **values}
