"""Gears, couplings, linkages and missing encoders on a simulated robot.

Each function returns a changed robot. MuJoCo reads the encoders as fixed tendons, and moves
followers and linkages by equality constraints.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from body_schema_ros.arrays import Array
from body_schema_ros.schema.urdf.nominal import Joint
from body_schema_ros.sim.motions import Motion
from body_schema_ros.sim.plant import Change
from body_schema_ros.sim.robot import Encoder, Pin, Robot, frame_along, pose_of
from body_schema_ros.sim.sensors import MPU6050, Errors, quantise
from body_schema_ros.sim.simulate import Simulation
from body_schema_ros.sim.simulator import Simulator
from body_schema_ros.sync.velocity import derivative

_MARGIN = 1.0  # s at each end of a run: for constraints to settle, and for encoders to run ahead
# A crank-rocker at position zero, in m across the axis. The rocker turns about the origin.
_CRANK_PIVOT, _CRANK_END, _ROCKER_END = (-0.2, 0.0), (-0.2, 0.07), (0.0, 0.13)


def geared(robot: Robot, joint: str, ratio: float) -> Robot:
    """The joint moves `ratio` times what its encoder says."""
    weights = _encoders(robot)[joint].weights
    return _with(robot, joint, weights={name: value / ratio for name, value in weights.items()})


def in_ticks(robot: Robot, joint: str, counts: int = 4096) -> Robot:
    """The encoder gives whole counts, so many a turn, with half a turn at zero."""
    return _with(geared(robot, joint, math.tau / counts), joint, zero=counts / 2, step=1.0)


def coarse(robot: Robot, joint: str, step: float = math.radians(0.29)) -> Robot:
    """The encoder moves in steps."""
    return _with(robot, joint, step=step)


def running_ahead(robot: Robot, joint: str, seconds: float) -> Robot:
    """The encoder gives a command that the link follows later."""
    return _with(robot, joint, lead=seconds)


def servoed(robot: Robot, joint: str, seconds: float) -> Robot:
    """The encoder gives a command that the link follows with this time constant."""
    return _with(robot, joint, servo=seconds)


def coupled(robot: Robot, joint: str, other: str, share: float = 1.0) -> Robot:
    """The encoder also reads a share of another joint: all of it, in a parallelogram."""
    return _with(robot, joint, weights=_encoders(robot)[joint].weights | {other: share})


def differential(robot: Robot, first: str, second: str) -> Robot:
    """The two encoders read the sum and the difference of the two joints."""
    robot = _with(robot, first, weights={first: 1.0, second: 1.0})
    return _with(robot, second, weights={first: -1.0, second: 1.0})


def without_encoder(robot: Robot, joint: str) -> Robot:
    """The joint moves as before, and nothing reports it."""
    return replace(robot, encoders={n: e for n, e in _encoders(robot).items() if n != joint})


def following(robot: Robot, joint: str, leader: str, ratio: float) -> Robot:
    """The joint has no encoder, and moves `ratio` times as far as another, as in a gripper."""
    mimic = leader, ratio, 0.0
    joints = tuple(replace(j, mimic=mimic) if j.name == joint else j for j in robot.joints)
    robot = without_encoder(robot, joint)
    return replace(robot, joints=joints, constrained=robot.constrained | {joint})


def four_bar(robot: Robot, joint: str, endless: bool = False) -> Robot:
    """The joint is a rocker, and its encoder is on the crank `<joint>_crank` that drives it.

    An `endless` crank turns round and round; another swings by up to 1 rad.
    """
    rocker, crank, coupler = robot.joint(joint), f"{joint}_crank", f"{joint}_coupler"
    across = frame_along(rocker.axis)[:, :2]
    pivot, end, pin = (across @ point for point in (_CRANK_PIVOT, _CRANK_END, _ROCKER_END))
    added = (
        Joint(
            crank,
            rocker.parent,
            rocker.origin @ pose_of(np.eye(3), pivot),
            rocker.axis,
            "continuous" if endless else "revolute",
            (-math.inf, math.inf) if endless else (-1.0, 1.0),
        ),
        Joint(coupler, crank, pose_of(np.eye(3), end - pivot), rocker.axis, tip=pin - end),
    )
    return replace(
        _with(robot, joint, weights={crank: 1.0}),
        joints=robot.joints + added,
        joint_names=(*robot.joint_names, crank, coupler),
        constrained=robot.constrained | {joint, coupler},
        pins=(*robot.pins, Pin(coupler, joint, pin - end)),
    )


def simulate_mechanism(
    robot: Robot,
    seconds: float = 30.0,
    motion: Motion | str = "rich",
    seed: int = 0,
    *,
    errors: Errors = MPU6050,
    conditions: Sequence[Change] = (),
) -> Simulation:
    """Like `simulate`, with the robot's `encoders` as the recording's joints, each in its unit."""
    robot = replace(robot, encoders=_encoders(robot))
    simulator = Simulator(
        robot, motion, seed=seed, errors=errors, changes=conditions, fine=bool(robot.constrained)
    )
    recording, truth = simulator.step(seconds + 2 * _MARGIN).recording, simulator.truth
    order = [recording.joint_names.index(joint.name) for joint in robot.joints]
    position, velocity = (
        truth.encoder_values(values[:, order])
        for values in (recording.position, recording.velocity)
    )
    for column, encoder in enumerate(robot.encoders.values()):
        for values in (position, velocity) if encoder.lead else ():
            values[:, column] = _ahead(recording.time, values[:, column], encoder.lead)
        for values in (position, velocity) if encoder.servo else ():
            values[:, column] += encoder.servo * np.gradient(values[:, column], recording.period)
        position[:, column] += encoder.zero
        if encoder.step:
            position[:, column] = quantise(position[:, column], encoder.step)
            velocity[:, [column]] = derivative(position[:, [column]], recording.period)
    recording = replace(
        recording, joint_names=tuple(robot.encoders), position=position, velocity=velocity
    )
    margin = round(_MARGIN / recording.period)
    return Simulation(recording.rows(slice(margin, -margin)), truth, simulator.lags)


def _ahead(time: Array, values: Array, seconds: float) -> Array:
    return CubicSpline(time, values)(time + seconds)


def _encoders(robot: Robot) -> dict[str, Encoder]:
    return robot.encoders or {name: Encoder({name: 1.0}) for name in robot.joint_names}


def _with(robot: Robot, name: str, **changes: object) -> Robot:
    encoders = _encoders(robot)
    return replace(robot, encoders=encoders | {name: replace(encoders[name], **changes)})  # type: ignore[arg-type]
