"""Finds the robot's topics and feeds their serialised messages to a synchroniser."""

import time
from collections.abc import Iterable
from contextlib import suppress
from operator import itemgetter

from sensor_msgs.msg import Imu, JointState

from body_schema_ros.core.recording import Recording
from body_schema_ros.core.selection import check_disjoint
from body_schema_ros.errors import InputError
from body_schema_ros.live import naming
from body_schema_ros.nodes.inbox import Inbox
from body_schema_ros.nodes.runtime import BaseNode
from body_schema_ros.settings import Settings
from body_schema_ros.sync.decode import decode_joints
from body_schema_ros.sync.synchroniser import Synchroniser

SETTLING = 2.0  # s in which `joint_states` may still turn up before another topic is taken
# s between takings, until the middleware has shown that it tells when a message arrived. Cyclone
# DDS does not, and the time of taking stands in: late by half of this, for every stream alike.
_HURRIED_PERIOD = 0.005


class Intake:
    """The subscriptions of a node to the joint states and to any number of IMUs."""

    def __init__(self, node: BaseNode, settings: Settings, private: bool = False) -> None:
        self._node, self._settings = node, settings
        self._wiring = naming.Wiring(node.get_namespace(), private)
        self._since = time.monotonic()
        self._inboxes: dict[str, Inbox] = {}  # by topic
        self._joints: dict[str, Iterable[str]] = {}  # the names in each joint topic's first message
        self._hurry = node.every(_HURRIED_PERIOD, self._drain)
        self._hurry.cancel()
        self._refusal = self._ambiguity = ""
        self._first = ""  # the joint topic that was there alone; a clash does not silence it
        self.synchroniser = Synchroniser(settings)
        self.joint_topics: list[str] = []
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
        if self._ambiguity or not self.joint_topics:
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
                self._subscribe(Imu, topic)
                self.imu_topics.add(topic)
        self._find_joints([name for name, kinds in graph if "sensor_msgs/msg/JointState" in kinds])

    def _drain(self) -> None:
        inboxes = self._inboxes
        messages = [(*taken, topic) for topic, inbox in inboxes.items() for taken in inbox.take()]
        for _, data, topic in messages if len(self.joint_topics) > 1 else ():
            if topic in self.joint_topics and topic not in self._joints:
                self._note_names(topic, data)
        for received, data, topic in sorted(messages, key=itemgetter(0)):
            imu = topic if topic in self.imu_topics else None
            try:
                if imu or not self._ambiguity or topic == self._first:
                    self.synchroniser.add_serialised(imu, data, received)
            except InputError as error:
                self._refusal = str(error)
        if any(inbox.timed for inbox in inboxes.values()):  # a trait of the middleware
            self._hurry.cancel()

    def _note_names(self, topic: str, data: bytes) -> None:
        with suppress(InputError):  # the synchroniser counts a malformed message
            self._joints[topic] = decode_joints(data)[1]
        try:
            check_disjoint(self._joints)
        except InputError as error:
            self._ambiguity = str(error)

    def _find_joints(self, topics: list[str]) -> None:
        node, namespace = self._node, self._node.get_namespace()
        try:
            published = self._wiring.known(filter(node.count_publishers, topics))
            chosen = naming.joint_topics(published, namespace, self._settings)
        except InputError as error:
            self._ambiguity = str(error)
            return
        standard = self._settings.joint_topic or chosen == [
            naming.absolute("joint_states", namespace)
        ]
        if not chosen or chosen == self.joint_topics:
            return
        # A driver that restarts must find its subscriber still there, not moved to some other
        # topic that stayed up.
        named = any(topic.endswith("/joint_states") for topic in self.joint_topics)
        joins = set(self.joint_topics) < set(chosen) or self._ambiguity
        if not standard and (time.monotonic() - self._since < SETTLING or (named and not joins)):
            return
        for topic in set(self.joint_topics) - set(chosen):
            self._inboxes.pop(topic).close()
        for topic in set(chosen) - set(self.joint_topics):
            self._subscribe(JointState, topic)
        self._first = chosen[0] if len(chosen) == 1 else self._first
        self.joint_topics, self._joints, self._ambiguity = chosen, {}, ""

    def _subscribe(self, kind: type, topic: str) -> None:
        self._inboxes[topic] = Inbox(self._node, kind, self._wiring.on_graph(topic))
        self._hurry.reset()
