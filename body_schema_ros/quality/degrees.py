"""A recording read again with its small angles as degrees."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from body_schema_ros.core.findings import Notes, is_finding
from body_schema_ros.core.noise import noise_level
from body_schema_ros.core.recording import STANDARD_GRAVITY, Recording
from body_schema_ros.core.selection import matches
from body_schema_ros.core.statistics import extent, median, spread
from body_schema_ros.core.unit_names import DEGREE, given_factors
from body_schema_ros.quality.gyro_units import LOUDEST, converted_words
from body_schema_ros.settings import Settings

_MOST_TILT = 2.0  # times the widest swing; its own RMS is a third of that, and joints add up


def in_degrees(recording: Recording, settings: Settings) -> Recording | None:
    """None if a unit of the joints is given or was found, or no gyro suggests degrees.

    A gyro does so if it is in deg/s, or is louder than any in rad/s; it is then converted too.
    """
    units, names = recording.units, recording.imu_names
    known = units.gyro | given_factors("gyro_unit", settings.gyro_unit, names)
    loud = (noise_level(recording.gyro) > LOUDEST) & ~np.isin(names, list(known))
    if settings.joint_unit != "auto" or any(units.joint.values()):
        return None
    if not (loud.any() or DEGREE in known.values()):
        return None
    # Swings of a few degrees tilt gravity by little. A walker's gyros are loud too.
    tilt = np.fmax.reduce(spread(recording.accel), axis=1) / STANDARD_GRAVITY
    if median(tilt) > _MOST_TILT * DEGREE * extent(recording.position).max(initial=0):
        return None
    turning = np.array([not matches(name, settings.sliders) for name in recording.joint_names])
    joints = [name for name, own in zip(recording.joint_names, turning, strict=True) if own]
    gyros, notes = [name for name, own in zip(names, loud, strict=True) if own], Notes()
    for kind, streams in (("joint_degrees", joints), (converted_words(DEGREE), gyros)):
        for name in streams:
            notes.add(kind, name)
    outdated = ("joint_unit_unknown", *["gyro_offset"] * bool(gyros))
    kept = (text for text in recording.warnings if not any(is_finding(text, k) for k in outdated))
    factors = np.where(turning, DEGREE, 1.0)
    return replace(
        recording,
        position=recording.position * factors,
        velocity=recording.velocity * factors,
        gyro=recording.gyro * np.where(loud, DEGREE, 1.0)[:, None],
        units=replace(
            units,
            joint=units.joint | dict.fromkeys(joints, DEGREE),
            gyro=units.gyro | dict.fromkeys(gyros, DEGREE),
        ),
        warnings=(*kept, *notes.warnings()),
    )
