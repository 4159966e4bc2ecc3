"""A model of ros2_control's joint trajectory controller, with the UR driver's settings.

It is as unkind as the real one: it bounds nothing, and jumps to a waypoint that is already due.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.interpolate import PPoly

from body_schema_ros.arrays import Array
from body_schema_ros.errors import InputError
from body_schema_ros.sim.paths import with_rates
from body_schema_ros.sim.plant import Plant

_AT_REST = float(np.finfo(np.float32).eps)  # rad/s, the real controller's test of the last point

# Something done in a control cycle, given its time and the joints' (J,) positions and velocities.
Cycle = Callable[[float, Array, Array], None]


@dataclass(frozen=True)
class Waypoints:
    """A JointTrajectory message. Each of the N rows has a value for each name, or is empty."""

    names: Sequence[str]
    times: Sequence[float]  # (N,) s from the start
    positions: Sequence[Sequence[float]]
    velocities: Sequence[Sequence[float]] = ()
    accelerations: Sequence[Sequence[float]] = ()
    start: float | None = None  # s on the controller's clock; None is on arrival


class TrajectoryController:
    """The position that is commanded to J joints, in rad, at each time, in s."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = tuple(names)
        self._scaling = 1.0
        self.hold(0.0, np.zeros(len(names)))

    def check(self, waypoints: Waypoints, now: float) -> None:
        """Raise `InputError` for a trajectory that the real controller refuses."""
        rows = [*waypoints.positions, *filter(len, waypoints.velocities)]
        rows += filter(len, waypoints.accelerations)
        if sorted(waypoints.names) != sorted(self.names):
            raise InputError(f"it must name each of {', '.join(self.names)}, and no other joint.")
        if not len(waypoints.times) or (np.diff(waypoints.times) <= 0).any():
            raise InputError("it needs at least one point, and rising times.")
        if any(len(row) != len(self.names) or not np.isfinite(row).all() for row in rows):
            raise InputError("each point needs a finite value for every joint.")
        if any(abs(value) > _AT_REST for row in waypoints.velocities[-1:] for value in row):
            raise InputError("it must end at rest.")
        if waypoints.start is not None and waypoints.start + waypoints.times[-1] < now:
            raise InputError("it ends in the past. Leave its stamp at zero.")

    def follow(self, waypoints: Waypoints, now: float, position: Array, velocity: Array) -> None:
        """Drop the present trajectory, and spline from the actual state through checked points.

        A segment is linear, cubic or quintic, by what both of its ends give.
        """
        columns = [list(waypoints.names).index(name) for name in self.names]
        delay = 0.0 if waypoints.start is None else waypoints.start - now
        knots, states = [], []
        for row, time in enumerate(waypoints.times):
            state = [waypoints.positions[row]]
            for rates in (waypoints.velocities, waypoints.accelerations):
                if row >= len(rates) or not len(rates[row]):
                    break
                state.append(rates[row])
            knots.append(delay + time)
            states.append(np.array(state, float)[:, columns])
        if knots[0] > 0:
            knots, states = [0.0, *knots], [np.array([position, velocity, 0 * velocity]), *states]
        self.hold(now, states[-1][0])
        if len(knots) > 1:
            segments = np.zeros((6, len(knots) - 1, len(columns)))
            for row, ends in enumerate(pairwise(states)):
                segments[:, row] = _segment(*ends, knots[row + 1] - knots[row])
            self._spline, self._end = PPoly(segments, knots), knots[-1]

    def hold(self, now: float, position: Array) -> None:
        """Stop dead at `position`, as on a cancelled goal or on deactivation."""
        self._spline = PPoly(np.array(position, float)[None, None], [0.0, 1.0])
        self._since, self._elapsed, self._end = now, 0.0, 0.0

    def scale(self, factor: float, now: float) -> None:
        """Let trajectory time run at `factor` times real time; 0 is a pause."""
        self._elapsed += self._scaling * (now - self._since)
        self._since, self._scaling = now, factor

    def command(self, times: Array, order: int = 0) -> Array:
        """(T, J) the commanded position, or that derivative of it, if nothing else comes."""
        elapsed = self._elapsed + self._scaling * (times - self._since)
        values = self._spline(np.minimum(elapsed, self._end), order) * self._scaling**order
        return values * (elapsed < self._end)[:, None] if order else values

    def remaining(self, now: float) -> float:
        """The seconds of trajectory time that are still to come."""
        return max(0.0, self._end - self._elapsed - self._scaling * (now - self._since))


@dataclass(frozen=True)
class ControlCycle:
    """The change to a simulated robot that runs `cycle`, and hands its joints to `controller`."""

    time: float  # s
    controller: TrajectoryController
    cycle: Cycle

    def apply(self, plant: Plant) -> None:
        if plant.plan.drive == "torque":
            raise InputError("a robot under random torque cannot follow a trajectory.")
        # By way of the agenda, since a change is first tried on a copy of the plant.
        plant.agenda.insert(0, (self.time, self._run))

    def _run(self, plant: Plant) -> None:
        position, velocity = plant.position.copy(), plant.velocity.copy()
        sheared = [plant.robot.index(name) for name in plant.encoders]  # only the motor obeys
        sent = with_rates(plant.commanded, np.array([plant.time]), 1e-4)
        position[sheared], velocity[sheared] = sent[0][0, sheared], sent[1][0, sheared]
        columns = [plant.robot.index(name) for name in self.controller.names]
        self.cycle(plant.time, position[columns], velocity[columns])

        def joints(times: Array) -> Array:
            path = np.tile(position, (len(times), 1))
            path[:, columns] = self.controller.command(times)
            return path

        plant.plan = replace(plant.plan, joints=joints)


def _segment(start: Array, end: Array, seconds: float) -> Array:
    """(6, J) the polynomial in time between two states, each (1 to 3, J), highest power first."""
    given = min(len(start), len(end))
    conditions = [
        [math.perm(power, order) * time ** max(power - order, 0) for power in range(2 * given)]
        for time in (0, 1)
        for order in range(given)
    ]
    stretch = seconds ** np.arange(6.0)[:, None]  # solved over a time of 1, to be well conditioned
    values = np.vstack([start[:given] * stretch[:given], end[:given] * stretch[:given]])
    coefficients = np.zeros((6, start.shape[1]))
    coefficients[: 2 * given] = np.linalg.solve(conditions, values)
    return (coefficients / stretch)[::-1]
