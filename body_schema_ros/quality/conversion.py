"""Takes samples from the drivers' own units and axes to SI, by `Units` that are already known."""

from __future__ import annotations

from dataclasses import fields, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.axes import axes_matrix, axes_words
from body_schema_ros.core.chunks import select
from body_schema_ros.core.recording import Recording, Units
from body_schema_ros.core.unit_names import DEGREE


def to_si(chunk: Recording, units: Units) -> Recording:
    """The chunk in SI units, in new arrays. One that was converted before is only brought in line.

    A stream whose factor is 0 becomes NaN. Delays are not applied.
    """
    if chunk.converted:
        return chunk if chunk.units == units else _in_line(chunk, units)
    names = chunk.imu_names
    gyro, accel = (
        _signed(chunk.gyro, names, units.gyro_span),
        _signed(chunk.accel, names, units.accel_span),
    )
    chunk = join_halves(replace(chunk, gyro=gyro, accel=accel), units.accel_topic)
    joint = _factors(units.joint, chunk.joint_names)
    values = {item.name: getattr(chunk, item.name) for item in fields(Recording)}
    values.update(position=chunk.position * joint, velocity=chunk.velocity * joint)
    for sensor in ("gyro", "accel"):
        readings = values[sensor] * _factors(getattr(units, sensor), chunk.imu_names)[:, None]
        values[sensor] = reordered(readings, chunk.imu_names, getattr(units, f"{sensor}_axes"))
    return Recording(**{**values, "units": units, "converted": True})


def _in_line(chunk: Recording, units: Units) -> Recording:
    """With the axes and the degrees of `units`, since only a whole robot shows some of those."""
    own, names = chunk.units, chunk.imu_names
    joint, gyro = (
        {name: factor for name, factor in theirs.items() if factor == DEGREE and name not in ours}
        for ours, theirs in ((own.joint, units.joint), (own.gyro, units.gyro))
    )
    readings = {"gyro": chunk.gyro * _factors(gyro, names)[:, None], "accel": chunk.accel}
    for sensor, values in readings.items():
        ours, theirs = (getattr(each, f"{sensor}_axes") for each in (own, units))
        undone = {name: axes_words(axes_matrix(words).T) for name, words in ours.items()}
        readings[sensor] = reordered(reordered(values, names, undone), names, theirs)
    factors = _factors(joint, chunk.joint_names)
    return replace(
        chunk,
        position=chunk.position * factors,
        velocity=chunk.velocity * factors,
        gyro=readings["gyro"],
        accel=readings["accel"],
        units=replace(
            own,
            joint=own.joint | joint,
            gyro=own.gyro | gyro,
            gyro_axes=units.gyro_axes,
            accel_axes=units.accel_axes,
        ),
    )


def _signed(readings: Array, names: tuple[str, ...], spans: dict[str, float]) -> Array:
    """(T, S, 3) readings with the upper half of each named sensor's span made negative.

    Readings that are already signed stay as they are.
    """
    if not spans:
        return readings
    span = np.array([spans.get(name, 0.0) for name in names])[:, None]
    return readings - span * (readings >= span / 2)


def reordered(readings: Array, names: tuple[str, ...], axes: dict[str, str]) -> Array:
    """(T, S, 3) readings with each named sensor's axes permuted and negated as `axes` says."""
    readings = readings.copy() if axes else readings
    for column, name in enumerate(names):
        if name in axes:
            readings[:, column] = readings[:, column] @ axes_matrix(axes[name]).T
    return readings


def join_halves(chunk: Recording, accel_topics: dict[str, str]) -> Recording:
    """Give each named gyro the accelerometer of another stream, and drop that stream."""
    if not accel_topics:
        return chunk
    owners = {topic: name for name, topic in accel_topics.items()}
    names = list(dict.fromkeys(owners.get(name, name) for name in chunk.imu_names))
    column = {name: index for index, name in enumerate(chunk.imu_names)}
    halves = {}
    for sensor, topics in (("gyro", {}), ("accel", accel_topics)):
        padded = np.pad(getattr(chunk, sensor), ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
        halves[sensor] = padded[:, [column.get(topics.get(name, name), -1) for name in names]]
    return replace(
        select(chunk, chunk.joint_names, []),
        imu_names=tuple(names),
        gyro=halves["gyro"],
        accel=halves["accel"],
        events=tuple(
            replace(event, imu=owners.get(event.imu or "", event.imu)) for event in chunk.events
        ),
    )


def _factors(factors: dict[str, float], names: tuple[str, ...]) -> Array:
    return np.array([factors.get(name, 1.0) or np.nan for name in names])
