"""Quality of service, and conversions to and from standard messages."""

import json
from array import array
from collections.abc import Iterable, Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time
from sensor_msgs.msg import JointState
from std_msgs.msg import UInt8MultiArray

from body_schema_ros.damage.alerts import Alert

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Twenty seconds of chunks: what a node that starts late, or stalls, can still catch up on.
SAMPLES = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
STALE = DiagnosticStatus.STALE


def packet_message(packet: bytes) -> UInt8MultiArray:
    """A message that carries a packet of `live.wire`."""
    return UInt8MultiArray(data=array("B", packet))


def status(
    level: bytes, name: str, message: str, values: Mapping[str, Any] | None = None
) -> DiagnosticStatus:
    """A status whose values are texts as they are, None as nothing, and the rest as JSON."""
    pairs = [KeyValue(key=key, value=_text(value)) for key, value in (values or {}).items()]
    return DiagnosticStatus(level=level, name=name, message=message, values=pairs)


def alert_status(alert: Alert) -> DiagnosticStatus:
    """ERROR for damage and WARN for an input fault, with the alert's fields as values."""
    level = ERROR if alert.category == "damage" else WARN
    return status(level, f"body_schema: {alert.key}", alert.message, alert.to_dict())


def joint_state_message(time: float, states: Mapping[str, tuple[float, float]]) -> JointState:
    """The joints' positions and velocities, stamped on the joint states' clock."""
    position, velocity = zip(*states.values(), strict=True)
    message = JointState(name=list(states), position=list(position), velocity=list(velocity))
    message.header.stamp = Time(nanoseconds=max(round(time * 1e9), 0)).to_msg()
    return message


def status_array(node: Node, statuses: Iterable[DiagnosticStatus]) -> DiagnosticArray:
    """The statuses, stamped now and marked with the robot's namespace."""
    message = DiagnosticArray(status=list(statuses))
    message.header.stamp = node.get_clock().now().to_msg()
    for item in message.status:
        item.hardware_id = node.get_namespace()
    return message


def _text(value: Any) -> str:
    if value is None:
        return ""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
