"""What excite_node checks on the graph: that it is alone, and that the controller interpolates."""

import time
import uuid
from typing import Any

from rcl_interfaces.srv import GetParameters
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from body_schema_ros.excitation.lock import ControllerLock
from body_schema_ros.nodes.runtime import BaseNode

_ASKING_PERIOD = 1.0  # s; an answer can be lost while the nodes still discover each other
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


class InterpolationCheck:
    """Asks a controller for its `interpolation_method`. With `none` it jumps to each waypoint."""

    def __init__(self, node: BaseNode, controller: str) -> None:
        self._controller = controller
        self._client: Any = node.create_client(GetParameters, f"{controller}/get_parameters")
        self._asked = -_ASKING_PERIOD
        self._method: str | None = None

    def objection(self) -> str | None:
        """Why no piece may go to it; None too for a controller that has no such parameter."""
        if self._method == "none":
            return (
                f"{self._controller} has interpolation_method none, and would jump to each pose. "
                "Set it to splines."
            )
        if self._method is not None or not self._client.service_is_ready():
            return None
        if time.monotonic() - self._asked >= _ASKING_PERIOD:
            self._asked = time.monotonic()
            request = GetParameters.Request(names=["interpolation_method"])
            self._client.call_async(request).add_done_callback(self._on_answer)
        return f"{self._controller} does not answer for its parameters. Check that it runs."

    def _on_answer(self, future: Any) -> None:
        self._method = "".join(value.string_value for value in future.result().values).lower()
