"""Synchronises joint states and IMUs, and publishes the samples and the streams' health."""

import time
from dataclasses import asdict

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from std_msgs.msg import String, UInt8MultiArray

from body_schema_ros.core.findings import FINDINGS
from body_schema_ros.live import wire
from body_schema_ros.live.settings import ShareSettings
from body_schema_ros.nodes.intake import Intake
from body_schema_ros.nodes.messages import OK, SAMPLES, WARN, packet_message, status, status_array
from body_schema_ros.nodes.parameters import read_parameters, read_wiring
from body_schema_ros.nodes.runtime import BaseNode
from body_schema_ros.settings import Settings
from body_schema_ros.sync.sources import StreamHealth

CHUNK_PERIOD = 0.2  # s; most of the nodes' work is done once a chunk, whatever its length
SILENT = 1.0  # s
PATIENCE = 5.0  # s after the start before a missing topic is logged


class IngestNode(BaseNode):
    """One share of the IMUs, with all the joints."""

    def __init__(self) -> None:
        super().__init__("ingest_node")
        self._share = read_parameters(self, ShareSettings()).share
        wiring = read_wiring(self)
        self._intake = Intake(self, read_parameters(self, Settings()), wiring.private)
        self._since = time.monotonic()
        self._announced: tuple[str, int] = ("", 0)
        self._rows = 0
        samples, pulse = (wiring.share_topic(self._share, leaf) for leaf in ("samples", "pulse"))
        self._samples = self.create_publisher(UInt8MultiArray, samples, SAMPLES)
        self._pulse = self.create_publisher(String, pulse, 1)
        self._diagnostics = self.create_publisher(DiagnosticArray, "diagnostics", 10)
        self.every(CHUNK_PERIOD, self._send_samples)
        self.every(1.0, self._send_health)

    def _send_samples(self) -> None:
        chunk = self._intake.pop()
        if chunk is not None:
            self._rows += len(chunk)
            self._samples.publish(packet_message(wire.pack_recording(chunk)))

    def _send_health(self) -> None:
        self._pulse.publish(String(data="ingest"))
        intake, now = self._intake, time.monotonic()
        problem = intake.problem()
        if self.count_publishers(self._samples.topic_name) > 1 and not problem:
            problem = (
                f"another ingest node has the share {self._share}, or has just been killed. "
                "Give each running node a share of its own."
            )
        found = (", ".join(intake.joint_topics), len(intake.imu_topics))
        summary = f"reading {found[0]} and {found[1]} IMUs"
        if problem and now - self._since > PATIENCE:
            self.warn_once(problem)
        elif not problem and found != self._announced:
            self._announced = found
            self.get_logger().info(summary)
        name = f"body_schema: ingest {self._share}"
        values = {"samples": self._rows, "lost": intake.lost}
        whole = status(WARN if problem else OK, name, problem or summary, values)
        streams = [_stream_status(name, health) for health in intake.synchroniser.health(now)]
        self._diagnostics.publish(status_array(self, [whole, *streams]))


def _stream_status(prefix: str, health: StreamHealth) -> DiagnosticStatus:
    values = asdict(health)
    name = f"{prefix}: {values.pop('name')}"
    if not health.messages:
        return status(WARN, name, "no message yet", values)
    if health.silent_for > SILENT:
        return status(WARN, name, f"silent for {health.silent_for:.0f} s", values)
    notes = [f"{health.rate:.0f} Hz", *(FINDINGS.get(kind, kind) for kind in health.findings)]
    return status(WARN if health.malformed else OK, name, "; ".join(notes), values)
