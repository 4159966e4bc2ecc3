"""The motion around a starting pose: planned whole, and steered by what the schema doubts."""

from __future__ import annotations

import math
from collections.abc import Collection
from itertools import compress

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.findings import name_some
from body_schema_ros.errors import InputError
from body_schema_ros.excitation.bounds import BLIND_AMPLITUDE, Bounds
from body_schema_ros.excitation.collisions import GUESSED_CLEARANCE
from body_schema_ros.excitation.pieces import PEAK_SPEED
from body_schema_ros.excitation.robot import Robot
from body_schema_ros.excitation.settings import ExcitationSettings
from body_schema_ros.excitation.walk import Walk

# Longer pieces accelerate less, and measure lengths less well. This one and a late copy of it are
# over within 3 s.
PIECE_SECONDS = 1.25
_STEERED_WAY_BACK = 2  # pieces at most, so that the motion can end soon after it is asked to

# Table I of Jiang, Zhang and Wong: joint i turns at 0.2 sin(2π k t + 0.1 i) rad/s.
PAPER_SPEED = 0.2
PAPER_FREQUENCIES = (0.1, 0.13, 0.15, 0.17, 0.19, 0.21)
_PAPER_RAMP = 5.0  # s, from rest to the full motion
_PAPER_SCALES = 0.8 ** np.arange(30)


class Tour:
    """At most `count` pieces for J joints, from `start` (J,) back to it.

    `poses` (count + 1, J) is the whole motion of all joints. A steered one stays within its ranges
    and its box, so a dry run holds for both. A pose with no room raises `InputError`.
    """

    def __init__(self, start: Array, settings: ExcitationSettings, robot: Robot | None) -> None:
        self._settings, self.joint_names = settings, settings.joints
        self.count = math.ceil(settings.duration / PIECE_SECONDS)
        self.seconds = settings.duration / self.count  # of each piece
        self._bounds = bounds = Bounds(start, self.seconds, settings, robot)
        self.step = bounds.step  # (J,) rad, the furthest that a piece may move each joint
        self.poses = self._paper() if settings.motion == "paper" else self._rich()
        bounds.confine_to(self.poses)
        if still := list(compress(settings.joints, np.ptp(self.poses, axis=0) == 0)):
            raise InputError(
                f"no motion of {name_some(still)} keeps the bounds. Choose a more open pose."
            )
        self._walk, self._taken, self._on_plan = Walk(bounds), 0, True

    def next_pose(self, wanted: Collection[str] | None = None) -> Array | None:
        """(J,) where the next piece ends; None once the tour is over.

        If `wanted` is given, the rich motion moves those joints alone, and with none it goes back.
        """
        self._taken += 1
        left, walk = self.count - self._taken, self._walk
        if left < 0 or (wanted is not None and not wanted and not walk.way_back):
            return None
        self._on_plan &= wanted is None or (bool(wanted) and self._settings.motion == "paper")
        if self._on_plan:
            walk.follow(self.poses[self._taken])
        else:
            moving = np.array([name in (wanted or ()) for name in self.joint_names])
            walk.explore(moving, min(left, _STEERED_WAY_BACK) if wanted else 0)
        return walk.pose

    def describe(self) -> list[str]:
        """A line for each joint with its range and peak speed, then the same for the robot."""
        speeds = PEAK_SPEED * np.abs(np.diff(self.poses, axis=0)).max(axis=0) / self.seconds
        lines = [
            f"{name}: {position.min():.3f} to {position.max():.3f} rad, up to {speed:.2f} rad/s"
            for name, position, speed in zip(self.joint_names, self.poses.T, speeds, strict=True)
        ]
        bounds, robot = self._bounds, self._bounds.robot
        if robot is None:
            given = self._settings.amplitude
            return [
                *lines,
                "No URDF came, so collisions, drop and tool_speed are not checked, and each joint "
                f"stays within {given or BLIND_AMPLITUDE:g} rad. Publish robot_description or set "
                f"urdf, for {'those checks' if given else 'a larger motion'}.",
            ]
        lows, highs = np.floor(1e3 * bounds.box[0]) / 1e3, np.ceil(1e3 * bounds.box[1]) / 1e3
        box = ", ".join(map("{} {:.3f} to {:.3f} m".format, "xyz", lows, highs))
        moves = zip(self.poses[:-1], self.poses[1:, None], strict=True)
        speed = PEAK_SPEED * max(bounds.travel(*move)[0] for move in moves) / self.seconds
        lines += [
            f"swept box, in the frame of the URDF's root: {box}",
            f"tool speed up to {speed:.3f} m/s; no part drops by over {self._settings.drop:g} m",
        ]
        if bare := [solid.link for solid in robot.solids if solid.guessed]:
            lines.append(
                f"The URDF has no shape for {name_some(bare)}. Each counts as a line from joint to "
                f"joint, with {GUESSED_CLEARANCE:g} m around it kept as clear as it is now."
            )
        return lines

    def _rich(self) -> Array:
        walk, every = Walk(self._bounds), np.ones(len(self.joint_names), bool)
        poses = [walk.pose]
        for left in reversed(range(self.count)):
            walk.explore(every, left)
            poses.append(walk.pose)
        return np.array(poses)

    def _paper(self) -> Array:
        """The poses of the paper's motion, faded in and out, and scaled to fit."""
        bounds, joints = self._bounds, len(self.joint_names)
        if joints > len(PAPER_FREQUENCIES):
            raise InputError(f"The paper's motion has six joints, not {joints}. Use motion:=rich.")
        time = self.seconds * np.arange(self.count + 1)
        rate = 2 * np.pi * np.array(PAPER_FREQUENCIES[:joints])
        wave = -PAPER_SPEED / rate * np.cos(time[:, None] * rate + 0.1 * np.arange(1, joints + 1))
        wave *= np.minimum(np.minimum(time, time[-1] - time) / _PAPER_RAMP, 1)[:, None]
        room = np.minimum(bounds.upper - bounds.start, bounds.start - bounds.lower)
        wave /= np.maximum(np.abs(wave).max(axis=0) / room, 1)
        for scale in _PAPER_SCALES:
            walk, poses = Walk(bounds), bounds.start + scale * wave
            if all(
                bounds.pieces(walk.pose, pose[None])[0] <= walk.size and walk.go(pose, left)
                for pose, left in zip(poses[1:], reversed(range(self.count)), strict=True)
            ):
                return poses
        return np.tile(bounds.start, (self.count + 1, 1))
