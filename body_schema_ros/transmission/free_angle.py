"""The angle of a hinge that has no encoder, through a whole recording, from its two IMUs."""

from __future__ import annotations

import numpy as np
from scipy.linalg import solveh_banded

from body_schema_ros.arrays import Array
from body_schema_ros.core.chunks import stretches
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import median
from body_schema_ros.transmission.excerpt import GROUND, with_ground
from body_schema_ros.transmission.hinge import Hinge, across

_DRIFT = 5e-4  # rad/√s: an MPU6050's noise, 9e-5, and what calibration leaves at 1 rad/s
_STEPS = 6


def free_angle(
    recording: Recording, signals: Signals, ends: tuple[int, int], hinge: Hinge
) -> tuple[Array, Array]:
    """(T,) the angle in rad, zero at its median, and its rate; NaN where a gyro is missing.

    The gyros' integral is exact for seconds. Its drift is a random walk, estimated from the angle
    between the two sides' specific forces and rates across the axis.
    """
    readings = np.zeros((2, len(recording), 2, 6))
    for side, end in enumerate(ends):
        if end != GROUND:
            gyro = recording.gyro[:, end - 1]
            readings[side, :, 0, :3] = gyro
            readings[side, :, 1, :3] = np.nan_to_num(np.gradient(gyro, recording.period, axis=0))
    rate = np.diff(hinge.rates(readings)[..., 2], axis=0)[0]
    steps = (rate + np.roll(rate, 1)) / 2 * recording.period
    broken = np.isnan(steps) | (np.diff(stretches(recording), prepend=-1) != 0)
    integral, piece = np.cumsum(np.where(broken, 0.0, steps)), np.cumsum(broken)

    rows = _rows_of(signals.time, recording.time)
    rates, _, forces = hinge.motion(with_ground(signals)[:, ends].swapaxes(0, 1))
    seen = sum(
        np.nan_to_num(across(values[0]) * across(values[1]).conj() / variance)
        for values, variance in zip((rates, forces), hinge.variance + 1e-12, strict=True)
    )
    drift = _drift(seen * np.exp(-1j * integral[rows]), piece[rows], signals.time)
    angle = np.full(len(rate), np.nan)
    for number in np.unique(piece[rows]):
        inside, anchors = np.flatnonzero(piece == number), piece[rows] == number
        angle[inside] = integral[inside] + np.interp(inside, rows[anchors], drift[anchors])
    angle[np.isnan(rate)] = np.nan
    return angle - median(angle), np.where(np.isnan(angle), np.nan, rate)


def _rows_of(times: Array, among: Array) -> Array:
    order = np.argsort(among, kind="stable")
    return order[np.searchsorted(among[order], times)]


def _drift(seen: Array, piece: Array, time: Array) -> Array:
    """(N,) the likeliest random walk, given phasors whose lengths are their precisions in rad⁻²."""
    joined = np.diff(piece) == 0
    stiffness = np.where(joined, 1 / (_DRIFT**2 * np.abs(np.diff(time)) + 1e-12), 1.0)
    starts = np.flatnonzero(np.r_[True, ~joined])
    first = np.unwrap(np.angle(np.add.reduceat(seen, starts)))
    drift = np.repeat(first, np.diff(starts, append=len(seen)))
    diagonal = np.abs(seen) + np.r_[0, stiffness] + np.r_[stiffness, 0] + 1e-3
    for _ in range(_STEPS):
        tension = stiffness * np.diff(drift)
        pull = (seen * np.exp(-1j * drift)).imag + np.diff(np.r_[0, tension, 0])
        drift = drift + solveh_banded(np.stack([np.r_[0, -stiffness], diagonal]), pull)
    return drift
