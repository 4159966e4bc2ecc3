"""The robots of the damage benchmarks, each with a baseline learned from its healthy motion."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from body_schema_ros.pipeline import conclude
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.schema.schema import Schema
from body_schema_ros.settings import Settings
from body_schema_ros.sim.conditions import WanderingOffsets
from body_schema_ros.sim.drivetrain import GearError, Sag
from body_schema_ros.sim.presets import REALISTIC, REALISTIC_CONDITIONS
from body_schema_ros.sim.robot import Robot
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.sensors import MPU6050, Errors
from body_schema_ros.sim.simulator import Simulator

# `cycle` is a UR5e at work. `harsh` is one with every trait of the real logs, each at its worst.
BODIES = ("cycle", "ur5e", "tree", "go2")
AT_WORK = replace(MPU6050, gyro_rattle=0.005, accel_rattle=0.2, mount_tilt=math.radians(0.02))


@dataclass(frozen=True)
class Body:
    """A robot with its own sensors, motion and healthy conditions."""

    robot: Robot
    seed: int
    motion: str = "rich"
    errors: Errors = MPU6050
    conditions: tuple[Any, ...] = ()

    def simulator(self, seed: int, changes: Sequence[Any] = (), fine: bool = False) -> Simulator:
        """A run with the same sensors, and the motion of another seed."""
        changes, errors = [*self.conditions, *changes], self.errors
        return Simulator(
            self.robot,
            self.motion,
            seed=seed,
            errors=errors,
            error_seed=self.seed,
            changes=changes,
            fine=fine,
        )


@cache
def make_body(name: str, seed: int) -> Body:
    """One of `BODIES`, or `harsh`."""
    robot = {
        "tree": lambda: make_robot("tree4", seed=seed, imus_per_link=2),
        "go2": lambda: make_robot("go2", seed=seed, floating=True),
    }.get(name, lambda: make_robot("ur5e", seed=seed))()
    return {
        "cycle": Body(
            robot, seed, "production", AT_WORK, (Sag(payload=0.17), GearError(), WanderingOffsets())
        ),
        "harsh": Body(robot, seed, "production", REALISTIC, REALISTIC_CONDITIONS),
    }.get(name, Body(robot, seed))


@cache
def body(name: str, seed: int) -> tuple[Body, Schema]:
    """A robot, and its baseline from a minute of rich motion."""
    made = make_body(name, seed)
    recording = replace(made, motion="rich").simulator(seed).step(60.0).recording
    return made, conclude(normalise(recording, Settings()), None, Settings())
