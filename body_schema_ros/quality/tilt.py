"""An IMU against itself: turned as its gyro says, its accelerometer must read a constant gravity.

Over a window, with R the attitude from the gyro's ω, the model is

    R (a - offset - ω' x lever - ω x ω x lever) = a constant + a slow drift

What it leaves is the acceleration of the link's origin. It needs no joints, no tree and no unit for
the accelerometer. It is linear in the accelerometer's axes, so two least-squares problems, for ω
and -ω, rate all 48 orders and signs of the axes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.axes import ALL_AXES
from body_schema_ros.core.recording import STANDARD_GRAVITY
from body_schema_ros.core.rotations import cross, from_vector, skew
from body_schema_ros.core.signals import Signals

_WINDOWS = (7.0, 3.5, 2.0)  # s; in the longest, a gyro's scale error still turns gravity little
_MOST_WINDOWS = 10
_PRIOR_COST = 0.003  # of the variance, for an offset of 2 g or a lever of 1 m
_DRIFT = 0.02  # rad; a gyro's own errors show as this much tilt
_HANDS = np.linalg.det(ALL_AXES).round()
_TURNS = (_HANDS[:, None, None] * ALL_AXES).swapaxes(1, 2).reshape(-1, 9)


@dataclass(frozen=True)
class Weight:
    """What stays constant in an accelerometer's readings, in its own unit."""

    plain: float  # its length if there is no offset
    gravity: float  # and with the offset that the readings call for
    offset: float  # the length of that offset; 0 if they call for none
    left: float  # the RMS of what is not constant
    doubt: float  # the further offset that would double what is left; inf if one axis never tilts

    @property
    def tilts(self) -> bool:
        """Whether the IMU tilts enough to tell gravity from an offset."""
        return self.doubt < self.gravity / 2


class TiltModel:
    """One gyro, with the accelerometers of some columns. `offset` is in the gyro's unit."""

    def __init__(self, signals: Signals, gyro: int, offset: Array, accels: Sequence[int]) -> None:
        rate, accel = signals.gyro[:, gyro] - offset, signals.accel[:, list(accels)]
        self._step = float(np.median(np.abs(np.diff(signals.time)))) if len(signals) > 1 else 1.0
        rows = _windows(signals.time, self._step, rate, accel)
        self.usable = bool(rows.size)
        self._rate, self._change = rate[rows], signals.readings[rows, gyro, 1, :3]
        self._accel = accel[rows]
        self._designs: dict[float, Array] = {}
        self._shares: dict[float, Array] = {}

    def unexplained(self, factor: float) -> Array:
        """(accelerometers, 48) the share of each one's variance that the model leaves.

        The gyro is taken times `factor`, and through each of `ALL_AXES` to the accelerometer's.
        """
        if factor not in self._shares:
            self._shares[factor] = self._errors(factor, 0) / self._variance(0)[:, None]
        return self._shares[factor]

    def wander(self, factor: float) -> Array:
        """(accelerometers, 48) how far the link's origin would stray, in m if gravity is read.

        Integrating twice brings out wrong axes, which leak gravity at low frequencies. It favours
        a fast spin, so it cannot compare factors.
        """
        size = np.sqrt((self._accel**2).sum(axis=3).mean(axis=(0, 1)))[:, None] + 1e-150
        return np.sqrt(self._errors(factor, 2)) * self._step**2 * STANDARD_GRAVITY / size

    def swing(self, factor: float) -> Array:
        """(48,) rad RMS by which the first accelerometer's mean would turn, to first order."""
        angles = np.cumsum(self._rate, axis=1) * factor * self._step
        angles = (angles - angles.mean(axis=1, keepdims=True)).reshape(-1, 3)
        up = self._accel[:, :, 0].mean(axis=(0, 1)) @ ALL_AXES
        up /= np.linalg.norm(up[0]) + 1e-100
        covariance = angles.T @ angles / len(angles)
        return np.sqrt(np.abs(np.trace(covariance) - ((up @ covariance) * up).sum(axis=1)))

    def weigh(self, factor: float, axes: Array) -> Weight:
        """For the first accelerometer, with the gyro taken through (3, 3) `axes`."""
        hand = round(np.linalg.det(axes))
        design = self._design(hand * factor)
        attitude = design[..., :3]
        turned = attitude @ (self._accel[:, :, 0] @ axes * hand)[..., None]
        gram = _gram(_detrended(np.concatenate([design, turned], axis=-1), 0))
        normal = gram[:6, :6] + self._prior(0)[0]
        fitted, lever = (np.linalg.solve(normal[i:, i:], gram[i:6, 6]) for i in (0, 3))
        left = gram[6, 6] - gram[:6, 6] @ fitted
        needed = gram[6, 6] - gram[3:6, 6] @ lever > 2 * left
        plain, gravity = (
            float(np.median(np.linalg.norm((turned[..., 0] - design @ own).mean(axis=1), axis=1)))
            for own in (np.append(np.zeros(3), lever), fitted)
        )
        # The mean square tilt, in rad², of the axis that tilts least, beyond what a lever mimics.
        tilt = np.linalg.eigvalsh(
            gram[:3, :3] - gram[:3, 3:6] @ np.linalg.solve(normal[3:, 3:], gram[3:6, :3])
        )[0]
        doubt = abs(left / tilt) ** 0.5 if tilt > _DRIFT**2 else np.inf
        offset = float(np.linalg.norm(fitted[:3])) * needed
        return Weight(plain, gravity if needed else plain, offset, abs(left) ** 0.5, doubt)

    def _errors(self, factor: float, integrals: int) -> Array:
        errors = np.empty((self._accel.shape[2], len(ALL_AXES)))
        prior = self._prior(integrals)
        for hand in (1, -1):
            design = self._design(hand * factor)
            nuisance, turns = _detrended(design, integrals), _TURNS[hand == _HANDS]
            for index, accel in enumerate(np.moveaxis(self._accel, 2, 0)):
                turned = (design[..., :3, None] * accel[:, :, None, None]).reshape(*accel.shape, 9)
                gram = _gram(np.hstack([nuisance, _detrended(turned, integrals)]))
                fitted = np.linalg.solve(gram[:6, :6] + prior[index], gram[:6, 6:])
                left = gram[6:, 6:] - gram[6:, :6] @ fitted
                errors[index, hand == _HANDS] = ((turns @ left) * turns).sum(axis=1)
        return np.maximum(errors, 1e-6 * self._variance(integrals)[:, None])

    def _variance(self, integrals: int) -> Array:
        """(accelerometers,) what the readings have besides a constant and a drift."""
        left = _detrended(self._accel.swapaxes(2, 3), integrals)
        return 3 * (left**2).mean(axis=0) + 1e-12 * (self._accel**2).mean(axis=(0, 1, 3)) + 1e-100

    def _prior(self, integrals: int) -> Array:
        """(accelerometers, 6, 6) keeps a huge offset or lever from standing in for rotation."""
        squared_g = (self._accel**2).sum(axis=3).mean(axis=(0, 1)) + 1e-100
        widths = np.repeat([2.0, 1 / STANDARD_GRAVITY], 3)
        cost = _PRIOR_COST * self._variance(integrals) / squared_g
        return cost[:, None, None] * np.diag(widths**-2) + 1e-12 * np.eye(6)

    def _design(self, factor: float) -> Array:
        """(windows, samples, 3, 6) how offset and lever show in each window's first frame."""
        if factor not in self._designs:
            rate, change, step = factor * self._rate, factor * self._change, self._step
            bend = cross(rate[:, :-1], rate[:, 1:]) - np.diff(change, axis=1)
            steps = from_vector((rate[:, 1:] + rate[:, :-1]) * step / 2 + bend * step**2 / 12)
            attitude = np.tile(np.eye(3), (*rate.shape[:2], 1, 1))
            for index in range(steps.shape[1]):
                attitude[:, index + 1] = attitude[:, index] @ steps[:, index]
            lever = attitude @ (skew(change) + skew(rate) @ skew(rate))
            self._designs[factor] = np.concatenate([attitude, lever], axis=-1)
        return self._designs[factor]


def _gram(columns: Array) -> Array:
    return 3 * columns.T @ columns / len(columns)


def _detrended(columns: Array, integrals: int) -> Array:
    """(rows, C) from (windows, samples, 3, C): summed that often, less constant and drift."""
    windows, samples = columns.shape[:2]
    flat = _operator(samples, integrals) @ columns.reshape(windows, samples, -1)
    return flat.reshape(-1, columns.shape[-1])


@lru_cache(maxsize=16)
def _operator(samples: int, integrals: int) -> Array:
    summing = np.linalg.matrix_power(np.tri(samples), integrals)
    trends = np.linalg.qr(np.vander(np.linspace(-1, 1, samples), integrals + 2))[0]
    return summing - trends @ (trends.T @ summing)


def _windows(time: Array, step: float, rate: Array, accel: Array) -> Array:
    """(windows, samples) rows of the unbroken windows in which the gyro moves most."""
    known = ~np.isnan(rate.sum(axis=1) + accel.sum(axis=(1, 2)))
    joined = (np.abs(np.diff(time) - step) < step / 4) & known[1:] & known[:-1]
    starts = np.append(0, np.flatnonzero(~joined) + 1)
    lengths = np.diff(starts, append=len(time))
    for seconds in _WINDOWS:
        size = max(round(seconds / step), 8)
        long = lengths >= size
        if lengths[long].sum() >= max(known.sum() / 2, size):
            firsts = [
                np.linspace(start, start + length - size, -(-length // size)).astype(int)
                for start, length in zip(starts[long], lengths[long], strict=True)
            ]
            rows = np.concatenate(firsts)[:, None] + np.arange(size)
            return rows[np.argsort(-rate[rows].var(axis=1).sum(axis=1))[:_MOST_WINDOWS]]
    return np.zeros((0, 0), int)
