"""A subscription that is emptied in batches, with no callback for each message.

An executor spends more on a message than decoding it takes. Here messages wait in the middleware's
own queue, which is bounded, so a machine that is too slow drops them and its timers still run.
"""

import time
from collections import deque
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.exceptions import InvalidTopicNameException
from rclpy.qos import QoSProfile, ReliabilityPolicy

from body_schema_ros.errors import InputError
from body_schema_ros.nodes.runtime import BaseNode

DEPTH = 2000
_ANY_PUBLISHER = QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
_LONGEST_WAIT = 100.0  # s; a message that seems to have waited longer shows a step of the clock


class _Gate(MutuallyExclusiveCallbackGroup):
    """A group that the executor leaves alone until it is opened."""

    is_open = False

    def can_execute(self, entity: Any) -> bool:
        return self.is_open and super().can_execute(entity)


class Inbox:
    """The serialised messages of one topic."""

    def __init__(self, node: BaseNode, kind: Any, topic: str) -> None:
        self._node, self._kind = node, kind
        self._gate = _Gate()
        self._called_back: deque[tuple[float, bytes]] = deque(maxlen=DEPTH)
        try:
            self._subscription: Any = node.create_subscription(
                kind, topic, self._on_message, _ANY_PUBLISHER, callback_group=self._gate, raw=True
            )
        except InvalidTopicNameException as error:
            raise InputError(
                f"{topic!r} is no ROS topic name. Correct joint_topic or imu_topics."
            ) from error
        self._numbers: dict[bytes, int] = {}  # the last of each publisher
        self.lost: int | None = None  # messages that never came, if the middleware can tell
        self.timed = False  # whether the times are known to be those of arrival, not of taking

    def take(self) -> list[tuple[float, bytes]]:
        """What has come since last time, each with when it came on `time.monotonic`'s clock."""
        if not self._gate.is_open:
            try:
                return self._take_directly()
            except (AttributeError, TypeError) as error:
                self._gate.is_open = self.timed = True
                self._node.warn_once(
                    f"this rclpy's take_message cannot be used ({error}), so its public API is: a "
                    "callback for each message, which takes more CPU and counts no lost messages."
                )
        messages = list(self._called_back)
        self._called_back.clear()
        return messages

    def close(self) -> None:
        """Unsubscribe."""
        self._node.destroy_subscription(self._subscription)

    def _on_message(self, data: bytes) -> None:
        self._called_back.append((time.monotonic(), data))

    def _take_directly(self) -> list[tuple[float, bytes]]:
        """Empty the middleware's queue through rclpy's private handle."""
        messages: list[tuple[float, bytes]] = []
        now, system_now = time.monotonic(), time.time_ns()
        with self._subscription.handle:
            take = self._subscription.handle.take_message
            while len(messages) < DEPTH and (taken := take(self._kind, True)) is not None:
                data, info = taken
                # Cyclone DDS gives 0 on Humble, and later the time of taking: never an earlier one.
                waited = 1e-9 * (system_now - info.get("received_timestamp", 0))
                arrived_earlier = 0 < waited < _LONGEST_WAIT
                self.timed |= arrived_earlier
                messages.append((now - waited if arrived_earlier else time.monotonic(), data))
                if info.get("publisher_gid") and info.get("publication_sequence_number"):
                    self._count(info["publisher_gid"]["data"], info["publication_sequence_number"])
        return messages

    def _count(self, publisher: bytes, number: int) -> None:
        skipped = number - self._numbers.get(publisher, number) - 1
        self._numbers[publisher] = number
        self.lost = (self.lost or 0) + max(0, skipped)
