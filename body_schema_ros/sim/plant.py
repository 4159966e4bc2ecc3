"""The simulated robot as it is now: what faults and conditions change."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, Protocol

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.schema.urdf.nominal import Joint
from body_schema_ros.sim.motions import Plan
from body_schema_ros.sim.paths import Path
from body_schema_ros.sim.robot import Robot


@dataclass(frozen=True)
class Freedom:
    """A hinge or slide that no encoder sees, added to MuJoCo's model.

    It moves a whole link (the base, if `part` is None), the part of a link beyond `point`, or an
    IMU. `axis` and `point` are in that link's or IMU's frame.
    """

    moves: Literal["link", "beyond", "imu"]
    part: str | None
    kind: Literal["hinge", "slide"]
    axis: Array
    point: Array = field(default_factory=lambda: np.zeros(3))


@dataclass
class Plant:
    """A robot, its plan, and everything that has happened to it."""

    robot: Robot
    plan: Plan
    random: np.random.Generator
    time: float = 0.0  # s
    position: Array = field(default_factory=lambda: np.zeros(0))  # (J,) of the joints, at `time`
    velocity: Array = field(default_factory=lambda: np.zeros(0))
    freedoms: list[tuple[list[Freedom], Path]] = field(default_factory=list)  # paths are (T, N)
    deflections: list[Path] = field(default_factory=list)  # (T, J) of links from their encoders
    held: dict[str, Path] = field(default_factory=dict)  # (T,) joints that ignore the plan
    loose: set[str] = field(default_factory=set)  # joints that swing freely
    detached: set[str] = field(default_factory=set)  # joints whose links have come off
    encoders: dict[str, Path] = field(default_factory=dict)  # (T,) those that ignore their joints
    drifts: list[Path] = field(default_factory=list)  # (T, S, 6) added to the IMUs' offsets
    pauses: list[tuple[float, float]] = field(default_factory=list)  # s; nothing is measured
    floor: list[Path] = field(default_factory=list)  # (T, 3) under wheels: height, and two slopes
    grip: float = 1.0  # the wheels' coefficient of friction
    carried: Path | None = None  # (T, 6) how hands move the base from where it was
    agenda: list[tuple[float, Callable[[Plant], None]]] = field(default_factory=list)

    def commanded(self, times: Array) -> Array:
        """(T, J) where the plan sends the joints, mimic joints included."""
        position = self.plan.joints(times)
        for number, joint in enumerate(self.robot.joints):
            if joint.mimic:
                leader, ratio, offset = leader_of(self.robot, joint.name)
                position[:, number] = ratio * position[:, self.robot.index(leader)] + offset
        return position

    def deflect(self, path: Path) -> None:
        """Move the links ahead of their encoders by (T, J). All such paths share J freedoms."""
        paths = self.deflections
        if not paths:
            freedoms = [play_in(joint) for joint in self.robot.joints]
            self.freedoms.append((freedoms, lambda times: np.sum([p(times) for p in paths], 0)))
        paths.append(path)


class Change(Protocol):
    """A fault, or a condition that a healthy robot meets."""

    @property
    def time(self) -> float:
        """When it begins, in seconds from the start."""

    def apply(self, plant: Plant) -> None:
        """Make it happen from `plant.time` on."""


def leader_of(robot: Robot, name: str) -> tuple[str, float, float]:
    """The independent joint that a joint mimics, with the multiplier and offset."""
    ratio, offset = 1.0, 0.0
    for _ in robot.joints:  # bounded, should mimics form a ring
        mimic = robot.joint(name).mimic
        if mimic:
            name, ratio, offset = mimic[0], ratio * mimic[1], offset + ratio * mimic[2]
    return name, ratio, offset


def six_freedoms(moves: Literal["link", "imu"], part: str | None) -> list[Freedom]:
    """Slides along x, y and z, then yaw, pitch and roll."""
    slides = [Freedom(moves, part, "slide", axis) for axis in np.eye(3)]
    return slides + [Freedom(moves, part, "hinge", axis) for axis in np.eye(3)[::-1]]


def play_in(joint: Joint) -> Freedom:
    """A freedom between a joint's encoder and its link."""
    return Freedom(
        "link", joint.name, "slide" if joint.type == "prismatic" else "hinge", joint.axis
    )
