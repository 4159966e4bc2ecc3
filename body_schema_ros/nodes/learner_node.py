"""Trains a share's pose networks and soft parts, and publishes their scores and weights."""

import time
from functools import partial

from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import String, UInt8MultiArray

from body_schema_ros.live import wire
from body_schema_ros.live.learning import Learning
from body_schema_ros.live.settings import ShareSettings
from body_schema_ros.nodes.messages import (
    LATCHED,
    OK,
    SAMPLES,
    WARN,
    packet_message,
    status,
    status_array,
)
from body_schema_ros.nodes.parameters import read_parameters, read_wiring
from body_schema_ros.nodes.runtime import BaseNode
from body_schema_ros.settings import Settings


class LearnerNode(BaseNode):
    """The callbacks only store samples; the networks run in a worker process."""

    def __init__(self) -> None:
        super().__init__("learner_node")
        self._share = share = read_parameters(self, ShareSettings()).share
        self._learning = Learning(read_parameters(self, Settings()))
        wiring = read_wiring(self)
        topic = partial(wiring.share_topic, share)
        self._scores = self.create_publisher(UInt8MultiArray, topic("scores"), LATCHED)
        self._pulse = self.create_publisher(String, topic("pulse"), 1)
        self._diagnostics = self.create_publisher(DiagnosticArray, "diagnostics", 10)
        self.subscribe_packets(topic("samples"), SAMPLES, self._on_samples)
        self.subscribe_packets(wiring.epoch_topic, LATCHED, self._on_epoch)
        self.every(0.25, self._tick)
        self.every(1.0, self._send_health)

    def close(self) -> None:
        """End the worker."""
        self._learning.close()

    def _on_samples(self, packet: bytes) -> None:
        self._learning.add(wire.unpack_recording(packet), time.monotonic())

    def _on_epoch(self, packet: bytes) -> None:
        parts, header = wire.unpack_parts(packet)
        first = not self._learning.epoch
        self._learning.follow(str(header.get("epoch")), bool(header.get("settled")), parts)
        if first:
            self._send_scores()

    def _tick(self) -> None:
        if self._learning.tick(time.monotonic()) is not None:
            self._send_scores()

    def _send_scores(self) -> None:
        learning = self._learning
        if learning.dependencies is not None:
            packet = wire.pack_dependencies(learning.dependencies, epoch=learning.epoch)
            self._scores.publish(packet_message(packet))

    def _send_health(self) -> None:
        self._pulse.publish(String(data="learner"))
        learning, found = self._learning, self._learning.dependencies
        values = {
            "steps": found.steps if found else 0,
            "imus": len(found.imu_names) if found else 0,
        }
        level, name = WARN if learning.problem else OK, f"body_schema: learner {self._share}"
        health = status(level, name, learning.problem or learning.progress(), values)
        self._diagnostics.publish(status_array(self, [health]))
