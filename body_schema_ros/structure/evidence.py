"""The data as the search sees it: nodes that each measure one link's motion, and the joints."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.kinematics.fit import NOISE_FLOOR
from body_schema_ros.structure.regression import unexplained

WORLD = 0  # the node of a fixed base; IMU i is node i + 1
FEWEST_SAMPLES = 20  # two seconds of motion
_MOST_SAMPLES = 300
LEAST_TRAVEL = 0.005  # rad or m
# A fixed base may tremble this far (rad, m), its readings may wander this much (rad/s, m/s²), and
# its rate may reach this share of the liveliest joint's.
_BASE_REACH = np.array([0.002, 0.002])
_BASE_DRIFT = np.array([0.01, 0.1])
_BASE_SHARE = 0.3


def power(values: Array) -> Array:
    """The variance along the first axis, over the values that are there; NaN if none is."""
    known = np.isfinite(values)
    count = np.where(known.any(0), known.sum(0), np.nan)
    mean = np.where(known, values, 0).sum(0) / count
    return (np.where(known, values - mean, 0) ** 2).sum(0) / count


def slow_part(values: Array) -> Array:
    """A running mean over five samples along the first axis."""
    return (values[:-4] + values[1:-3] + values[2:-2] + values[3:-1] + values[4:]) / 5


def extent(position: Array) -> tuple[Array, Array]:
    """The lowest and highest known value of each column; 0 where there is none."""
    low = np.fmin.reduce(position, axis=0, initial=np.nan)
    high = np.fmax.reduce(position, axis=0, initial=np.nan)
    return np.nan_to_num(low), np.nan_to_num(high)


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

    @property
    def liveliness(self) -> float:
        """How much it moves, in one number; 1 rad/s weighs as 10 m/s²."""
        return float(np.nansum(self.power * [1, 0.01]))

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

    def __init__(self, signals: Signals, noise: Array) -> None:
        low, high = extent(signals.position)
        self.travel = high - low
        known = np.isfinite(signals.position + signals.velocity + signals.acceleration)
        moved = (self.travel > LEAST_TRAVEL) & (known.sum(0) >= FEWEST_SAMPLES)
        self.moving: list[int] = np.flatnonzero(moved).tolist()
        self.reference = np.zeros(len(moved))
        for joint in self.moving:
            self.reference[joint] = np.median(signals.position[known[:, joint], joint])

        speed = np.abs(np.nan_to_num(signals.velocity[:, moved]))
        active = np.flatnonzero((speed > 0.05 * speed.max(0, initial=0)).any(1))
        picks = np.linspace(0, len(active) - 1, min(len(active), _MOST_SAMPLES))
        self.sufficient = len(active) >= FEWEST_SAMPLES
        self.signals = signals = signals.rows(active[np.round(picks).astype(int)])
        # (2, 2, J) the variance that a joint adds to each channel of an IMU beyond it: in all, and
        # in its slow part; to the gyro if it turns, and to the accelerometer if it slides.
        states = np.stack([signals.velocity, signals.acceleration], axis=1)
        self.effects = np.stack([power(states), power(slow_part(states))]) / 3
        self.rate_power = self.effects[0, 0]

        at_rest = np.zeros((len(signals), 3, 6))
        at_rest[:, 0, 5] = signals.gravity
        self.nodes = [Node(at_rest, np.zeros(2))] + [
            Node(signals.readings[:, imu], np.fmax(noise[imu], NOISE_FLOOR), imu)
            for imu in range(len(signals.imu_names))
        ]
        self.live = [
            index
            for index, node in enumerate(self.nodes)
            if node.imu is not None and np.isfinite(node.gyro).all(1).sum() >= FEWEST_SAMPLES
        ]
        heard = [self.nodes[index].noise for index in self.live]
        self.typical_noise = np.median(heard, axis=0) if heard else NOISE_FLOOR

    def add(self, node: Node) -> int:
        """Add a node and return its index."""
        self.nodes.append(node)
        return len(self.nodes) - 1

    def is_steady(self, index: int) -> bool:
        """Whether an IMU only trembles, as on a fixed base, and goes nowhere."""
        node, time = self.nodes[index], self.signals.time
        trend = np.column_stack([np.ones(len(time)), time - time.mean()])
        swing = unexplained(trend[None], node.readings[:, 0].reshape(-1, 2, 3))[0]
        pitch = power(node.readings[:, 1]).reshape(2, 3).mean(1) / (swing + 1e-300)  # (rad/s)²
        reach = np.sqrt(swing / (pitch ** np.array([1, 2]) + 1e-300))
        goes = (reach > _BASE_REACH) & (np.sqrt(swing) > _BASE_DRIFT)
        return not goes.any() and swing[0] < _BASE_SHARE**2 * np.nanmax(self.rate_power)

    def lookalikes(self, joint: int) -> list[int]:
        """The joints that a noisy sensor could take for this one."""
        return self._alike(joint, mismatch=0.3, ratio=1.4)

    def twins(self, joint: int) -> list[int]:
        """The joints that no sensor could tell from this one: they copy or mirror its motion."""
        return self._alike(joint, mismatch=0.02, ratio=1.2)

    def doubles(self, joint: int) -> list[int]:
        """The joints that move as this one does, twice as far."""
        return self._alike(joint, mismatch=0.02, ratio=1.1, size=2.0)

    def partners(self, joint: int) -> list[int]:
        """The joints that move in step with this one, by any amount."""
        return self._alike(joint, mismatch=0.3, ratio=np.inf)

    def _alike(self, joint: int, mismatch: float, ratio: float, size: float = 1.0) -> list[int]:
        others = np.array([other for other in self.moving if other != joint], dtype=int)
        velocity = self.signals.velocity
        known = np.isfinite(velocity[:, others] + velocity[:, [joint]])
        own, theirs = (np.where(known, velocity[:, index], 0) for index in ([joint], others))
        own_power, their_power = (own**2).sum(0) + 1e-99, (theirs**2).sum(0) + 1e-99
        in_step = (own * theirs).sum(0) ** 2 > (1 - mismatch**2) * own_power * their_power
        same_size = np.abs(np.log(size**2 * own_power / their_power)) < 2 * np.log(ratio)
        return others[in_step & same_size].tolist()
