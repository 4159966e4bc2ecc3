"""What excite_node finds out before it plans: the controller, its joints and the robot's URDF."""

import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from rcl_interfaces.srv import GetParameters
from std_msgs.msg import String

from body_schema_ros.core.findings import name_some
from body_schema_ros.errors import InputError
from body_schema_ros.excitation.robot import Robot, Shaped
from body_schema_ros.excitation.settings import UR5E_LIMITS, UR_TOPICS, ExcitationSettings
from body_schema_ros.live.description import names_a_topic
from body_schema_ros.live.naming import Wiring
from body_schema_ros.nodes.command_channel import parent_of
from body_schema_ros.nodes.messages import LATCHED
from body_schema_ros.nodes.runtime import BaseNode
from body_schema_ros.schema.urdf.reader import urdf_bytes

DISCOVERY = 3.0  # s after a controller shows, in which the rest of its robot's topics have too
_ASKING_PERIOD = 1.0  # s; an answer can be lost while the nodes still discover each other
_SEND_GOAL = "/follow_joint_trajectory/_action/send_goal"


class Survey:
    """Call `objection` until it gives None; `topics` and `result` then hold."""

    def __init__(self, node: BaseNode, settings: ExcitationSettings, wiring: Wiring) -> None:
        self._node, self._settings, self._wiring = node, settings, wiring
        self.topics: list[str] = []  # of the controller, or of the UR driver's two
        self._changed = time.monotonic()
        self._asked: list[_Parameter] = []
        self._urdf, self._source, self._folder = b"", settings.urdf, None
        if settings.urdf and not names_a_topic(settings.urdf):
            self._urdf, self._folder = (
                urdf_bytes(settings.urdf),
                Path(settings.urdf).absolute().parent,
            )
        given = (
            [wiring.on_graph(settings.urdf)] if settings.urdf else self.around("robot_description")
        )
        self._urdf_topics = [] if self._urdf else given
        for topic in self._urdf_topics:
            node.create_subscription(String, topic, self._on_urdf, LATCHED)

    def around(self, name: str) -> list[str]:
        """A topic beside the controller and in the node's namespace, which must not disagree."""
        controller = parent_of(
            self._wiring.on_graph(self._settings.trajectory_topic or UR_TOPICS[0])
        )
        return sorted({self._wiring.on_graph(name), f"{parent_of(controller)}/{name}"})

    def objection(self, needs_controller: bool) -> str | None:
        """What is still awaited, with the remedy."""
        now, topics = time.monotonic(), self._controller_topics()
        if topics != self.topics:
            self.topics, self._changed = topics, now
            names = ["interpolation_method", *["joints"] * (not self._settings.joints)]
            self._asked = [_Parameter(self._node, parent_of(t), n) for t in topics for n in names]
        unanswered = [asked.objection() for asked in self._asked]
        if needs_controller and not topics:
            expected = self._settings.trajectory_topic or "any joint_trajectory topic here"
            return f"no controller listens on {expected}. Start it, or set trajectory_topic."
        if len(topics) > 1 and topics != list(map(self._wiring.on_graph, UR_TOPICS)):
            return f"there are several controllers: {name_some(topics)}. Set trajectory_topic."
        published = any(map(self._node.count_publishers, self._urdf_topics))
        if not self._urdf and (published or self._settings.urdf):
            return f"no URDF has come on {name_some(self._urdf_topics)}. Publish it latched."
        if now - self._changed < min(DISCOVERY, self._settings.timeout / 2):
            return "the graph has not settled. Start the robot's driver first."
        return next(filter(None, unanswered), None)

    def result(self, reported: Mapping[str, float]) -> tuple[ExcitationSettings, Robot | None]:
        """The settings with their `joints`, and the robot, given each joint's position."""
        settings, joints = self._settings, self._settings.joints
        for asked in self._asked:
            if asked.value and asked.value.string_value.lower() == "none":
                raise InputError(
                    f"nothing was sent, because {asked.controller} has interpolation_method none, "
                    "and would jump to each pose. Set it to splines."
                )
            if asked.value and not settings.lower_limits:  # limits alone are in a UR's order
                joints = joints or tuple(asked.value.string_array_value)
        if not self._urdf:
            return replace(settings, joints=joints or tuple(UR5E_LIMITS)), None
        shaped = Shaped(self._urdf, self._source, self._folder, reported)
        joints = joints or shaped.arm_joints()
        return replace(settings, joints=joints), Robot(shaped, joints, reported)

    def _controller_topics(self) -> list[str]:
        node, on_graph = self._node, self._wiring.on_graph
        topics = [
            name
            for name, kinds in node.get_topic_names_and_types()
            if "trajectory_msgs/msg/JointTrajectory" in kinds and node.count_subscribers(name)
        ]
        services = [name for name, _ in node.get_service_names_and_types()]
        acting = {name.removesuffix(_SEND_GOAL) for name in services if name.endswith(_SEND_GOAL)}
        if self._settings.trajectory_topic:
            given = on_graph(self._settings.trajectory_topic)
            return [given] if given in topics or parent_of(given) in acting else []
        found = {name for name in topics if name.endswith("/joint_trajectory")}
        found |= {f"{controller}/joint_trajectory" for controller in acting}
        usual = list(map(on_graph, UR_TOPICS))
        here = parent_of(parent_of(usual[0]))
        found = {name for name in found if parent_of(parent_of(name)) == here}
        return usual if found & set(usual) else sorted(found)

    def _on_urdf(self, message: String) -> None:
        content = message.data.encode()
        if self._urdf and content != self._urdf and len(self._urdf_topics) > 1:
            raise InputError(f"{name_some(self._urdf_topics)} differ. Name the robot's in urdf.")
        self._urdf, self._source = content, self._source or "robot_description"


class _Parameter:
    """Asks a controller for one parameter. Its `value` stays None if it has no such thing."""

    def __init__(self, node: BaseNode, controller: str, name: str) -> None:
        self.controller, self._name = controller, name
        self._client: Any = node.create_client(GetParameters, f"{controller}/get_parameters")
        self._asked, self._answered = -_ASKING_PERIOD, False
        self.value: Any = None

    def objection(self) -> str | None:
        if self._answered or not self._client.service_is_ready():
            return None
        if time.monotonic() - self._asked >= _ASKING_PERIOD:
            self._asked = time.monotonic()
            request = GetParameters.Request(names=[self._name])
            self._client.call_async(request).add_done_callback(self._on_answer)
        return f"{self.controller} does not answer for its parameters. Check that it runs."

    def _on_answer(self, future: Any) -> None:
        self.value, self._answered = next(iter(future.result().values), None), True
