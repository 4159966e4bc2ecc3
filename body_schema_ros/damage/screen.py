"""Faults that the raw streams show by themselves. What they touch never reaches the model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.damage.falls import WEIGHTLESS
from body_schema_ros.damage.windows import Batch
from body_schema_ros.kinematics.model import BodyModel

_FLAT_SECONDS = 0.25
_PLATEAU_SECONDS = 0.035
_NOISELESS = np.array([5e-5, 5e-4])  # gyro, accelerometer; an ideal sensor repeats itself at rest
_LOWEST_RAIL = np.array([0.2, 3.0])  # rad/s, m/s²
_FULL_SCALE = np.array([np.radians(125), 19.6])  # common ranges are these times a power of two
_RAIL_MEMORY = 50  # windows
_JUMP = 0.06  # rad or m in one row, beyond what the velocity explains
_FASTEST = 40.0  # rad/s
_STILL = 0.02  # rad/s


@dataclass(frozen=True)
class ImuSigns:
    """What one window shows of each of S IMUs."""

    missing: Array  # (S,) some row of the window is NaN or all zero
    absent: Array  # (S,) its newest row is NaN
    zero: Array  # (S,)
    frozen: Array  # (S,)
    saturated: Array  # (S, 2) gyro, accelerometer; enough to mask it
    surely_saturated: Array  # (S,) enough for an alert
    flat: Array  # (S, 2) it repeats one value, which may be the truth


class ImuScreen:
    """`noise` (S, 2) is each sensor's in the baseline; NaN where it has none."""

    def __init__(self, noise: Array) -> None:
        self._fitted = np.isfinite(noise)
        self._noise = np.nan_to_num(noise)
        self._noisy = (self._noise > _NOISELESS).any(axis=1)
        self._rail = np.full((len(noise), 2, 3), np.nan)
        self._sure = np.zeros((len(noise), 2, 3), dtype=bool)
        self._rail_age = np.zeros((len(noise), 2, 3), dtype=int)

    @property
    def wary(self) -> bool:
        """Whether a channel has saturated lately, so that even one row at its ceiling counts."""
        return not np.isnan(self._rail).all()

    def check(self, rows: Recording) -> ImuSigns:
        """Screen a window."""
        values = np.stack([rows.gyro, rows.accel], axis=2)
        same = np.diff(values, axis=0) == 0
        recent = max(2, round(_FLAT_SECONDS / rows.period))
        flat = same[-recent:].all(axis=(0, 3))
        stuck = (flat | ~self._fitted).all(axis=1)
        zero = stuck & ((values[-1] == 0).all(axis=2) | ~self._fitted).all(axis=1)
        both = self._fitted.all(axis=1)  # a lone gyro may rest inside its dead band
        blank = both & ~values.any(axis=(2, 3)).all(axis=0) & (rows.gravity > 0)
        at_rail = self._saturated(values, same, rows.period)
        return ImuSigns(
            missing=(np.isnan(values).any(axis=(0, 3)) & self._fitted).any(axis=1) | blank,
            absent=(np.isnan(values[-1]).any(axis=2) & self._fitted).any(axis=1),
            zero=zero & both & (rows.gravity > 0 or self._noisy),
            frozen=stuck & both & self._noisy & ~zero,
            saturated=np.asarray(at_rail.any(axis=2)),
            surely_saturated=np.asarray((at_rail & self._sure).any(axis=(1, 2))),
            flat=flat,
        )

    def _saturated(self, values: Array, same: Array, period: float) -> Array:
        """A channel has run into a ceiling and stays there while its fellows go on."""
        length = max(2, round(_PLATEAU_SECONDS / period))
        self._rail_age += 1
        self._rail[self._rail_age > _RAIL_MEMORY] = np.nan
        if same.any():
            size = np.abs(values)
            peak = size.max(axis=0)
            held = same & ~same.all(axis=3, keepdims=True) & (size[1:] == peak)
            runs = np.cumsum(held, axis=0)
            brief, long = (
                (runs[rows:] - runs[:-rows] == rows).any(axis=0) for rows in (length, 2 * length)
            )
            # A quantised reading may dwell at any peak by chance, but not for long.
            octaves = np.log2(np.maximum(peak, 1e-9) / _FULL_SCALE[:, None])
            sure = long | (np.abs(octaves - np.round(octaves).clip(0)) < 0.05)
            swung = np.ptp(values, axis=0) > 40 * self._noise[..., None] + 0.02 * peak
            # A channel that has no noise at all, beside one that has, was at its ceiling already.
            lively = (same.mean(axis=0) < 0.3).any(axis=2) & (self._noise > _NOISELESS)
            swung |= same.all(axis=0) & lively[..., None]
            found = brief & swung & (peak > _LOWEST_RAIL[:, None])
            self._sure = np.where(found, sure | (self._sure & (self._rail == peak)), self._sure)
            self._rail[found] = peak[found]
        at_rail = (np.abs(values) == self._rail).any(axis=0)
        self._rail_age[at_rail] = 0
        return at_rail


@dataclass(frozen=True)
class JointSigns:
    """What one window shows of each of J joints."""

    absent: Array  # (J,) its newest row is NaN
    jumped: Array  # (J,) its position steps somewhere in the window
    flat: Array  # (J,)
    all_flat: bool
    all_zero: bool
    frozen: bool  # every position stands still, and yet the velocities say otherwise
    halted: bool  # all stopped within one row, as no machine can
    flickering: Array  # (J,) it steps back and forth between two sources
    leapt: bool  # several joints stepped at once, by other than whole turns


def screen_joints(rows: Recording) -> JointSigns:
    """Screen a window."""
    steps = np.diff(rows.position, axis=0)
    jumps = _jumps(rows, steps)
    recent = max(2, round(_FLAT_SECONDS / rows.period))
    absent, flat = np.isnan(rows.position[-1]), (steps[-recent:] == 0).all(axis=0)
    all_flat = bool((flat | absent).all() and flat.any())
    flickering, leapt, halted = np.zeros_like(flat), False, False
    if jumps.any():
        leaps = jumps & (np.abs(np.abs(steps) - 2 * np.pi) > 0.5)
        flickering = (leaps & (steps > 0)).any(axis=0) & (leaps & (steps < 0)).any(axis=0)
        net = np.where(leaps, steps, 0.0).sum(axis=0)
        leapt = bool((np.cos(net) < np.cos(_JUMP)).sum() > 1)
    if all_flat:
        moved = np.flatnonzero((np.abs(steps) > 0).any(axis=1))
        last = np.abs(steps[max(0, moved[-1] - 1) : moved[-1] + 1]) if len(moved) else np.zeros(1)
        halted = bool((last > 5 * _STILL * rows.period).any())
    return JointSigns(
        absent=absent | np.isnan(rows.velocity[-1]),
        jumped=np.asarray(jumps.any(axis=0)),
        flat=flat,
        all_flat=all_flat,
        all_zero=all_flat and not rows.position[-1, flat].any(),
        frozen=all_flat and bool((np.abs(rows.velocity[-recent:]) > _STILL).all(axis=0).any()),
        halted=halted,
        flickering=flickering,
        leapt=leapt,
    )


def survey(batch: Batch, model: BodyModel, fitted: Array) -> tuple[Array, Array, Array]:
    """One quick pass over W windows, so that few of them need screening one by one.

    It gives (W,) those in which no screen could find anything, (W, J) the joints that stand still,
    and (W, S, 2) the RMS a channel of what the filter takes out of each sensor.
    """
    rows, spans, count = batch.rows, batch.spans, len(model.joint_names)
    values = np.stack([rows.gyro, rows.accel], axis=2)
    steps, travel = np.diff(values, axis=0), np.diff(rows.position, axis=0)
    bends = np.diff(steps, axis=0)
    roughness = np.sqrt(np.einsum("...i,...i", bends, bends)[spans[:, :-2]].mean(axis=1) / 18)
    weight = rows.accel - model.accel_offset
    light = np.einsum("...i,...i", weight, weight) < (WEIGHTLESS * model.gravity) ** 2
    odd = (light | ~rows.accel.any(axis=2)).any(axis=1)
    odd |= np.isnan(rows.position + rows.velocity)[:, :count].any(axis=1)
    odd[1:] |= _jumps(rows, travel).any(axis=1)
    length = max(2, round(_PLATEAU_SECONDS / rows.period))
    same = (steps == 0).reshape(len(steps), -1)
    held = [same[start : len(same) - length + 1 + start] for start in range(length)]
    odd[length:] |= np.logical_and.reduce(held).any(axis=1)
    recent = travel[spans[:, -max(2, round(_FLAT_SECONDS / rows.period)) :] - 1]
    plain = ~odd[spans].any(axis=1) & (np.abs(recent[:, -1]) > 0).any(axis=1)
    plain &= (np.isfinite(roughness) | ~fitted).all(axis=(1, 2))
    return plain, (recent == 0).all(axis=1)[:, :count], roughness


def _jumps(rows: Recording, steps: Array) -> Array:
    speed = 0.5 * (rows.velocity[1:] + rows.velocity[:-1])
    surprise = np.abs(steps - speed * rows.period) > _JUMP + 0.03 * np.abs(speed)
    return surprise | (np.abs(steps) > _FASTEST * rows.period)
