"""What an MPU6050 and an encoder do to the truth."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import STANDARD_GRAVITY


@dataclass(frozen=True)
class Errors:
    """Bounds of the sensors' errors; each sensor draws its own, uniformly.

    The defaults are the MPU6050 datasheet's, at its default ranges. The fields from `lag` on are
    what installed sensors add to that; `presets.REALISTIC` sets them.
    """

    gyro_offset: float = math.radians(20)  # rad/s
    accel_offset: float = 0.05 * STANDARD_GRAVITY  # m/s² on x and y; z has 1.6 times as much
    scale: float = 0.03
    cross_axis: float = 0.02
    gyro_noise: float = math.radians(0.005)  # rad/s/√Hz, over half the sample rate
    accel_noise: float = 400e-6 * STANDARD_GRAVITY  # m/s²/√Hz
    delay: tuple[float, float] = (0.0, 0.019)  # s
    gyro_range: float = math.radians(250)  # rad/s
    accel_range: float = 2 * STANDARD_GRAVITY  # m/s²
    bits: int = 16  # over the range; 0 does not quantise
    encoder_step: float = math.tau / 2**17  # rad; velocities come in ten of these a second
    lag: tuple[float, float] = (0.0, 0.0)  # s, on top of `delay`; drawn anew for each run
    gyro_lag: tuple[float, float] = (0.0, 0.0)  # s that a gyro is later than its accelerometer
    clock_drift: float = 0.0  # s/s by which the lag changes
    gyro_step: float = 0.0  # rad/s that the driver rounds to
    accel_step: float = 0.0  # m/s²
    spikes: float = 0.0  # the share of a gyro's samples in which one axis jumps
    spike_size: float = math.radians(250)  # rad/s, at most; a tenth of it at least
    gyro_rattle: float = 0.0  # rad/s RMS of vibration while the joints move at 0.5 rad/s RMS
    accel_rattle: float = 0.0  # m/s² RMS
    mount_frequency: tuple[float, float] = (10.0, 40.0)  # Hz at which a mount rings
    mount_tilt: float = 0.0  # rad by which a soft mount turns under 1 g
    encoder_jitter: float = 0.0  # s RMS between a joint state's stamp and its measurement
    encoder_velocity: bool = True  # if not, velocities are differences of the rounded positions


MPU6050 = Errors()
IDEAL = Errors(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, (0.0, 0.0), math.inf, math.inf, 0, 0.0)


@dataclass(frozen=True)
class Calibration:
    """S IMUs, each reading `gain @ true + offset`, `delay` seconds late."""

    gyro_offset: Array  # (S, 3) rad/s
    accel_offset: Array  # (S, 3) m/s²
    gyro_gain: Array  # (S, 3, 3)
    accel_gain: Array  # (S, 3, 3)
    delay: Array  # (S,) s


def draw_calibration(errors: Errors, count: int, random: np.random.Generator) -> Calibration:
    """The errors of `count` IMUs."""
    spread = np.where(np.eye(3), errors.scale, errors.cross_axis)
    gains = np.eye(3) + spread * random.uniform(-1, 1, (2, count, 3, 3))
    offsets = random.uniform(-1, 1, (2, count, 3))
    return Calibration(
        gyro_offset=errors.gyro_offset * offsets[0],
        accel_offset=errors.accel_offset * offsets[1] * [1.0, 1.0, 1.6],
        gyro_gain=gains[0],
        accel_gain=gains[1],
        delay=random.uniform(errors.delay[0], errors.delay[1], count),
    )


def quantise(values: Array, step: float | Array) -> Array:
    """Round to multiples of `step`; a step of zero changes nothing."""
    return np.round(values / step) * step if np.all(step) else values


def sampling_weights(delay: Array, step: float, substeps: int) -> tuple[Array, int]:
    """Weights (S, taps) that delay true readings, `step` seconds apart, for one output sample.

    Also gives the first tap's place, in steps from that sample. With one substep this is quintic
    interpolation. With more, it is the low-pass filter that keeps impacts from aliasing. Either
    way, slow signals pass with exactly the delay asked for.
    """
    lag = delay / step
    half = 3 if substeps == 1 else 2 * substeps
    first = -math.ceil(lag.max()) - half
    distance = np.arange(first, half + 1) + lag[:, None]
    if substeps == 1:
        nodes = distance[:, :, None] - np.arange(-5, 6)
        used = (nodes > -3) & (nodes <= 3) & (np.arange(-5, 6) != 0)
        factors = np.where(used, nodes / np.where(used, nodes - distance[:, :, None], 1.0), 1.0)
        return factors.prod(axis=2) * ((distance > -3) & (distance <= 3)), first
    x = np.abs(distance) / substeps
    near, far = (1.5 * x - 2.5) * x * x + 1, ((2.5 - 0.5 * x) * x - 4) * x + 2
    return np.where(x < 1, near, np.where(x < 2, far, 0.0)) / substeps, first


class Imus:
    """Turns true readings into those of imperfect sensors."""

    def __init__(
        self,
        errors: Errors,
        calibration: Calibration,
        rate: float,
        random: np.random.Generator,
        spiking: np.random.Generator,
    ) -> None:
        self._random, self._errors = random, errors
        self._spiking = spiking
        self._gain = np.zeros((len(calibration.delay), 6, 6))
        self._gain[:, :3, :3], self._gain[:, 3:, 3:] = calibration.gyro_gain, calibration.accel_gain
        self._offset = np.hstack([calibration.gyro_offset, calibration.accel_offset])
        self._noise = np.repeat([errors.gyro_noise, errors.accel_noise], 3) * math.sqrt(rate / 2)
        self._range = np.repeat([errors.gyro_range, errors.accel_range], 3)
        bounded = errors.bits > 0 and np.isfinite(self._range).all()
        self._step = self._range / 2 ** (errors.bits - 1) if bounded else np.zeros(6)

    def read(self, true: Array, drift: Array | float) -> Array:
        """(T, S, 6) readings of gyro and accelerometer; `drift` is added to the offsets."""
        values = (true.swapaxes(0, 1) @ self._gain.swapaxes(1, 2)).swapaxes(0, 1)
        values = values + self._offset + drift
        if self._noise.any():
            values += self._noise * self._random.standard_normal(values.shape)
        errors = self._errors
        if errors.spikes:
            chance, axis, size = np.moveaxis(self._spiking.random((*values.shape[:2], 3)), 2, 0)
            hit = np.nonzero(chance < errors.spikes)
            jump = np.copysign(0.1, size[hit] - 0.5) + 1.8 * (size[hit] - 0.5)
            values[(*hit, (3 * axis[hit]).astype(int))] += errors.spike_size * jump
        values = np.clip(quantise(values, self._step), -self._range, self._range - self._step)
        values[..., :3] = quantise(values[..., :3], errors.gyro_step)
        values[..., 3:] = quantise(values[..., 3:], errors.accel_step)
        return values


@dataclass(frozen=True)
class Encoders:
    """Turns true joint states, `step` seconds apart, into those that are reported."""

    errors: Errors
    scales: Array  # (J,) rad or m for each rad of `Errors.encoder_step`
    apart: int  # steps between two joint states
    step: float  # s
    random: np.random.Generator

    def read(self, position: Array, velocity: Array, rows: Array) -> tuple[Array, Array]:
        """The reported positions and velocities (N, J) at some rows of the true ones."""
        errors, step, apart = self.errors, self.errors.encoder_step * self.scales, self.apart
        measured = position[rows]
        if errors.encoder_jitter:
            late = errors.encoder_jitter * self.random.standard_normal((len(rows), 1))
            measured = measured + late * velocity[rows]
        if errors.encoder_velocity:
            return quantise(measured, step), quantise(velocity[rows], 10 * step)
        travel = quantise(position[rows + apart], step) - quantise(position[rows - apart], step)
        return quantise(measured, step), travel / (2 * apart * self.step)
