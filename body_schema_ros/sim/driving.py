"""A floating robot whose base rolls on two wheels, without skidding, over a floor that shakes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

from body_schema_ros.arrays import Array
from body_schema_ros.sim.conditions import Vibration
from body_schema_ros.sim.motions import Plan, Rich
from body_schema_ros.sim.paths import three_sines
from body_schema_ros.sim.robot import Robot
from body_schema_ros.sim.simulate import Simulation, simulate

WHEELS = ("wheel_a", "wheel_b")
_STEP = 0.02  # s, of the integrated path


@dataclass(frozen=True)
class _Driven:
    base: CubicSpline

    def plan(self, robot: Robot, random: np.random.Generator) -> Plan:
        return replace(Rich().plan(robot, random), base=self.base)


def simulate_driving(
    robot: Robot, seconds: float, seed: int, radius: float = 0.1, separation: float = 0.5
) -> Simulation:
    """Like `simulate`, with `WHEELS` as two more encoders, in rad. The truth does not name them."""
    random, time = np.random.default_rng([seed, 30]), np.arange(-5, seconds + 5, _STEP)
    usual = np.array([random.uniform(0, 0.4), 0.0])
    speed, turning = three_sines(usual, np.array([0.25, 0.5]), np.full(2, 9.0), random)(time).T

    def integral(rate: Array) -> Array:
        return np.asarray(cumulative_trapezoid(rate, time, initial=0))

    heading, travel, base = integral(turning), integral(speed), np.zeros((len(time), 6))
    base[:, 0], base[:, 1] = integral(speed * np.cos(heading)), integral(speed * np.sin(heading))
    base[:, 3] = heading
    floor = [Vibration(0.0, acceleration=0.5, frequency=12.0)]
    run = simulate(robot, seconds, _Driven(CubicSpline(time, base)), seed, conditions=floor)
    sides = travel[:, None] + np.outer(heading, [-0.5, 0.5]) * separation
    wheels, recording = CubicSpline(time, sides / radius), run.recording
    recording = replace(
        recording,
        joint_names=(*recording.joint_names, *WHEELS),
        position=np.hstack([recording.position, wheels(recording.time)]),
        velocity=np.hstack([recording.velocity, wheels(recording.time, 1)]),
    )
    return replace(run, recording=recording)
