"""Finds the `Units` of a raw recording. Each step rests on those before it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.axes import ALL_AXES, UNCHANGED, axes_matrix, axes_words
from body_schema_ros.core.findings import Notes
from body_schema_ros.core.noise import noise_level
from body_schema_ros.core.recording import LEAST_TRAVEL, Recording, Units
from body_schema_ros.core.signals import smooth
from body_schema_ros.core.statistics import extent
from body_schema_ros.core.unit_names import DEGREE, given_axes, given_factors
from body_schema_ros.quality.accel_units import accel_factors
from body_schema_ros.quality.conversion import reordered
from body_schema_ros.quality.gyro_units import (
    converted_words,
    factors_by_gravity,
    find_non_rates,
    remaining_factors,
)
from body_schema_ros.quality.imu_axes import choose_axes, mend_axes, relative_axes
from body_schema_ros.quality.joint_units import joint_factors
from body_schema_ros.quality.rolling import find_wheels
from body_schema_ros.quality.survey import ImuSurvey, survey_imus
from body_schema_ros.settings import Settings

_NOTABLE_GYRO_OFFSET = math.radians(15)


def find_units(recording: Recording, settings: Settings, notes: Notes) -> tuple[Units, float]:
    """The factors and axes that take these readings to SI, and the gravity that they hold."""
    names = recording.imu_names
    axes = (
        given_axes("gyro_axes", settings.gyro_axes, names),
        given_axes("accel_axes", settings.accel_axes, names),
    )
    recording = replace(
        recording,
        gyro=reordered(recording.gyro, names, axes[0]),
        accel=reordered(recording.accel, names, axes[1]),
    )
    signals = smooth(recording)
    imus = survey_imus(recording, signals)

    given = given_factors("gyro_unit", settings.gyro_unit, names)
    gyro = factors_by_gravity([imu for imu in imus if imu.name not in given]) | given
    wheels = find_wheels(signals, [imu.factors for imu in imus])
    gyro = {names[imu]: DEGREE for imu in wheels.in_degrees} | gyro
    joint = joint_factors(recording, signals, imus, gyro, wheels.joints, settings, notes)
    gyro = remaining_factors(imus, gyro, joint)
    gyro |= dict.fromkeys(set(find_non_rates(imus, signals)) - set(given), 0.0)
    _note_gyros(imus, gyro, given, notes)

    wander = relative_axes(imus, gyro)
    # With every joint at rest there is no robot to fit, and so nothing to bear other axes out.
    moves = (extent(recording.position) * joint > LEAST_TRAVEL).any()
    chosen = choose_axes(imus, wander) if moves else dict.fromkeys(wander, 0)
    weights = {
        imu.name: imu.tilt.weigh(gyro[imu.name], ALL_AXES[chosen[imu.name]])
        for imu in imus
        if imu.tilt is not None and imu.name in chosen
    }
    accel, gravity = accel_factors(imus, weights, noise_level(recording.accel), settings, notes)

    weights = {name: weight for name, weight in weights.items() if accel[name]}
    scale = np.array([[gyro.get(name, 1.0)] * 3 + [1.0] * 3 for name in names]).reshape(-1, 1, 6)
    signals = replace(signals, readings=signals.readings * scale)
    mends = mend_axes(imus, signals, weights, wander, chosen, axes, notes)
    units = Units(
        joint=_not_one(dict(zip(recording.joint_names, joint.tolist(), strict=True))),
        gyro=_not_one(gyro),
        accel=_not_one(accel),
        gyro_axes=_words(axes[0], mends[0]),
        accel_axes=_words(axes[1], mends[1]),
    )
    return units, gravity


def _note_gyros(
    imus: Sequence[ImuSurvey],
    factors: Mapping[str, float],
    given: Mapping[str, float],
    notes: Notes,
) -> None:
    for imu in imus:
        factor = factors.get(imu.name, 0.0)
        if not imu.has_gyro or not factor:
            notes.add("no_rate" if imu.has_gyro else "no_gyro", imu.name)
        elif factor != 1 and imu.name not in given:
            notes.add(converted_words(factor), imu.name)
        sure = imu.drive.explained > 0.7 or imu.motion * factor < 0.05
        if imu.has_gyro and sure and np.abs(imu.drive.offset).max() * factor > _NOTABLE_GYRO_OFFSET:
            notes.add("gyro_offset", imu.name)


def _not_one(factors: Mapping[str, float]) -> dict[str, float]:
    return {name: factor for name, factor in sorted(factors.items()) if factor != 1}


def _words(given: Mapping[str, str], mends: Mapping[str, Array]) -> dict[str, str]:
    matrices = {name: axes_matrix(words) for name, words in given.items()} | dict(mends)
    words = {name: axes_words(matrix) for name, matrix in sorted(matrices.items())}
    return {name: own for name, own in words.items() if own != UNCHANGED}
