"""Pairs gyros and accelerometers that come on topics of their own, by how gravity turns."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.findings import Notes, name_some
from body_schema_ros.core.noise import noise_level
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import smooth
from body_schema_ros.core.statistics import count, spread
from body_schema_ros.errors import InputError
from body_schema_ros.quality.survey import survey_imus
from body_schema_ros.quality.tilt import TiltModel
from body_schema_ros.settings import Settings

# As shares of an accelerometer's variance that a gyro leaves.
_EXPLAINED = 0.3
_CONTRADICTED = 1.5
_OTHER_AXES = 2.0  # the factor by which a pair that needs its axes mended must be better
_TIED = np.log(1.3)  # in the product of the shares, between two ways of pairing


def pair_halves(recording: Recording, settings: Settings, notes: Notes) -> dict[str, str]:
    """The accelerometer's stream for each gyro that has none of its own."""
    names = recording.imu_names
    gyro, accel = ((np.abs(own) > 0).any(axis=(0, 2)) for own in (recording.gyro, recording.accel))
    pairs = _given(settings.accel_topic, names)
    if pairs is None:
        return {}
    free = np.array([name not in (*pairs, *pairs.values()) for name in names], bool)
    gyros, accels = (np.flatnonzero(half & free) for half in (gyro & ~accel, accel & ~gyro))
    if len(gyros) and len(accels):
        for first, second, tied in _match(recording, gyros, accels):
            if tied:
                notes.add("halves_tied", f"{names[first]} (with {names[second]}?)")
            else:
                pairs[names[first]] = names[second]
                notes.add("halves_paired", f"{names[first]} (with {names[second]})")
    return pairs


def _given(rules: Sequence[str], names: Sequence[str]) -> dict[str, str] | None:
    """None if nothing is to be paired."""
    if "none" in rules:
        return None
    known = {name.lstrip("/"): name for name in names}
    pairs = {}
    for rule in rules:
        gyro, accel = (known.get(part.strip().lstrip("/")) for part in rule.partition("=")[::2])
        if gyro is None or accel is None or gyro == accel:
            raise InputError(
                f"accel_topic cannot be {rule!r}. Write GYRO=ACCELEROMETER with two of: "
                f"{name_some(names, 12)}."
            )
        pairs[gyro] = accel
    return pairs


def _match(recording: Recording, gyros: Array, accels: Array) -> list[tuple[int, int, bool]]:
    """Columns of gyro and accelerometer, and whether another pairing is as good."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    signals = smooth(recording)
    imus = survey_imus(recording, signals)
    timed = count(signals.accel[:, accels, 0]) > len(signals) / 2
    # Smoothing leaves half of the noise in this measure.
    shaken = np.linalg.norm(spread(signals.accel), axis=1) > noise_level(recording.accel) + 1e-9
    swinging = np.array([imus[column].swings for column in accels])
    shares = np.ones((len(gyros), len(accels)))
    for row, column in enumerate(gyros.tolist()):
        imu = imus[column]
        model = TiltModel(signals, column, imu.drive.offset, accels[timed].tolist())
        if imu.moves and imu.turning_factors and timed.any() and model.usable:
            left = np.min([model.unexplained(factor) for factor in imu.turning_factors], axis=0)
            shares[row, timed] = np.minimum(left[:, 0], _OTHER_AXES * left.min(axis=1))
        elif not imu.moves:
            shares[row, ~shaken[accels]] = _EXPLAINED / 2  # both are at rest
            shares[row, swinging] = 2 * _CONTRADICTED
    cost = np.log(shares)
    rows, columns = linear_sum_assignment(cost)
    matches = []
    for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
        # With as many of each, a pair that shows little follows from the others.
        follows = len(gyros) == len(accels) and not swinging[column]
        if shares[row, column] < (_CONTRADICTED if follows else _EXPLAINED):
            swapped = (
                cost[row, columns] + cost[rows, column] - cost[rows, columns] - cost[row, column]
            )
            matters = (shaken[accels[column]] | shaken[accels[columns]]) & (rows != row)
            tied = (swapped[matters] < _TIED).any()
            matches.append((int(gyros[row]), int(accels[column]), bool(tied)))
    return matches
