"""Publishes the body that the shares' samples show, its alerts, health and joints."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import JointState
from std_msgs.msg import String, UInt8MultiArray
from std_srvs.srv import Trigger

from body_schema_ros.core.findings import name_some
from body_schema_ros.damage.impacts import Impact
from body_schema_ros.errors import InputError
from body_schema_ros.kinematics.part import Part
from body_schema_ros.live import wire
from body_schema_ros.live.joint_states import true_joint_states
from body_schema_ros.live.session import Session
from body_schema_ros.live.state_folder import held, state_folder
from body_schema_ros.nodes.display import Display
from body_schema_ros.nodes.messages import (
    ERROR,
    LATCHED,
    OK,
    SAMPLES,
    STALE,
    WARN,
    alert_status,
    joint_state_message,
    packet_message,
    status,
    status_array,
)
from body_schema_ros.nodes.parameters import read_parameters, read_wiring
from body_schema_ros.nodes.runtime import BaseNode
from body_schema_ros.report.health_words import health_line, impact_line
from body_schema_ros.schema.names import printable
from body_schema_ros.settings import Settings

_MOST_IMPACTS = 20


class TopologyNode(BaseNode):
    """One for each robot, however many ingest and learner nodes there are."""

    def __init__(self) -> None:
        super().__init__("topology_node")
        settings = read_parameters(self, Settings())
        self._wiring = wiring = read_wiring(self)
        domain = self.context.get_domain_id()
        folder = state_folder(wiring.namespace, domain, settings.state_dir, claim=True)
        self._holding = ExitStack()
        folder = self._holding.enter_context(
            held(folder, wiring.private and not settings.state_dir)
        )
        self._session = session = Session(settings, folder, self.now)
        said = "loaded the baseline from" if session.watch.baseline else "no baseline is stored in"
        self.get_logger().info(f"{said} {folder}")
        self._display = Display(self, session.description, wiring.private)
        self._alerts = self.create_publisher(DiagnosticArray, "body_schema/damage_alerts", LATCHED)
        self._impacts = self.create_publisher(DiagnosticArray, "body_schema/impacts", LATCHED)
        self._sent_impacts: list[Impact] = []
        self._diagnostics = self.create_publisher(DiagnosticArray, "diagnostics", 10)
        self._health = self.create_publisher(DiagnosticArray, "body_schema/health", 10)
        self._joints = self.create_publisher(JointState, "body_schema/joint_states", 10)
        self._sent_chunk = session.newest
        self._epoch = self.create_publisher(UInt8MultiArray, wiring.epoch_topic, LATCHED)
        self._sent_epoch: tuple[str, bool, list[str]] | None = None
        self._sent_revision: int | None = None
        self._standing: set[str] = set()
        self._shares: set[str] = set()
        self._ticked = time.monotonic()
        for action in (session.accept, session.reset, session.save):
            self.create_service(Trigger, f"body_schema/{action.__name__}", partial(_serve, action))
        self.every(0.5, self._discover)
        self.every(0.25, self._tick)
        self.every(1.0, self._send_diagnostics)
        self.every(1.0, self._send_health)

    def close(self) -> None:
        """End the session."""
        self._session.close()
        self._holding.close()

    def _discover(self) -> None:
        topics = [name for name, _ in self.get_topic_names_and_types()]
        for share in self._wiring.shares_among(topics) - self._shares:
            self._shares.add(share)
            topic = partial(self._wiring.share_topic, share)
            self.subscribe_packets(topic("samples"), SAMPLES, partial(self._on_samples, share))
            self.subscribe_packets(topic("scores"), LATCHED, partial(self._on_scores, share))
            self.create_subscription(String, topic("pulse"), partial(self._on_pulse, share), 10)

    def _on_samples(self, share: str, packet: bytes) -> None:
        self._session.add_chunk(share, wire.unpack_recording(packet))
        self._send_impacts()
        self._send_alerts()
        self._send_joints()

    def _on_scores(self, share: str, packet: bytes) -> None:
        dependencies, header = wire.unpack_dependencies(packet)
        self._session.add_dependencies(share, dependencies, str(header.get("epoch")))

    def _on_pulse(self, share: str, message: String) -> None:
        self._session.hear(share, message.data)

    def _tick(self) -> None:
        session, now = self._session, time.monotonic()
        session.tick(now - self._ticked)
        self._ticked = now
        self._send_impacts()
        self._send_alerts()
        self._send_joints()
        state = session.epoch, session.settled, [_task(part) for part in session.soft_parts]
        if state != self._sent_epoch:
            self._sent_epoch = state
            packet = wire.pack_parts(session.soft_parts, epoch=state[0], settled=state[1])
            self._epoch.publish(packet_message(packet))
        self._display.show(session)

    def _send_alerts(self) -> None:
        watch = self._session.watch
        if watch.revision == self._sent_revision:
            return
        # An empty list says that all is well, which is not known before the first samples.
        if self._sent_revision is None and not (watch.standing or self._session.flowing):
            return
        self._sent_revision = watch.revision
        self._alerts.publish(status_array(self, map(alert_status, watch.standing)))
        for alert in watch.standing:
            if alert.key not in self._standing and alert.category == "damage":
                self.get_logger().error(printable(alert.message))
            elif alert.key not in self._standing:
                self.get_logger().warning(printable(alert.message))
        standing = {alert.key for alert in watch.standing}
        for key in sorted(self._standing - standing):
            self.get_logger().info(printable(f"cleared: {key}"))
        self._standing = standing

    def _send_impacts(self) -> None:
        """Each one as it comes, and again with its verdict."""
        monitor = self._session.watch.monitor
        impacts = monitor.impacts[-_MOST_IMPACTS:] if monitor else []
        if new := [impact for impact in impacts if impact not in self._sent_impacts]:
            self._sent_impacts = impacts
            statuses = (
                status(WARN, "body_schema: impact", impact_line(i), i.to_dict()) for i in new
            )
            self._impacts.publish(status_array(self, statuses))
            self.get_logger().warning(printable(impact_line(new[-1])))

    def _send_joints(self) -> None:
        session, chunk = self._session, self._session.newest
        if chunk is self._sent_chunk or chunk is None or session.schema is None:
            return
        self._sent_chunk = chunk
        if states := true_joint_states(session.schema, chunk, session.watch):
            self._joints.publish(joint_state_message(float(chunk.time[-1]), states))

    def _send_health(self) -> None:
        session, statuses = self._session, []
        baseline, monitor = session.watch.baseline, session.watch.monitor
        if baseline is None or monitor is None:
            return
        damaged = {alert.joint for alert in session.watch.standing if alert.category == "damage"}
        healths, unchecked = session.health(), monitor.unchecked
        unwatched = session.wear.log.unwatched
        for name, health in healths.items():
            seen = WARN if name in unchecked or name in unwatched else OK
            level = ERROR if name in damaged else seen if session.flowing else STALE
            line = health_line(baseline, name, health, monitor.smallest_damage)
            statuses.append(status(level, name, line, health.to_dict()))
        self._health.publish(status_array(self, statuses))

    def _send_diagnostics(self) -> None:
        session = self._session
        if session.problem:
            self.warn_once(printable(session.problem))
        monitor = session.watch.monitor
        unchecked = monitor.unchecked if monitor and session.flowing else []
        watching = monitor is not None and session.flowing and not unchecked
        values = {
            "status": session.schema.status if session.schema else "undetermined",
            "baseline": session.watch.baseline is not None,
            "watching": watching,
            "unwatched": session.wear.log.unwatched if monitor else {},
            "learners": session.learners(),
            "scored": session.scored(),
            "trained parts": session.trained_parts(),
        }
        healthy = session.flowing and not session.problem and not unchecked
        message = session.problem or session.progress() or "the tree is confirmed"
        lapse = f"not being checked against the baseline: {name_some(unchecked)}" * bool(unchecked)
        message = "; ".join(filter(None, (lapse, message, session.description.awaited)))
        own = status(OK if healthy else WARN, "body_schema: topology", message, values)
        alerts = map(alert_status, session.watch.standing)
        self._diagnostics.publish(status_array(self, [own, *alerts]))


def _task(part: Part) -> str:
    return repr((part.model.imu_names, part.features.encoders))


def _serve(
    action: Callable[[], str], request: Trigger.Request, response: Trigger.Response
) -> Trigger.Response:
    try:
        response.message, response.success = action(), True
    except InputError as error:
        response.message, response.success = str(error), False
    return response
