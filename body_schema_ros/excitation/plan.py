"""The poses that the motion visits, around the one that it starts from."""

import math
from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.errors import InputError
from body_schema_ros.excitation.pieces import OVERSHOOT, PEAK_SPEED, longest_step
from body_schema_ros.excitation.settings import ExcitationSettings

# Longer pieces accelerate less, and measure lengths less well: benchmarks/excitation.py. This one
# and a late copy of it are over within 3 s.
PIECE_SECONDS = 1.25
LIMIT_MARGIN = 0.02  # rad that the motion keeps from a joint limit
_CANDIDATES = 64  # random steps, of which the most informative is taken

# Table I of Jiang, Zhang and Wong: joint i turns at 0.2 sin(2π k t + 0.1 i) rad/s.
PAPER_SPEED = 0.2
PAPER_FREQUENCIES = (0.1, 0.13, 0.15, 0.17, 0.19, 0.21)
_PAPER_RAMP = 2.5  # s, from rest to the full motion


@dataclass(frozen=True)
class Tour:
    """N pieces for J joints, from the starting pose back to it."""

    joint_names: tuple[str, ...]
    poses: Array  # (N + 1, J) rad
    seconds: float  # of each piece
    step: Array  # (J,) rad, the furthest that a piece may move each joint

    def describe(self) -> list[str]:
        """A line for each joint, with its range and its peak speed."""
        speeds = PEAK_SPEED * np.abs(np.diff(self.poses, axis=0)).max(axis=0) / self.seconds
        return [
            f"{name}: {position.min():.3f} to {position.max():.3f} rad, up to {speed:.2f} rad/s"
            for name, position, speed in zip(self.joint_names, self.poses.T, speeds, strict=True)
        ]


def plan(start: Array, settings: ExcitationSettings) -> Tour:
    """A tour from `start` (J,) that lasts `duration`. A joint near a limit moves less."""
    lower, upper = (np.array(limits) for limits in settings.limits())
    room = np.minimum(start - lower, upper - start) - LIMIT_MARGIN
    for name, position, space in zip(settings.joints, start, room, strict=True):
        if not space > 0:
            raise InputError(
                f"{name} stands at {position:.3f}, at or beyond a limit. Move it away from the "
                "limit, and check that the joint states are in rad."
            )
    room = np.minimum(room, settings.amplitude)
    count = math.ceil(settings.duration / PIECE_SECONDS)
    seconds = settings.duration / count
    # At most the step that crosses all the room that its own overshoot leaves.
    step = np.minimum(longest_step(seconds, settings), room / (0.5 + OVERSHOOT))
    reach = room - OVERSHOOT * step
    if settings.motion == "paper":
        offsets = _paper(seconds * np.arange(count + 1), step, reach)
    else:
        offsets = step * _rich(count, reach / step)
    return Tour(settings.joints, start + offsets, seconds, step)


def _rich(count: int, reach: Array) -> Array:
    """(count + 1, J) a walk from zero to zero within ±`reach` (J,), in steps of at most 1.

    Each step is the candidate that adds most to the determinant of the moments of steps and poses
    (a greedy D-optimal design): no joint's motion can then stand in for another's.
    """
    random, joints = np.random.default_rng(0), len(reach)
    walk, moments = np.zeros((count + 1, joints)), np.eye(2 * joints)
    for row in range(1, count):
        steps = random.choice([-1.0, 1.0], (_CANDIDATES, joints))
        steps *= random.uniform(0.6, 1.4, steps.shape).clip(max=1)
        bound = np.minimum(reach, count - row)
        poses = np.clip(walk[row - 1] + steps, -bound, bound)
        features = np.hstack([poses - walk[row - 1], (poses + walk[row - 1]) / 2])
        best = np.argmax((features * np.linalg.solve(moments, features.T).T).sum(axis=1))
        walk[row] = poses[best]
        moments += np.outer(features[best], features[best])
    return walk


def _paper(time: Array, step: Array, reach: Array) -> Array:
    """(N + 1, J) the offsets of the paper's motion at `time`, faded in and out, scaled to fit."""
    joints = len(step)
    if joints > len(PAPER_FREQUENCIES):
        raise InputError(f"The paper's motion has six joints, not {joints}. Use motion:=rich.")
    rate = 2 * np.pi * np.array(PAPER_FREQUENCIES[:joints])
    wave = -PAPER_SPEED / rate * np.cos(time[:, None] * rate + 0.1 * np.arange(1, joints + 1))
    offsets = wave * np.minimum(np.minimum(time, time[-1] - time) / _PAPER_RAMP, 1)[:, None]
    excess = np.maximum(np.abs(offsets) / reach, np.abs(np.diff(offsets, axis=0, append=0)) / step)
    return offsets / np.maximum(excess.max(axis=0), 1)
