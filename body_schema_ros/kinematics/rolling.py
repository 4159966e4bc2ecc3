"""Wheels on the ground, as a factor: what an IMU on the chassis reads when they turn.

The base's yaw rate and its velocity over the floor are both linear in the wheels' rates. Vectors in
the floor's plane are complex numbers here, so a quarter turn to the left is a product with 1j.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from scipy.ndimage import uniform_filter1d

from body_schema_ros.arrays import Array
from body_schema_ros.core.robust import robust_fit
from body_schema_ros.core.signals import SAMPLE_PERIOD, Signals
from body_schema_ros.kinematics.score import Residual

Drive = Literal["differential", "skid_steer", "mecanum", "steered", "other"]
HALF_WINDOW = 0.4  # s of smoothing; wheels' encoders are coarse, and floors shake
_DRAWN_SEPARATION = 0.4  # m
# Samples. What is slower may be the floor's slope or an offset's drift, and what is faster an
# encoder's steps, which would shrink the radius.
_SLOW, _FAST = 61, 9


@dataclass(frozen=True)
class Rolling:
    """W wheels, and the IMU that they were measured with.

    The base's frame lies midway between the wheels' hubs, with x forward and z up.
    """

    drive: Drive
    wheels: tuple[str, ...]
    imu: str
    poses: dict[str, Array]  # (4, 4) T_base_imu of that and others; no height shows
    yaw: Array  # (W,) rad that the gyro reads for a rad of each wheel
    travel: Array  # (W,) complex, m that the base moves for a rad of each wheel
    modes: Array  # (W, K) orthonormal: the ways in which the wheels turn when none slips
    # (3,) what it usually leaves: rad/s going straight, m/s², and a share of the yaw rate
    noise: Array
    sensor_noise: Array  # (2,) the IMU's own; NaN for a sensor that it lacks
    gravity: float
    lag: int  # samples by which the IMU is later than the wheels
    figures: dict[str, tuple[float, float]] = field(default_factory=dict)  # values and deviations

    @property
    def has_sides(self) -> bool:
        """Whether it has a left and a right side, each of which turns as one."""
        return self.drive in ("differential", "skid_steer")

    @property
    def can_be_watched(self) -> bool:
        """Not two sides that never turned the base enough to show by how much."""
        return not self.has_sides or "radius_over_separation" in self.figures

    @property
    def forward(self) -> Array:
        """(W,) 1 for a wheel whose encoder counts up as the base goes forward, and otherwise -1."""
        return np.where(self.travel.real < 0, -1.0, 1.0)

    @property
    def on_the_left(self) -> Array:
        """(W,) which wheels turn the base to the right as they roll forward."""
        return self.yaw * self.forward < 0

    def force_left(self, seen: Planar, offset: float) -> Array:
        """(N,) complex m/s² that it does not explain, given the gyro's offset."""
        travel = self.travel[:, None]
        moved = seen.acceleration(seen.rates @ travel, seen.spin_up @ travel, offset)
        x, y = self.poses[self.imu][:2, 3]
        return np.asarray(seen.force - moved[:, 0] - complex(x, y) * seen.by_lever(offset))

    def hubs(self) -> dict[str, Array]:
        """(4, 4) T_base_wheel by wheel, with z along its axle. Unknown lengths are drawn."""
        radius, on_side = self.radius, np.where(self.on_the_left, 1.0, -1.0)
        reach = radius / np.abs(self.yaw).sum()  # half the separation, or the sum of both levers
        ahead = np.sign(self.travel.imag) * self.forward * -on_side
        if self.drive != "mecanum":
            sides = on_side[:, None] == on_side
            ahead = (np.triu(sides, 1).sum(axis=1) - np.tril(sides, -1).sum(axis=1)).astype(float)
        reach /= 1 + (self.drive in ("mecanum", "skid_steer"))
        poses = np.tile(np.eye(4), (len(self.wheels), 1, 1))
        poses[:, :2, 3] = reach * np.column_stack([ahead, on_side])
        poses[:, 1, 1:3] = np.outer(self.forward, [0, 1])
        poses[:, 2, 1:3] = np.outer(self.forward, [-1, 0])
        return dict(zip(self.wheels, poses, strict=True))

    @property
    def radius(self) -> float:
        """m; if it is not measured, one that suits a drawn separation."""
        drawn = _DRAWN_SEPARATION * float(np.abs(self.yaw).sum()) / 2
        return self.figures.get("wheel_radius", (drawn, 0.0))[0]


@dataclass(frozen=True)
class Planar:
    """N samples of the wheels and of an IMU on the chassis, resolved along the floor."""

    position: Array  # (N, W) rad
    rates: Array  # (N, W) rad/s
    spin_up: Array  # (N, W) rad/s²
    yaw: Array  # (N,) rad/s, with the gyro's offset
    yaw_change: Array  # (N,) rad/s²
    force: Array  # (N,) complex m/s², less what the chassis' rocking lets in of gravity
    tilt: Array  # (N,) complex: what it lets in, as a share of gravity
    rocking: Array  # (N,) complex rad/s²

    def rows(self, index: slice | Array) -> Planar:
        """Some of the samples."""
        return Planar(*(values[index] for values in vars(self).values()))

    def acceleration(self, speed: Array, change: Array, offset: float) -> Array:
        """(N, K) that of a base with these (N, K) velocities in its own frame, and their change."""
        return change + 1j * (self.yaw - offset)[:, None] * speed

    def by_lever(self, offset: float) -> Array:
        """(N,) what an IMU feels more for each metre that it is ahead of the base's origin."""
        return 1j * self.yaw_change - (self.yaw - offset) ** 2


def planar(signals: Signals, rotation: Array) -> Planar:
    """The signals of some wheels and one IMU, whose orientation is R_base_imu."""
    rate, change = (signals.readings[:, 0, order, :3] @ rotation.T for order in (0, 1))
    level = np.array([1, 1j, 0])
    rate_now = np.nan_to_num(rate - _offset(rate, signals.velocity))
    tipping = 1j * rate_now @ level
    swaying = less_slow(_integral(tipping))
    tilt = _integral(tipping - 1j * rate_now[:, 2] * swaying)  # a turn makes pitch into roll
    force = signals.accel[:, 0] @ rotation.T @ level - signals.gravity * tilt
    states = signals.position, signals.velocity, signals.acceleration
    return Planar(*states, rate[:, 2], change[:, 2], force, tilt, change @ level)


def less_slow(values: Array) -> Array:
    """(N,) values without what may be an offset's drift."""
    return np.asarray(values - uniform_filter1d(values, _SLOW, mode="nearest"))


def _offset(rate: Array, wheel_rates: Array) -> Array:
    """(3,) what a levelled gyro reads when no wheel turns."""
    return robust_fit(np.column_stack([np.ones(len(rate)), wheel_rates]), rate)[0][0]


def _integral(rate: Array) -> Array:
    return (np.cumsum(rate) - rate / 2) * SAMPLE_PERIOD


def delayed(signals: Signals, lag: int) -> Signals:
    """With the joints later by some samples."""
    rows = np.arange(len(signals)) - lag
    outside, rows = (rows < 0) | (rows >= len(rows)), rows.clip(0, len(rows) - 1)
    position, velocity, acceleration = (
        np.where(outside[:, None], np.nan, values[rows])
        for values in (signals.position, signals.velocity, signals.acceleration)
    )
    return replace(signals, position=position, velocity=velocity, acceleration=acceleration)


def in_band(values: Array) -> Array:
    """What is neither too slow nor too fast of (N, K) values; NaN near a gap or an end."""
    known = np.isfinite(values).all(axis=1, keepdims=True)
    both = np.column_stack([np.where(known, values, 0.0), known])
    fast, slow = (uniform_filter1d(both, n, axis=0, mode="constant") for n in (_FAST, _SLOW))
    enough = (fast[:, -1:].real > 0.7) & (slow[:, -1:].real > 0.5)
    fast, slow = (own[:, :-1] / np.maximum(own[:, -1:].real, 0.5) for own in (fast, slow))
    return np.where(enough, fast - slow, np.nan)


def plane_residual(force: Array, rate: Array | None = None, floor: Array | None = None) -> Residual:
    """(N,) complex forces and real rates that are left, in the form that the score takes."""
    rate = np.full(len(force), np.nan) if rate is None else rate
    values = np.stack(
        [np.outer(rate, np.ones(3)), np.stack([force.real, force.imag, abs(force)], 1)], 1
    )
    return Residual(values, None if floor is None else floor[:2])
