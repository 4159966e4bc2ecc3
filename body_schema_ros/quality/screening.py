"""Masks readings that are no measurements: dead, frozen, all zero or saturated."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.findings import JOINT_STATES, Notes
from body_schema_ros.core.noise import is_noisy, median, noise_level, spread
from body_schema_ros.core.recording import Recording

_FROZEN = 0.15  # s without any change
_EDGE = 3  # rows on either side, which interpolation mixed with the fault
_LOWEST_RANGE = {"gyro": 1.7, "accel": 18.0}  # rad/s and m/s², of any real sensor


def mask_dead(recording: Recording, notes: Notes) -> Recording:
    """In any units. An IMU that never measures anything comes back as all NaN."""
    gyro, accel = recording.gyro.copy(), recording.accel.copy()
    noisy = is_noisy(gyro) | is_noisy(accel)
    gyro_zero, accel_zero = (np.abs(readings).sum(axis=2) == 0 for readings in (gyro, accel))
    unchanged = _unchanged(gyro) & _unchanged(accel) & ~np.isnan(gyro[1:, :, 0])
    length = max(round(_FROZEN / recording.period), 4)
    for column, name in enumerate(recording.imu_names):
        known = ~np.isnan(gyro[:, column, 0])
        dead = (gyro_zero[:, column] & accel_zero[:, column] & known).copy()
        if dead[known].all():
            notes.add("dead", name)
            gyro[:, column] = accel[:, column] = np.nan
            continue
        if np.nansum(np.abs(accel[:, column])) == 0:
            dead[:] = False
            accel[:, column] = np.nan
        elif noisy[column] or not gyro_zero[known, column].all():
            # Without noise or gravity, a sensor at rest does read zero.
            dead &= noisy[column] or median(np.linalg.norm(accel[:, column], axis=1)) > 0.5
            if noisy[column] and accel_zero[:, column].any():
                accel[_widen(accel_zero[:, column]), column] = np.nan
        # A constant is believed only where the other sensors show that there is no noise.
        always = unchanged[known[1:] & known[:-1], column].all()
        if noisy[column] or (always and noisy.mean() >= 0.5):
            for start, stop in runs(unchanged[:, column], length):
                dead[start : stop + 1] = True
        if not gyro[known, column].any() and _tilts(accel[:, column]):
            dead[:] = True
        if dead.any():
            dead = _widen(dead)
            notes.add("dead" if dead[known].all() else "frozen", name)
            gyro[dead, column] = accel[dead, column] = np.nan
    recording = _mask_unpowered_joints(replace(recording, gyro=gyro, accel=accel), length)
    return _mask_frozen_joints(recording, length, notes)


def mask_saturated(recording: Recording, notes: Notes) -> Recording:
    """In SI units. Also notes a dead band."""
    noisy = is_noisy(recording.gyro) | is_noisy(recording.accel)
    masked = {}
    for sensor, lowest in _LOWEST_RANGE.items():
        readings = masked[sensor] = getattr(recording, sensor).copy()
        for sign in (1, -1):
            values = sign * readings
            top = np.fmax.reduce(values, axis=0, initial=np.nan)
            near = values >= top - 0.1 * (top - np.fmin.reduce(values, axis=0, initial=np.nan))
            flat = (near[1:] & (values[1:] == values[:-1])).sum(axis=0) >= 3
            flat |= (values == top).sum(axis=0) >= 5
            for column, axis in np.argwhere(flat & (near.sum(axis=0) < 0.9 * len(values))):
                clipped = _clipped(values[:, column], axis, lowest, noisy[column])
                if clipped is not None:
                    notes.add(f"saturated_{sensor}", recording.imu_names[column])
                    readings[clipped, column] = np.nan
    size = np.abs(masked["gyro"])
    zeros, small = (size == 0).sum(axis=(0, 2)), (size < 0.005).sum(axis=(0, 2))
    for column in np.flatnonzero(noisy & (zeros >= 10) & (zeros > 0.6 * small)):
        notes.add("dead_band", recording.imu_names[column])
    return replace(recording, gyro=masked["gyro"], accel=masked["accel"])


def runs(flags: Array, shortest: int) -> list[tuple[int, int]]:
    """(start, stop) of each run of true flags that is at least that long."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return [(start, stop) for start, stop in edges[np.diff(edges)[:, 0] >= shortest].tolist()]


def _unchanged(values: Array) -> Array:
    """Whether each row but the first repeats the one before, in every entry of the last axis."""
    return (np.abs(np.diff(values, axis=0)) > 1e-12).sum(axis=-1) == 0


def _widen(flags: Array) -> Array:
    return np.convolve(flags, np.ones(2 * _EDGE + 1))[_EDGE:-_EDGE] > 0


def _tilts(accel: Array) -> bool:
    """Whether gravity swings about in these readings while keeping its length."""
    length = np.linalg.norm(accel, axis=1)
    swing = np.linalg.norm(spread(accel))
    return bool(swing > 0.25 * median(length) > 0.2 and spread(length) < 0.2 * swing)


def _clipped(values: Array, axis: int, lowest: float, noisy: bool) -> Array | None:
    """The rows at an axis's upper rail, if it has one: a value far commoner than those near it."""
    own = values[:, axis]
    if np.isnan(own).all():
        return None
    extent = np.nanmax(own) - np.nanmin(own)
    levels, counts = np.unique(own[own >= np.nanmax(own) - 0.1 * extent], return_counts=True)
    rail, count = levels[counts.argmax()], counts.max()
    beside = (np.abs(own - rail) < 0.005 * extent).sum() - count
    if rail == 0 or count < 5 + beside or (own > rail).sum() > count:
        return None
    others_move = np.ptp(values[own == rail], axis=0).max() > 0.05 * extent
    if noisy + others_move * 1 + (rail >= lowest) < 2 or extent < 0.05 * lowest:
        return None
    return own >= rail - 0.002 * extent


def _mask_unpowered_joints(recording: Recording, length: int) -> Recording:
    """Zeros from a driver that is not yet connected. The step that ends them has its warning."""
    position, velocity = recording.position.copy(), recording.velocity.copy()
    for joint in np.flatnonzero((position == 0).sum(axis=0) >= length).tolist():
        own = position[:, joint]
        for start, stop in runs(own == 0, length):
            later = own[stop : stop + 8 * length]
            after_mask = later[~np.isnan(later)][:1]
            if np.isnan(later[:1]).any() and (np.abs(after_mask) > 0.02).any():
                position[start:stop, joint] = velocity[start:stop, joint] = np.nan
    return replace(recording, position=position, velocity=velocity)


def _mask_frozen_joints(recording: Recording, length: int, notes: Notes) -> Recording:
    """Positions that stand exactly still while the IMUs turn, set off by a jolt or a step."""
    position, velocity = recording.position.copy(), recording.velocity.copy()
    known = (~np.isnan(position)).sum(axis=1) > 0
    stretches = runs(_unchanged(position) & known[1:] & known[:-1], length)
    pace = np.nan_to_num(np.abs(np.diff(position, axis=0))).max(axis=1, initial=0)
    if not stretches or not pace.any():
        return recording
    usual = np.sqrt(np.mean(pace[pace > 0] ** 2))
    lively = np.linalg.norm(spread(recording.gyro), axis=1)
    moving = lively > 5 * noise_level(recording.gyro) + 1e-6
    for start, stop in stretches:
        later = stop + 1 + np.flatnonzero(known[stop + 1 : stop + 8 * length])[:1]
        stepped = np.nan_to_num(np.abs(position[later] - position[stop])).max(initial=0)
        sudden = pace[max(start - _EDGE - 2, 0) : start].max(initial=0) > 0.3 * usual
        readings = recording.gyro[start + length // 2 : stop]
        witnesses = moving & ~np.isnan(readings[:, :, 0]).all(axis=0)
        turning = witnesses & (np.linalg.norm(spread(readings), axis=1) > 0.1 * lively)
        if turning.sum() > 0.6 * witnesses.sum() and (sudden or stepped > 10 * usual):
            rows = slice(max(start - _EDGE, 0), stop + 1 + _EDGE)
            position[rows] = velocity[rows] = np.nan
            notes.add("frozen_joints", JOINT_STATES)
    return replace(recording, position=position, velocity=velocity)
