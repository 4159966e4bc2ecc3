"""A whole simulated recording in one call."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from body_schema_ros.core.recording import Recording
from body_schema_ros.sim.lags import Lags
from body_schema_ros.sim.motions import Motion
from body_schema_ros.sim.plant import Change
from body_schema_ros.sim.robot import Robot
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.sensors import MPU6050, Errors
from body_schema_ros.sim.simulator import Simulator
from body_schema_ros.sim.truth import Truth


@dataclass(frozen=True)
class Simulation:
    """A recording in SI units, and the truth about the robot as it began."""

    recording: Recording
    truth: Truth
    lags: Lags  # of this run, on top of the delays in `truth.calibration`


def simulate(
    robot: Robot | str | Path,
    seconds: float = 30.0,
    motion: Motion | str = "rich",
    seed: int = 0,
    *,
    errors: Errors = MPU6050,
    error_seed: int | None = None,
    faults: Sequence[Change] = (),
    conditions: Sequence[Change] = (),
    rate: float = 100.0,
    start_time: float = 0.0,
) -> Simulation:
    """Record a robot. One given by name or URDF is mounted by `make_robot`, with the same seed.

    To record one robot twice, pass the same `Robot` and `error_seed`, and another `seed`.
    """
    simulator = Simulator(
        robot if isinstance(robot, Robot) else make_robot(robot, seed=seed),
        motion,
        seed=seed,
        errors=errors,
        error_seed=error_seed,
        changes=[*conditions, *faults],
        rate=rate,
        start_time=start_time,
        fine=bool(faults),
    )
    return Simulation(simulator.step(seconds).recording, simulator.truth, simulator.lags)
