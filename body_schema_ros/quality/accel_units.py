"""The units of accelerometers, and whether they read gravity. Joints and gyros are in SI units."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.findings import Notes
from body_schema_ros.core.noise import median, noise_level, spread
from body_schema_ros.core.recording import STANDARD_GRAVITY, Recording
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.unit_names import ACCEL_COUNTS, given_factors, unit_name
from body_schema_ros.quality.unit_checks import Drive, Tilt, fit_tilt
from body_schema_ros.settings import Settings

_G = STANDARD_GRAVITY
_COUNTS = np.array([*ACCEL_COUNTS, 1000.0, 512.0, 256.0])
_MOST_IN_G = 4.6  # gravity, and an offset of 2 g on every axis
_MOST_IN_SI = 100.0
_TILTS = 0.04  # rad about a second axis, so that gravity would have to show


def accel_factors(
    recording: Recording,
    signals: Signals,
    drives: Sequence[Drive],
    settings: Settings,
    notes: Notes,
) -> tuple[dict[str, float], float]:
    """The factors to m/s² that are not 1 (0 for a sensor not to be used), and the gravity read."""
    names = recording.imu_names
    given = given_factors("accel_unit", settings.accel_unit, names)
    lengths = np.linalg.norm(recording.accel[:: max(len(recording) // 1000, 1)], axis=2)
    size, wobble = median(lengths), spread(lengths)
    factors = np.array([given.get(name, np.nan) for name in names])
    absent = np.isnan(size) | (factors == 0)
    gravity: list[bool | None] = [None] * len(names)  # None where it cannot show
    fitted = np.zeros(len(names), bool)
    for column in np.flatnonzero(~absent).tolist():
        known = factors[column] if names[column] in given else 1.0
        if _MOST_IN_G < size[column] * known < _MOST_IN_SI:
            factors[column], gravity[column] = known, True
            continue
        tilt = fit_tilt(signals, column, drives[column], 1.0)
        mean = float(np.linalg.norm(np.nanmean(recording.accel[:, column], axis=0)))
        found, gravity[column] = _judge(size[column] * known, mean * known, tilt, known, settings)
        fitted[column] = tilt is not None
        factors[column] = known if names[column] in given else found
    removed = _removed(gravity, settings)
    if removed is None:  # nothing tilts: a steady 1 g is the last sign of gravity
        steady = (np.abs(size - 1) < 0.15) & (wobble < 0.1)
        moving = np.linalg.norm(spread(recording.gyro), axis=1) > 0.05
        removed = bool((moving & fitted).any() and steady[~absent].mean() < 0.5)
    if np.isnan(factors[~absent]).all():
        factors[[shows is True for shows in gravity]] = _G
    _follow_peers(factors, absent, size, wobble, noise_level(recording.accel), removed)
    for column, name in enumerate(names):
        if absent[column] and name not in given:
            notes.add("no_accelerometer", name)
        elif gravity[column] is removed:
            notes.add("gravity_mixed", name)
            factors[column] = 0
        elif removed and settings.gravity == "auto":
            notes.add("gravity_removed", name)
        if factors[column] not in (0, 1) and name not in given:
            unit = unit_name("accel_unit", factors[column])
            notes.add(
                f"the accelerometer is in {unit}; converted to m/s² (accel_unit says otherwise)",
                name,
            )
    found_factors = {name: float(f) for name, f in zip(names, factors, strict=True) if f != 1}
    return found_factors, 0.0 if removed else _G


def _judge(
    size: float, mean: float, tilt: Tilt | None, known: float, settings: Settings
) -> tuple[float, bool | None]:
    """The factor, or NaN, and whether gravity is there, of readings that are not plainly SI."""
    length = tilt.gravity * known if tilt else 0.0
    shows = tilt is not None and tilt.gain > 4
    tilts = tilt is not None and tilt.second_axis > _TILTS
    if size >= _MOST_IN_SI:
        per_g = length if shows and tilts else size
        return _G / _COUNTS[np.abs(np.log(_COUNTS / max(per_g, 1))).argmin()], True
    if length > (2.5 if shows else 6):
        return 1.0, True
    if tilt is not None and tilt.left > 0.2:  # impacts hide the gain, but not the length
        shows |= 0.7 < length < 1.4 and 0.7 < mean < 1.2
    if shows and 0.4 < length < 1.4 and settings.gravity != "removed":
        return _G if tilts or size > 0.7 else np.nan, True  # or an axis near the vertical
    if tilts and tilt is not None and (tilt.gain < 2.5 or length < 0.4) and length < 4:
        return 1.0, False
    return np.nan, None


def _removed(gravity: Sequence[bool | None], settings: Settings) -> bool | None:
    if settings.gravity != "auto":
        return settings.gravity == "removed"
    if gravity.count(None) == len(gravity):
        return None
    return gravity.count(False) > gravity.count(True)


def _follow_peers(
    factors: Array, absent: Array, size: Array, wobble: Array, noise: Array, removed: bool
) -> None:
    """Fill in the sensors that never tilt, which may be in g or have gravity subtracted."""
    decided = ~np.isnan(factors) & ~absent
    peers = Counter(factor for factor in factors[decided].tolist() if factor in (1, _G))
    usual = np.median((noise * factors)[decided]) if decided.any() else 0.0
    for column in np.flatnonzero(np.isnan(factors)):
        if absent[column] or removed:
            in_g = False
        elif abs(size[column] - 1) < 0.15 and wobble[column] < 0.1:
            in_g = True
        elif usual > 1e-3 and noise[column] > 0 and (peers[_G] or size[column] > 0.3):
            in_g = noise[column] < usual / (3 if peers[_G] else 6)
        else:
            in_g = peers[_G] > peers[1.0]
        factors[column] = _G if in_g else 1.0
