"""Simulations that tests share. Each is run once a process, and its arrays are read-only."""

from functools import cache

from body_schema_ros.sim.presets import REALISTIC, REALISTIC_CONDITIONS
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.sensors import IDEAL, MPU6050
from body_schema_ros.sim.simulate import simulate


@cache
def simulated(
    robot="ur5e", seconds=20.0, motion="rich", seed=0, ideal=False, realistic=False, **mounting
):
    """A `Simulation`. Further keywords go to `make_robot`; give tuples, not lists."""
    simulation = simulate(
        make_robot(robot, seed=seed, **mounting),
        seconds,
        motion,
        seed,
        errors=IDEAL if ideal else REALISTIC if realistic else MPU6050,
        conditions=REALISTIC_CONDITIONS if realistic else (),
    )
    for name in ("time", "position", "velocity", "gyro", "accel"):
        getattr(simulation.recording, name).setflags(write=False)
    return simulation
