"""What a simulated robot is made of."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.tree import ancestors
from body_schema_ros.errors import InputError
from body_schema_ros.schema.urdf.nominal import Joint, Mass

METRES_PER_RADIAN = 0.2  # how far a slider travels where a hinge turns one radian
_SHORTEST_LINK = 0.05  # m

Stray = Literal["still", "moving"]


@dataclass(frozen=True)
class Imu:
    """An IMU and where it is mounted. A stray one is not on the robot."""

    name: str
    joint: str | None  # the joint whose link carries it; None is the base
    pose: Array  # (4, 4) T_link_imu
    stray: Stray | None = None


@dataclass(frozen=True)
class Encoder:
    """It reads a weighted sum of joint positions (rad or m), in a unit of its own."""

    weights: dict[str, float]  # by joint
    zero: float = 0.0  # its reading at position zero
    step: float = 0.0  # its resolution; with one, it gives no velocity
    lead: float = 0.0  # s by which it runs ahead of the links, as a commanded position does
    servo: float = 0.0  # s, the time constant with which the links follow it, if it is a command


@dataclass(frozen=True)
class Pin:
    """Closes a loop: two links share a point, placed with every joint at zero."""

    link: str
    other: str
    point: Array  # (3,) m in the frame of `link`


@dataclass(frozen=True)
class Spring:
    """What acts on a joint that has neither a motor nor an encoder."""

    stiffness: float  # N m/rad
    damping: float  # N m s/rad
    friction: float = 0.0  # N m
    inertia: float = 0.0  # kg m², added so that the quickest modes stay stable


@dataclass(frozen=True)
class Tendon:
    """An elastic pair of cables. Its stretch is the sum of the joints' angles times `levers`."""

    levers: dict[str, float]  # m, by joint; the motor's is its drum's radius
    stiffness: float  # N/m


@dataclass(frozen=True)
class Wheel:
    """A link that rolls on the floor."""

    radius: float  # m
    rollers: int = 0  # 1 or -1 for the two hands of a mecanum wheel


@dataclass(frozen=True)
class Robot:
    """Joints, parents before children, and IMUs."""

    name: str
    joints: tuple[Joint, ...]
    home: dict[str, float] = field(default_factory=dict)  # rad or m; motions centre on it
    base_masses: tuple[Mass, ...] = ()
    floating: bool = False
    imus: tuple[Imu, ...] = ()  # in the order of the recording
    joint_names: tuple[str, ...] = ()  # in the order of the recording
    encoders: dict[str, Encoder] = field(default_factory=dict)  # if none, each joint has its own
    constrained: frozenset[str] = frozenset()  # joints with no motor
    pins: tuple[Pin, ...] = ()
    wheels: dict[str, Wheel] = field(default_factory=dict)  # by joint
    springs: dict[str, Spring] = field(default_factory=dict)  # of some `constrained` joints
    tendons: dict[str, Tendon] = field(default_factory=dict)  # by motor

    def index(self, name: str) -> int:
        """A joint's place in `joints`."""
        names = [joint.name for joint in self.joints]
        if name not in names:
            raise InputError(f"{self.name} has no joint {name!r}. It has: {', '.join(names)}.")
        return names.index(name)

    def joint(self, name: str) -> Joint:
        """A joint by its name."""
        return self.joints[self.index(name)]

    def imu(self, name: str) -> Imu:
        """An IMU by its name."""
        imus = {imu.name: imu for imu in self.imus}
        if name not in imus:
            raise InputError(f"{self.name} has no IMU {name!r}. It has: {', '.join(imus)}.")
        return imus[name]

    def ancestors(self, name: str | None) -> list[str]:
        """The joints from a link down to the base, its own first."""
        return ancestors({joint.name: joint.parent for joint in self.joints}, name)

    def reach(self, name: str | None) -> Array:
        """(3,) m, the far end of a link in its own frame."""
        ends = [joint.origin[:3, 3] for joint in self.joints if joint.parent == name]
        fallback = np.array([0.0, 0.0, 1.0])
        if name is not None:
            joint = self.joint(name)
            fallback = joint.axis
            ends = ends or [joint.tip, *(2 * mass.centre for mass in joint.masses)]
        end = max(ends, key=lambda end: float(end @ end))
        return end if np.linalg.norm(end) >= _SHORTEST_LINK else end + 2 * _SHORTEST_LINK * fallback

    def masses(self, name: str) -> tuple[Mass, ...]:
        """A link's masses; one kilogram if none is known."""
        return self.joint(name).masses or (Mass(1.0, self.reach(name) / 2, 0.004 * np.eye(3)),)

    def limits(self) -> Array:
        """(2, J) lower and upper limits, in the order of `joints`."""
        return np.array([joint.limits for joint in self.joints]).T

    def scales(self) -> Array:
        """(J,) what one radian of a motion is for each joint."""
        return np.array([METRES_PER_RADIAN if j.type == "prismatic" else 1.0 for j in self.joints])

    def home_position(self) -> Array:
        """(J,) `home`; elsewhere zero, moved inside the limits far enough to leave room."""
        lower, upper = self.limits()
        room = np.minimum((upper - lower) / 2, self.scales())
        position = np.clip(0.0, lower + room, upper - room)
        for name, value in self.home.items():
            position[self.index(name)] = value
        return position


def pose_of(rotation: Array, position: Array) -> Array:
    """The (4, 4) transform of a rotation matrix and a position."""
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = rotation, position
    return pose


def frame_along(direction: Array) -> Array:
    """A rotation matrix whose third column points along `direction`."""
    z = direction / np.linalg.norm(direction)
    x = np.cross(np.eye(3)[np.argmin(np.abs(z))], z)
    x /= np.linalg.norm(x)
    return np.column_stack([x, np.cross(z, x), z])
