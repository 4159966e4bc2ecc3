"""Measured against predicted signals, over the liveliest stretch of a recording."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core import statistics
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import RUN_GAP, smooth
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.kinematics.model import BASE
from body_schema_ros.kinematics.motion import measured, predict
from body_schema_ros.report.drawing import INK, MUTED, RULE, Drawing, Line, Mark, Text, hex_colour
from body_schema_ros.report.skeleton_figure import round_step

_SECONDS = 10.0
_SAMPLE_PERIOD = 0.05  # s
_CHANNELS = {"x": (0.86, 0.33, 0.16), "y": (0.13, 0.58, 0.36), "z": (0.16, 0.42, 0.82)}
_SENSORS = (("gyro", "deg/s", float(np.degrees(1.0))), ("accelerometer", "m/s²", 1.0))


@dataclass(frozen=True)
class Trace:
    """One IMU's smoothed readings, and the model's from the joint states, in SI units."""

    imu: str
    time: Array  # (N,) s since the first sample of its recording
    measured: Array  # (N, 6)
    predicted: Array  # (N, 6)
    residual: Array  # (2,) RMS over the whole fit
    worst: bool  # no IMU fits worse


def traces_of(geometry: Geometry, recording: Recording, most: int = 4) -> list[Trace]:
    """The outermost IMU, the one that fits worst, and others.

    None is on the base, or beyond a joint that is NaN in `recording`, which is in true joints.
    """
    model = geometry.model
    others = np.flatnonzero(model.imu_link != BASE).tolist()
    stretch = _liveliest(recording)
    signals = smooth(recording.rows(stretch), _SAMPLE_PERIOD)
    if not others or len(signals) < 2:
        return []
    signals = signals.select(model.joint_names, model.imu_names)
    seen, expected = measured(model, signals), predict(model, signals)
    others = [imu for imu in others if np.isfinite(expected[:, imu]).any()]
    if not others:
        return []
    others.sort(key=lambda imu: -len(model.ancestors(int(model.imu_link[imu]))))
    misfit = np.nan_to_num(geometry.residual / np.maximum(geometry.noise, 1e-9)).max(axis=1)
    worst = max(others, key=lambda imu: float(misfit[imu]))
    spread = [others[index * len(others) // most] for index in range(most)]
    chosen = list(dict.fromkeys([others[0], worst, *spread]))[:most]
    gaps = np.flatnonzero(np.diff(recording.time[: stretch.start + 1]) >= RUN_GAP)
    time = signals.time - recording.time[gaps[-1] + 1 if len(gaps) else 0]
    if np.ptp(recording.time) >= RUN_GAP:  # the model has one run's offsets
        seen = seen - statistics.mean(seen - expected, empty=0.0)
    return [
        Trace(
            model.imu_names[imu],
            time,
            seen[:, imu],
            expected[:, imu],
            geometry.residual[imu],
            imu == worst,
        )
        for imu in chosen
    ]


def trace_figure(trace: Trace, sensor: int, width: float, height: float) -> Drawing:
    """The three channels of the gyro (`sensor` 0) or the accelerometer (1)."""
    title, unit, factor = _SENSORS[sensor]
    channels = slice(3 * sensor, 3 * sensor + 3)
    seen, expected = factor * trace.measured[:, channels], factor * trace.predicted[:, channels]
    if not np.isfinite(seen).any():
        return Drawing(width, height, [Text((44, 10), f"{title}: no readings here", 12, MUTED)])
    left, right, top, bottom = 44.0, width - 14, 26.0, height - 20
    low, high = np.nanmin([seen, expected]), np.nanmax([seen, expected])
    low, high = low - 0.04 * (high - low) - 1e-3, high + 0.04 * (high - low) + 1e-3
    start, end = trace.time[0], trace.time[-1]
    xs = np.interp(trace.time, [start, end], [left, right])

    def height_of(value: Array) -> Array:
        return bottom + (value - low) * (top - bottom) / (high - low)

    marks: list[Mark] = [Text((left, 10), f"{title}, {unit}", 12, INK)]
    if np.isfinite(trace.residual[sensor]):
        misfit = f"residual {factor * trace.residual[sensor]:.2g} {unit} RMS"
        marks.append(Text((right, 10), misfit, 11.5, MUTED, "end"))
    for index, (name, colour) in enumerate(_CHANNELS.items()):
        marks.append(Text((left + 150 + 14 * index, 10), name, 12, hex_colour(colour), bold=True))
    for tick in _ticks(low, high, 5):
        y = float(height_of(tick))
        marks += [Line([(left, y), (right, y)], RULE, 0.8)]
        marks += [Text((left - 6, y), f"{tick:g}", 11, MUTED, "end")]
    for tick in _ticks(start, end, 6):
        x = float(np.interp(tick, [start, end], [left, right]))
        marks.append(Text((x, bottom + 12), f"{tick:.10g} s", 11, MUTED, "middle"))
    for values, shade, strength, thickness in ((seen, 1.0, 0.36, 4.5), (expected, 0.8, 1.0, 1.1)):
        for ys, colour in zip(height_of(values).T, _CHANNELS.values(), strict=True):
            for first, last in statistics.runs(np.isfinite(ys), shortest=2):
                points = list(zip(xs[first:last].tolist(), ys[first:last].tolist(), strict=True))
                marks.append(Line(points, hex_colour(colour, shade, strength), thickness))
    return Drawing(width, height, marks)


def _liveliest(recording: Recording) -> slice:
    """The unbroken stretch of up to `_SECONDS` in which the joints move most."""
    energy = np.sqrt(np.nansum(recording.velocity**2, axis=1)) + 1e-9
    total = np.concatenate([[0.0], np.cumsum(energy)])
    breaks = np.flatnonzero(abs(np.diff(recording.time) / recording.period - 1) > 0.5) + 1
    starts = np.arange(len(recording))
    limits = np.append(breaks, len(recording))[np.searchsorted(breaks, starts, side="right")]
    ends = np.minimum(starts + round(_SECONDS / recording.period), limits)
    best = int(np.argmax(total[ends] - total[starts]))
    return slice(best, int(ends[best]))


def _ticks(low: float, high: float, most: int) -> Array:
    step = round_step((high - low) / most)
    return step * np.arange(np.ceil(low / step), np.floor(high / step) + 1) + 0.0
