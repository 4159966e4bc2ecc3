"""A simulation that runs step by step, for as long as it is asked to."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.errors import InputError
from body_schema_ros.sim.driving import Driving
from body_schema_ros.sim.engine import Engine
from body_schema_ros.sim.lags import Lags
from body_schema_ros.sim.motions import Motion, Rest, find_motion
from body_schema_ros.sim.mounts import Mounts
from body_schema_ros.sim.paths import constant, wandering, with_rates
from body_schema_ros.sim.plant import Change, Plant, six_freedoms
from body_schema_ros.sim.robot import Robot
from body_schema_ros.sim.sensors import (
    MPU6050,
    Encoders,
    Errors,
    Imus,
    draw_calibration,
    sampling_weights,
)
from body_schema_ros.sim.truth import Truth

PHYSICS_RATE = 500.0  # Hz, at least
_SETTLING = 1.0  # s of physics before the recording starts
_RINGING = 5.0  # s more, for a body with springs
_LONGEST_BLOCK = 200_000  # true readings held at once; more would not fit the cache
_STILL = 1e-6  # rad or m


@dataclass(frozen=True)
class Chunk:
    """Some samples of everything, and the joint states of the same stretch at their own rate."""

    recording: Recording
    joint_time: Array  # (N,) s
    joint_position: Array  # (N, J) in the order of `recording.joint_names`
    joint_velocity: Array  # (N, J)


class Simulator:
    """A moving robot. Its time starts at zero, and stamps at `start_time`.

    `seed` decides the motion and `error_seed` the sensors' errors; their noise follows both.
    How the run is cut into steps changes nothing.
    Without `fine`, MuJoCo runs at the sample rate only, which is too coarse for sudden faults.
    """

    def __init__(
        self,
        robot: Robot,
        motion: Motion | str = "rich",
        *,
        seed: int = 0,
        errors: Errors = MPU6050,
        error_seed: int | None = None,
        changes: Iterable[Change] = (),
        rate: float = 100.0,
        joint_rate: float | None = None,
        start_time: float = 0.0,
        fine: bool = True,
    ) -> None:
        error_seed = seed if error_seed is None else error_seed
        self._joint_samples = _joint_samples(rate, joint_rate or rate, min(seed, error_seed))
        self.robot, self.rate, self.errors, self.start_time = robot, rate, errors, start_time
        if robot.wheels and not isinstance(motion, Driving):
            motion = Driving(motion, speed=float(find_motion(motion) != Rest()))
        plan = find_motion(motion).plan(robot, np.random.default_rng([seed, 2]))
        self._plant = plant = Plant(robot, plan, np.random.default_rng([seed, 3]))
        for imu in (imu for imu in robot.imus if imu.stray):
            path = wandering(0.5, plant.random) if imu.stray == "moving" else constant(np.zeros(6))
            plant.freedoms.append((six_freedoms("imu", imu.name), path))
        self._substeps = self._joint_samples
        if fine or robot.springs or plan.drive != "exact":
            self._substeps *= math.ceil(PHYSICS_RATE / (rate * self._joint_samples))
        self._step = 1 / (rate * self._substeps)
        count = len(robot.imus)
        self._calibration = draw_calibration(errors, count, np.random.default_rng([error_seed, 4]))
        noise = np.random.default_rng([error_seed, seed, 5])
        lags, spikes, rattle, jitter = (
            np.random.default_rng([error_seed, seed, number]) for number in (6, 7, 8, 9)
        )
        self._imus = Imus(errors, self._calibration, rate, noise, spikes)
        self.lags = Lags(errors, count, rate, lags)
        self._mounts = Mounts(errors, count, rate, np.random.default_rng([error_seed, 10]), rattle)
        self._weights, self._first_tap = sampling_weights(
            self._calibration.delay, self._step, self._substeps
        )
        self._first_tap -= self.lags.before * self._substeps
        self._scales = robot.scales()[[robot.index(name) for name in robot.joint_names]]
        self._encoders = Encoders(
            errors, self._scales, self._substeps // self._joint_samples, self._step, jitter
        )
        self._sample = 0  # the next to give out
        settling = _SETTLING * (plan.drive != "exact") + _RINGING * bool(robot.springs)
        self._tick = self._first_tap - round(settling / self._step)
        plant.time = self._tick * self._step
        self._engine = Engine(plant, self._step)
        self._history = self._run_to(self._first_tap + 1)  # positions, velocities, readings
        self._span = np.array([[np.inf], [-np.inf]]).repeat(len(robot.joint_names), axis=1)
        self._base_moved = plan.drive in ("servo", "wheels")
        for change in changes:
            self.add(change)

    @property
    def time(self) -> float:
        """The time of the next sample, in seconds from the start."""
        return self._sample / self.rate

    @property
    def truth(self) -> Truth:
        """The truth about the undamaged robot and the motion so far."""
        moved = self._span[1] - self._span[0] > _STILL
        still = (name for name, has in zip(self.robot.joint_names, moved, strict=True) if not has)
        return Truth(self.robot, self._calibration, tuple(still), self._base_moved)

    def add(self, change: Change) -> None:
        """Schedule a fault or a condition. One whose time is past begins at once."""
        change.apply(self._copy_of_plant())  # so that a wrong name is refused now
        self._plant.agenda.append((change.time, change.apply))

    def step(self, seconds: float) -> Chunk:
        """Advance by about `seconds`, in whole samples."""
        count = max(0, round(seconds * self.rate))
        most = max(100, _LONGEST_BLOCK // (6 * self._substeps * len(self.robot.imus)))
        sizes = [min(most, count - done) for done in range(0, count, most)] or [0]
        first = self._sample
        blocks = [self._block(size) for size in sizes]
        position, velocity, readings = (np.concatenate(each) for each in zip(*blocks, strict=True))
        every = self._joint_samples
        time = self.start_time + np.arange(first * every, self._sample * every) / every / self.rate
        recording = Recording(
            time=time[::every],
            period=1 / self.rate,
            joint_names=self.robot.joint_names,
            position=position[::every],
            velocity=velocity[::every],
            imu_names=tuple(imu.name for imu in self.robot.imus),
            gyro=np.ascontiguousarray(readings[..., :3]),
            accel=np.ascontiguousarray(readings[..., 3:]),
        )
        return Chunk(recording, time, position, velocity)

    def _copy_of_plant(self) -> Plant:
        plant = self._plant
        parts = {k: v.copy() for k, v in vars(plant).items() if isinstance(v, list | dict | set)}
        position, velocity = self._engine.joints_at(self._tick * self._step)
        random = np.random.default_rng(0)
        return replace(plant, position=position, velocity=velocity, random=random, **parts)  # type: ignore[arg-type]

    def _block(self, count: int) -> tuple[Array, Array, Array]:
        """The next samples: encoder positions and velocities, and IMU readings."""
        substeps, plant, margin = self._substeps, self._plant, self.lags.before + self.lags.after
        taps = self._weights.shape[1] + margin * substeps
        start = self._sample * substeps + self._first_tap
        fresh = self._run_to(start + count * substeps + taps)
        position, velocity, true = (
            np.concatenate([old, new])[start - self._tick :]
            for old, new in zip(self._history, fresh, strict=True)
        )
        self._history = position[-taps:], velocity[-taps:], true[-taps:]
        delayed = np.zeros((count + margin, *true.shape[1:]))
        for tap in np.flatnonzero(self._weights.any(axis=0)):
            delayed += self._weights[:, tap, None] * true[tap::substeps][: count + margin]
        every = self._joint_samples
        rows = np.arange(count * every) * (substeps // every) - self._first_tap
        times = (start + rows) * self._step
        encoders = self._encoders.read(position, velocity, rows)
        position, readings = position[rows], delayed[:0]
        if count:
            speed = np.sqrt(np.mean((velocity[rows[::every]] / self._scales) ** 2, axis=1))
            felt = self._mounts.shake(self.lags.apply(delayed, self._sample), speed)
            readings = self._imus.read(felt, sum(path(times[::every]) for path in plant.drifts))
            self._span[0] = np.minimum(self._span[0], position.min(axis=0))
            self._span[1] = np.maximum(self._span[1], position.max(axis=0))
            if self.robot.floating and not self._base_moved:
                self._base_moved = bool(np.ptp(plant.plan.base(np.r_[0.0, times]), axis=0).any())
        position, velocity = encoders
        for begin, end in plant.pauses:
            paused = (times >= begin - 1e-9) & (times < end - 1e-9)
            position[paused] = velocity[paused] = readings[paused[::every]] = np.nan
        self._sample += count
        return position, velocity, readings

    def _run_to(self, end: int) -> tuple[Array, Array, Array]:
        """Run MuJoCo up to a tick, making each change as its time comes."""
        plant = self._plant
        joints = np.zeros((0, len(self.robot.joint_names)))
        parts = [(joints, joints, np.zeros((0, len(self.robot.imus), 6)))]
        while self._tick < end:
            plant.agenda.sort(key=lambda entry: entry[0])
            due = math.ceil(plant.agenda[0][0] / self._step - 1e-6) if plant.agenda else end
            if due <= self._tick:
                plant.time = self._tick * self._step
                plant.position, plant.velocity = self._engine.joints_at(plant.time)
                first = plant.agenda[0][0]
                while plant.agenda and plant.agenda[0][0] == first:  # they share one new model
                    plant.agenda.pop(0)[1](plant)
                self._engine = Engine(plant, self._step, self._engine)
                continue
            times = np.arange(self._tick, min(due, end)) * self._step
            position, velocity, readings = self._engine.run(times)
            for name, path in plant.encoders.items():
                column = plant.robot.index(name)
                position[:, column], velocity[:, column], _ = with_rates(path, times, 1e-4)
            order = [plant.robot.index(name) for name in self.robot.joint_names]
            parts.append((position[:, order], velocity[:, order], readings))
            self._tick += len(times)
        position, velocity, readings = (np.concatenate(each) for each in zip(*parts, strict=True))
        return position, velocity, readings


def _joint_samples(rate: float, joint_rate: float, seed: int) -> int:
    """How many joint states there are to an IMU sample; refuses what cannot be simulated."""
    if seed < 0:
        raise InputError(f"the seed is {seed}. Give 0 or more.")
    if not 10 <= rate <= 2000:
        raise InputError(f"the rate is {rate:g} Hz. Give 10 to 2000.")
    if not rate <= joint_rate <= 2000 or abs(joint_rate / rate - round(joint_rate / rate)) > 1e-9:
        raise InputError(
            f"the joint rate is {joint_rate:g} Hz. Give a multiple of {rate:g}, up to 2000."
        )
    return round(joint_rate / rate)
