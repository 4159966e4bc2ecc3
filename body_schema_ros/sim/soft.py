"""Bodies that are no rigid tree, of random sizes, and their faults.

Only their motors have encoders. MuJoCo's springs, tendons and equalities move the rest.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import from_vector
from body_schema_ros.errors import InputError
from body_schema_ros.schema.urdf.nominal import Joint, Mass
from body_schema_ros.sim.plant import Plant
from body_schema_ros.sim.robot import Pin, Robot, Spring, Tendon, pose_of

Body = tuple[Robot, list[str]]  # with the joints whose links carry an IMU
_X, _Y, _Z = np.eye(3)
_DISCS = 4  # in each of a tendon arm's two segments
_BEARING = Spring(0.0, 0.005, inertia=1e-4)
_SPECK = (Mass(1e-3, np.zeros(3), 1e-7 * np.eye(3)),)


def tendon_arm(random: np.random.Generator, sways: bool = False) -> Body:
    """Two segments, each bent both ways by two motors. It hangs, stands or lies level.

    Its lowest mode is near 6 Hz. One that `sways` has it near 2 Hz, sags by degrees, and has
    friction. In half of the arms, the far segment's tendons also pull on the near one.
    """
    pitch, routed = random.uniform(0.5, 0.7) / (2 * _DISCS), random.random() < 0.5
    stiffness, damping, friction = (15.0, 0.15, 0.04) if sways else (150.0, 0.8, 0.0)
    origin = pose_of(from_vector(_Y * random.choice([0, 1, 2]) * math.pi / 2), np.zeros(3))
    joints: list[Joint] = []
    springs, parent, disc = {}, None, (Mass(0.04, _Z * pitch / 2, 2e-5 * np.eye(3)),)
    for number in range(2 * _DISCS):
        for axis, masses in ((_X, _SPECK), (_Y, disc)):
            name = f"bend_{len(joints)}"
            joints.append(Joint(name, parent, origin, axis, masses=masses, tip=_Z * pitch))
            own = stiffness * random.uniform(0.7, 1.3) * (1.2 - 0.07 * number)
            springs[name] = Spring(own, damping, friction, inertia=0.004)
            parent, origin = name, pose_of(np.eye(3), _Z * pitch * (masses is disc))
    tendons, names = {}, [f"motor_{number}" for number in random.permutation(4)]
    for number, name in enumerate(names):
        far, around = number // 2, (number % 2 + number // 2 * 0.4) * math.pi / 2
        crossed = joints[2 * _DISCS * far * (not routed) : 2 * _DISCS * (far + 1)]
        levers = {
            j.name: 0.02 * float(j.axis[:2] @ [math.cos(around), math.sin(around)]) for j in crossed
        }
        pull = stiffness / 0.02**2 / (4 if routed else 0.5)
        tendons[name] = Tendon(levers | {name: random.uniform(0.015, 0.02) * (1 + routed)}, pull)
    motors = [Joint(name, None, np.eye(4), _Z, limits=(-1.0, 1.0)) for name in names]
    robot = _passive("swaying_arm" if sways else "tendon_arm", [*joints, *motors], springs)
    return replace(robot, tendons=tendons), [joint.name for joint in joints[3::4]]


def five_bar(random: np.random.Generator) -> Body:
    """Two cranks and two rods, in a plane that is upright, level or between."""
    plane = from_vector(_X * random.choice([0, 0, 1, 2]) * math.pi / 4)
    half, (out, down) = random.uniform(0.07, 0.12), random.uniform([0.1, 0.15], [0.17, 0.22])
    tip, joints = -_Z * (down + random.uniform(0.28, 0.36)), []
    for side, way in (("a", -1), ("b", 1)):
        pivot, crank = way * half * _X, way * out * _X - down * _Z
        origin, rod = pose_of(plane, plane @ pivot), tip - pivot - crank
        joints.append(Joint(f"motor_{side}", None, origin, _Y, limits=(-0.45, 0.45)))
        joints.append(
            Joint(f"elbow_{side}", f"motor_{side}", pose_of(np.eye(3), crank), _Y, tip=rod)
        )
    robot = _passive("five_bar", joints, {"elbow_a": _BEARING, "elbow_b": _BEARING})
    return replace(robot, pins=(Pin("elbow_b", "elbow_a", rod),)), [j.name for j in joints]


def delta(random: np.random.Generator) -> Body:
    """Three arms whose rods carry a platform. Three sliders stand for its parallelograms."""
    radius, arm, drop = random.uniform([0.1, 0.18, 0.35], [0.15, 0.25, 0.45])
    joints, pins, parent = [], [], None
    for name, axis in zip("xyz", np.eye(3), strict=True):
        origin = pose_of(np.eye(3), -drop * _Z * (parent is None))
        masses = () if name == "z" else _SPECK
        joints.append(Joint(f"platform_{name}", parent, origin, axis, "prismatic", masses=masses))
        parent = joints[-1].name
    rod = (0.04 - radius - arm) * _X - drop * _Z
    across = np.cross(_Y, rod) / np.linalg.norm(rod)
    for number in range(3):
        heading = from_vector(_Z * number * math.tau / 3)
        motor, elbow, swing = (f"{part}_{number}" for part in ("motor", "elbow", "swing"))
        joints += [
            Joint(motor, None, pose_of(heading, heading @ _X * radius), _Y, limits=(-0.5, 0.5)),
            Joint(elbow, motor, pose_of(np.eye(3), arm * _X), _Y, masses=_SPECK),
            Joint(swing, elbow, np.eye(4), across, tip=rod),
        ]
        pins.append(Pin(swing, "platform_z", rod))
    springs = {joint.name: _BEARING for joint in joints if not joint.name.startswith("motor")}
    carriers = [j.name for j in joints if j.name.startswith(("motor", "swing", "platform_z"))]
    return replace(_passive("delta", joints, springs), pins=tuple(pins)), carriers


def springy(random: np.random.Generator) -> Body:
    """An arm of four joints, whose forearm of four pieces sags by about 10 deg and rings."""
    upper, piece = random.uniform(0.3, 0.4), random.uniform(0.08, 0.11)
    limits, light = (-1.2, 1.2), (Mass(0.1, _X * piece / 2, 1e-4 * np.eye(3)),)

    def along(length: float, axis: Array = _X) -> Array:
        return pose_of(np.eye(3), length * axis)

    joints = [
        Joint("pan", None, np.eye(4), _Z, limits=limits),
        Joint("lift", "pan", along(0.15, _Z), _Y, limits=limits),
        Joint("elbow", "lift", along(upper, _Z), _Y, limits=limits, masses=light),
    ]
    springs = {f"flex_{n}": Spring(random.uniform(20, 30), 0.15, 0.005, 0.002) for n in range(3)}
    for name in springs:
        joints.append(Joint(name, joints[-1].name, along(piece), _Y, masses=light))
    hand = (Mass(0.5, 0.04 * _X, 1e-3 * np.eye(3)),)
    joints.append(Joint("wrist", "flex_2", along(piece), _Z, limits=limits, masses=hand))
    return _passive("springy", joints, springs), ["pan", "lift", "flex_2", "wrist"]


BODIES: dict[str, Callable[[np.random.Generator], Body]] = {
    "tendon_arm": tendon_arm,
    "swaying_arm": lambda random: tendon_arm(random, sways=True),
    "five_bar": five_bar,
    "delta": delta,
    "springy": springy,
}


@dataclass(frozen=True)
class Slacken:
    """Damage: a motor's tendon loses a share of its effect. With all of it lost, it has snapped."""

    time: float
    joint: str
    share: float = 0.1

    def apply(self, plant: Plant) -> None:
        tendons = dict(plant.robot.tendons)
        if self.joint not in tendons:
            raise InputError(f"{self.joint} pulls no tendon. These do: {', '.join(tendons)}.")
        levers, stiffness = tendons[self.joint].levers, tendons[self.joint].stiffness
        drum = {self.joint: levers[self.joint] * (1 - self.share)}
        tendons[self.joint] = Tendon(levers | drum, stiffness * (self.share < 1))
        plant.robot = replace(plant.robot, tendons=tendons)


@dataclass(frozen=True)
class OpenLoop:
    """Damage: the pin at the end of a joint's link falls out."""

    time: float
    joint: str

    def apply(self, plant: Plant) -> None:
        pins = plant.robot.pins
        kept = tuple(pin for pin in pins if pin.link != self.joint)
        if len(kept) == len(pins):
            links = ", ".join(pin.link for pin in pins) or "none"
            raise InputError(f"no loop is pinned at {self.joint}. These are: {links}.")
        plant.robot = replace(plant.robot, pins=kept)


def _passive(name: str, joints: list[Joint], springs: dict[str, Spring]) -> Robot:
    return Robot(name, tuple(joints), constrained=frozenset(springs), springs=springs)
