"""A change of the body in mid-recording, as an edit of the model with an onset.

Each edit adds a few parameters from its onset on. One linearised fit tries it at every time, so the
scan needs no refit. The sensors' offsets may step at the same time, and are no evidence.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.adequacy.misfit import Misfit, Pair
from body_schema_ros.arrays import Array
from body_schema_ros.kinematics import model as layout
from body_schema_ros.kinematics.model import BodyModel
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
    model, residual = misfit.model, misfit.residual(pair)
    edits = list(_edits(model, pair))
    effects = [
        np.stack([(residual - misfit.residual(pair, changed)) / _STEP for changed in models], -1)
        for _, _, models in edits
    ]
    time, runs = misfit.signals.time[2:-2], misfit.signals.runs()
    steady = np.kron((runs[:, None] == np.unique(runs))[:, None], np.eye(6))
    columns = slow_part(np.concatenate([residual[..., None], *effects, steady], axis=2))
    known = np.asarray(np.isfinite(columns).reshape(len(columns), 2, -1).all(axis=2))
    if known.any(axis=1).sum() < 2 * FEWEST_SAMPLES:
        return
    columns = np.where(known[..., None, None], columns.reshape(*known.shape, 3, -1), 0.0)
    level = np.sqrt((columns[..., 0] ** 2).sum((0, 2)) / (3 * known.sum(0) + 1)) + NOISE_FLOOR
    whitened = (columns / level[:, None, None]).reshape(len(known), 6, -1)
    heard = np.flatnonzero(known.any(axis=1))[FEWEST_SAMPLES // 2 : -FEWEST_SAMPLES // 2]
    starts = np.append(0, heard[:: len(heard) // _MOST_ONSETS + 1])
    # The columns from each start on. The last six sum to one offset for each channel.
    offsets = whitened[..., -steady.shape[2] :].reshape(len(known), 6, -1, 6).sum(axis=2)
    whitened = np.concatenate([whitened, offsets], axis=2)
    blocks = [part.reshape(-1, part.shape[2]) for part in np.split(whitened, starts[1:])]
    later = np.cumsum([block.T @ block for block in blocks[::-1]], axis=0)[::-1]
    width, first = columns.shape[-1], 1
    for (joint, imu, _), effect in zip(edits, effects, strict=True):
        own = np.r_[width : width + 6, first : first + effect.shape[2]]
        first += effect.shape[2]
        (plain, null), (edited, left) = (_fit(later, width, at) for at in (own[:6], own))
        best = int(np.argmax(null / left))
        after = (np.arange(len(known)) >= starts[best + 1])[:, None, None]
        design = np.concatenate([whitened[..., 1:width], after * whitened[..., own]], axis=2)
        fits = (whitened[..., 0] - design[..., : w.shape[1]] @ w[best] for w in (edited, plain))
        ours, theirs = (
            Residual(
                np.where(known[..., None], fit.reshape(-1, 2, 3) * level[:, None], np.nan)[::2]
            )
            for fit in fits
        )
        if rules_out(ours.score, theirs.score, EDIT_COST):
            change = edited[best, width + 5 :]
            size = math.hypot(np.linalg.norm(change[:3]), np.linalg.norm(change[3:]) / _LEVER)
            onset, following = (
                time[starts[best + 1]],
                time[starts[best + 1] + starts[2] - starts[1]],
            )
            gain = float(np.nansum(np.log(theirs.variance / ours.variance)))
            yield Onset(float(onset), float(following - onset), joint, imu, size, gain)


def _fit(later: Array, width: int, stepping: Array) -> tuple[Array, Array]:
    """For each onset, the least-squares coefficients and the sum of squares that they leave.

    `later` are the Gram matrices from the start and from each onset on. Column 0 is fitted by the
    rest up to `width` throughout, and by those in `stepping` after the onset.
    """
    order = np.r_[:width, stepping]
    gram = later[1:, order[:, None], order]
    gram[:, :width, :width] = later[0, :width, :width]
    normal, pull = gram[:, 1:, 1:], gram[:, 1:, :1]
    # What the motion does not show, such as a turn about the vertical, is held by a prior of 1 rad.
    coefficients = np.linalg.solve(
        normal * (1 + 1e-9 * np.eye(len(order) - 1)) + np.eye(len(order) - 1), pull
    )
    return coefficients[..., 0], gram[:, 0, 0] - (coefficients * pull).sum((1, 2)) + 1e-9


def _edits(
    model: BodyModel, pair: Pair
) -> Iterator[tuple[str | None, str | None, list[BodyModel]]]:
    """A slip of each joint and a move of each IMU: the part, and a small step in each parameter."""
    for joint in pair.joints:
        reference = model.reference - _STEP * (np.arange(len(model.reference)) == joint)
        yield model.joint_names[joint], None, [replace(model, reference=reference)]
    for imu in (pair.target, pair.source):
        if imu is not None:
            changes = np.zeros((layout.POSITION.stop, model.size))
            for entry, change in enumerate(changes):
                model.split(change)[1][imu, entry] = _STEP
            yield None, model.imu_names[imu], [model.changed(change) for change in changes]
