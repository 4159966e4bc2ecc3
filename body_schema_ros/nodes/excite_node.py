"""Moves the robot gently around its present pose, once, and only when asked."""

import math
import time

from rclpy.validate_full_topic_name import validate_full_topic_name
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from body_schema_ros.core.findings import name_some
from body_schema_ros.errors import InputError
from body_schema_ros.excitation.doubts import doubted_joints
from body_schema_ros.excitation.pose_watch import PoseWatch
from body_schema_ros.excitation.sequencer import Sequencer
from body_schema_ros.excitation.settings import ExcitationSettings
from body_schema_ros.live.state_folder import state_folder
from body_schema_ros.nodes.command_channel import RosChannel
from body_schema_ros.nodes.excite_guards import Claim, DamageGuard
from body_schema_ros.nodes.excite_survey import Survey
from body_schema_ros.nodes.inbox import Inbox
from body_schema_ros.nodes.messages import LATCHED
from body_schema_ros.nodes.parameters import read_parameters, read_wiring
from body_schema_ros.nodes.runtime import BaseNode
from body_schema_ros.schema.names import printable
from body_schema_ros.sync.decode import decode_joints

PERIOD = 0.04  # s between looks at the joint states
_SCHEMA = "body_schema/schema"


class ExciteNode(BaseNode):
    """Surveys the robot, and then joins a `Sequencer` to its joint states and its controller."""

    def __init__(self) -> None:
        super().__init__("excite_node")
        self._settings = settings = read_parameters(self, ExcitationSettings())
        wiring = read_wiring(self)
        self._moves = settings.excite and not settings.dry_run
        self._claim: Claim | None = None
        self._sequencer: Sequencer | None = None
        self._watch: PoseWatch | None = None
        if not (settings.excite or settings.dry_run):
            self._say("Nothing is sent. Set excite:=true to move, or dry_run:=true.")
            self.every(PERIOD, self.end)
            return
        if settings.trajectory_topic:
            validate_full_topic_name(wiring.on_graph(settings.trajectory_topic))
        self._survey = Survey(self, settings, wiring)
        folder = state_folder(wiring.namespace, self.context.get_domain_id(), settings.state_dir)
        self._guard = DamageGuard(self, None if wiring.private else folder)
        given = [wiring.on_graph(settings.joint_topic)] if settings.joint_topic else []
        topics = given or self._survey.around("joint_states")
        self._inboxes = [Inbox(self, JointState, topic) for topic in topics]
        self._reported: dict[str, float] = {}
        self._schema, self._since = "", time.monotonic()
        if settings.until == "confirmed":
            self.create_subscription(String, _SCHEMA, self._on_schema, LATCHED)
        self.every(PERIOD, self._tick)
        self.every(0.2, self._renew_claim)

    def interrupt(self) -> None:
        """Send no further piece, and end once the one under way has."""
        if self._sequencer is None:
            self._say("Stopped on request.")
            self.end()
        else:
            self._sequencer.stop(time.monotonic())

    def close(self) -> None:
        """Release the controller."""
        if self._claim is not None:
            self._claim.release()

    def _say(self, text: str) -> None:
        self.get_logger().info("\n".join(map(printable, text.splitlines())))

    def _tick(self) -> None:
        # The time is read first, so that a stall of this process does not age the joint states.
        now = time.monotonic()
        self._take_joint_states(now)
        sequencer = self._sequencer
        if sequencer is None:
            self._prepare(now)
            return
        if self._claim is not None and self._claim.contested(sequencer.started):
            sequencer.give_up("another excite_node uses this controller. Run one at a time.", now)
        if self._moves and (damage := self._guard.damage()):
            sequencer.give_up(damage, now)
        if sequencer.tick(now):
            self._say_what_is_open()
            self.end()

    def _take_joint_states(self, now: float) -> None:
        ros_offset = self.now() - now
        for received, data in sorted(taken for inbox in self._inboxes for taken in inbox.take()):
            try:
                stamp, names, positions, _ = decode_joints(data)
            except InputError:
                continue
            if self._watch is not None:
                error = stamp - ros_offset - received if stamp else 0.0
                self._watch.add(names, positions, error, received)
            elif len(names) == len(positions):
                pairs = zip(names, positions, strict=True)
                self._reported |= {name: value for name, value in pairs if math.isfinite(value)}

    def _prepare(self, now: float) -> None:
        """Start the sequencer once all that it needs is known."""
        awaited = [self._survey.objection(self._moves)]
        if not self._reported:
            awaited.insert(0, "no joint states come. Start the driver, and check joint_topic.")
        if self._moves:
            awaited.append(self._guard.awaited())
            if self._settings.until == "confirmed" and not self.count_publishers(_SCHEMA):
                awaited.append(f"nothing publishes {_SCHEMA}. Start the topology node.")
        if objection := next(filter(None, awaited), None):
            if now - self._since > self._settings.timeout:
                raise InputError(f"nothing was sent, because {objection}")
            return
        self._settings, robot = self._survey.result(self._reported)
        settings, channel = self._settings, None
        if self._moves:
            self._claim = Claim(self, self._survey.topics)
            channel = RosChannel(self, self._survey.topics, settings.joints)
        self._watch = PoseWatch(settings)
        self._sequencer = Sequencer(
            settings, robot, self._watch, channel, self._say, time.monotonic()
        )
        self._steer()

    def _renew_claim(self) -> None:
        if self._claim is not None and self._sequencer is not None:
            self._claim.renew(self._sequencer.started)

    def _on_schema(self, message: String) -> None:
        self._schema = message.data
        self._steer()

    def _steer(self) -> None:
        if self._sequencer is not None and self._settings.until == "confirmed":
            self._sequencer.wanted = doubted_joints(self._schema, self._settings.joints)

    def _say_what_is_open(self) -> None:
        wanted = self._sequencer.wanted if self._sequencer and self._moves else None
        if wanted:
            self._say(f"The schema still doubts {name_some(sorted(wanted))}; it says why.")
        elif wanted is not None:
            self._say("The schema has confirmed all that these joints can show.")
