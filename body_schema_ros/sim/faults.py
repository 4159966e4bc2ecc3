"""Damage, made in MuJoCo's model. `time` is when it begins, in seconds from the start.

A part that moves out of place does so smoothly over `duration`, so the IMUs feel that motion too.
Sizes are in rad, or in m for a shift and for a prismatic joint's slip.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.errors import InputError
from body_schema_ros.sim.paths import ramp
from body_schema_ros.sim.plant import Freedom, Plant, play_in
from body_schema_ros.sim.robot import Robot, frame_along

DURATION = 0.1  # s


@dataclass(frozen=True)
class Slip:
    """A link ends up `size` ahead of where its encoder says."""

    time: float
    joint: str
    size: float
    duration: float = DURATION

    def apply(self, plant: Plant) -> None:
        _displace(plant, play_in(plant.robot.joint(self.joint)), self.size, self.duration)


@dataclass(frozen=True)
class Shear:
    """The encoder goes on turning, but the link jams or, if `swinging`, hangs free."""

    time: float
    joint: str
    swinging: bool = False
    duration: float = DURATION

    def apply(self, plant: Plant) -> None:
        number, start = plant.robot.index(self.joint), plant.time
        position, velocity = plant.position[number], plant.velocity[number]
        lead = position - plant.commanded(np.array([start]))[0, number]
        plant.encoders[self.joint] = lambda times: plant.commanded(times)[:, number] + lead

        def braking(times: Array) -> Array:
            x = np.minimum((times - start) / self.duration, 1.0)
            slowed = np.maximum(x, 0.0) ** 4 * (2.5 - 3 * x + x * x)  # the integral of `ramp`
            return position + velocity * self.duration * (x - slowed)

        if self.swinging:
            plant.loose.add(self.joint)
        else:
            plant.held[self.joint] = braking


@dataclass(frozen=True)
class StuckEncoder:
    """The link goes on turning, but its encoder does not."""

    time: float
    joint: str

    def apply(self, plant: Plant) -> None:
        position = plant.position[plant.robot.index(self.joint)]
        plant.encoders[self.joint] = lambda times: np.full(len(times), position)


@dataclass(frozen=True)
class Bend:
    """A joint's link kinks, a share `at` of the way along. `direction` turns the kink about it."""

    time: float
    joint: str
    angle: float
    direction: float = 0.0
    at: float = 0.5
    duration: float = DURATION

    def apply(self, plant: Plant) -> None:
        reach = plant.robot.reach(self.joint)
        axis = frame_along(reach) @ [np.cos(self.direction), np.sin(self.direction), 0.0]
        kink = Freedom("beyond", self.joint, "hinge", axis, self.at * reach)
        _displace(plant, kink, self.angle, self.duration)


@dataclass(frozen=True)
class Twist:
    """A joint's link twists about its length, a share `at` of the way along."""

    time: float
    joint: str
    angle: float
    at: float = 0.5
    duration: float = DURATION

    def apply(self, plant: Plant) -> None:
        reach = plant.robot.reach(self.joint)
        twist = Freedom("beyond", self.joint, "hinge", reach, self.at * reach)
        _displace(plant, twist, self.angle, self.duration)


@dataclass(frozen=True)
class Tilt:
    """The base tips about a level axis, `direction` from its x axis."""

    time: float
    angle: float
    direction: float = 0.0
    duration: float = DURATION

    def apply(self, plant: Plant) -> None:
        axis = np.array([np.cos(self.direction), np.sin(self.direction), 0.0])
        _displace(plant, Freedom("link", None, "hinge", axis), self.angle, self.duration)


@dataclass(frozen=True)
class Detach:
    """A joint's link, with all beyond it, falls to the floor. Its cables hold."""

    time: float
    joint: str

    def apply(self, plant: Plant) -> None:
        plant.detached.add(plant.robot.joint(self.joint).name)


@dataclass(frozen=True)
class SensorTurn:
    """An IMU turns about an axis in its own frame; a random one, unless given."""

    time: float
    imu: str
    angle: float
    axis: Sequence[float] | None = None
    duration: float = DURATION

    def apply(self, plant: Plant) -> None:
        _displace(plant, _mount(plant, self.imu, "hinge", self.axis), self.angle, self.duration)


@dataclass(frozen=True)
class SensorShift:
    """An IMU slides along a direction in its own frame; a random one, unless given."""

    time: float
    imu: str
    distance: float
    direction: Sequence[float] | None = None
    duration: float = DURATION

    def apply(self, plant: Plant) -> None:
        shift = _mount(plant, self.imu, "slide", self.direction)
        _displace(plant, shift, self.distance, self.duration)


@dataclass(frozen=True)
class Rebuild:
    """Two joints, each with its encoder and IMUs, change places while the robot is off."""

    time: float
    first: str
    second: str
    pause: float = 1.0  # s

    def apply(self, plant: Plant) -> None:
        first, second = (plant.robot.joint(name).name for name in (self.first, self.second))

        def other(name: str) -> str:
            return {first: second, second: first}.get(name, name)

        def rebuilt(robot: Robot) -> Robot:
            joints = tuple(
                replace(
                    joint,
                    name=other(joint.name),
                    parent=joint.parent and other(joint.parent),
                    mimic=joint.mimic and (other(joint.mimic[0]), *joint.mimic[1:]),
                )
                for joint in robot.joints
            )
            return replace(robot, joints=joints, home={other(k): v for k, v in robot.home.items()})

        _while_off(plant, self.pause, rebuilt)


@dataclass(frozen=True)
class Reattach:
    """A joint, with all beyond it, is moved to another link while the robot is off."""

    time: float
    joint: str
    parent: str | None
    pause: float = 1.0  # s

    def apply(self, plant: Plant) -> None:
        parent = self.parent and plant.robot.joint(self.parent).name
        if plant.robot.joint(self.joint).name in plant.robot.ancestors(parent):
            raise InputError(f"{self.joint} cannot hang from {parent}, which hangs from it.")

        def rebuilt(robot: Robot) -> Robot:
            joints = (
                replace(j, parent=parent) if j.name == self.joint else j for j in robot.joints
            )
            return replace(robot, joints=tuple(joints))

        _while_off(plant, self.pause, rebuilt)


def _displace(plant: Plant, freedom: Freedom, size: float, duration: float) -> None:
    start = plant.time
    plant.freedoms.append(([freedom], lambda times: size * ramp(times, start, duration)[:, None]))


def _mount(
    plant: Plant, imu: str, kind: Literal["hinge", "slide"], axis: Sequence[float] | None
) -> Freedom:
    """An IMU's freedom about or along an axis in its own frame; a random one, unless given."""
    own = plant.random.normal(size=3) if axis is None else np.array(axis, dtype=float)
    return Freedom("imu", plant.robot.imu(imu).name, kind, own)


def _while_off(plant: Plant, pause: float, rebuilt: Callable[[Robot], Robot]) -> None:
    def rebuild(plant: Plant) -> None:
        plant.robot = rebuilt(plant.robot)

    plant.pauses.append((plant.time, plant.time + pause))
    plant.agenda.append((plant.time + pause / 2, rebuild))
