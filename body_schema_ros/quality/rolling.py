"""Encoders that may be wheels', which turn the base over the ground and carry no link.

A gyro on a chassis turns about the vertical by a fixed share of each side's rate: the wheels'
radius over their separation. Read as hinges, they would pass for other units or for gears.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import centred, correlations, extent, mean, median, spread
from body_schema_ros.core.unit_names import DEGREE, unit_factors
from body_schema_ros.quality.drives import Drive, find_drives

WHEEL_TRAVEL = np.pi  # rad; wheels that have turned less are not told from hinges
_SHARES = 0.01, 0.6  # rad of yaw for a rad of one wheel: from a large mecanum base to a toy
_HINGE = 0.08  # by how much a gyro's gain on a plain hinge may differ from 1
_UPRIGHT = np.cos(np.radians(20))
_SWUNG = np.cos(np.radians(60))  # an arm tilts its IMUs by less, on average
_ALIKE = 0.95  # correlation of the rates of a skid-steer's wheels
_EXPLAINED = 0.6  # of the yaw rate's variance; a skid-steer on loose ground comes to 0.9
_NOTABLE = 0.1  # of the yaw rate, that a wheel must account for


class Wheels(NamedTuple):
    """Columns of a recording."""

    joints: list[int]
    chassis: list[int]  # the IMUs that only they turn, the one that follows them best first
    nearest: int = -1  # the IMU with the fewest joints between it and them


def find_wheels(signals: Signals, factors: Sequence[Array] | None = None) -> Wheels:
    """The encoders that turn some gyro as wheels in rad do.

    `factors` are each gyro's possible factors to rad/s, if it is not in those yet.
    """
    endless = np.flatnonzero(extent(signals.position) > WHEEL_TRAVEL)
    if len(endless) < 2:
        return Wheels([], [])
    found, drives = [], find_drives(signals.velocity, signals.gyro)
    endless = np.setdiff1d(endless, _turntables(signals, drives))
    for imu, drive in enumerate(drives):
        units = np.ones(1) if factors is None else factors[imu]
        joints = np.union1d(endless, drive.joints).astype(int)
        wheels, others, explained = _turning(signals, imu, joints, units)
        if len(wheels) > 1 and np.isin(wheels, endless).all():
            found.append((others, -explained, imu, wheels))
    if not found:
        return Wheels([], [])
    *_, nearest, wheels = min(found, key=lambda each: each[:3])
    rates = signals.velocity[:, endless]
    own, sizes = np.isin(endless, wheels), spread(rates)
    alike = np.abs(correlations(rates)[:, own]) > _ALIKE
    alike &= np.abs(np.log(sizes[:, None] / sizes[own])) < 2 * _HINGE
    chassis = [imu for others, _, imu, _ in sorted(found, key=lambda each: each[:3]) if not others]
    return Wheels(endless[alike.any(axis=1)].tolist(), chassis, nearest)


def _turntables(signals: Signals, drives: Sequence[Drive]) -> list[int]:
    """The encoders that some gyro follows one to one about the vertical, in rad or in degrees."""
    found = []
    for imu, drive in enumerate(drives):
        if drive.clear and drive.shares[0] > _ALIKE**2:
            turn = centred(signals.velocity[:, drive.joints[0]]) @ centred(signals.gyro[:, imu])
            felt = mean(signals.accel[:, imu], empty=0.0)
            upright = abs(felt @ turn) > _UPRIGHT * np.linalg.norm(felt) * np.linalg.norm(turn)
            plain = np.abs(drive.gains[0] * np.array([1, DEGREE, 1 / DEGREE]) - 1) < _HINGE
            found += [drive.joints[0]] * bool(upright and plain.any())
    return found


def _turning(signals: Signals, imu: int, joints: Array, units: Array) -> tuple[Array, int, float]:
    """The wheels among some joints, how many others turn a gyro, and the share that all explain.

    The joints are fitted together: the two sides differ only while the robot turns.
    """
    rates, gyro = signals.velocity[:, joints], signals.gyro[:, imu]
    rows = np.isfinite(rates).all(axis=1) & np.isfinite(gyro[:, 0])
    if rows.sum() < 5 * len(joints):
        return joints[:0], 0, 0.0
    rates, gyro = centred(rates[rows]), centred(gyro[rows])
    gram = rates.T @ rates
    axes = np.linalg.solve(gram + np.diag(1e-4 * np.diag(gram) + 1e-12), rates.T @ gyro)
    up = np.linalg.svd(rates @ axes, full_matrices=False)[2][0]
    yaw, gains = gyro @ up, np.linalg.norm(axes, axis=1)
    explained = 1 - np.var(yaw - rates @ axes @ up) / (np.var(yaw) + 1e-300)
    notable = gains * spread(rates) > _NOTABLE * np.std(yaw)
    level = np.abs(axes @ up) > _UPRIGHT * gains
    if explained < _EXPLAINED:
        return joints[:0], 0, 0.0
    wheels = notable & level & (extent(signals.position[:, joints]) > WHEEL_TRAVEL)
    wheels &= gains < 2.5 * np.sort(np.append(gains[wheels], [np.inf] * 2))[:2].mean()
    if wheels.sum() < 2 or not _are_wheels(gains[wheels], units):
        return joints[:0], 0, 0.0
    others = ~wheels & (gains > gains[wheels].sum()) & (gains * spread(rates) > np.std(yaw) / 50)
    if signals.gravity and not _stays_upright(signals.accel[:, imu], up, others.any()):
        return joints[:0], 0, 0.0
    return joints[wheels], int(others.sum()), float(explained)


def _stays_upright(accel: Array, up: Array, on_an_arm: bool) -> bool:
    """Whether gravity keeps to an axis. About a tilted one, only its mean does."""
    felt, whole = mean(accel, empty=0.0), np.nan_to_num(median(np.linalg.norm(accel, axis=1)))
    least = whole * (_SWUNG if on_an_arm else _UPRIGHT)
    return bool(abs(felt @ up) >= max(_UPRIGHT * np.linalg.norm(felt), least))


def _are_wheels(gains: Array, units: Array) -> bool:
    """Whether the gains suit like wheels in some gyro unit, and plain hinges in none."""
    usual = float(np.median(gains))
    as_hinges = np.outer(usual * units, [1.0, 1 / DEGREE])
    shares = usual * np.intersect1d(units, unit_factors("gyro")[:2])  # rad/s and deg/s
    return not (np.abs(as_hinges - 1) < _HINGE).any() and bool(
        ((_SHARES[0] < shares) & (shares < _SHARES[1])).any()
    )
