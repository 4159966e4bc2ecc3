"""Where the motion may go from its starting pose, and how far one piece may take it."""

from __future__ import annotations

import math

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.errors import InputError
from body_schema_ros.excitation.collisions import Collisions
from body_schema_ros.excitation.pieces import OVERSHOOT, longest_step
from body_schema_ros.excitation.robot import Robot
from body_schema_ros.excitation.settings import UR5E_LIMITS, ExcitationSettings

AMPLITUDE = 0.4  # rad
BLIND_AMPLITUDE = 0.02  # rad with no URDF, which lowers a UR10's flange by under 5 cm
LIMIT_MARGIN = 0.02  # rad that the motion keeps from a joint limit
_DROP_MARGIN = 0.06  # of `drop`, for the arcs between the poses that are checked
_SPEED_MARGIN = 1.02  # of an arc's top speed over that of its chords
_SHARES = np.linspace(0, 1, 9)[:, None]  # of a move, at which it is checked
_LEAST_ROOM = 0.01  # rad that every joint must be able to move


class Bounds:
    """The bounds of J joints around `start`, for pieces of `seconds`.

    A pose that leaves some joint no room raises `InputError`, with the reason.
    """

    def __init__(
        self, start: Array, seconds: float, settings: ExcitationSettings, robot: Robot | None
    ) -> None:
        self.start, self.robot, self._drop = start, robot, settings.drop
        amplitude = settings.amplitude or (AMPLITUDE if robot else BLIND_AMPLITUDE)
        lower, upper = joint_limits(settings, robot) + np.array([[1], [-1]]) * LIMIT_MARGIN
        for joint in np.flatnonzero((start <= lower) | (start >= upper)):
            raise InputError(
                f"{settings.joints[joint]} stands at {start[joint]:.3f}, at or beyond a limit. "
                "Move it away from the limit, and check that the joint states are in rad."
            )
        self.lower = np.maximum(lower, start - amplitude)
        self.upper = np.minimum(upper, start + amplitude)
        speeds = np.minimum(
            settings.speed, robot.speeds if robot else np.full(len(start), math.inf)
        )
        steps = [
            longest_step(seconds, v, settings.acceleration, settings.tolerance) for v in speeds
        ]
        # At most the step that crosses all the room that its own overshoot leaves.
        self.step = np.minimum(steps, (self.upper - self.lower) / (1 + 2 * OVERSHOOT))  # (J,)
        self._ranges = np.array([self.lower, self.upper])
        self.box = np.array([[-math.inf] * 3, [math.inf] * 3])  # m, that every part stays in
        if robot is None:
            return
        self._floor = robot.points(start)[2] - (1 - _DROP_MARGIN) * settings.drop - 1e-9
        self._collisions = Collisions(robot, start, amplitude)
        nudges = start + settings.tolerance * np.eye(len(start))
        tolerance = float(self.travel(start, nudges).sum())
        self._longest_travel = longest_step(seconds, settings.tool_speed, math.inf, tolerance)
        for name, nudge in zip(
            settings.joints, np.diag(self.step.clip(max=_LEAST_ROOM)), strict=True
        ):
            causes = [self._obstacle(start, start + sign * nudge) for sign in (1, -1)]
            if all(causes):
                raise InputError(
                    f"{name} has no room in this pose: {' and '.join(map(str, set(causes)))}. "
                    "Move the arm to a more open pose, or allow a larger drop."
                )

    def confine_to(self, poses: Array) -> None:
        """Keep later moves within the joint ranges and the `box` that (N, J) poses sweep."""
        self._ranges = np.array([poses.min(axis=0), poses.max(axis=0)])
        if self.robot is not None:
            points = self.robot.points(poses[:-1] + _SHARES[..., None] * np.diff(poses, axis=0))
            self.box = np.array([points.min(axis=(0, 1, 3)), points.max(axis=(0, 1, 3))])

    def room(self, pose: Array) -> Array:
        """(2, J) the lowest and highest step that each joint's range allows."""
        lower, upper = (np.array([self.lower, self.upper]) - pose) / (1 + 1.01 * OVERSHOOT)
        return np.clip(self._ranges - pose, lower, upper)

    def travel(self, pose: Array, ends: Array) -> Array:
        """(N,) m, the top speed of any part on moves to (N, J) `ends` that take a unit of time."""
        assert self.robot is not None
        points = self.robot.points(pose + _SHARES * (ends - pose)[:, None])
        chords = np.sqrt((np.diff(points, axis=1) ** 2).sum(axis=2))
        return _SPEED_MARGIN * (len(_SHARES) - 1) * chords.max(axis=(1, 2))

    def pieces(self, pose: Array, ends: Array) -> Array:
        """(N,) how many pieces each straight move takes at the highest speeds, unrounded."""
        needed = (np.abs(ends - pose) / self.step).max(axis=1)
        if self.robot is None:
            return needed
        return np.maximum(needed, self.travel(pose, ends) / self._longest_travel)

    def allows(self, pose: Array, end: Array, pieces: int = 1) -> bool:
        """Whether a straight move in equal pieces stays within, with the last one's overshoot."""
        furthest = end + OVERSHOOT * (end - pose) / pieces
        if (furthest < self.lower).any() or (furthest > self.upper).any():
            return False
        if self.robot is None:
            return True
        points, (low, high) = self.robot.points(pose + _SHARES * (end - pose)), self.box[..., None]
        inside = (points > low - 1e-9).all() and (points < high + 1e-9).all()
        return bool(inside) and self._obstacle(pose, furthest) is None

    def _obstacle(self, pose: Array, end: Array) -> str | None:
        assert self.robot is not None
        points = self.robot.points(pose + _SHARES * (end - pose))
        below = self._floor - points[:, 2].min(axis=0)
        if below.max() > 0:
            return f"{self.robot.point_links[below.argmax()]} would drop by over {self._drop:g} m"
        return self._collisions.objection(pose, end)


def joint_limits(settings: ExcitationSettings, robot: Robot | None) -> Array:
    """(2, J) the tighter of the URDF's limits and those given. With neither, a UR's own."""
    joints, given = settings.joints, (settings.lower_limits, settings.upper_limits)
    if not joints or len(set(joints)) != len(joints):
        raise InputError("joints must name each joint of the controller once.")
    usual = np.array([UR5E_LIMITS.get(name, math.inf) for name in joints])
    lower, upper = robot.limits if robot else (-usual, usual)
    if not any(given) and (robot or np.isfinite(usual).all() or not settings.amplitude):
        return np.array([lower, upper])
    if {len(limits) for limits in given} != {len(joints)}:
        raise InputError(
            f"lower_limits has {len(given[0])} values and upper_limits {len(given[1])}, for "
            f"{len(joints)} joints. Give both limits of every joint, in the order of joints, or "
            "the robot's urdf alone."
        )
    for name, low, high in zip(joints, *given, strict=True):
        if not low < high:
            raise InputError(f"{name} has limits {low} and {high}. Put the lower one first.")
    return np.array([np.maximum(lower, given[0]), np.minimum(upper, given[1])])
