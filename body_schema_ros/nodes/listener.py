"""Listens to the live topics for a while, for `body-schema doctor`. Imports without ROS."""

import os
import threading
import time

from body_schema_ros.core.recording import Recording
from body_schema_ros.errors import InputError
from body_schema_ros.nodes.main import require_ros
from body_schema_ros.settings import Settings
from body_schema_ros.sync.synchroniser import Synchroniser

DISCOVERY = 6.0  # s to wait for the topics


def listen(settings: Settings, seconds: float) -> tuple[Synchroniser, list[Recording]]:
    """The raw chunks of `seconds` from when the topics are found, and their synchroniser."""
    require_ros()
    from body_schema_ros.nodes.intake import Intake
    from body_schema_ros.nodes.runtime import BaseNode, spin

    chunks: list[Recording | None] = []
    intakes: list[Intake] = []

    def create() -> BaseNode:
        node = BaseNode(f"body_schema_doctor_{os.getpid()}")
        intake = Intake(node, settings)
        intakes.append(intake)
        started = found = time.monotonic()

        def tick() -> None:
            nonlocal found
            now = time.monotonic()
            chunks.append(intake.pop())
            if problem := intake.problem():
                found = now
                if now - started > DISCOVERY:
                    raise InputError(problem)
            elif now - found > seconds:
                node.end()

        node.every(0.1, tick)
        return node

    spin(create, [], threading.Event())
    synchroniser = intakes[0].synchroniser
    chunks.append(synchroniser.pop(final=True))
    return synchroniser, [chunk for chunk in chunks if chunk is not None]
