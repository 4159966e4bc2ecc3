"""The data as the search sees it: nodes that each measure one link's motion, and the joints."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import LEAST_TRAVEL
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import mean, median
from body_schema_ros.kinematics.score import FEWEST_SAMPLES, slow_part
from body_schema_ros.kinematics.weights import NOISE_FLOOR
from body_schema_ros.structure.similarity import Similarity

WORLD = 0  # the node of a fixed base; IMU i is node i + 1
_MOST_SAMPLES = 300  # of a fit in the search; the order of joints is decided on all
_ACTIVE = 0.05  # of a joint's top speed
_GENTLE_RATE = 0.04  # rad/s a channel; half that of the paper's Table I motion
_SLIGHT_TRAVEL = 0.1  # rad or m, as of a finger or an idle leg


def power(values: Array) -> Array:
    """The variance along the first axis, over the values that are there; NaN if none is."""
    return mean((values - mean(values)) ** 2)


def extent(position: Array) -> tuple[Array, Array]:
    """The lowest and highest known value of each column; 0 where there is none."""
    low = np.fmin.reduce(position, axis=0, initial=np.nan)
    high = np.fmax.reduce(position, axis=0, initial=np.nan)
    return np.nan_to_num(low), np.nan_to_num(high)


def _carried(signals: Signals, resting: Array, top_speed: float) -> Array:
    """(N,) the samples with every joint at rest, if most IMUs turn in some: the base moves."""
    if resting.sum() < FEWEST_SAMPLES:
        return np.zeros_like(resting)
    gyro = signals.gyro[resting]
    rates = np.linalg.norm(slow_part(gyro - median(gyro)), axis=2)
    turning = 2 * (rates > _ACTIVE * top_speed).sum(1) > np.isfinite(rates).sum(1)
    return resting & (turning.sum() >= FEWEST_SAMPLES)


def at_rest(signals: Signals) -> Array:
    """(N, 3, 6) the readings of the world's node."""
    readings = np.zeros((len(signals), 3, 6))
    readings[:, 0, 5] = signals.gravity
    return readings


@dataclass(frozen=True)
class Node:
    """An IMU, the world, or a link without an IMU whose motion is predicted."""

    readings: Array  # (N, 3, 6), as in `Signals`
    noise: Array  # (2,) gyro, accel
    imu: int | None = None

    @property
    def gyro(self) -> Array:
        """(N, 3)"""
        return self.readings[:, 0, :3]

    @property
    def accel(self) -> Array:
        """(N, 3)"""
        return self.readings[:, 0, 3:]

    @cached_property
    def power(self) -> Array:
        """(2,) the variance a channel of gyro and accel."""
        return power(self.readings[:, 0]).reshape(2, 3).mean(1)

    @cached_property
    def change(self) -> Array:
        """(2,) the same of their derivatives."""
        return power(self.readings[:, 1]).reshape(2, 3).mean(1)

    @property
    def liveliness(self) -> float:
        """How much it moves, in one number; 1 rad/s weighs as 10 m/s²."""
        return float(np.nansum(self.power * [1, 0.01]))

    @cached_property
    def has_gyro(self) -> bool:
        """Whether it measures how its link turns."""
        return bool(np.isfinite(self.gyro).all(1).sum() >= FEWEST_SAMPLES)

    @cached_property
    def patchy(self) -> bool:
        """Whether a third or more of its gyro's samples are masked."""
        return bool(np.isnan(self.gyro).mean() > 1 / 3)

    @cached_property
    def flaws(self) -> tuple[int, float]:
        """Missing values, then noise: the least flawed IMU of a link speaks for it."""
        return int(np.isnan(self.readings).sum()), float(self.noise[0])


class Evidence:
    """A few hundred samples taken while the robot moves."""

    def __init__(
        self,
        signals: Signals,
        noise: Array,
        same_drive: Sequence[Sequence[int]] = (),
        measured_between: Mapping[int, tuple[int, int]] | None = None,
        rolls: bool = False,
    ) -> None:
        """`noise` is (S, 2). `same_drive` lists groups of joints that one encoder drives.

        `measured_between` gives the two nodes from which a joint's ratio was taken. A robot that
        `rolls` on wheels has no joint to the world.
        """
        self.all_signals, self.measured_between = signals, measured_between or {}
        self.rolls = rolls
        low, high = extent(signals.position)
        self.travel = high - low
        known = np.isfinite(signals.position + signals.velocity + signals.acceleration)
        moved = (self.travel > LEAST_TRAVEL) & (known.sum(0) >= FEWEST_SAMPLES)
        self.moving: list[int] = np.flatnonzero(moved).tolist()
        self.reference = np.zeros(len(moved))
        for joint in self.moving:
            self.reference[joint] = np.median(signals.position[known[:, joint], joint])

        speed = np.abs(np.nan_to_num(signals.velocity[:, moved]))
        active_joints = speed > _ACTIVE * speed.max(0, initial=0)
        driven = active_joints.any(1)
        # A joint that only gave under a knock moved while its IMUs were clipped or despiked.
        self.knocked = moved.copy()
        self.knocked[moved] = active_joints.sum(0) < FEWEST_SAMPLES
        self.knocked &= self.travel < _SLIGHT_TRAVEL
        self.sufficient = driven.sum() >= FEWEST_SAMPLES
        active = np.flatnonzero(driven | _carried(signals, ~driven, speed.max(initial=0)))
        picks = np.linspace(0, len(active) - 1, min(len(active), _MOST_SAMPLES))
        rows = active[np.round(picks).astype(int)]
        # (N, 5) the half second around each sample, as rows of `all_signals`
        self.surroundings = np.clip(rows[:, None] + np.arange(-2, 3), 0, len(signals) - 1)
        self.signals = signals = signals.rows(rows)
        # (2, 2, J) the variance that a joint adds to each channel of an IMU beyond it: in all, and
        # in its slow part; to the gyro if it turns, and to the accelerometer if it slides.
        states = np.stack([signals.velocity, signals.acceleration], axis=1)
        self.effects = np.stack([power(states), power(slow_part(states))]) / 3
        self.rate_power = self.effects[0, 0]
        # A slight motion that does not show counts as none, unless all motion is gentle.
        gentle = np.fmax.reduce(self.rate_power, initial=0.0) < _GENTLE_RATE**2
        self.slight = (self.travel < _SLIGHT_TRAVEL) & (not gentle)
        self.slight_joints = set(np.flatnonzero(self.slight).tolist())
        self.similar = Similarity(signals.velocity, self.moving, same_drive)
        # For each IMU's node, the least variance that an edge with it has left of each sensor.
        self.least_residual: dict[int, Array] = {}

        self.nodes = [Node(at_rest(signals), np.zeros(2))] + [
            Node(signals.readings[:, imu], np.fmax(noise[imu], NOISE_FLOOR), imu)
            for imu in range(len(signals.imu_names))
        ]
        self.live = [at for at, node in enumerate(self.nodes) if at != WORLD and node.has_gyro]
        heard = [self.nodes[index].noise for index in self.live] or np.reshape(noise, (-1, 2))
        self.typical_noise = np.fmax(median(np.array(heard)), NOISE_FLOOR)

    def add(self, node: Node) -> int:
        """Add a node and return its index."""
        self.nodes.append(node)
        return len(self.nodes) - 1
