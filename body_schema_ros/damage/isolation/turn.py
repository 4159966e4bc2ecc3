"""The turn that the gyros saw just before a window, while a part may have been on its way."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import about_axis
from body_schema_ros.damage.isolation.window import Window
from body_schema_ros.damage.residuals import evaluate
from body_schema_ros.damage.signatures import LAGS, twist_columns

_LAG_ERROR = 0.01  # s beyond the filter's own doubt; times a change of speed, it is a turn
_SMOOTHER = 3.0  # a turn that takes 0.1 s is 11 times a spike of its roughness


@dataclass(frozen=True)
class Turn:
    """Three more whitened rows for each of a window's pairs."""

    white: Array  # (E, 3)
    signatures: Array  # (E, 3, 6 (L + 1)) of the segments' twists


def turn_before(window: Window, onset: int, alone: bool = False) -> Turn:
    """The gyros' summed innovation from block `onset` to the window's start.

    It tells little along a joint that started, stopped or reversed: that may have crossed its play.
    Nor does it if the gap is as rough as one spike of that sum would make it. A turn that must
    stand `alone` also allows for a lag, and for a rate that goes on in the window, as an offset's.
    """
    history, belief, predictor = window.history, window.belief, window.predictor
    gap = evaluate(history, range(onset, window.span.start + 1), window.robot, window.pairs)
    seconds, length = history.block_seconds, window.pairs.path.shape[1]
    duration, summed = gap.value.shape[1] * seconds, gap.signatures[:, :, :3].sum(axis=1) * seconds
    variance = belief.noise.in_blocks(gap.roughness)[..., :3].sum(axis=1) * 2 * seconds**2
    variance += gap.crossing_variance[..., :3].sum(axis=1) * seconds**2
    variance += belief.doubt(summed) + duration**2 * belief.noise.lasting[:, :3]
    if alone:
        variance += _LAG_ERROR**2 * (summed[..., LAGS] ** 2).sum(axis=2)
        variance += (duration * np.median(window.innovation[..., :3], axis=1)) ** 2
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
    weight = gap.valid[..., :3].all(axis=1) / np.sqrt(variance)
    white = turned * weight
    signatures = signatures.reshape(len(white), 3, -1) * weight[..., None]
    return Turn(np.nan_to_num(white), np.nan_to_num(signatures))
