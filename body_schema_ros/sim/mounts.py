"""IMU mounts that are not rigid: they tilt under load, and ring while the motors run."""

from __future__ import annotations

import math

import numpy as np
from scipy.signal import lfilter

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import STANDARD_GRAVITY
from body_schema_ros.sim.sensors import Errors

_DAMPING = 0.15  # gives the AUBO logs' ratio of vibration at 2 to 5 Hz to that above 12 Hz
_LOWEST = 1.0  # Hz; vibration goes nowhere, so it has no slow part
_USUAL_SPEED = 0.5  # rad/s RMS


class Mounts:
    """A damped spring under each IMU. `random` draws the mounts, and `noise` shakes them."""

    def __init__(
        self,
        errors: Errors,
        count: int,
        rate: float,
        random: np.random.Generator,
        noise: np.random.Generator,
    ) -> None:
        self._rate, self._noise = rate, noise
        pace = math.tau * np.minimum(random.uniform(*errors.mount_frequency, count) / rate, 0.45)
        poles = np.exp(pace * (-_DAMPING + 1j * math.sqrt(1 - _DAMPING**2)))
        self._springs = np.column_stack([np.ones(count), -2 * poles.real, np.abs(poles) ** 2])
        rattle = np.repeat([errors.gyro_rattle, errors.accel_rattle], 3)
        self._rattle = rattle * random.uniform(0.3, 1.0, (count, 6))
        self._give = errors.mount_tilt / STANDARD_GRAVITY * random.uniform(-1, 1, (count, 3, 3))
        self._ringing = np.zeros((count, 3, 6))  # the filters' states
        self._swinging = np.zeros((count, 2, 3))
        self._tilt: Array | None = None  # (1, S, 3) rad, at the last sample
        self._first_load = np.zeros((count, 3))

    def shake(self, readings: Array, speed: Array) -> Array:
        """(T, S, 6) what the IMUs feel, given their links' readings and the joints' RMS speed."""
        if self._give.any():
            readings = self._tilted(readings)
        if self._rattle.any():
            readings = readings + self._vibration(speed)
        return readings

    def _tilted(self, readings: Array) -> Array:
        force = readings[..., 3:]
        load = (self._give @ force.transpose(1, 2, 0)).transpose(2, 0, 1)
        if self._tilt is None:
            self._tilt, self._first_load = load[:1], load[0]
        tilt = np.empty_like(load)
        for imu, spring in enumerate(self._springs):
            change = load[:, imu] - self._first_load[imu]
            tilt[:, imu], self._swinging[imu] = lfilter(
                [spring.sum()], spring, change, 0, self._swinging[imu]
            )
        tilt += self._first_load
        turning = np.diff(tilt, axis=0, prepend=self._tilt) * self._rate
        self._tilt = tilt[-1:]
        gyro = readings[..., :3] - np.cross(tilt, readings[..., :3]) + turning
        return np.concatenate([gyro, force - np.cross(tilt, force)], axis=2)

    def _vibration(self, speed: Array) -> Array:
        shaking = self._noise.random((len(speed), *self._rattle.shape)) - 0.5
        shaking *= math.sqrt(12) * speed[:, None, None] / _USUAL_SPEED
        high_pass = [1.0, -math.exp(-math.tau * _LOWEST / self._rate)]
        for imu, spring in enumerate(self._springs):
            _, a, b = spring
            gain = math.sqrt((1 - b) * ((1 + b) ** 2 - a * a) / (1 + b))  # for unit variance
            shaking[:, imu], self._ringing[imu] = lfilter(
                [gain, -gain],
                np.convolve(spring, high_pass),
                shaking[:, imu],
                0,
                self._ringing[imu],
            )
        return self._rattle * shaking
