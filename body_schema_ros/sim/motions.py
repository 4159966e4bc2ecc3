"""How a simulated robot moves. A motion makes a `Plan` for a robot."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.errors import InputError
from body_schema_ros.sim.paths import Path, constant, ramp, sines, three_sines, wandering
from body_schema_ros.sim.robot import Robot

_TABLE_FREQUENCIES = (0.1, 0.13, 0.15, 0.17, 0.19, 0.21)  # Hz
_TORQUE_HOLD = 0.2  # s


@dataclass(frozen=True)
class Plan:
    """Where the joints are sent, and how they get there.

    An `exact` joint is where its path says. A `servo` pulls it there while the robot stands on the
    ground. With `torque`, the joints feel `push` and a weak spring towards the home pose. On
    `wheels` the joints are exact, and the base goes where the wheels take it.
    """

    joints: Path  # (T, J) in the order of `Robot.joints`
    base: Path = field(default_factory=lambda: constant(np.zeros(6)))  # see `wandering`
    drive: Literal["exact", "servo", "torque", "wheels"] = "exact"
    push: Path | None = None  # (T, J) torque divided by the joint's inertia


class Motion(Protocol):
    """Anything that can plan a robot's motion."""

    def plan(self, robot: Robot, random: np.random.Generator) -> Plan:
        """The plan; every random choice comes from `random`."""


@dataclass(frozen=True)
class Rest:
    """Nothing moves."""

    pose: Mapping[str, float] = field(default_factory=dict, hash=False)  # where it is not home

    def plan(self, robot: Robot, random: np.random.Generator) -> Plan:
        return Plan(constant(_centre(robot, self.pose)))


@dataclass(frozen=True)
class Rich:
    """Three sines a joint, up to 0.6 Hz. Continuous joints also turn round and round."""

    speed: float = 0.5  # rad/s RMS, where the limits leave room
    pose: Mapping[str, float] = field(default_factory=dict, hash=False)  # the centre, if not home
    shift: float = 0.0  # rad; the centre moves at random by up to this
    still: Sequence[str] = ()  # joints that do not move
    coupled: Sequence[tuple[str, str, float]] = ()  # (follower, leader, ratio of their travel)

    def plan(self, robot: Robot, random: np.random.Generator) -> Plan:
        scales, (lower, upper) = robot.scales(), robot.limits()
        centre = _centre(robot, self.pose)
        reach = np.minimum(self.shift * scales, _room(robot, centre) / 2)
        centre = np.clip(centre + random.uniform(-1, 1, len(centre)) * reach, lower, upper)
        swing = three_sines(0 * centre, self.speed * scales, _room(robot, centre), random)
        endless = np.array([joint.type == "continuous" for joint in robot.joints])
        drift = endless * self.speed * random.uniform(0.6, 1.0, len(centre))
        drift *= random.choice([-1, 1], len(centre))
        still = [robot.index(name) for name in self.still]
        coupled = [(robot.index(a), robot.index(b), ratio) for a, b, ratio in self.coupled]

        def joints(times: Array) -> Array:
            travel = swing(times) + drift * times[:, None]
            travel[:, still] = 0.0
            for follower, leader, ratio in coupled:
                travel[:, follower] = ratio * travel[:, leader]
            return centre + travel

        return Plan(joints, wandering(self.speed, random))


@dataclass(frozen=True)
class TableOne:
    """The paper's UR5e motion: velocity 0.2·sin(2π·k·t + y). Further joints continue the table."""

    def plan(self, robot: Robot, random: np.random.Generator) -> Plan:
        numbers = np.arange(len(robot.joints))
        frequency = 0.11 + 0.02 * numbers
        frequency[:6] = _TABLE_FREQUENCIES[: len(numbers)]
        centre = robot.home_position()
        amplitude = np.minimum(0.2 * robot.scales() / (2 * np.pi * frequency), _room(robot, centre))
        phase = 0.1 * (numbers + 1) - np.pi / 2
        joints = sines(centre, amplitude[None], frequency[None], phase[None])
        return Plan(joints, wandering(0.15, random))


@dataclass(frozen=True)
class Gait:
    """Limbs that repeat each other: joints at the same depth share one periodic motion.

    Every second limb runs `lag` of a cycle behind, so the first and third are exactly alike.
    """

    frequency: float = 0.7  # Hz
    amplitude: float = 0.3  # rad
    lag: float = 0.5

    def plan(self, robot: Robot, random: np.random.Generator) -> Plan:
        depth = np.array([len(robot.ancestors(joint.name)) for joint in robot.joints])
        limb = np.array([np.sum(depth[:number] == own) for number, own in enumerate(depth)])
        centre = robot.home_position()
        size = np.minimum(self.amplitude * robot.scales(), _room(robot, centre) / 1.3)
        harmonics = np.array([[1.0], [2.0]])
        phase = random.uniform(0, 2 * np.pi, (2, depth.max() + 1))[:, depth]
        phase = phase + 2 * np.pi * harmonics * self.lag * (limb % 2)
        joints = sines(centre, np.outer([1.0, 0.3], size), self.frequency * harmonics, phase)
        return Plan(joints, wandering(0.3, random))


@dataclass(frozen=True)
class Production:
    """A work cycle, over and over: point-to-point moves, a rest after each, and a long pause.

    All joints of a move start and stop together, as under an industrial controller.
    """

    poses: int = 8
    reach: float = 0.9  # rad from home, at most
    speed: float = 1.2  # rad/s, the peak of the fastest joint; each move takes 50 to 100% of it
    rests: tuple[float, float] = (0.3, 2.5)  # s
    cycles: int = 3  # between pauses
    pause: float = 20.0  # s

    def plan(self, robot: Robot, random: np.random.Generator) -> Plan:
        home, scales = robot.home_position(), robot.scales()
        reach = np.minimum(self.reach * scales, _room(robot, home))
        poses = home + reach * random.uniform(-1, 1, (self.poses, len(home)))
        travel = np.roll(poses, -1, axis=0) - poses
        peak = self.speed * random.uniform(0.5, 1.0, self.poses)
        moving = np.maximum(15 / 8 * np.abs(travel / scales).max(axis=1) / peak, 0.5)
        lasting = np.tile(moving + random.uniform(*self.rests, self.poses), self.cycles)
        starts = np.cumsum(lasting) - lasting

        def joints(times: Array) -> Array:
            elapsed = times % (lasting.sum() + self.pause)
            step = np.searchsorted(starts, elapsed, side="right") - 1
            move = step % self.poses
            done = ramp((elapsed - starts[step]) / moving[move], 0.0, 1.0)
            return poses[move] + done[:, None] * travel[move]

        return Plan(joints, wandering(0.3, random))


@dataclass(frozen=True)
class RandomTorque:
    """A new uniform torque on every joint each 0.2 s, with gravity compensated."""

    strength: float = 6.0  # rad/s², the largest torque over the joint's inertia

    def plan(self, robot: Robot, random: np.random.Generator) -> Plan:
        size = self.strength * np.minimum(robot.scales(), _room(robot, robot.home_position()))
        seed = int(random.integers(2**31))

        def push(times: Array) -> Array:
            holds, rows = np.unique(np.floor(times / _TORQUE_HOLD + 1e-9), return_inverse=True)
            generators = (np.random.default_rng([seed, int(hold) % 2**32]) for hold in holds)
            return np.array([each.uniform(-size, size) for each in generators])[rows]

        return replace(Rich().plan(robot, random), drive="torque", push=push)


@dataclass(frozen=True)
class Stepping:
    """A floating quadruped trots on the spot, on real contacts, and sways as it does."""

    frequency: float = 1.8  # Hz
    lift: float = 0.17  # rad, how far a thigh folds to raise its foot
    sway: float = 0.09  # rad, each joint's own slow motion

    def plan(self, robot: Robot, random: np.random.Generator) -> Plan:
        chains = [robot.ancestors(joint.name) for joint in robot.joints]
        depth = np.array([len(chain) for chain in chains])
        if not robot.floating or np.bincount(depth).tolist() != [0, 4, 4, 4]:
            raise InputError("stepping needs a floating robot with four legs of three joints: go2.")
        hips = np.array([robot.joint(chain[-1]).origin[:2, 3] for chain in chains])
        phase = np.pi * (hips.prod(axis=1) > 0)
        fold = self.lift * np.array([0.0, 0.0, 1.0, -2.0])[depth]
        room = np.full(len(depth), 1.5 * self.sway)
        swaying = three_sines(robot.home_position(), 2.5 * room, room, random)

        def joints(times: Array) -> Array:
            swing = np.sin(2 * np.pi * self.frequency * times[:, None] + phase)
            return swaying(times) + fold * np.maximum(swing, 0.0) ** 3

        return Plan(joints, drive="servo")


@dataclass(frozen=True)
class Custom:
    """Any smooth motion. Joints that `positions` leaves out stay at home."""

    positions: Callable[[Array], Mapping[str, Array]]  # times (T,) to positions (T,) by name
    base: Path | None = None  # (T, 6) x, y, z, yaw, pitch, roll of a floating base

    def plan(self, robot: Robot, random: np.random.Generator) -> Plan:
        home = constant(robot.home_position())

        def joints(times: Array) -> Array:
            position = home(times)
            for name, values in self.positions(times).items():
                position[:, robot.index(name)] = values
            return position

        return Plan(joints) if self.base is None else Plan(joints, self.base)


MOTIONS: dict[str, Motion] = {
    "rich": Rich(),
    "table1": TableOne(),
    "torque": RandomTorque(),
    "production": Production(),
    "gait": Gait(),
    "stepping": Stepping(),
    "none": Rest(),
}


def find_motion(motion: Motion | str) -> Motion:
    """A motion, given itself or its name in `MOTIONS`."""
    if not isinstance(motion, str):
        return motion
    if motion not in MOTIONS:
        raise InputError(f"no motion {motion!r}. Choose from: {', '.join(MOTIONS)}.")
    return MOTIONS[motion]


def _centre(robot: Robot, pose: Mapping[str, float]) -> Array:
    return replace(robot, home={**robot.home, **pose}).home_position()


def _room(robot: Robot, centre: Array) -> Array:
    lower, upper = robot.limits()
    return np.maximum(0.95 * np.minimum(centre - lower, upper - centre), 0.0)
