"""The recordings on which the methods are compared."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

from benchmarks.baselines.answers import Places
from body_schema_ros.core.recording import Recording
from body_schema_ros.io.reader import read_recording
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.settings import Settings
from body_schema_ros.sim.robots import FIVE_JOINT_TREES, make_robot
from body_schema_ros.sim.sensors import IDEAL, MPU6050, Errors
from body_schema_ros.sim.simulate import Simulation, simulate

SECONDS = 60.0
IDEAL_GROUP, NOISY_GROUP, REAL_GROUP = "ideal sensors", "MPU6050 errors", "real arms"


@dataclass(frozen=True)
class Body:
    """A recording and its truth. `parent_joint` holds only the joints that can be observed."""

    recording: Recording
    parent_joint: Places
    imu_joint: Places
    simulation: Simulation | None = None


@dataclass(frozen=True)
class Case:
    """A body that is simulated or read only when a result is not in the cache."""

    group: str
    name: str
    load: Callable[[], Body]

    def shortened(self, seconds: float) -> Case:
        """The same simulated case, cut to its first seconds."""

        def load() -> Body:
            body = self.load()
            assert body.simulation is not None
            whole = body.simulation.recording
            cut = replace(
                body.simulation, recording=whole.rows(slice(round(seconds / whole.period)))
            )
            return _body(cut)

        return Case(self.group, f"{self.name} {seconds:g} s", load)


def main_cases(trees: int) -> list[Case]:
    """The paper's robots and motions, with ideal sensors and with errors; then the real arms."""
    robots = [(name, "torque") for name in list(FIVE_JOINT_TREES)[:trees]] + [("ur5e", "table1")]
    return [
        Case(group, name, partial(_simulated, name, motion, errors))
        for group, errors in ((IDEAL_GROUP, IDEAL), (NOISY_GROUP, MPU6050))
        for name, motion in robots
    ] + _real_cases()


def ablation_cases() -> list[Case]:
    """Small bodies with MPU6050 errors, two of them harder than the paper's; and the real arms."""
    options = {
        "tree1": ("tree1", "torque", {"imus_per_link": 2}),
        "tree3": ("tree3", "torque", {"imus_per_link": 2}),
        "ur5e": ("ur5e", "table1", {}),
        "sliders": ("random", "rich", {"joints": 8, "prismatic": 0.4}),
        "20 joints": ("random", "rich", {"joints": 20}),
    }
    return [
        Case("ablation", label, partial(_simulated, name, motion, MPU6050, **keywords))
        for label, (name, motion, keywords) in options.items()
    ] + [case for case in _real_cases() if case.name.endswith(("3_waypoints", "5_task"))]


@cache
def _simulated(name: str, motion: str, errors: Errors, **keywords: float) -> Body:
    return _body(simulate(make_robot(name, **keywords), SECONDS, motion, errors=errors))


def _body(simulation: Simulation) -> Body:
    recording, truth = normalise(simulation.recording, Settings()), simulation.truth
    return Body(recording, truth.parent_joint, truth.imu_joint, simulation)


def _real_cases() -> list[Case]:
    folder = os.environ.get("BODY_SCHEMA_RECORDINGS")
    if not folder:
        return []
    names = sorted(json.loads((Path(folder) / "truth.json").read_text()))
    return [Case(REAL_GROUP, name, partial(_real, Path(folder), name)) for name in names]


@cache
def _real(folder: Path, name: str) -> Body:
    truth = json.loads((folder / "truth.json").read_text())[name]
    parents = {
        joint: parent
        for joint, parent in truth["parent_joint"].items()
        if joint not in truth["unobserved"]
    }
    return Body(read_recording(folder / name, Settings()), parents, truth["imu_joint"])
