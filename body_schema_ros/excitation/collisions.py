"""Whether links stay apart all along a straight move in joint space."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import fcl
import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.errors import InputError
from body_schema_ros.excitation.robot import Robot
from body_schema_ros.excitation.solids import Solid

CLEARANCE = 0.02  # m between links
GUESSED_CLEARANCE = 0.3  # m from the line that stands for a link with no shape
TOUCHING = 0.002  # m
_SLACK = 0.005  # m that two links may close in between two looks
_POSES_TRIED = 40  # to tell shapes that overlap as built from links that have met


@dataclass(frozen=True)
class _Pair:
    """Two solids that the driven joints move against each other."""

    solids: tuple[int, int]
    levers: Array  # (J,) the most that their gap changes for a unit of each driven joint
    gap: float  # m that they keep at each look
    slack: float  # m


class Collisions:
    """Links keep their clearance, less 5 mm. Those that start nearer close in by 15 mm at most.

    Left out are the two links of one joint where they meet at it, and shapes that overlap in every
    pose. Other links that touch at `start` raise `InputError`.
    """

    def __init__(self, robot: Robot, start: Array, amplitude: float) -> None:
        self._robot = robot
        self._objects = [_fcl_object(solid) for solid in robot.solids]
        self._pairs: list[_Pair] = []
        levers, poses = robot.levers(start, amplitude), robot.poses(start)
        for pair in combinations(range(len(robot.solids)), 2):
            between = levers[pair, :].sum(axis=0) * ((levers[pair, :] > 0).sum(axis=0) == 1)
            driven = np.abs(robot.drive) @ between
            if not driven.any():
                continue
            guessed = any(robot.solids[solid].guessed for solid in pair)
            clearance, gap = GUESSED_CLEARANCE if guessed else CLEARANCE, self._gap(pair, poses)
            if gap < CLEARANCE and np.count_nonzero(between) == 1:
                continue
            if gap >= TOUCHING:
                slack = min(_SLACK, gap / 4)
                self._pairs.append(_Pair(pair, driven, min(clearance, gap - 2 * slack), slack))
            elif not self._always_touch(pair, start):
                raise InputError(
                    f"{self._names(pair)} touch in this pose, by the URDF's shapes. Move the arm "
                    "to a more open pose."
                )

    def objection(self, start: Array, end: Array) -> str | None:
        """Which links come too near between two (J,) poses; None if none do.

        Each look is as far from the last as the gap found there allows, so none is missed.
        """
        due = dict.fromkeys(range(len(self._pairs)), 0.0)  # the share of the way that is clear
        while due:
            share = min(due.values())
            poses = self._robot.poses(start + share * (end - start))
            for number, clear in list(due.items()):
                pair = self._pairs[number]
                speed = pair.levers @ np.abs(end - start)
                if (clear - share) * speed > pair.slack / 2:
                    continue
                spare = self._gap(pair.solids, poses) - pair.gap
                if spare < 0:
                    return f"{self._names(pair.solids)} would come too near each other"
                if spare + pair.slack >= (1 - share) * speed:
                    del due[number]
                else:
                    due[number] = share + (spare + pair.slack) / speed
        return None

    def _gap(self, solids: tuple[int, int], poses: Array) -> float:
        for solid in solids:
            pose = poses[self._robot.rows[solid]]
            self._objects[solid].setTransform(fcl.Transform(pose[:3, :3], pose[:3, 3]))
        return float(fcl.distance(*(self._objects[solid] for solid in solids)))

    def _always_touch(self, solids: tuple[int, int], start: Array) -> bool:
        low, high = np.clip(self._robot.limits, start - np.pi, start + np.pi)
        tried = np.random.default_rng(0).uniform(low, high, (_POSES_TRIED, len(start)))
        return all(self._gap(solids, poses) < TOUCHING for poses in self._robot.poses(tried))

    def _names(self, solids: tuple[int, int]) -> str:
        return " and ".join(self._robot.solids[solid].link for solid in solids)


def _fcl_object(solid: Solid) -> fcl.CollisionObject:
    faces = np.insert(solid.hull.faces, 0, 3, axis=1)
    return fcl.CollisionObject(fcl.Convex(np.array(solid.hull.vertices), len(faces), faces.ravel()))
