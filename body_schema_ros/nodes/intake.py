"""Finds the robot's topics and feeds their serialised messages to a synchroniser."""

import time
from operator import itemgetter

from sensor_msgs.msg import Imu, JointState

from body_schema_ros.core.recording import Recording
from body_schema_ros.errors import InputError
from body_schema_ros.live import naming
from body_schema_ros.nodes.inbox import Inbox
from body_schema_ros.nodes.runtime import BaseNode
from body_schema_ros.settings import Settings
from body_schema_ros.sync.synchroniser import Synchroniser

SETTLING = 2.0  # s in which `joint_states` may still turn up before another topic is taken
# s between takings, until the middleware has shown that it tells when a message arrived. Cyclone
# DDS does not, and the time of taking stands in: late by half of this, for every stream alike.
_HURRIED_PERIOD = 0.005


class Intake:
    """The subscriptions of a node to one joint state topic and to any number of IMUs."""

    def __init__(self, node: BaseNode, settings: Settings, private: bool = False) -> None:
        self._node, self._settings = node, settings
        self._wiring = naming.Wiring(node.get_namespace(), private)
        self._since = time.monotonic()
        self._inboxes: dict[str | None, Inbox] = {}  # by IMU; None is the joint states
        self._hurry = node.every(_HURRIED_PERIOD, self._drain)
        self._hurry.cancel()
        self._refusal = self._ambiguity = ""
        self.synchroniser = Synchroniser(settings)
        self.joint_topic: str | None = None
        self.imu_topics: set[str] = set()
        self.discover()
        node.every(0.5, self.discover)

    @property
    def lost(self) -> int | None:
        """How many messages never came; None if the middleware cannot tell."""
        counts = [inbox.lost for inbox in self._inboxes.values() if inbox.lost is not None]
        return sum(counts) if counts else None

    def pop(self) -> Recording | None:
        """The samples that the messages so far complete."""
        self._drain()
        return self.synchroniser.pop()

    def problem(self) -> str:
        """What is missing or refused, with the remedy; empty if nothing is."""
        if self.joint_topic is None:
            return self._ambiguity or (
                "no sensor_msgs/JointState topic is published. Start the robot's driver, and "
                "check ROS_DOMAIN_ID and the namespace."
            )
        if not self.imu_topics:
            return (
                "no sensor_msgs/Imu topic is published, or the settings exclude them all. Start "
                "the IMU drivers, and check the namespace, imu_include and imu_exclude."
            )
        return self._refusal

    def discover(self) -> None:
        """Subscribe to what has appeared."""
        node = self._node
        graph = node.get_topic_names_and_types()
        imus = self._wiring.known(name for name, kinds in graph if "sensor_msgs/msg/Imu" in kinds)
        for topic in naming.imu_topics(imus, node.get_namespace(), self._settings):
            if topic not in self.imu_topics:
                try:
                    self.synchroniser.expect_imu(topic)
                except InputError as error:
                    self._refusal = str(error)
                    break
                self._subscribe(Imu, topic, topic)
                self.imu_topics.add(topic)
        self._find_joints([name for name, kinds in graph if "sensor_msgs/msg/JointState" in kinds])

    def _drain(self) -> None:
        inboxes = self._inboxes
        messages = [(*taken, imu) for imu, inbox in inboxes.items() for taken in inbox.take()]
        for received, data, imu in sorted(messages, key=itemgetter(0)):
            try:
                self.synchroniser.add_serialised(imu, data, received)
            except InputError as error:
                self._refusal = str(error)
        if any(inbox.timed for inbox in inboxes.values()):  # a trait of the middleware
            self._hurry.cancel()

    def _find_joints(self, topics: list[str]) -> None:
        node, namespace = self._node, self._node.get_namespace()
        try:
            published = self._wiring.known(filter(node.count_publishers, topics))
            chosen = naming.joint_topic(published, namespace, self._settings)
        except InputError as error:
            self._ambiguity = str(error)
            return
        if chosen is None or chosen == self.joint_topic:
            return
        if not self._settings.joint_topic and chosen != naming.absolute("joint_states", namespace):
            # A driver that restarts must find its subscriber still there, not moved to some
            # other topic that stayed up.
            early = time.monotonic() - self._since < SETTLING
            if early or (self.joint_topic or "").endswith("/joint_states"):
                return
        self._subscribe(JointState, chosen, None)
        self.joint_topic = chosen

    def _subscribe(self, kind: type, topic: str, imu: str | None) -> None:
        if imu in self._inboxes:
            self._inboxes.pop(imu).close()
        self._inboxes[imu] = Inbox(self._node, kind, self._wiring.on_graph(topic))
        self._hurry.reset()
