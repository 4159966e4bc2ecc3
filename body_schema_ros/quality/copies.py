"""Finds streams that only repeat another. Those that merely move alike are different streams."""

from __future__ import annotations

import re

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.findings import Notes
from body_schema_ros.core.noise import is_noisy, noise_level, ripple
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.statistics import centred, correlations, count, spread

_STAGE = re.compile(r"([/_](data|raw|filtered|filter|filt|calibrated|corrected|unbiased))+$")


def copied_joints(recording: Recording, notes: Notes) -> set[str]:
    """The joints that repeat the robot's joints under one prefix."""
    column = {name: index for index, name in enumerate(recording.joint_names)}
    by_prefix: dict[str, list[str]] = {}
    for name in column:
        for cut in range(1, len(name)):
            if name[cut:] in column:
                first, second = (recording.position[:, column[n]] for n in (name, name[cut:]))
                difference = np.abs(first - second)
                close = difference <= 1e-3 * spread(second) + 1e-9
                if close.sum() > 0.98 * (~np.isnan(difference)).sum():
                    by_prefix.setdefault(name[:cut], []).append(name)
    copies: set[str] = set()
    for prefix, names in by_prefix.items():
        whole = len(names) == sum(name.startswith(prefix) for name in column)
        if whole and (len(names) >= 3 or 2 * len(names) == len(column)):
            copies.update(names)
    for name in sorted(copies):
        notes.add("copied_joint", name)
    return copies


def note_mimics(recording: Recording, notes: Notes) -> None:
    """Name the joints whose position is computed from another's."""
    moving = np.flatnonzero(spread(recording.position) > 1e-6)
    position = recording.position[:: max(len(recording) // 1000, 1), moving]
    if len(recording) * recording.period < 3:
        return
    for first, second in np.argwhere(np.triu(np.abs(correlations(position)) > 0.9, 1)):
        if abs(_correlation(position[:, first], position[:, second])) > 1 - 1e-7:
            for column in (first, second):
                notes.add("mimic", recording.joint_names[moving[column]])


def copied_imus(recording: Recording, notes: Notes) -> set[str]:
    """The IMUs that carry another's readings: with the same noise, or as its filtered version."""
    names, gyro, accel = recording.imu_names, recording.gyro, recording.accel
    if len(names) < 2:
        return set()
    gyro = np.where(count(gyro[..., :1]) > 0, gyro, accel)  # an accelerometer alone stands in
    noise = [ripple(readings).swapaxes(1, 2).reshape(-1, len(names)) for readings in (gyro, accel)]
    alike = np.triu(correlations(noise[0]) > 0.5, 1) & is_noisy(gyro)
    pairs = [
        (first, second)
        for first, second in np.argwhere(alike).tolist()
        if _correlation(*noise[0][:, [first, second]].T) > 0.999
        and not _correlation(*noise[1][:, [first, second]].T) < 0.999
    ]
    stems: dict[str, int] = {}
    for column, name in enumerate(names):
        first = stems.setdefault(_STAGE.sub("", name.lower()), column)
        if first != column and _turn_alike(gyro[:, [first, column]], recording.period):
            pairs.append((first, column))
    copies: set[str] = set()
    for pair in pairs:
        kept, copy = sorted((names[column] for column in pair), key=_preference)
        if not {kept, copy} & copies:
            copies.add(copy)
            notes.add("copied_imu", f"{copy} (as {kept})")
    return copies


def _preference(name: str) -> tuple[bool, int, str]:
    return "raw" not in name.lower(), len(name), name


def _turn_alike(pair: Array, period: float) -> bool:
    """Whether two gyros, (T, 2, 3), agree but for offset, noise and a filter's delay."""
    width = max(round(0.2 / period), 1)
    means = pair[: len(pair) // width * width].reshape(-1, width, 2, 3).mean(axis=1)
    means = centred(means[~np.isnan(means).any(axis=(1, 2))])
    if not len(means):
        return False
    difference = np.sqrt(np.mean((means[:, 0] - means[:, 1]) ** 2))
    return bool(difference <= 0.3 * np.sqrt(np.mean(means**2)) + noise_level(pair).max())


def _correlation(first: Array, second: Array) -> float:
    """Over the rows that both have; NaN if those are too few or constant."""
    both = np.stack([first, second], axis=1)
    both = both[~np.isnan(both).any(axis=1)]
    if len(both) < 30 or not np.ptp(both, axis=0).all():
        return np.nan
    return float(correlations(both)[0, 1])
