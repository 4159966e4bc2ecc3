"""A change of the body in mid-recording, as an edit of the model with an onset.

The sensors' offsets may step at the same time, and are no evidence.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from body_schema_ros.adequacy.misfit import Misfit, Pair
from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import SAMPLE_PERIOD
from body_schema_ros.kinematics import model as layout
from body_schema_ros.kinematics.onset_scan import OnsetScan, Stretch
from body_schema_ros.kinematics.score import (
    EDIT_COST,
    FEWEST_SAMPLES,
    Residual,
    rules_out,
    slow_part,
)
from body_schema_ros.kinematics.weights import NOISE_FLOOR

_MOST_ONSETS = 300
_STEP = 1e-5  # rad or m, of the differences that give an edit's effect
_AS_GOOD = 0.8  # of the best gain, at which a slip is preferred to a moved IMU that mimics it
_LEVER = 2.0  # m at which a shift counts as a turn, as in the monitor
SETTLING = 0.5  # s on either side of a change, in which the part may be moving


class _Edit(NamedTuple):
    joint: str | None
    imu: str | None
    residuals: list[Array]  # of the pair, after a small step in each parameter
    earliest: float = -np.inf  # s


@dataclass(frozen=True)
class Onset:
    """The best edit of one pair."""

    time: float  # s
    slack: float  # s to the next time that was tried
    joint: str | None  # that slipped; or else
    imu: str | None  # that moved
    size: float  # rad, or m for a slider
    gain: float  # the summed logs of the variance ratios of gyro and accel


def find_onset(misfit: Misfit, smallest: float) -> Onset | None:
    """The edit that explains most, if the data rules out no change or one under `smallest` rad."""
    found = (onset for pair in misfit.beyond_noise() for onset in _onsets(misfit, pair))
    onsets = [onset for onset in found if onset.size > smallest]
    best = max((onset.gain for onset in onsets), default=0.0)
    good = (onset for onset in onsets if onset.gain >= _AS_GOOD * best)
    return max(good, key=lambda onset: (onset.joint is not None, onset.gain), default=None)


def _onsets(misfit: Misfit, pair: Pair) -> Iterator[Onset]:
    """Each edit of a pair that the data bears out, at its best onset."""
    residual = misfit.residual(pair)
    lasting, seen = [*_edits(misfit, pair)], [*_seen_slips(misfit, pair)]
    edits, count = lasting + seen, sum(len(edit.residuals) for edit in lasting)
    effects = [(residual[..., None] - np.stack(edit.residuals, -1)) / _STEP for edit in edits]
    time, runs = misfit.signals.time[2:-2], misfit.signals.runs()
    steady = np.kron((runs[:, None] == np.unique(runs))[:, None], np.eye(6))
    # The fit to a blend has spent the target's delay and its gyro's gains on it.
    read = np.nan_to_num(misfit.signals.readings[:, pair.target])
    rate = np.nan_to_num(read[:, 0] - residual)[:, None, :3]  # as predicted, so without the change
    steady = np.dstack([steady, read[:, 1], np.kron(rate, np.eye(6, 3))])
    offsets = np.broadcast_to(np.eye(6), (len(runs), 6, 6))  # that step
    columns = slow_part(np.concatenate([*effects, steady, offsets, residual[..., None]], axis=2))
    columns = columns.reshape(len(columns), 2, 3, -1)
    known = np.asarray(np.isfinite(columns).all(axis=(2, 3)))
    if known.any(axis=1).sum() < 2 * FEWEST_SAMPLES:
        return
    squares = np.where(known[..., None], columns[..., -1] ** 2, 0.0).sum(axis=(0, 2))
    level = (np.sqrt(squares / (3 * known.sum(0) + 1)) + NOISE_FLOOR)[:, None]
    heard = np.flatnonzero(known.any(axis=1))[FEWEST_SAMPLES // 2 : -FEWEST_SAMPLES // 2]
    starts = heard[:: len(heard) // _MOST_ONSETS + 1]
    stretches = [Stretch(own) for own in np.split(columns / level[..., None], starts)]
    width = columns.shape[-1] - 7
    widths = np.repeat([1.0, 0.0, 1.0, 0.0], [count, len(seen), steady.shape[2], 6])
    scan = OnsetScan(stretches, widths, range(1, len(stretches)))
    stepping, first = np.arange(width, width + 6), 0
    unedited = scan.squares(stepping) + 1e-9
    for (joint, imu, _, earliest), effect in zip(edits, effects, strict=True):
        own = np.r_[stepping, first : first + effect.shape[2]]
        first += effect.shape[2]
        best = int(np.argmin(scan.squares(own) / unedited))
        edited, plain = (scan.step(each, best) for each in (own, stepping))
        ours, theirs = (Residual(scan.left(step)[::2] * level) for step in (edited, plain))
        if rules_out(ours.score, theirs.score, EDIT_COST):
            change, onset = edited.size[6:], max(time[starts[best]], earliest)
            size = math.hypot(np.linalg.norm(change[:3]), np.linalg.norm(change[3:]) / _LEVER)
            slack = time[starts[best] + starts[1] - starts[0]] - time[starts[best]]
            gain = float(np.nansum(np.log(theirs.variance / ours.variance)))
            yield Onset(float(onset), float(slack), joint, imu, size, gain)


def _edits(misfit: Misfit, pair: Pair) -> Iterator[_Edit]:
    """A slip of each joint and a move of each IMU."""
    model, left = misfit.model, partial(misfit.residual, pair)
    for joint in pair.joints:
        reference = model.reference - _STEP * (np.arange(len(model.reference)) == joint)
        yield _Edit(model.joint_names[joint], None, [left(replace(model, reference=reference))])
    for imu in (pair.target, pair.source):
        if imu is not None:
            changes = np.zeros((layout.POSITION.stop, model.size))
            for entry, change in enumerate(changes):
                model.split(change)[1][imu, entry] = _STEP
            yield _Edit(None, model.imu_names[imu], [left(model.changed(own)) for own in changes])


def _seen_slips(misfit: Misfit, pair: Pair) -> Iterator[_Edit]:
    """A slip of each joint as the gyros saw it happen. About an upright axis, little else shows it.

    Every pair across the joint sees a slip, and no other does. That tells it from a gyro's glitch.
    """
    signals, ends = misfit.signals, {pair.source, pair.target} - {None}
    beside = np.array([own.source in ends or own.target in ends for own in misfit.pairs])
    for joint in pair.joints:
        across = np.array([joint in own.joints for own in misfit.pairs])
        speed = np.linalg.norm(misfit.turning[across], axis=2).min(axis=0)
        peak = signals.time[np.convolve(speed, np.ones(5), "same").argmax()]
        during = np.abs(signals.time - peak) < SETTLING
        turns = np.linalg.norm(misfit.turning[:, during].sum(axis=1), axis=1)
        if (2 * turns[beside & ~across] > turns[across].min()).any():
            continue
        speed *= during
        speed *= _STEP / (speed.sum() * SAMPLE_PERIOD + 1e-300)
        own = np.arange(len(signals.joint_names)) == joint
        slipping = replace(
            signals,
            position=signals.position + np.outer(np.cumsum(speed) * SAMPLE_PERIOD, own),
            velocity=signals.velocity + np.outer(speed, own),
        )
        yield _Edit(signals.joint_names[joint], None, [misfit.residual(pair, None, slipping)], peak)
