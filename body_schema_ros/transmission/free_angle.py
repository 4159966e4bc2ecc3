"""The angle of a hinge that has no encoder, through a whole recording, from its two IMUs."""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.chunks import stretches
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import median, runs
from body_schema_ros.transmission.excerpt import GROUND, with_ground
from body_schema_ros.transmission.hinge import Hinge, across

_DRIFT = 5e-4  # rad/√s: an MPU6050's noise, 9e-5, and what calibration leaves at 1 rad/s
_WANDER = np.array([0.01, 0.01])  # rad/s, m/s²: how far offsets may be from the excerpt's
_LONGEST_GAP = 0.05  # s
_BLOCK = 20  # samples in which the drift stays well within half a turn
_UNSEEN = 100.0  # rad⁻²; noise alone gives a block about 5, as about a vertical axis on the ground
_STEPS = 4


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
    bridged = _bridged(rate, round(_LONGEST_GAP / recording.period))
    steps = (bridged + np.roll(bridged, 1)) / 2 * recording.period
    broken = np.isnan(steps) | (np.diff(stretches(recording), prepend=-1) != 0)
    integral, piece = np.cumsum(np.where(broken, 0.0, steps)), np.cumsum(broken)

    rows = _rows_of(signals.time, recording.time)
    rates, _, forces = hinge.motion(with_ground(signals)[:, ends].swapaxes(0, 1))
    seen = sum(
        np.nan_to_num(across(values[0]) * across(values[1]).conj() * (1 / variance))
        for values, variance in zip((rates, forces), hinge.variance + _WANDER**2, strict=True)
    )
    pieces = [
        (np.arange(*np.searchsorted(piece, [number, number + 1])), piece[rows] == number)
        for number in np.unique(piece[rows])
    ]
    # A steady drift is an offset that is not the one fitted, as in another run.
    for _ in range(2):
        drift = _drift(seen * np.exp(-1j * integral[rows]), piece[rows], signals.time)
        for inside, anchors in (each for each in pieces if each[1].sum() > _BLOCK):
            slope = np.polyfit(rows[anchors], drift[anchors], 1)[0]
            rate[inside] += slope / recording.period
            integral[inside] += slope * (inside - inside.mean())
    drift = _drift(seen * np.exp(-1j * integral[rows]), piece[rows], signals.time)
    angle = np.full(len(rate), np.nan)
    for inside, anchors in pieces:
        angle[inside] = integral[inside] + np.interp(inside, rows[anchors], drift[anchors])
    angle[np.isnan(rate)] = np.nan
    return angle - median(angle), np.where(np.isnan(angle), np.nan, rate)


def _bridged(rate: Array, longest: int) -> Array:
    """The rate with straight lines across gaps of a few samples, such as masked spikes."""
    rate = rate.copy()
    for start, stop in runs(np.isnan(rate)):
        if stop - start <= longest and start > 0 and stop < len(rate):
            rate[start - 1 : stop + 1] = np.linspace(rate[start - 1], rate[stop], stop - start + 2)
    return rate


def _rows_of(times: Array, among: Array) -> Array:
    order = np.argsort(among, kind="stable")
    return order[np.searchsorted(among[order], times)]


def _drift(seen: Array, piece: Array, time: Array) -> Array:
    """(N,) the likeliest random walk, given phasors whose lengths are their precisions in rad⁻²."""
    from scipy.linalg import solveh_banded  # slow to import

    joined = np.diff(piece) == 0
    stiffness = np.where(joined, 1 / (_DRIFT**2 * np.abs(np.diff(time)) + 1e-12), 1.0)
    starts = np.flatnonzero(np.r_[True, ~joined] | (np.arange(len(seen)) % _BLOCK == 0))
    first = [0.0]
    for total in np.add.reduceat(seen, starts):
        first.append(first[-1] + np.angle(total * np.exp(-1j * first[-1]) + _UNSEEN))
    drift = np.repeat(first[1:], np.diff(starts, append=len(seen)))
    diagonal = np.abs(seen) + np.r_[0, stiffness] + np.r_[stiffness, 0] + 1e-3
    for _ in range(_STEPS):
        tension = stiffness * np.diff(drift)
        pull = (seen * np.exp(-1j * drift)).imag + np.diff(np.r_[0, tension, 0])
        drift = drift + solveh_banded(np.stack([np.r_[0, -stiffness], diagonal]), pull)
    return drift
