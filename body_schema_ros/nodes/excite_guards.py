"""What excite_node checks on the graph: that it is alone, and that the robot is not damaged."""

import uuid
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from body_schema_ros.damage.baseline.store import stored_damage
from body_schema_ros.excitation.lock import ControllerLock
from body_schema_ros.nodes.messages import ERROR, LATCHED
from body_schema_ros.nodes.runtime import BaseNode
from body_schema_ros.schema.names import printable

_CLAIMS = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Claim:
    """Tells other excite nodes that this one uses a controller, and hears of theirs.

    Silence does not show that a node is alone: discovery can be late, and the other node stalled.
    So on one machine a lock decides. To other machines the claim goes as a latched message, since
    a node that was killed stays in the graph for many seconds.
    """

    def __init__(self, node: BaseNode, topics: list[str]) -> None:
        self._lock = ControllerLock(node.context.get_domain_id(), topics)
        self._name = uuid.uuid4().hex
        self._others: set[str] = set()  # `waiting` or `moving`
        names = [] if self._lock.refused else [f"{topic}/_excite_node" for topic in topics]
        self._publishers = [node.create_publisher(String, name, _CLAIMS) for name in names]
        for name in names:
            node.create_subscription(String, name, self._hear, _CLAIMS)
        self.renew(moving=False)

    def renew(self, moving: bool) -> None:
        """Say that this node is still there, and whether it has sent a piece."""
        for publisher in self._publishers:
            publisher.publish(String(data=f"{self._name} {'moving' if moving else 'waiting'}"))

    def contested(self, moving: bool) -> bool:
        """Whether this node must end. One that moves gives way only to another that does."""
        return self._lock.refused or ("moving" in self._others if moving else bool(self._others))

    def release(self) -> None:
        """Leave the controller to the next node on this machine."""
        self._lock.release()

    def _hear(self, message: String) -> None:
        name, _, state = message.data.partition(" ")
        if name != self._name:
            self._others.add(state)


class DamageGuard:
    """Knows of standing damage: from the topology node, or until that speaks, from its folder."""

    def __init__(self, node: BaseNode, folder: Path | None) -> None:
        self._node, self.heard = node, False
        self._standing = [alert.message for alert in stored_damage(folder)] if folder else []
        self._topic = node.create_subscription(
            DiagnosticArray, "body_schema/damage_alerts", self._hear, LATCHED
        ).topic_name

    def awaited(self) -> str | None:
        """Why it is not yet known whether damage stands; None if it is, or nothing watches."""
        if self.heard or not self._node.count_publishers(self._topic):
            return None
        return f"{self._topic} has not said whether damage stands. Check the topology node."

    def damage(self) -> str | None:
        """Why the robot must not move, with the remedy; None if no damage stands."""
        if not self._standing:
            return None
        return (
            f"a damage alert stands: {printable(self._standing[0])} Inspect the robot. To move it "
            "as it is, call body_schema/accept first."
        )

    def _hear(self, message: DiagnosticArray) -> None:
        damage = [status.message for status in message.status if status.level == ERROR]
        # Damage that is cleared before the next look must still end the run.
        self._standing, self.heard = damage or self._standing * self.heard, True
