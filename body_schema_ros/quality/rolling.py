"""Encoders of wheels, which turn the base over the ground and carry no link.

A gyro on a chassis turns about the vertical by a fixed share of each side's rate: the wheels'
radius over their separation. Read as hinges, they would pass for a geared chain from a fixed base.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import Signals, smooth
from body_schema_ros.core.statistics import centred, correlations, extent, mean
from body_schema_ros.core.unit_names import DEGREE, unit_factors
from body_schema_ros.quality.drives import find_drives

_SHARES = 0.025, 0.6  # rad of yaw for a rad of one wheel: from a mecanum base to a toy
_HINGE = 0.08  # by how much a gyro's gain on a plain hinge may differ from 1
_UPRIGHT = np.cos(np.radians(20))
_SAME_SIDE = 0.95  # correlation of the rates of a skid-steer's wheels
_WHEEL_TURNS = 2 * np.pi  # rad; a wheel that has not gone round once is not told from a hinge


class Wheels(NamedTuple):
    """The columns of the encoders that are wheels, and of an IMU that only they turn."""

    joints: list[int]
    chassis: int | None = None


def wheels_of(recording: Recording) -> tuple[list[str], str]:
    """The names of the wheels in a recording in SI units, and of an IMU on the chassis or ""."""
    if (extent(recording.position) > _WHEEL_TURNS).sum() < 2:
        return [], ""
    joints, chassis = find_wheels(smooth(recording))
    names = [recording.joint_names[column] for column in joints]
    return names, "" if chassis is None else recording.imu_names[chassis]


def find_wheels(signals: Signals, factors: Sequence[Array] | None = None) -> Wheels:
    """The encoders that are wheels in rad.

    `factors` are each gyro's possible factors to rad/s, if it is not in those yet.
    """
    endless = np.flatnonzero(extent(signals.position) > _WHEEL_TURNS)
    if len(endless) < 2:
        return Wheels([])
    # The two sides differ only while the robot turns.
    drives = find_drives(signals.velocity, signals.gyro, least_new=1e-3)
    wheels: set[int] = set()
    hinges: set[int] = set()
    on_chassis = []
    for imu, drive in enumerate(drives):
        if not drive.clear:
            continue
        up = mean(signals.accel[:, imu], empty=0.0)
        upright = np.abs(drive.axes @ up) > _UPRIGHT * drive.gains * np.linalg.norm(up)
        own = np.isin(drive.joints, endless)
        gains, units = drive.gains[own], np.ones(1) if factors is None else factors[imu]
        # Beyond a joint that tilts, a gyro follows no encoder so closely, and its gains shrink.
        level = upright[own].all() and (own.all() or drive.explained > _SAME_SIDE)
        if level and len(gains) > 1 and _are_wheels(gains, units):
            wheels.update(np.compress(own, drive.joints).tolist())
            on_chassis += [imu] * bool(own.all())
        elif len(drive.joints) == 1 and drive.explained > _SAME_SIDE:
            hinges.update(drive.joints)  # it turns a link all by itself
    if not wheels or wheels & hinges:
        return Wheels([])
    alike = np.abs(correlations(centred(signals.velocity))[np.ix_(endless, np.array([*wheels]))])
    chassis = max(on_chassis, key=lambda imu: drives[imu].explained, default=None)
    return Wheels(endless[alike.max(axis=1) > _SAME_SIDE].tolist(), chassis)


def _are_wheels(gains: Array, units: Array) -> bool:
    """Whether the gains suit two like wheels in some gyro unit, and plain hinges in none."""
    usual = float(np.median(gains))
    as_hinges = np.outer(usual * units, [1.0, 1 / DEGREE])
    shares = usual * np.intersect1d(units, unit_factors("gyro")[:2])  # rad/s and deg/s
    return (
        bool(gains.max() < 2 * gains.min())
        and not (np.abs(as_hinges - 1) < _HINGE).any()
        and bool(((_SHARES[0] < shares) & (shares < _SHARES[1])).any())
    )
