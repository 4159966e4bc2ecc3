"""Nodes as child processes, on a ROS graph that no robot and no other machine is part of."""

from __future__ import annotations

import json
import os
import random
import re
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from body_schema_ros.errors import InputError
from body_schema_ros.live.fast_dds import domain_of

PARENT_VARIABLE = "BODY_SCHEMA_PARENT"  # a node ends when its parent is no longer this process
_DOMAINS = range(30, 102)  # higher ones have ports among Linux's ephemeral ones
# A middleware's profile can name a discovery server or a router, and those ignore domain ids.
_LEADS_OUTSIDE = re.compile(
    "FASTDDS_|FASTRTPS_|CYCLONEDDS_|ZENOH_|NDDS_|RMW_CONNEXT_|RMW_FASTRTPS_USE_QOS_FROM_XML"
    "|ROS_STATIC_PEERS|ROS_DISCOVERY_SERVER|ROS_SUPER_CLIENT|ROS2_EASY_MODE|ROS_LOG_DIR"
)


class PrivateGraph:
    """While it is open, this process's environment points at that graph and a new `ROS_HOME`."""

    def __init__(self, domain: int | None = None) -> None:
        self._reservation = socket.socket(socket.AF_UNIX)
        self.domain = _reserve_domain(self._reservation) if domain is None else domain
        self.processes: dict[str, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> PrivateGraph:
        self._folder = tempfile.TemporaryDirectory(prefix="body_schema_")
        self.home = Path(self._folder.name)
        self._outer = dict(os.environ)
        for name in filter(_LEADS_OUTSIDE.match, self._outer):
            del os.environ[name]
        # Fast DDS also reads a profile from the working folder. Its manual omits the `_FILE`.
        os.environ["SKIP_DEFAULT_XML_FILE"] = "1"
        os.environ["ROS_DOMAIN_ID"], os.environ["ROS_HOME"] = str(self.domain), str(self.home)
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        if os.environ.get("ROS_DISTRO") == "humble":
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        os.environ.clear()
        os.environ.update(self._outer)
        self._folder.cleanup()
        self._reservation.close()

    def start(
        self,
        node: str,
        label: str = "",
        namespace: str = "/",
        wrapper: Sequence[str] = (),
        **parameters: Any,
    ) -> subprocess.Popen[bytes]:
        """Start a node such as `ingest` or `sim`, known as `label` or as that."""
        command = [*wrapper, sys.executable, "-m", "body_schema_ros.nodes", f"{node}_node"]
        command += ["--ros-args", "-r", f"__ns:={namespace}"]
        for name, value in parameters.items():
            command += ["-p", f"{name}:={json.dumps(value)}"]
        return self.run(label or node, command, **{PARENT_VARIABLE: str(os.getpid())})

    def run(self, label: str, command: Sequence[str], **variables: str) -> subprocess.Popen[bytes]:
        """Start any command, with its output going to `log(label)`."""
        with (self.home / f"{label}.log").open("ab") as log:
            self.processes[label] = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env={**os.environ, **variables},
            )
        return self.processes[label]

    def log(self, label: str) -> str:
        """All that a process has written."""
        return (self.home / f"{label}.log").read_text(encoding="utf-8", errors="replace")

    def stop(self) -> dict[str, int]:
        """End every process as Ctrl-C does, or by force, and return the exit statuses."""
        for process in self.processes.values():
            process.send_signal(signal.SIGINT)
        for process in self.processes.values():
            with suppress(subprocess.TimeoutExpired):
                process.wait(30)
            process.kill()
        return {label: process.wait() for label, process in self.processes.items()}


def _reserve_domain(reservation: socket.socket) -> int:
    """A domain that no other such graph has, and none of whose UDP ports is open on this machine.

    The ports open only once a node runs, so the socket takes a name that stands for the domain.
    """
    used = set()
    with suppress(OSError):
        for line in Path("/proc/net/udp").read_text().splitlines()[1:]:
            port = int(line.split()[1].split(":")[1], 16)
            used.add(domain_of(port))
    for domain in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        if domain not in used:
            with suppress(OSError):
                reservation.bind(f"\0body_schema_domain_{domain}")
                return domain
    raise InputError("every ROS domain from 30 to 101 is in use on this machine. End some nodes.")
