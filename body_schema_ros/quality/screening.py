"""Masks the IMU readings of a whole recording that are no measurements."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.findings import Notes
from body_schema_ros.core.noise import is_noisy
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.statistics import count, extent, median, runs, spread
from body_schema_ros.quality.checks import StreamChecks

EDGE = 3  # rows on either side of a fault, which interpolation mixed with it
_DEAD_BAND = 0.005  # rad/s; half the narrowest that a driver is known to use


def mask_dead(recording: Recording, notes: Notes) -> Recording:
    """In any units. A sensor that never measures anything comes back as all NaN."""
    readings = np.stack([recording.gyro, recording.accel], axis=2)
    noisy = is_noisy(recording.gyro) | is_noisy(recording.accel)
    absent = _absent(readings, noisy)
    readings[:, absent] = np.nan
    dead = absent.all(axis=1) | _constant(readings, noisy)
    readings[:, dead] = np.nan
    for column in np.flatnonzero(dead).tolist():
        notes.add("dead", recording.imu_names[column])
    # Without noise, only a sensor that reads gravity elsewhere is at fault when it reads zero.
    weighs = (median(np.linalg.norm(readings[:, :, 1], axis=2)) > 0.5).any()
    living = replace(_with(recording, readings), gravity=recording.gravity * weighs)
    faults = _checks(living, noisy).update(living, saturation=False)
    frozen = np.zeros_like(faults.suspect)
    for kind in ("imu_zero", "imu_frozen"):
        frozen |= faults.found.get(kind, False)
    frozen |= faults.suspect & ~np.any(readings, axis=(2, 3))[..., None]  # even for one row
    for column, sensor in np.argwhere(frozen.any(axis=0)).tolist():
        notes.add("frozen", recording.imu_names[column])
        for start, stop in runs(faults.suspect[:, column, sensor]):
            if frozen[start:stop, column, sensor].any():
                readings[max(start - EDGE, 0) : stop + EDGE, column, sensor] = np.nan
    return _with(recording, readings)


def mask_saturated(recording: Recording, notes: Notes) -> Recording:
    """In SI units. Also notes a dead band."""
    noisy = is_noisy(recording.gyro) | is_noisy(recording.accel)
    checks = _checks(recording, noisy)
    found = checks.update(recording).found.get("imu_saturated")
    if found is not None:
        readings = np.stack([recording.gyro, recording.accel], axis=2)
        readings[checks.rails.reached(readings)] = np.nan
        recording = _with(recording, readings)
        for column, sensor in np.argwhere(found.any(axis=0)).tolist():
            notes.add(("saturated_gyro", "saturated_accel")[sensor], recording.imu_names[column])
    for column in np.flatnonzero(noisy & _has_dead_band(recording.gyro)).tolist():
        notes.add("dead_band", recording.imu_names[column])
    return recording


def _checks(recording: Recording, noisy: Array) -> StreamChecks:
    known = np.stack([count(own[..., 0]) > 0 for own in (recording.gyro, recording.accel)], axis=1)
    return StreamChecks(np.where(known, noisy[:, None], np.nan))


def _with(recording: Recording, readings: Array) -> Recording:
    gyro, accel = np.ascontiguousarray(np.moveaxis(readings, 2, 0))
    return replace(recording, gyro=gyro, accel=accel)


def _absent(readings: Array, noisy: Array) -> Array:
    """(S, 2) the sensors that give only NaN, or only zeros that cannot be true."""
    blank = ~np.any(np.abs(readings) > 0, axis=(0, 3))
    absent = blank.copy()
    if not blank[:, 0].any():
        return absent
    # A gyro does read zero if it is at rest, and has no noise or a dead band like its peers.
    believed = ~noisy | _has_dead_band(readings[:, ~blank[:, 0], 0]).any()
    believed &= ~blank[:, 1] | (count(readings[:, :, 1, 0]) == 0)
    for column in np.flatnonzero(blank[:, 0] & believed).tolist():
        absent[column, 0] = blank[:, 0].all() or _tilts(readings[:, column, 1])
    return absent | (count(readings[..., 0]) == 0)


def _constant(readings: Array, noisy: Array) -> Array:
    """(S,) the IMUs that never change, where the others show that they would have to."""
    constant = ~np.any(extent(readings), axis=(1, 2)) & np.any(count(readings[..., 0]), axis=1)
    if not constant.any() or noisy.sum() < max((~constant).sum() / 2, 1):
        return constant & False
    # If the others are rounded coarsely, one at rest may repeat itself for ever, but reads gravity.
    others = readings[:, noisy]
    coarse = ((others[2:] == others[1:-1]) & (others[2:] == others[:-2])).mean() > 0.01
    length = median(np.linalg.norm(readings[:, :, 1], axis=2))
    return constant & ~(coarse & (np.abs(length - median(length[noisy])) < 0.3 * length))


def _tilts(accel: Array) -> bool:
    """Whether gravity swings about in these readings while keeping its length."""
    length = np.linalg.norm(accel, axis=1)
    swing = np.linalg.norm(spread(accel))
    return bool(swing > 0.25 * median(length) > 0.2 and spread(length) < 0.2 * swing)


def _has_dead_band(gyro: Array) -> Array:
    """(S,) whether small rates are mostly exact zeros, and rounding does not explain it."""
    size = np.abs(gyro)
    zeros, small = (size == 0).sum(axis=(0, 2)), (size < _DEAD_BAND).sum(axis=(0, 2))
    found = (zeros >= 10) & (zeros > 0.6 * small)
    for column in np.flatnonzero(found).tolist():
        own = gyro[:, column]
        held = np.unique(own[1:][own[1:] == own[:-1]])
        found[column] = len(held) < 2 or np.diff(held).min() < _DEAD_BAND
    return found
