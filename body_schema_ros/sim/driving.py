"""Robots on wheels: their bodies, how they drive, and what the floor does to them.

The wheels are sent along a path. Where the chassis then goes is up to MuJoCo's contacts.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.schema.urdf.nominal import Joint, Mass
from body_schema_ros.sim.motions import Motion, Plan, find_motion
from body_schema_ros.sim.paths import ramp, sines, three_sines
from body_schema_ros.sim.plant import Plant
from body_schema_ros.sim.robot import Robot, Wheel, pose_of

DRIVES = ("differential", "skid_steer", "mecanum")
_CORNERS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
_SLIPPERY = 0.01  # coefficient of friction


def wheeled(drive: str, arm: Robot | None, random: np.random.Generator) -> Robot:
    """A chassis of a random size on one of the `DRIVES`. Its frame lies midway between the hubs."""
    radius = random.uniform(0.08 if arm else 0.035, 0.15)
    separation = random.uniform(0.5, 0.7) if arm else radius * random.uniform(4, 7)
    length = separation * random.uniform(0.7, 1.0) * (drive != "differential")
    mass = 250 * separation**2
    joints, wheels = [], {}
    corners = _CORNERS[: 2 if drive == "differential" else 4]
    for number, (front, left) in zip(random.permutation(len(corners)), corners, strict=True):
        hub, name = np.array([front * length, left * separation, 0.0]) / 2, f"wheel_{number}"
        lump = Mass(mass / 30, np.zeros(3), mass / 60 * radius**2 * np.eye(3))
        origin, axis = pose_of(np.eye(3), hub), np.eye(3)[1]
        joints.append(Joint(name, None, origin, axis, "continuous", masses=(lump,)))
        wheels[name] = Wheel(radius, int(front * left) * (drive == "mecanum"))
    deck = pose_of(np.eye(3), np.array([0.1 * separation, 0.0, 2 * radius]))
    for joint in arm.joints if arm else ():
        joints.append(joint if joint.parent else replace(joint, origin=deck @ joint.origin))
    body = Mass(mass, np.array([0.0, 0.0, radius / 2]), mass * separation**2 / 10 * np.eye(3))
    home = arm.home if arm else {}
    return Robot(drive, tuple(joints), home, (body,), floating=True, wheels=wheels)


@dataclass(frozen=True)
class Driving:
    """Forwards and back in curves, and sideways on rollers, with a halt now and then."""

    arm: Motion | str = "rich"
    speed: float = 1.0  # a share of the usual 0.2 m/s and 0.35 rad/s
    halts: float = 17.0  # s from one to the next

    def plan(self, robot: Robot, random: np.random.Generator) -> Plan:
        plan, columns = find_motion(self.arm).plan(robot, random), [*map(robot.index, robot.wheels)]
        swings = self.speed * np.array([0.12, 0.08, 0.35])
        wander = three_sines(np.zeros(3), swings, np.full(3, np.inf), random)
        cruise = self.speed * np.array([random.uniform(0.1, 0.25), 0.0, 0.0])
        to_wheels, pace = _wheel_rates(robot), math.tau / self.halts

        def joints(times: Array) -> Array:
            position, warped = plan.joints(times), times - np.sin(pace * times) / pace
            position[:, columns] = (wander(warped) + np.outer(warped, cruise)) @ to_wheels.T
            return position

        return Plan(joints, drive="wheels")


def _wheel_rates(robot: Robot) -> Array:
    """(W, 3) rad of each wheel for a metre forwards, a metre to the left, and a radian of yaw."""
    rows = []
    for name, wheel in robot.wheels.items():
        x, y, _ = robot.joint(name).origin[:3, 3]
        rows.append(np.array([1.0, -wheel.rollers, -y - wheel.rollers * x]) / wheel.radius)
    return np.array(rows)


@dataclass(frozen=True)
class RoughFloor:
    """The floor under the wheels shakes up and down, and rocks."""

    time: float = 0.0
    acceleration: float = 1.0  # m/s² RMS, and rad/s² in each direction

    def apply(self, plant: Plant) -> None:
        start, frequency = plant.time, plant.random.uniform(4, 25, (4, 3))
        travel = self.acceleration / np.sqrt(2) / (math.tau * frequency) ** 2
        shake = sines(np.zeros(3), travel, frequency, plant.random.uniform(0, math.tau, (4, 3)))
        plant.floor.append(lambda times: ramp(times, start, 1.0)[:, None] * shake(times))


@dataclass(frozen=True)
class Ramp:
    """The floor slopes in a random direction for a while."""

    time: float
    slope: float = 0.1
    duration: float = 8.0  # s

    def apply(self, plant: Plant) -> None:
        _raise_floor(plant, 0.0, self.slope, 1.0, self.duration)


@dataclass(frozen=True)
class Bump:
    """The wheels go over a sill, one side first."""

    time: float
    height: float = 0.008  # m

    def apply(self, plant: Plant) -> None:
        _raise_floor(plant, self.height, 2 * self.height, 0.1, 0.15)


@dataclass(frozen=True)
class Skid:
    """The floor gives hardly any grip for a moment."""

    time: float
    duration: float = 1.5  # s

    def apply(self, plant: Plant) -> None:
        grip, plant.grip = plant.grip, _SLIPPERY
        plant.agenda.append((plant.time + self.duration, lambda p: setattr(p, "grip", grip)))


@dataclass(frozen=True)
class Lifted:
    """Someone picks the robot up, sways it about and puts it down, while its wheels go on."""

    time: float
    duration: float = 8.0  # s

    def apply(self, plant: Plant) -> None:
        start, end = plant.time, plant.time + self.duration
        room = np.array([0.1, 0.1, 0.03, 0.6, 0.15, 0.15])
        sway = three_sines(np.array([0, 0, 0.2, 0, 0, 0]), room, room, plant.random)

        def carried(times: Array) -> Array:
            return (ramp(times, start, 1.0) - ramp(times, end - 1, 1.0))[:, None] * sway(times)

        plant.carried = carried
        plant.agenda.append((end, lambda p: setattr(p, "carried", None)))


@dataclass(frozen=True)
class WheelSize:
    """Damage: a wheel's radius changes by a share, as when its tyre goes flat or comes off."""

    time: float
    joint: str
    share: float = -0.05

    def apply(self, plant: Plant) -> None:
        wheels = dict(plant.robot.wheels)
        wheel = wheels[plant.robot.joint(self.joint).name]
        wheels[self.joint] = replace(wheel, radius=wheel.radius * (1 + self.share))
        plant.robot = replace(plant.robot, wheels=wheels)


def _raise_floor(plant: Plant, height: float, slope: float, edge: float, duration: float) -> None:
    start, direction = plant.time, plant.random.uniform(0, math.tau)
    full = np.array([height, slope * math.cos(direction), slope * math.sin(direction)])
    plant.floor.append(
        lambda times: np.outer(ramp(times, start, edge) - ramp(times, start + duration, edge), full)
    )
