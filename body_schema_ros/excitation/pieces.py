"""A piece of the motion: one waypoint at rest, and how far it may lie from the arm.

A trajectory controller joins its actual state to a waypoint that has a velocity and an acceleration
by a quintic. A piece therefore says nothing about where the arm is when it arrives. From rest, a
step of `d` rad in `T` s follows d (10u³ - 15u⁴ + 6u⁵), u = t / T, along a straight line.
"""

import math
from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.excitation.settings import ExcitationSettings

# The quintic's peak speed and acceleration, in d / T and d / T².
PEAK_SPEED, PEAK_ACCELERATION = 15 / 8, 10 / math.sqrt(3)
# What a speed v at the start adds to those peaks at most, in v and v / T.
_ADDED_SPEED, _ADDED_ACCELERATION = 0.512, 3.95
# How far a piece that takes over in mid-step can overshoot, in d. Its peak is 0.15, for a copy.
OVERSHOOT = 0.2
# A piece is done within `tolerance` of its end, and within this share of the longest step.
LAST_SHARE = 0.25


@dataclass(frozen=True)
class Piece:
    """Come to rest at `target` (J,) rad, `seconds` after the controller receives this."""

    target: Array
    seconds: float


def longest_step(seconds: float, settings: ExcitationSettings) -> float:
    """The step, in rad, that keeps the bounds on speed and acceleration.

    It keeps them even if the piece before was only paused within `tolerance` of its end, and has
    resumed at full speed when this one arrives.
    """
    u = np.linspace(0, 1, 1001)
    to_go, slope = u**3 * (10 - 15 * u + 6 * u**2), 30 * (u * (1 - u)) ** 2  # u counts from the end
    steps = np.linspace(0, settings.speed * seconds / PEAK_SPEED, 1001)[1:]
    left = np.interp(np.minimum(settings.tolerance / steps, LAST_SHARE), to_go, slope)
    speed = steps / seconds * (PEAK_SPEED + _ADDED_SPEED * left)
    acceleration = steps / seconds**2 * (PEAK_ACCELERATION + _ADDED_ACCELERATION * left)
    return float(steps[(speed <= settings.speed) & (acceleration <= settings.acceleration)].max())
