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
from body_schema_ros.core.statistics import (
    best_lag,
    centred,
    correlations,
    extent,
    mean,
    median,
    spread,
)
from body_schema_ros.core.unit_names import DEGREE
from body_schema_ros.quality.drives import Drive, find_drives

WHEEL_TRAVEL = np.pi  # rad; wheels that have turned less are not told from hinges
_SHARES = 0.01, 0.6  # rad of yaw for a rad of one wheel: from a large mecanum base to a toy
_HINGE = 0.08  # by how much a gyro's gain on a plain hinge may differ from 1
_UPRIGHT = np.cos(np.radians(20))
_SWUNG = np.cos(np.radians(60))  # an arm tilts its IMUs by less, on average
_ALIKE = 0.95  # correlation of the rates of a skid-steer's wheels
_SIDE = 0.4  # of how the two sides differ; the wheels of one differ by less
_EXPLAINED = 0.5  # of the yaw rate's variance; a Husky that mostly goes straight comes to 0.55
_NOTABLE = 0.1  # of the yaw rate, that a wheel must account for


class Wheels(NamedTuple):
    """Columns of a recording."""

    joints: list[int]
    chassis: list[int]  # the IMUs that only they turn, the one that follows them best first
    nearest: int = -1  # the IMU with the fewest joints between it and them
    in_degrees: tuple[int, ...] = ()  # the IMUs whose gyros must be in deg/s for that


class _Turn(NamedTuple):
    """How wheels turn one gyro."""

    imu: int
    wheels: Array
    others: int  # joints that turn it too
    explained: float  # share of the yaw rate's variance
    unit: float  # the gyro's factor to rad/s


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
        turn = _turning(signals, imu, joints, units)
        if turn is not None and np.isin(turn.wheels, endless).all():
            found.append(turn)
    if not found:
        return Wheels([], [])
    found.sort(key=lambda turn: (turn.others, -turn.explained))
    rates = signals.velocity[:, endless]
    own, sizes = np.isin(endless, found[0].wheels), spread(rates)
    alike = np.abs(correlations(rates)[:, own]) > _ALIKE
    alike &= np.abs(np.log(sizes[:, None] / sizes[own])) < 2 * _HINGE
    return Wheels(
        joints=endless[alike.any(axis=1)].tolist(),
        chassis=[turn.imu for turn in found if not turn.others],
        nearest=found[0].imu,
        in_degrees=tuple(turn.imu for turn in found if turn.unit != 1),
    )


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


def _turning(signals: Signals, imu: int, joints: Array, units: Array) -> _Turn | None:
    """None unless some of these joints turn a gyro as wheels do, in one of its possible `units`.

    The joints are fitted together: the two sides differ only while the robot turns.
    """
    rates, gyro = signals.velocity[:, joints], signals.gyro[:, imu]
    rows = np.isfinite(rates).all(axis=1) & np.isfinite(gyro[:, 0])
    if rows.sum() < 5 * len(joints):
        return None
    endless = extent(signals.position[:, joints]) > WHEEL_TRAVEL
    rates, gyro = centred(rates[rows]), centred(gyro[rows])
    rates[:, endless] = _by_sides(rates[:, endless])
    gyro = np.roll(gyro, -best_lag(rates, gyro), axis=0)  # no other step can time a chassis
    gram = rates.T @ rates
    axes = np.linalg.solve(gram + np.diag(1e-4 * np.diag(gram) + 1e-12), rates.T @ gyro)
    up = np.linalg.svd(rates @ axes, full_matrices=False)[2][0]
    yaw, gains = gyro @ up, np.linalg.norm(axes, axis=1)
    explained = 1 - np.var(yaw - rates @ axes @ up) / (np.var(yaw) + 1e-300)
    notable = gains * spread(rates) > _NOTABLE * np.std(yaw)
    level = np.abs(axes @ up) > _UPRIGHT * gains
    if explained < _EXPLAINED:
        return None
    wheels = notable & level & endless
    wheels &= gains < 2.5 * np.sort(np.append(gains[wheels], [np.inf] * 2))[:2].mean()
    if wheels.sum() < 2 or not (unit := _gyro_unit(gains[wheels], units)):
        return None
    others = ~wheels & (gains > gains[wheels].sum()) & (gains * spread(rates) > np.std(yaw) / 50)
    if signals.gravity and not _stays_upright(signals.accel[:, imu], up, others.any()):
        return None
    return _Turn(imu, joints[wheels], int(others.sum()), float(explained), unit)


def _by_sides(rates: Array) -> Array:
    """(N, J) each rate as the mean of those on its side, whose shares no fit can tell apart."""
    if rates.shape[1] < 3:
        return rates
    related, turning = correlations(rates), np.linalg.svd(rates, compute_uv=False)[1]
    gram = rates.T @ rates
    apart = np.add.outer(np.diag(gram), np.diag(gram)) - 2 * np.abs(gram)
    side = np.sign(related) * ((np.abs(related) > _ALIKE) & (apart < (_SIDE * turning) ** 2))
    return np.asarray(rates @ side / np.maximum(np.abs(side).sum(axis=0), 1))


def _stays_upright(accel: Array, up: Array, on_an_arm: bool) -> bool:
    """Whether gravity keeps to an axis. About a tilted one, only its mean does."""
    felt, whole = mean(accel, empty=0.0), np.nan_to_num(median(np.linalg.norm(accel, axis=1)))
    least = whole * (_SWUNG if on_an_arm else _UPRIGHT)
    return bool(abs(felt @ up) >= max(_UPRIGHT * np.linalg.norm(felt), least))


def _gyro_unit(gains: Array, units: Array) -> float | None:
    """The unit in which the gains suit like wheels, unless they suit plain hinges in any."""
    usual = float(np.median(gains))
    if (np.abs(np.outer(usual * units, [1.0, 1 / DEGREE]) - 1) < _HINGE).any():
        return None
    suiting = (unit for unit in (1.0, DEGREE) if _SHARES[0] < usual * unit < _SHARES[1])
    return next((unit for unit in suiting if np.isclose(units, unit).any()), None)
