"""Moves the robot gently around its present pose, once, and only when asked."""

import time

from sensor_msgs.msg import JointState

from body_schema_ros.errors import InputError
from body_schema_ros.excitation.pose_watch import PoseWatch
from body_schema_ros.excitation.sequencer import Sequencer
from body_schema_ros.excitation.settings import UR_TOPICS, ExcitationSettings
from body_schema_ros.live.naming import absolute
from body_schema_ros.nodes.command_channel import RosChannel, parent_of
from body_schema_ros.nodes.excite_guards import Claim
from body_schema_ros.nodes.inbox import Inbox
from body_schema_ros.nodes.parameters import read_parameters
from body_schema_ros.nodes.runtime import BaseNode
from body_schema_ros.sync.decode import decode_joints

PERIOD = 0.04  # s between looks at the joint states


class ExciteNode(BaseNode):
    """Joins a `Sequencer` to the joint states and to the controller."""

    def __init__(self) -> None:
        super().__init__("excite_node")
        settings = read_parameters(self, ExcitationSettings())
        settings.limits()
        log = self.get_logger()
        self._watch = PoseWatch(settings)
        moves = settings.excite and not settings.dry_run
        channel = RosChannel(self, settings) if moves else None
        self._claim = Claim(self, channel.topics if channel else [])
        self._sequencer = Sequencer(settings, self._watch, channel, self._say, time.monotonic())
        if settings.excite or settings.dry_run:
            self._inboxes = [Inbox(self, JointState, name) for name in self._topics(settings)]
            self.every(PERIOD, self._tick)
            self.every(0.2, lambda: self._claim.renew(self._sequencer.started))
        else:
            log.info("Nothing is sent. Set excite:=true to move, or dry_run:=true.")
            self.every(PERIOD, self.end)

    def interrupt(self) -> None:
        """Send nothing more, and end once the piece under way has."""
        self._sequencer.stop(time.monotonic())

    def close(self) -> None:
        """Release the controller."""
        self._claim.release()

    def _topics(self, settings: ExcitationSettings) -> set[str]:
        """By default `joint_states` here and beside the controller, which must not disagree."""
        if settings.joint_topic:
            return {settings.joint_topic}
        here = self.get_namespace()
        controller = parent_of(absolute(settings.trajectory_topic or UR_TOPICS[0], here))
        return {absolute("joint_states", here), f"{parent_of(controller)}/joint_states"}

    def _say(self, text: str) -> None:
        self.get_logger().info(text)

    def _tick(self) -> None:
        # The time is read first, so that a stall of this process does not age the joint states.
        now = time.monotonic()
        ros_offset = self.now() - now
        for received, data in sorted(taken for inbox in self._inboxes for taken in inbox.take()):
            try:
                stamp, names, positions, _ = decode_joints(data)
            except InputError:
                continue
            error = stamp - ros_offset - received if stamp else 0.0
            self._watch.add(names, positions, error, received)
        if self._claim.contested(self._sequencer.started):
            self._sequencer.give_up("another excite_node uses this controller. Run one at a time.")
        if self._sequencer.tick(now):
            self.end()
