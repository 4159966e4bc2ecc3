"""How healthy links stray from their encoders: sag, gear error and play.

Each is a prescribed deflection of the joints. `time` is when it begins, in seconds from the
start; by default it has always been there. Sizes are in rad, and scaled for sliders.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.hysteresis import play_lead
from body_schema_ros.core.recording import STANDARD_GRAVITY
from body_schema_ros.sim.engine import Engine, mujoco
from body_schema_ros.sim.motions import Rest
from body_schema_ros.sim.paths import Path, ramp, random_steps, splined, with_rates
from body_schema_ros.sim.plant import Plant

ALWAYS = -10.0  # s
_ONSET = 1.0  # s
_SAG_KNOTS, _PLAY_KNOTS = 0.1, 0.02  # s
_PLAY_MEMORY = 200  # knots


@dataclass(frozen=True)
class Sag:
    """Joints give way under the weight and inertia of their links, and of a changing payload."""

    time: float = ALWAYS
    size: float = math.radians(0.15)  # of each joint, when it holds its full load level
    payload: float = 0.0  # at most, at the farthest tip, as a share of the links' mass
    payload_period: float = 40.0  # s between changes

    def apply(self, plant: Plant) -> None:
        robot = plant.robot
        rigid = Engine(Plant(robot, Rest().plan(robot, plant.random), plant.random), 0.01)
        model, data, count = rigid.model, rigid.place(robot.home_position()), len(robot.joints)
        chains = [robot.ancestors(joint.name) for joint in robot.joints]
        carries = np.array([[joint.name in chain for chain in chains] for joint in robot.joints])
        bodies = [model.body(f"link{number}").id for number in range(count)]
        last = int(np.argmax([len(chain) for chain in chains]))
        tip, mass = robot.reach(chains[last][0]), model.body_mass[bodies]
        weight = self.payload * mass.sum() * STANDARD_GRAVITY
        places = data.xipos[bodies]
        end = data.xpos[bodies[last]] + data.xmat[bodies[last]].reshape(3, 3) @ tip
        arms = np.linalg.norm(np.vstack([places, end]) - data.xpos[bodies][:, None], axis=2) + 0.02
        arms[robot.scales() < 1] = 1.0
        weights = np.column_stack([carries * mass * STANDARD_GRAVITY, carries[:, last] * weight])
        give = self.size * robot.scales() / (weights * arms).sum(axis=1)
        carried = random_steps(1, self.payload_period, plant.random)
        dofs, torque = rigid.dofs[:count], np.zeros(model.nv)

        def loads(times: Array) -> Array:
            motion = with_rates(plant.commanded, times, 1e-3)
            forces = (carried(times) + 1) / 2 * [0.0, 0.0, -weight]
            result = np.zeros((len(times), count))
            fresh = np.diff(np.hstack([*motion, forces]), axis=0, prepend=np.nan).any(axis=1)
            for row in np.flatnonzero(fresh):  # a robot at rest repeats itself
                position, velocity, acceleration = (each[row] for each in motion)
                result[row] = rigid.load(position, last, tip, forces[row])  # also places the robot
                data.qvel[dofs], data.qacc[dofs] = velocity, acceleration
                mujoco.mj_comVel(model, data)
                mujoco.mj_rne(model, data, 1, torque)
                result[row] -= torque[dofs]
            return give * result[fresh][np.cumsum(fresh) - 1]

        _begin(plant, self.time, splined(loads, _SAG_KNOTS))


@dataclass(frozen=True)
class GearError:
    """An error that repeats with the joint's angle: eccentricity, and a gear's ripple."""

    time: float = ALWAYS
    size: float = math.radians(0.05)  # amplitude, at most, at one and at two cycles a turn
    ripple: float = 1e-4  # amplitude, at most
    cycles: float = 200.0  # of the ripple in a turn: twice the ratio of a strain wave gear

    def apply(self, plant: Plant) -> None:
        scales = plant.robot.scales()
        cycles = np.array([[1.0], [2.0], [self.cycles]]) / scales
        size = np.outer([self.size, self.size, self.ripple], scales)
        size *= plant.random.uniform(0.5, 1.0, size.shape)
        phase = plant.random.uniform(0, math.tau, size.shape)

        def error(times: Array) -> Array:
            return (size * np.sin(cycles * plant.commanded(times)[:, None] + phase)).sum(axis=1)

        _begin(plant, self.time, error)


@dataclass(frozen=True)
class Play:
    """Backlash with friction: a link stands still until its encoder has crossed the whole play."""

    time: float = ALWAYS
    size: float = math.radians(0.1)  # the whole play
    joints: Sequence[str] | None = None  # all, unless given

    def apply(self, plant: Plant) -> None:
        robot = plant.robot
        half = self.size / 2 * robot.scales()
        if self.joints is not None:
            half *= np.isin(np.arange(len(half)), [robot.index(name) for name in self.joints])
        first = math.floor(plant.time / _PLAY_KNOTS) - _PLAY_MEMORY
        lead = np.zeros((1, len(half)))  # of the links, at the knots from `first` on

        def at_knots(times: Array) -> Array:
            nonlocal first, lead
            knots = np.round(times / _PLAY_KNOTS).astype(int)
            known = first + len(lead) - 1
            if knots[-1] > known:
                driven = plant.commanded(np.arange(known, knots[-1] + 1) * _PLAY_KNOTS)
                lead = np.vstack([lead, play_lead(driven[1:], half, driven[0] + lead[-1])])
            old = max(0, knots[0] - _PLAY_MEMORY - first)
            first, lead = first + old, lead[old:]
            return lead[np.maximum(knots - first, 0)]

        _begin(plant, self.time, splined(at_knots, _PLAY_KNOTS))


def _begin(plant: Plant, time: float, deflection: Path) -> None:
    start = time if time < 0 else plant.time
    plant.deflect(lambda times: ramp(times, start, _ONSET)[:, None] * deflection(times))
