"""The units of joints and gyros. A gyro gives its ratio to the joints, gravity the scale."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.findings import JOINT_STATES, Notes
from body_schema_ros.core.noise import noise_level, spread
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.selection import matches
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.unit_names import DEGREE, GYRO_COUNTS, given_factors, unit_name
from body_schema_ros.quality.unit_checks import Drive, find_drives, fit_tilt
from body_schema_ros.settings import Settings

_CANDIDATES = np.array([1.0, DEGREE, *(DEGREE / counts for counts in GYRO_COUNTS[::-1])])
_COUNTS_FROM = 250.0  # gyro units for each rad/s
_FASTEST = 12.0  # rad/s, as a standard deviation, that a link can plausibly keep up
_LARGEST_OFFSET = 1.3  # rad/s: 40 deg/s on every axis
_LARGEST_ANGLE = 6.5  # rad, of a joint that does not turn for ever
_LONGEST_TRAVEL = 3.0  # m, of a slider


def joint_factors(
    recording: Recording, signals: Signals, settings: Settings, notes: Notes
) -> dict[str, float]:
    """The factors to radians of the joints that are in degrees."""
    names = recording.joint_names
    free = np.array([not matches(name, settings.sliders) for name in names], bool)
    if settings.joint_unit != "auto":
        chosen = free & (settings.joint_unit == "deg")
        return {name: DEGREE for name, wanted in zip(names, chosen, strict=True) if wanted}
    high, low = (np.fmax.reduce(sign * recording.position, initial=0) for sign in (1, -1))
    large = free & (
        (np.maximum(high, low) > _LARGEST_ANGLE) | (spread(signals.velocity) > _FASTEST)
    )
    if not large.any():
        return {}
    drives = find_drives(signals)
    gain = np.zeros(len(names))  # the largest with which each joint shows in a gyro
    known = given_factors("gyro_unit", settings.gyro_unit, recording.imu_names)
    for column, drive in enumerate(drives):
        factor = known.get(recording.imu_names[column], 1.0)
        if drive.explained > 0.4 and np.linalg.norm(spread(signals.gyro[:, column])) > 0.03:
            for joint, value, share in zip(drive.joints, drive.gains, drive.shares, strict=True):
                gain[joint] = max(gain[joint], value * factor * (share > 0.08))
    seen = gain > 0
    # No gyro unit is larger than rad/s, so a joint that outruns its gyro is in degrees.
    degrees = large & seen & (gain < 4 * DEGREE)
    doubtful = large & seen & ~degrees
    if doubtful.any() and len(known) < len(drives):
        verdict = _gravity_says_degrees(signals, drives, doubtful)
        if verdict is None:
            verdict = bool(degrees.any() or doubtful.sum() >= max(0.6 * seen.sum(), 3))
            verdict |= bool(np.median(spread(signals.velocity[:, doubtful])) > _FASTEST / 2)
            if not verdict and doubtful.sum() > seen.sum() / 2:
                notes.add("joint_unit_unknown", JOINT_STATES)
        degrees |= doubtful & verdict
    elif not seen.any() and large.sum() >= max(0.6 * len(names), 3):
        degrees = large  # at rest, and few robots have so many joints wound up
    if degrees.sum() >= max(0.5 * (large & seen).sum(), 1) and degrees.sum() > 0.3 * seen.sum():
        travel = np.ptp(np.where(np.isnan(recording.position), high, recording.position), axis=0)
        small = free & ~large & (travel < _LONGEST_TRAVEL) & (spread(recording.position) > 1e-3)
        for joint in np.flatnonzero(small).tolist():
            notes.add("joint_small", names[joint])
        degrees = free & ~small & (large | ~seen | (travel >= _LONGEST_TRAVEL))
    for joint in np.flatnonzero(degrees).tolist():
        notes.add("joint_degrees", names[joint])
    return {names[joint]: DEGREE for joint in np.flatnonzero(degrees)}


def _gravity_says_degrees(signals: Signals, drives: Sequence[Drive], joints: Array) -> bool | None:
    """Whether the IMUs that these joints drive tilt as they would for degrees; None if unclear."""
    votes = []
    driven = [column for column, drive in enumerate(drives) if drive.explained > 0.4]
    driven = [column for column in driven if joints[drives[column].joints[0]]]
    for column in driven[:: max(len(driven) // 8, 1)]:
        drive = drives[column]
        factors = [_nearest(unit / drive.gains[0]) for unit in (1.0, DEGREE)]
        best = _best_tilt(signals, column, drive, factors) if factors[0] != factors[1] else None
        if best is not None:
            votes.append(best == factors[1])
    return bool(np.mean(votes) > 0.5) if votes else None


def gyro_factors(
    recording: Recording,
    signals: Signals,
    drives: Sequence[Drive],
    settings: Settings,
    notes: Notes,
) -> dict[str, float]:
    """The factors to rad/s of the gyros in another unit. The joints are in SI units."""
    names = recording.imu_names
    given = given_factors("gyro_unit", settings.gyro_unit, names)
    motion = np.linalg.norm(spread(signals.gyro if len(signals) > 2 else recording.gyro), axis=1)
    noise = noise_level(recording.gyro)
    spin = np.abs(np.nan_to_num(recording.velocity).mean(axis=0)).sum()  # passes for an offset
    absent = np.isnan(recording.gyro[:, :, 0]).all(axis=0)
    in_counts = [drive.ratio for drive in drives if drive.ratio >= _COUNTS_FROM]
    factors, possible = np.full(len(names), np.nan), []
    for column, drive in enumerate(drives):
        offset = np.linalg.norm(drive.offset if len(signals) else _mean(recording.gyro[:, column]))
        allowed = _LARGEST_OFFSET + 2 * spin + 2 * motion[column] * _CANDIDATES
        plausible = (motion[column] * _CANDIDATES < _FASTEST) & (offset * _CANDIDATES < allowed)
        possible.append(_CANDIDATES[plausible])
        if absent[column]:
            notes.add("no_gyro", names[column])
        elif names[column] in given:
            factors[column] = given[names[column]]
        elif drive.ratio > 0.4 and motion[column] > 3 * noise[column]:
            factors[column] = _from_joints(drive, motion[column], possible[-1], in_counts)
    # A base that flexes a little, read in deg/s, passes for a link read in rad/s; its noise tells.
    if len(set(factors[noise * factors > 0].tolist())) > 1:
        levels = np.sort((noise * factors)[noise * factors > 0])
        loud = noise * factors > 8 * levels[len(levels) // 4]
        loose = np.array([drive.explained < 0.9 for drive in drives])
        factors[loud & loose & ~np.isin(names, list(given))] = np.nan
    decided = np.flatnonzero(~np.isnan(factors))
    peers = [factor for factor, _ in Counter(factors[decided].tolist()).most_common()]
    usual = float(np.median((noise * factors)[decided])) if len(decided) else 0.0
    for column in np.flatnonzero(np.isnan(factors) & ~absent).tolist():
        options = possible[column]
        counts = [factor for factor in peers if factor < DEGREE] or _CANDIDATES[-1:]
        options = np.array([*options[options >= DEGREE], counts[0]])
        best = None
        if motion[column] > max(3 * noise[column], 0.3 if set(peers) - {1.0} else 1.5):
            best = _best_tilt(signals, column, drives[column], options)
        telling = motion[column] < noise[column] or len(peers) > 1
        if best is None and telling and noise[column] > 0.02 and usual > 1e-5:
            # Counts are whole numbers, so their noise is not much below one.
            choices = options[:-1] if noise[column] < 0.3 and len(options) > 1 else options
            best = _nearest(usual / noise[column], choices)
        factors[column] = best or next((f for f in peers if f in options), options[0])
    factors[absent] = 1
    for name, factor in zip(names, factors, strict=True):
        if factor != 1 and name not in given:
            unit = unit_name("gyro_unit", factor)
            notes.add(f"the gyro is in {unit}; converted to rad/s (gyro_unit says otherwise)", name)
    return {name: float(f) for name, f in zip(names, factors, strict=True) if f != 1}


def _from_joints(drive: Drive, motion: float, options: Array, in_counts: Sequence[float]) -> float:
    """NaN where the ratio to the joints is near no unit."""
    ratio = drive.ratio
    if ratio < 6:
        return 1.0 if 1.0 in options else np.nan
    if 15 < ratio < _COUNTS_FROM and motion > 0.3 and DEGREE in options:
        return DEGREE
    if ratio < _COUNTS_FROM:
        return np.nan
    # Ranges are only a factor of two apart, so to differ from the rest takes clear evidence.
    common = _nearest(1 / np.median(in_counts), _CANDIDATES[2:])
    differs = drive.explained > 0.9 and not 0.62 < ratio * common < 1.6
    return _nearest(1 / ratio, _CANDIDATES[2:]) if differs else common


def _best_tilt(
    signals: Signals, column: int, drive: Drive, factors: Sequence[float] | Array
) -> float | None:
    """The factor under which the gyro clearly best explains how gravity turns."""
    gains = []
    for factor in factors:
        tilt = fit_tilt(signals, column, drive, factor)
        gains.append(tilt.gain if tilt else 0.0)
    runner_up, best = sorted([0.0, *gains])[-2:]
    return float(factors[gains.index(best)]) if best > max(4, 1.3 * runner_up) else None


def _nearest(factor: float, candidates: Array = _CANDIDATES) -> float:
    return float(candidates[np.abs(np.log(candidates / factor)).argmin()])


def _mean(readings: Array) -> Array:
    return np.nansum(readings, axis=0) / max((~np.isnan(readings[:, 0])).sum(), 1)
