"""A piece of the motion: one waypoint at rest, and how far it may lie from the arm.

A trajectory controller joins its actual state to a waypoint that has a velocity and an acceleration
by a quintic. A piece therefore says nothing about where the arm is when it arrives. From rest, a
step of `d` rad in `T` s follows d (10u³ - 15u⁴ + 6u⁵), u = t / T, along a straight line.
"""

import math
from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array

# The quintic's peak speed and acceleration, in d / T and d / T².
PEAK_SPEED, PEAK_ACCELERATION = 15 / 8, 10 / math.sqrt(3)
# What a speed v at the start adds to those peaks at most, in v and v / T.
_ADDED_SPEED, _ADDED_ACCELERATION = 0.512, 3.95
# The peaks of a piece that takes over in mid-step, and goes back to any pose already passed.
_RECALL_SPEED, _RECALL_ACCELERATION = 2.2, 10.8
# How far a piece that takes over in mid-step can overshoot, in d. Its peak is 0.15, for a copy.
OVERSHOOT = 0.2
# A piece is done within `tolerance` of its end, and within this share of the longest step.
LAST_SHARE = 0.25


@dataclass(frozen=True)
class Piece:
    """Come to rest at `target` (J,) rad, `seconds` after the controller receives this."""

    target: Array
    seconds: float


_PHASE = np.linspace(0, 1, 1001)
_COVERED = _PHASE**3 * (10 - 15 * _PHASE + 6 * _PHASE**2)


def phase_at(share: float) -> float:
    """The share of a piece's time after which it has covered this share of its step."""
    return float(np.interp(share, _COVERED, _PHASE))


def longest_step(seconds: float, speed: float, acceleration: float, tolerance: float) -> float:
    """The step that keeps bounds on speed and acceleration, all in rad or all in m.

    It keeps them if it is recalled at any moment. It also does if the piece before was only paused
    within `tolerance` of its end, and has resumed at full speed when this one arrives.
    """
    longest = min(speed * seconds / _RECALL_SPEED, acceleration * seconds**2 / _RECALL_ACCELERATION)
    steps = longest * _PHASE[1:]
    slope = 30 * (_PHASE * (1 - _PHASE)) ** 2
    left = np.interp(np.minimum(tolerance / steps, 0.5), _COVERED, slope)
    speeds = steps / seconds * (PEAK_SPEED + _ADDED_SPEED * left)
    accelerations = steps / seconds**2 * (PEAK_ACCELERATION + _ADDED_ACCELERATION * left)
    return float(steps[(speeds <= speed) & (accelerations <= acceleration)].max())
