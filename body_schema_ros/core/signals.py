"""Smoothed signals and their time derivatives: what every model is compared with.

Joints and IMUs pass through the same filter, so that it delays and damps both alike.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from body_schema_ros.arrays import Array
from body_schema_ros.core.kernels import filter_kernels, patched_kernels
from body_schema_ros.core.recording import Recording, require_si

HALF_WINDOW = 0.2  # s
SAMPLE_PERIOD = 0.1  # s; the filter leaves samples this far apart nearly independent
RUN_GAP = 36_000.0  # s; pooled recordings are set at least this far apart
_BATCH = 50_000  # numbers filtered at once, which fit the cache
_JOINT_FIELDS = ("position", "velocity", "acceleration")
JOINT_STATES = (*_JOINT_FIELDS, "jerk", "snap")


@dataclass(frozen=True)
class Signals:
    """N smoothed samples. A value is NaN if its window touched a gap."""

    time: Array  # (N,)
    joint_names: tuple[str, ...]
    position: Array  # (N, J)
    velocity: Array  # (N, J)
    acceleration: Array  # (N, J)
    imu_names: tuple[str, ...]
    readings: Array  # (N, S, 3, 6): value, first and second time derivative of (gyro, accel)
    gravity: float
    # (N, J) the joints' next two derivatives, which only an encoder's lead needs
    jerk: Array | None = None
    snap: Array | None = None

    def __len__(self) -> int:
        return len(self.time)

    @property
    def gyro(self) -> Array:
        """(N, S, 3) rad/s."""
        return self.readings[:, :, 0, :3]

    @property
    def accel(self) -> Array:
        """(N, S, 3) m/s²."""
        return self.readings[:, :, 0, 3:]

    def rows(self, index: slice | Array) -> Signals:
        """The same streams at some of the samples."""
        return replace(self._mapped(lambda values: values[index]), time=self.time[index])

    def filled(self) -> Signals:
        """The same with 0 for whatever is not finite."""
        return self._mapped(lambda values: np.where(np.isfinite(values), values, 0.0))

    def runs(self) -> Array:
        """(N,) the number of the run that each sample is from, counted from 0.

        Between runs the clock skips `RUN_GAP` or more; offsets and delays may differ.
        """
        steps = np.diff(self.time, prepend=self.time[:1])
        return np.cumsum(np.abs(steps) >= RUN_GAP)

    def _mapped(self, function: Callable[[Array], Array]) -> Signals:
        arrays = {name: getattr(self, name) for name in ("readings", *JOINT_STATES)}
        mapped: dict[str, Any] = {k: function(x) for k, x in arrays.items() if x is not None}
        return replace(self, **mapped)

    def select(self, joint_names: Sequence[str], imu_names: Sequence[str]) -> Signals:
        """These streams in this order; one that is absent is all NaN."""
        position, velocity, acceleration = (
            _columns(getattr(self, name), self.joint_names, joint_names) for name in _JOINT_FIELDS
        )
        return replace(
            self,
            joint_names=tuple(joint_names),
            position=position,
            velocity=velocity,
            acceleration=acceleration,
            jerk=None if self.jerk is None else _columns(self.jerk, self.joint_names, joint_names),
            snap=None if self.snap is None else _columns(self.snap, self.joint_names, joint_names),
            imu_names=tuple(imu_names),
            readings=_columns(self.readings, self.imu_names, imu_names),
        )


def smooth(
    recording: Recording,
    sample_period: float = SAMPLE_PERIOD,
    half_window: float = HALF_WINDOW,
    patch: bool = False,
) -> Signals:
    """Filter a recording and keep a sample every `sample_period` seconds.

    The filter passes 84% at `1 / half_window` Hz, and under 4% from twice that.
    Samples fall on whole multiples of the
    step, so overlapping chunks of one stream give the same samples. With `patch`, a window may
    lack a few samples, or reach half way past a gap or an end: see `patched_kernels`.
    """
    require_si(recording)
    period = recording.period
    half = max(4, round(half_window / period))
    step = max(1, round(sample_period / period))
    ticks = np.round((recording.time - recording.time[:1]) / period).astype(np.int64)
    stretch = np.concatenate([[0], np.cumsum(np.diff(ticks) != 1)])
    needed = half // 2 if patch else half
    centres = np.arange(needed, len(recording) - needed)
    if len(centres):
        on_step = (ticks[centres] + int(recording.time[0] / period + 0.25)) % step == 0
        centres = centres[on_step & (stretch[centres - needed] == stretch[centres + needed])]
    kernels = filter_kernels(half, period)

    def filtered(values: Array, kernels: Array) -> Array:
        flat = values.reshape(len(values), int(np.prod(values.shape[1:])))
        result = _filter(flat, centres, kernels, stretch)
        if patch:
            _patch(result, flat, centres, kernels, stretch)
        return result.reshape(len(centres), len(kernels), *values.shape[1:])

    velocity = filtered(recording.velocity, filter_kernels(half, period, 4))
    readings = np.empty((len(centres), len(recording.imu_names), 3, 6))
    readings[..., :3] = filtered(recording.gyro, kernels).swapaxes(1, 2)
    readings[..., 3:] = filtered(recording.accel, kernels).swapaxes(1, 2)
    return Signals(
        time=recording.time[centres],
        joint_names=recording.joint_names,
        position=filtered(recording.position, kernels[:1])[:, 0],
        velocity=velocity[:, 0],
        acceleration=velocity[:, 1],
        imu_names=recording.imu_names,
        readings=readings,
        gravity=recording.gravity,
        jerk=velocity[:, 2],
        snap=velocity[:, 3],
    )


def _filter(values: Array, centres: Array, kernels: Array, stretch: Array) -> Array:
    """(N, kernels, C) from (T, C) values; NaN where a window is not whole."""
    half = kernels.shape[1] // 2
    filtered = np.full((len(centres), len(kernels), values.shape[1]), np.nan)
    edged = np.pad(stretch, half, constant_values=-1)
    rows = np.flatnonzero(edged[centres] == edged[centres + 2 * half])
    if len(rows) and len(values) > 2 * half:
        windows = sliding_window_view(values, 2 * half + 1, axis=0).swapaxes(1, 2)
        batch = _BATCH // max(windows[0].size, 1) + 1
        for at in range(0, len(rows), batch):
            some = rows[at : at + batch]
            filtered[some] = kernels @ windows[centres[some] - half]
    return filtered


def _patch(filtered: Array, values: Array, centres: Array, kernels: Array, stretch: Array) -> None:
    """Fill in what `_filter` left NaN, where enough of the window is there."""
    half = kernels.shape[1] // 2
    edged, offsets = np.pad(stretch, half, constant_values=-1), np.arange(-half, half + 1)
    near = ~np.isnan(values[centres - half // 2] + values[centres + half // 2])
    near |= ~np.isnan(values[centres])
    wanted = np.argwhere(np.isnan(filtered[:, 0]) & near)
    for at in range(0, len(wanted), _BATCH // len(offsets)):
        row, column = wanted[at : at + _BATCH // len(offsets)].T
        span = centres[row, None] + offsets
        windows = values[np.clip(span, 0, len(values) - 1), column[:, None]]
        present = ~np.isnan(windows) & (edged[span + half] == stretch[centres[row], None])
        weights = patched_kernels(kernels, present)
        filtered[row, :, column] = np.einsum("mkw,mw->mk", weights, np.where(present, windows, 0))


def _columns(values: Array, names: Sequence[str], wanted: Sequence[str]) -> Array:
    index = {name: column for column, name in enumerate(names)}
    selected = np.full((len(values), len(wanted), *values.shape[2:]), np.nan)
    present = [column for column, name in enumerate(wanted) if name in index]
    selected[:, present] = values[:, [index[wanted[column]] for column in present]]
    return selected
