"""What a healthy robot meets. `time` is when it begins, in seconds from the start."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import STANDARD_GRAVITY
from body_schema_ros.errors import InputError
from body_schema_ros.schema.urdf.nominal import Mass
from body_schema_ros.sim.engine import Engine
from body_schema_ros.sim.motions import Motion, Rest, find_motion
from body_schema_ros.sim.paths import blend, ramp, random_steps, sines, splined
from body_schema_ros.sim.plant import Plant, six_freedoms

_ONSET = 1.0  # s
_REVERSING_SPEED = 0.05  # rad/s; the play is taken up as the speed passes through this
_SAG_KNOTS = 0.1  # s
_WANDER_SPACINGS = (3.0, 30.0, 300.0)  # s; equal power in each decade makes flicker noise


@dataclass(frozen=True)
class PowerCycle:
    """Nothing is measured for a while, and then every offset has moved by up to these."""

    time: float
    pause: float = 1.0  # s
    gyro: float = math.radians(20)  # rad/s
    accel: float = 0.005 * STANDARD_GRAVITY  # m/s²

    def apply(self, plant: Plant) -> None:
        start, jump = plant.time, _offsets(plant, self.gyro, self.accel)
        plant.pauses.append((start, start + self.pause))
        plant.drifts.append(lambda times: (times >= start)[:, None, None] * jump)


@dataclass(frozen=True)
class ThermalDrift:
    """Offsets creep as the sensors warm, by up to the datasheet's change over temperature."""

    time: float
    size: float = math.radians(20)  # rad/s
    settling: float = 600.0  # s, the time constant
    accel: float = 0.035 * STANDARD_GRAVITY  # m/s²

    def apply(self, plant: Plant) -> None:
        start, final = plant.time, _offsets(plant, self.size, self.accel)

        def drift(times: Array) -> Array:
            return -np.expm1(-np.maximum(times - start, 0) / self.settling)[:, None, None] * final

        plant.drifts.append(drift)


@dataclass(frozen=True)
class WanderingOffsets:
    """Offsets wander at random over seconds to many minutes, with these standard deviations."""

    time: float = 0.0
    gyro: float = math.radians(0.1)  # rad/s
    accel: float = 0.002 * STANDARD_GRAVITY  # m/s²

    def apply(self, plant: Plant) -> None:
        start, count = plant.time, len(plant.robot.imus)
        parts = [splined(random_steps(6 * count, s, plant.random), s) for s in _WANDER_SPACINGS]
        variance = len(parts) / 3 * 151 / 315  # of a B-spline over uniform draws, on average
        size = np.tile(np.repeat([self.gyro, self.accel], 3), count) / math.sqrt(variance)

        def at_knots(times: Array) -> Array:
            return ramp(times, start, 10.0)[:, None] * size * sum(part(times) for part in parts)

        path = splined(at_knots, 1.0)
        plant.drifts.append(lambda times: path(times).reshape(len(times), count, 6))


@dataclass(frozen=True)
class NewMotion:
    """The robot changes smoothly to another motion: other poses or speeds, or rest."""

    time: float
    motion: Motion | str
    duration: float = 3.0  # s

    def apply(self, plant: Plant) -> None:
        start, old = plant.time, plant.plan
        new = find_motion(self.motion).plan(plant.robot, plant.random)
        if new.drive != old.drive and not (old.drive == "servo" and new.drive == "exact"):
            raise InputError("random torque and stepping cannot follow another kind of motion.")
        endless = np.array([joint.type == "continuous" for joint in plant.robot.joints])
        gap = old.joints(np.array([start])) - new.joints(np.zeros(1))
        turns = endless * math.tau * np.round(gap / math.tau)
        plant.plan = replace(
            old,
            joints=blend(old.joints, lambda t: new.joints(t - start) + turns, start, self.duration),
            base=blend(old.base, lambda t: new.base(t - start), start, self.duration),
            push=new.push,
        )


@dataclass(frozen=True)
class ProtectiveStop:
    """The joints brake along their path, and then stay where they are."""

    time: float
    duration: float = 0.25  # s

    def apply(self, plant: Plant) -> None:
        start, joints = plant.time, plant.plan.joints

        def slowing(times: Array) -> Array:
            x = np.clip((times - start) / self.duration, 0.0, 1.0)
            return joints(np.minimum(times, start) + self.duration * (x - x**3 + x**4 / 2))

        plant.plan = replace(plant.plan, joints=slowing)


@dataclass(frozen=True)
class Vibration:
    """The base shakes in all six freedoms, and each IMU's bracket rings on its own."""

    time: float
    acceleration: float = 1.0  # m/s² on each axis, and rad/s² about it
    frequency: float = 23.0  # Hz; each freedom takes its own within 20% of this
    ringing: float = 0.3  # the brackets' share

    def apply(self, plant: Plant) -> None:
        start, random, count = plant.time, plant.random, 6 * (1 + len(plant.robot.imus))
        frequency = self.frequency * random.uniform(0.8, 1.2, (1, count))
        phase, pace = random.uniform(0, math.tau, (1, count)), math.tau * frequency
        travel = self.acceleration / pace[:, :6] ** 2
        shake = sines(np.zeros(6), travel, frequency[:, :6], phase[:, :6])
        is_gyro = np.arange(count - 6) % 6 < 3
        size = self.ringing * self.acceleration * np.where(is_gyro, 1 / pace[:, 6:], 1.0)
        ring = sines(np.zeros(count - 6), size, frequency[:, 6:], phase[:, 6:])

        def ringing(times: Array) -> Array:
            values = ramp(times, start, _ONSET)[:, None] * ring(times)
            return values.reshape(len(times), count // 6 - 1, 6)

        freedoms = six_freedoms("link", None)
        plant.freedoms.append((freedoms, lambda t: ramp(t, start, _ONSET)[:, None] * shake(t)))
        plant.drifts.append(ringing)


@dataclass(frozen=True)
class Payload:
    """A mass at the end of a joint's link. The joints that carry it give way a little."""

    time: float
    joint: str
    mass: float = 3.0  # kg
    stiffness: float = 2e4  # N m/rad: 3 kg at a UR5e's full reach make 0.07 deg

    def apply(self, plant: Plant) -> None:
        robot, start = plant.robot, plant.time
        tip, number = robot.reach(self.joint), robot.index(self.joint)
        rigid = Engine(Plant(robot, Rest().plan(robot, plant.random), plant.random), 0.01)
        weight = np.array([0.0, 0.0, -self.mass * STANDARD_GRAVITY])
        give = robot.scales() ** 2 / self.stiffness

        def loads(times: Array) -> Array:
            return np.array([rigid.load(q, number, tip, weight) for q in plant.commanded(times)])

        load = splined(loads, _SAG_KNOTS)
        plant.deflect(lambda times: ramp(times, start, _ONSET)[:, None] * give * load(times))
        joints = list(robot.joints)
        masses = (*robot.masses(self.joint), Mass(self.mass, tip, np.zeros((3, 3))))
        joints[number] = replace(joints[number], masses=masses)
        plant.robot = replace(robot, joints=tuple(joints))


@dataclass(frozen=True)
class Backlash:
    """Every link trails its encoder by half of `size`, whichever way it is driven."""

    time: float
    size: float = math.radians(0.2)  # rad

    def apply(self, plant: Plant) -> None:
        start, scales = plant.time, plant.robot.scales()

        def play(times: Array) -> Array:
            speed = (plant.commanded(times) - plant.commanded(times - 0.01)) / 0.01
            side = np.tanh(speed / (_REVERSING_SPEED * scales))
            return -0.5 * self.size * scales * side * ramp(times, start, _ONSET)[:, None]

        plant.deflect(play)


def _offsets(plant: Plant, gyro: float, accel: float) -> Array:
    return np.repeat([gyro, accel], 3) * plant.random.uniform(-1, 1, (len(plant.robot.imus), 6))
