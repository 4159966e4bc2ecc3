"""The turn that the gyros saw just before a window, while a part may have been on its way."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import about_axis
from body_schema_ros.damage.filter import EPOCH
from body_schema_ros.damage.residuals import evaluate
from body_schema_ros.damage.signatures import LAGS, twist_columns
from body_schema_ros.damage.threshold import LOG_RATIO

if TYPE_CHECKING:
    from body_schema_ros.damage.isolation.window import Window

LONGEST_TURN = 6 * EPOCH  # blocks; a part that takes longer creeps
_LAG_ERROR = 0.01  # s beyond the filter's own doubt; times a change of speed, it is a turn
_SMOOTHER = 3.0  # a turn that takes 0.1 s is 11 times a spike of its roughness
_SCALE_ERROR = 0.1  # of a turn: a jolt is too brief for the samples to sum it better
GLITCH = LOG_RATIO + 2  # nats: with no more than a trace that lasts, such a turn proves nothing
_GENTLE = np.radians(1.0)  # a turn up to this is no jolt


class Onset(NamedTuple):
    """When a sudden change may have begun, just before a window."""

    block: int
    pairs: Array  # (E,) those whose turn since then is still to be explained


@dataclass(frozen=True)
class Turn:
    """Three more whitened rows for each of a window's pairs. They are 0 if it has no onset."""

    white: Array  # (E, 3)
    signatures: Array  # (E, 3, 6 (L + 1)) of the segments' twists
    nats: Array  # (E,) what it costs to say that nothing turned


def turn_before(window: Window) -> Turn:
    """The gyros' summed innovation from a window's onset to its start.

    It tells little along a joint that started, stopped or reversed: that may have crossed its play.
    Nor does it if the gap is as rough as one spike of that sum would make it. It proves a fault by
    itself only beyond what a lag would feign, or a rate that goes on in the window, as an offset's.
    """
    (count, length), onset = window.pairs.path.shape, window.onset
    if onset is None or not 0 <= window.span.start - onset.block < LONGEST_TURN:
        return Turn(np.zeros((count, 3)), np.zeros((count, 3, 6 * (length + 1))), np.zeros(count))
    history, belief, predictor = window.history, window.belief, window.predictor
    gap = evaluate(history, range(onset.block, window.span.start + 1), window.robot, window.pairs)
    seconds = history.block_seconds
    duration, summed = gap.value.shape[1] * seconds, gap.signatures[:, :, :3].sum(axis=1) * seconds
    variance = belief.noise.in_blocks(gap.roughness)[..., :3].sum(axis=1) * 2 * seconds**2
    variance += gap.crossing_variance[..., :3].sum(axis=1) * seconds**2
    variance += belief.doubt(summed) + duration**2 * belief.noise.lasting[:, :3]
    feigned = _LAG_ERROR**2 * (summed[..., LAGS] ** 2).sum(axis=2)
    feigned += (duration * np.median(window.innovation[..., :3], axis=1)) ** 2
    signatures = summed[..., twist_columns(length)] / 2
    to_gyro = predictor.to_target[:, 0]
    for segment in range(length, -1, -1):
        signatures[:, :, segment, :3] += to_gyro
        if segment:
            travel = predictor.joint_state(gap.blocks, segment - 1)[0, :, 0]
            axis = predictor.axis[:, segment - 1] * ~predictor.slides[:, segment - 1, None]
            to_gyro = to_gyro @ about_axis(axis, -travel.mean(axis=1))
    turned = gap.innovation(belief.state)[..., :3].sum(axis=1) * seconds
    usual = np.median(window.residuals.roughness[..., :3], axis=1, keepdims=True)
    sudden = np.maximum(gap.roughness[..., :3] - usual, 0.0).sum(axis=1)
    spike = 1.5 * sudden * seconds * history.period  # the square of the turn that it would feign
    variance += spike * ((turned**2).sum(axis=1, keepdims=True) < _SMOOTHER**2 * spike)
    size = np.linalg.norm(turned, axis=1, keepdims=True)
    valid = gap.valid[..., :3].all(axis=1) & onset.pairs[:, None]
    weight = valid / np.sqrt(variance + (_SCALE_ERROR * np.maximum(size - _GENTLE, 0.0)) ** 2)
    white = np.nan_to_num(turned * weight)
    alone = np.nan_to_num(valid * turned**2 / (variance + feigned + (_SCALE_ERROR * size) ** 2))
    nats = (white**2).sum(axis=1) / 2
    nats = np.maximum(nats * GLITCH / max(nats.sum(), GLITCH), alone.sum(axis=1) / 2)
    return Turn(white, np.nan_to_num(signatures.reshape(count, 3, -1) * weight[..., None]), nats)
