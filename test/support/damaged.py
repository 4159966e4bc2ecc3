"""Baselines and short runs that the damage tests share."""

import math
from dataclasses import replace
from functools import cache

from body_schema_ros.damage.monitor import Monitor
from body_schema_ros.pipeline import conclude
from body_schema_ros.settings import Settings
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.sensors import IDEAL, MPU6050
from body_schema_ros.sim.simulate import simulate

ONSET = 2.0  # s
DEGREE = math.radians(1)
ELBOW = "elbow_joint"


@cache
def robot(name="ur5e"):
    return make_robot(name, seed=3, imus_per_link=1, floating=name == "go2")


def run(seconds=4.0, *changes, name="ur5e", motion="rich", seed=11, ideal=False):
    """A raw recording of the robot, with the sensors that its baseline was learned with."""
    errors = IDEAL if ideal else MPU6050
    simulation = simulate(
        robot(name), seconds, motion, seed, errors=errors, error_seed=3, faults=changes
    )
    return simulation.recording


@cache
def healthy(seconds=4.0, ideal=False):
    return run(seconds, ideal=ideal)


@cache
def baseline(name="ur5e", motion="rich", ideal=False, seconds=20.0):
    return conclude(run(seconds, name=name, motion=motion, seed=3, ideal=ideal), None, Settings())


def imu_on(joint, name="ur5e"):
    return next(imu.name for imu in robot(name).imus if imu.joint == joint)


def writable(recording):
    names = ("time", "position", "velocity", "gyro", "accel")
    return replace(recording, **{name: getattr(recording, name).copy() for name in names})


def watch(recording, schema=None):
    """The alerts raised, and those that stand at the end."""
    monitor = Monitor(schema or baseline())
    return monitor.update(recording), monitor.standing


def damage(alerts):
    return [alert for alert in alerts if alert.category == "damage"]
