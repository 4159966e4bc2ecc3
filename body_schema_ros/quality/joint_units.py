"""The units of encoders: radians or metres, degrees, or ticks. What is left is a transmission."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.findings import JOINT_STATES, Notes
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.selection import matches
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import extent, rms, spread
from body_schema_ros.core.unit_names import DEGREE
from body_schema_ros.quality.survey import FASTEST, SLOWEST, ImuSurvey
from body_schema_ros.settings import Settings

_LARGEST_ANGLE = 6.5  # rad, of a joint that does not turn for ever
_LONGEST_TRAVEL = 3.0  # m, of a slider
_GAIN_FACTOR = math.log(2)  # a gain is good to this factor
_GEAR = 4.0  # a ratio up to this is left to be found as a transmission
_LEAST_SHARE = 0.08  # of a gyro's variance, for a joint's gain to count


def joint_factors(
    recording: Recording,
    signals: Signals,
    imus: Sequence[ImuSurvey],
    gyro_factors: Mapping[str, float],
    wheels: list[int],
    settings: Settings,
    notes: Notes,
) -> Array:
    """(J,) factors to radians or metres. `gyro_factors` are those known without the joints."""
    names, position = recording.joint_names, recording.position
    free = np.array([not matches(name, settings.sliders) for name in names], bool)
    if settings.joint_unit != "auto":
        return np.where(free & (settings.joint_unit == "deg"), DEGREE, 1.0)
    free[wheels] = False
    reach, speed = np.fmax.reduce(np.abs(position), initial=0), spread(signals.velocity)
    large = free & ((reach > _LARGEST_ANGLE) | (speed > FASTEST))
    factors = np.ones(len(names))
    if not large.any():
        return factors
    # Few robots have several joints wound up past a turn, and none moves that fast in radians.
    suspicious = large.sum() >= max(0.5 * len(names), 3) or np.median(speed[large]) > FASTEST / 2
    gain, tied = _gains(imus, gyro_factors, large, suspicious)
    if tied and not suspicious:
        notes.add("joint_unit_unknown", JOINT_STATES)
    seen = gain > 0
    finer = seen & (gain < 1 / _GEAR)  # than radians
    other = large & finer
    if other.any():
        usual = _unit(float(np.median(gain[other])))
    else:
        usual = _unit_by_range(position[:, large]) if suspicious and not seen.any() else 1.0
    if other.sum() >= 0.3 * seen.sum() and usual != 1:  # the robot's unit, not one joint's
        small = free & ~large & ~finer
        small &= seen | _slides(position, other if other.any() else large)
        factors[free & ~small & (finer | ~seen)] = usual
        for joint in np.flatnonzero(small & ~seen).tolist():
            notes.add("joint_small", names[joint])
    for joint in np.flatnonzero(other).tolist():
        factors[joint] = usual if 1 / _GEAR < gain[joint] / usual < _GEAR else _unit(gain[joint])
    for joint in np.flatnonzero(factors != 1).tolist():
        notes.add(_words(factors[joint]), names[joint])
    return factors


def _gains(
    imus: Sequence[ImuSurvey], gyro_factors: Mapping[str, float], large: Array, suspicious: bool
) -> tuple[Array, bool]:
    """(J,) the most radians that an IMU turns for each joint's unit; 0 if none shows the joint.

    Also whether some gyro and its joint could as well both be in degrees as both in radians.
    """
    gains, tied = np.zeros((2, len(large))), False  # by gyros of known unit, and of guessed
    for imu in imus:
        drive = imu.drive
        if not drive.clear or (imu.motion if imu.has_gyro else imu.swing) < SLOWEST:
            continue
        factor = known = gyro_factors.get(imu.name) if imu.has_gyro else 1.0
        if factor is None:
            units = [1.0, DEGREE] if large[drive.joints[0]] else [1.0]
            misfit = np.abs(np.log(drive.gains[0] * imu.factors[:, None] / units)).min(axis=1)
            fitting = imu.factors[(misfit < misfit.min() + 1e-9) & (misfit < _GAIN_FACTOR)].tolist()
            like_peers = [own for own in imu.factors.tolist() if own in gyro_factors.values()]
            tied |= len(fitting) > 1 and not like_peers
            ordered = fitting[::-1] if suspicious else fitting
            options = [own for own in ordered if own in like_peers] or like_peers or ordered
            factor = options[0] if options else imu.factors[0]
        own, joints = gains[int(known is None)], list(drive.joints)
        own[joints] = np.maximum(own[joints], drive.gains * factor * (drive.shares > _LEAST_SHARE))
    return np.where(gains[0] > 0, gains[0], gains[1]), tied


def _unit(gain: float) -> float:
    """Degrees if those are near, or else the nearest power of two in ticks a turn."""
    if abs(math.log(gain / DEGREE)) < _GAIN_FACTOR:
        return DEGREE
    return math.tau / 2 ** round(math.log2(math.tau / gain))


def _unit_by_range(position: Array) -> float:
    """Where no IMU shows the joints: ticks if they travel further than degrees would."""
    reach = np.nanmax(np.abs(position))
    return (
        DEGREE if extent(position).max() < 720 or reach > 2**20 else _unit(math.tau / reach / 1.5)
    )


def _slides(position: Array, turning: Array) -> Array:
    """(J,) the joints that move within a slider's range, far more finely than the `turning`."""
    bends = np.abs(np.diff(position, 2, axis=0))
    fine = np.fmax.reduce(bends, initial=0) < 0.3 * np.max(rms(bends[:, turning], empty=0.0))
    near = np.fmax.reduce(np.abs(position), initial=0) < _LONGEST_TRAVEL
    return fine & near & (spread(position) > 1e-3)


def _words(factor: float) -> str:
    if factor == DEGREE:
        return "joint_degrees"
    return (
        f"positions are in ticks, about {math.tau / factor:.0f} a turn; converted to radians "
        "(joint_unit: rad prevents it)"
    )
