"""Replaces readings that are far off their neighbours' median, in any unit (a Hampel filter)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Event, Recording
from body_schema_ros.sync.resample import Samples

_HISTORY = 10  # samples before, whose second differences give the level of noise and vibration
_TIMES_LEVEL = 7  # about twelve standard deviations of white noise
_SMALLEST = 0.05  # in the sensor's own unit; less does no harm in any
_NOTABLE = 0.5  # of an accelerometer's reading
_CALM = 0.3  # of a spike's size, within which the sound samples beside it lie


def remove_spikes(samples: Samples, sensor: int) -> list[tuple[int, str, float]]:
    """Mend gyro (0) or accelerometer (1) samples in place; gives each event's index, kind and size.

    A gyro's spike is judged once its unit is known.
    """
    if not sensor:
        index, size = _replace(samples, 2)
        return [
            (at, "gyro_spikes", own) for at, own in zip(index.tolist(), size.tolist(), strict=True)
        ]
    index, size = _replace(samples, 1)  # a blow is real, and lasts longer
    notable = size > _NOTABLE * np.maximum(np.linalg.norm(samples.values[index], axis=1), 1)
    sizes = np.sqrt(np.bincount(index, size**2, len(samples.values)))
    # Several IMUs that spike at once were knocked, so the monitor is told of each as a jolt.
    spikes = np.unique(index[notable]).tolist()
    return [
        (at, kind, sizes[at] * (kind == "jolt")) for at in spikes for kind in ("spikes", "jolt")
    ]


def without_spikes(recording: Recording) -> Recording:
    """The same for a recording that did not come through the synchroniser."""
    readings, events = [], list(recording.events)
    for sensor, values in enumerate((recording.gyro, recording.accel)):
        column, row = np.nonzero(~np.isnan(values).any(axis=2).T)
        ticks = (recording.time[row] - recording.time[:1]) / recording.period
        samples = Samples(column, ticks, np.full(len(row), 1.5), values[row, column].astype(float))
        for at, kind, size in remove_spikes(samples, sensor):
            time, imu = float(recording.time[row[at]]), recording.imu_names[column[at]]
            events.append(Event(time, kind, imu, size))
        readings.append(values.astype(float))
        readings[-1][row, column] = samples.values
    return replace(recording, gyro=readings[0], accel=readings[1], events=tuple(events))


def _replace(samples: Samples, widest: int) -> tuple[Array, Array]:
    """The index and size of each spike; up to `widest` of five samples in a row may be spikes."""
    values, first = samples.values, _HISTORY + 3
    if len(values) < first + 3:
        return np.zeros(0, np.int64), np.zeros(0)
    bend = np.append(0, np.maximum.reduce(list(np.abs(np.diff(values, 2, axis=0)).T)) / 2)
    calmest = np.minimum.reduce([bend[first - back : -1 - back] for back in (3, 6, 9)])
    index = first + np.flatnonzero(bend[first:-1] > np.maximum(_SMALLEST, 3 * calmest))
    breaks = np.append(0, np.cumsum(~samples.joined()))
    index = index[breaks[index - 2] == breaks[index + 2]]
    index = index[samples.stream[index - first] == samples.stream[index]]
    # An earlier spike raises three second differences, so the level is the fourth largest.
    level = np.sort(bend[index[:, None] - 3 - np.arange(_HISTORY)], axis=1)[:, -4]
    keep = 2 * bend[index] > _TIMES_LEVEL * level
    index, level = index[keep], level[keep]
    around = np.sort(values[index[:, None] + np.arange(-2, 3)], axis=1)
    size = np.abs(values[index] - around[:, 2])
    calm = (around[:, 4 - widest :] - around[:, : widest + 1]).min(axis=1)
    hit = (size > np.maximum(_TIMES_LEVEL * level, _SMALLEST)[:, None]) & (calm < _CALM * size)
    row, axis = np.nonzero(hit)
    at = index[row]
    values[at, axis] = around[row, 2, axis]  # so that two spikes do not spoil each other
    near, far = (values[at - step, axis] + values[at + step, axis] for step in (1, 2))
    values[at, axis] = (4 * near - far) / 6
    return at, size[hit]
