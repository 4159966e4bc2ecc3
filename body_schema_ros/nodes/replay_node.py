"""Plays what the other nodes read from a bag, in real time and under private names."""

import time
from collections.abc import Generator
from pathlib import Path
from typing import Any

from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import String

from body_schema_ros.errors import InputError
from body_schema_ros.io.bags.feed import bag_files, topics_of
from body_schema_ros.io.bags.storage import bag_format, open_bag_file
from body_schema_ros.live import naming
from body_schema_ros.live.description import names_a_topic
from body_schema_ros.live.settings import ReplaySettings
from body_schema_ros.nodes.messages import LATCHED
from body_schema_ros.nodes.parameters import read_parameters
from body_schema_ros.nodes.runtime import BaseNode
from body_schema_ros.schema.names import printable
from body_schema_ros.settings import Settings
from body_schema_ros.sync.batch import ZSTD_MAGIC, zstd

PERIOD = 0.005  # s
PATIENCE = 15.0  # s to wait for an ingest node to take every stream; a share takes only some
LINGER = 2.0  # s before the first message and after the last, so that neither is lost
_KINDS = {
    "sensor_msgs/msg/Imu": Imu,
    "sensor_msgs/msg/JointState": JointState,
    "std_msgs/msg/String": String,
}


class ReplayNode(BaseNode):
    """Whatever else the bag holds, such as trajectories, scripts or a clock, is never published."""

    def __init__(self) -> None:
        super().__init__("replay_node")
        settings, bag = (
            read_parameters(self, Settings()),
            read_parameters(self, ReplaySettings()).bag,
        )
        self._files = bag_files(Path(bag)) if bag and Path(bag).exists() else []
        if not self._files or bag_format(self._files[0]) == ".bag":
            raise InputError(f"bag is {bag!r}, which is no ROS 2 bag. Give its folder or its file.")
        warnings: list[str] = []
        with open_bag_file(self._files[0]) as first:
            connections = topics_of(self._files, first, warnings)
        for warning in warnings:
            self.warn_once(printable(warning))
        kinds = {link.topic: _KINDS.get(link.msgtype) for link in connections if link.msgcount}
        on_graph = naming.Wiring(self.get_namespace(), private=True).on_graph
        self._outlets: dict[str, Any] = {
            topic: self.create_publisher(kind, on_graph(topic), LATCHED if kind is String else 1000)
            for topic, kind in self._choose(kinds, settings).items()
        }
        self._playing = self._play()
        self.every(PERIOD, lambda: next(self._playing, None))

    def close(self) -> None:
        """Close the bag."""
        self._playing.close()

    def _choose(self, kinds: dict[str, Any], settings: Settings) -> dict[str, Any]:
        """The message type of each topic that a node with these settings would subscribe to."""
        namespace = self.get_namespace()
        imus, joints = ([t for t in kinds if kinds[t] is kind] for kind in (Imu, JointState))
        chosen = [t for t in naming.joint_topics(joints, namespace, settings) if t in joints]
        imus = [topic for topic in naming.imu_topics(imus, namespace, settings) if topic in imus]
        if not chosen or not imus:
            raise InputError(
                f"{self._files[0]} has no {'IMU' if chosen else 'joint state'} topic for "
                f"the namespace {namespace}. Check namespace, joint_topic and the IMU patterns."
            )
        urdf = self.resolve_topic_name(settings.urdf) if names_a_topic(settings.urdf) else ""
        topics = [*chosen, *imus, *[urdf] * (kinds.get(urdf) is String)]
        return {topic: kinds[topic] for topic in topics}

    def _play(self) -> Generator[None, None, None]:
        """Pauses whenever nothing is due."""
        outlets, latest = self._outlets, time.monotonic() + PATIENCE
        streams = [outlet for outlet in outlets.values() if outlet.msg_type is not String]
        while time.monotonic() < latest and not all(o.get_subscription_count() for o in streams):
            yield
        self.get_logger().info(f"Playing {len(outlets)} topics, under {naming.PRIVATE}.")
        start, first = time.monotonic() + LINGER, None
        for file in self._files:
            with open_bag_file(file) as reader:
                links = [link for link in reader.connections if link.topic in outlets]
                for link, received, data in reader.messages(links) if links else ():
                    first = received if first is None else first
                    due = start + (received - first) * 1e-9
                    while time.monotonic() < due or self.interrupted():
                        yield
                    data = bytes(data)
                    packed = data.startswith(ZSTD_MAGIC)
                    outlets[link.topic].publish(zstd.decompress(data) if packed else data)
        end = time.monotonic() + LINGER
        while time.monotonic() < end:
            yield
        self.get_logger().info("The bag has ended.")
        self.end()
