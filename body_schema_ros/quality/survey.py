"""What the judgements of units and axes rest on, measured once for each IMU of a raw recording."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.noise import noise_level
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import count, mean, median, spread
from body_schema_ros.core.unit_names import unit_factors
from body_schema_ros.quality.drives import Drive, find_drives
from body_schema_ros.quality.tilt import TiltModel

FASTEST = 12.0  # rad/s, RMS: twice a running person's shank
SLOWEST = 0.02  # rad/s, RMS; slower turning shows nothing against a gyro's drift
_LARGEST_OFFSET = 1.3  # rad/s: 40 deg/s on every axis, an MPU6050's limit over temperature


@dataclass(frozen=True)
class ImuSurvey:
    """In the IMU's own units."""

    name: str
    has_gyro: bool
    has_accel: bool
    motion: float  # the gyro's RMS about its mean
    noise: float  # the gyro's, a sample
    factors: Array  # those of the known gyro units under which the readings are plausible
    drive: Drive  # without a gyro, of gravity's direction against the joints' positions
    tilt: TiltModel | None  # None without both sensors, or without motion
    length: float  # the accelerometer's median
    steady: bool  # that length changes little, as gravity's does
    swing: float  # the accelerometer's RMS about its mean, over that length

    @property
    def moves(self) -> bool:
        """Whether the gyro shows more than its noise."""
        return self.motion > 3 * self.noise

    @property
    def swings(self) -> bool:
        """Whether gravity plainly turns in the accelerometer, by 0.25 rad RMS or more."""
        return self.steady and self.swing > 0.25

    @property
    def turning_factors(self) -> list[float]:
        """The plausible factors under which the IMU turns enough to be judged."""
        return [factor for factor in self.factors.tolist() if factor * self.motion > SLOWEST]


def survey_imus(recording: Recording, signals: Signals) -> list[ImuSurvey]:
    """`signals` are the recording's, smoothed."""
    source: Recording | Signals = signals if len(signals) > 2 else recording
    has_gyro, has_accel = (count(own[..., 0]) > 0 for own in (recording.gyro, recording.accel))
    motion, swing = (np.linalg.norm(spread(own), axis=1) for own in (source.gyro, source.accel))
    lengths = np.linalg.norm(source.accel, axis=2)
    length, wobble, noise = median(lengths), spread(lengths), noise_level(recording.gyro)
    by_gyro = iter(find_drives(signals.velocity, signals.gyro[:, has_gyro]))
    up = (signals.accel / (length[:, None] + 1e-100))[:, ~has_gyro]
    by_gravity = iter(find_drives(signals.position, up))
    drives = [next(by_gyro if own else by_gravity) for own in has_gyro]
    spin = np.abs(mean(recording.velocity, empty=0.0)).sum()  # passes for an offset
    known, surveys = unit_factors("gyro"), []
    for column, (name, drive) in enumerate(zip(recording.imu_names, drives, strict=True)):
        offset = drive.offset if len(signals) else mean(recording.gyro[:, column], empty=0.0)
        excess = (np.linalg.norm(offset) - 2 * motion[column]) * known
        plausible = (motion[column] * known < FASTEST) & (excess < _LARGEST_OFFSET + 2 * spin)
        tilt = None
        if has_accel[column] and motion[column] > max(3 * noise[column], SLOWEST):
            tilt = TiltModel(signals, column, offset, [column])
        surveys.append(
            ImuSurvey(
                name=name,
                has_gyro=bool(has_gyro[column]),
                has_accel=bool(has_accel[column]),
                motion=float(motion[column]),
                noise=float(noise[column]),
                factors=known[plausible] if plausible.any() else known[-1:],
                drive=drive,
                tilt=tilt if tilt and tilt.usable else None,
                length=float(length[column]),
                steady=bool(wobble[column] < 0.25 * length[column]),
                swing=float(swing[column] / (length[column] + 1e-100)),
            )
        )
    return surveys
