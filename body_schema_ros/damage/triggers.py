"""Two cheap screens that say which pairs are worth the full test. Neither raises anything."""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.damage import signatures as layout
from body_schema_ros.damage.faults import REACH
from body_schema_ros.damage.filter import EPOCH, Belief
from body_schema_ros.damage.isolation.uncoupled import GROSS
from body_schema_ros.damage.prediction import Predictor
from body_schema_ros.damage.residuals import Residuals
from body_schema_ros.damage.threshold import DEVIATIONS, HEALTHY_SHARE

SPANS = (2, EPOCH)  # blocks that are averaged
_SURPRISE = 1.5 * DEVIATIONS**2  # the least damage has four times as much


def innovation_terms(belief: Belief, blocks: Residuals) -> Array:
    """(3, E, N, 6) each block's weight, and that times its innovation and the filter's doubt.

    Doubt about the lags is left out: block by block, it would excuse any sudden turn.
    """
    doubt = belief.doubt(blocks.signatures, without=layout.LAGS)
    weight = blocks.valid / (belief.noise.in_blocks(blocks.roughness) + blocks.crossing_variance)
    return np.array([weight, weight * blocks.innovation(belief.state), weight * doubt])


def surprises(belief: Belief, terms: Array) -> Array:
    """(spans, E, N) whether the mean innovation up to a block is more than chance.

    `terms` are the `innovation_terms` of an epoch before the N blocks, and of those.
    """
    sums = np.cumsum(terms, axis=2)
    ends = np.arange(EPOCH, terms.shape[2])
    weight, total, doubt = np.stack([sums[:, :, ends] - sums[:, :, ends - n] for n in SPANS], 1)
    lasting = (belief.noise.lasting + 2 * belief.noise.wander)[:, None]
    variance = weight * (1 + doubt + weight * lasting)
    return np.asarray((total**2 / np.maximum(variance, 1e-6)).sum(axis=-1) > _SURPRISE)


def far_off(belief: Belief, epoch: Residuals) -> Array:
    """(E,) the pairs that the filter cannot follow at all, although it has seen this epoch."""
    left = np.abs(epoch.innovation(belief.state)) - 3 * np.sqrt(belief.noise.floor)[:, None]
    return np.asarray((left.mean(axis=1) > GROSS.repeat(3) / 3).any(axis=1))


def departures(belief: Belief, predictor: Predictor, smallest: float) -> tuple[Array, Array, Array]:
    """Which pairs (E,) seem turned, which seem shifted, and which joints (E, L) to have play."""
    length, size = predictor.pairs.path.shape[1], belief.score.shape[1]
    directions = np.eye(size)[layout.FIRST_TWIST :]
    score, information = belief.departure(directions)
    thirds = layout.twist_columns(length).reshape(-1, 3) - layout.FIRST_TWIST
    units = np.tile([1.0, REACH], length + 1)[:, None]
    inner = information[:, thirds[:, :, None], thirds[:, None]] * units[..., None] ** 2
    own = score[:, thirds] * units
    moved = np.linalg.solve(inner + np.eye(3) / (2 * smallest) ** 2, own[..., None])[..., 0]
    large = np.linalg.norm(moved, axis=2) > HEALTHY_SHARE * smallest
    plays = layout.play_columns(length) - layout.FIRST_TWIST
    half = score[:, plays] / (information[:, plays, plays] + smallest**-2)
    loose = (half > 1.5 * HEALTHY_SHARE * smallest) & (half * score[:, plays] > 9)
    departed = large & ((moved * own).sum(axis=2) > 9)
    return departed[:, ::2].any(axis=1), departed[:, 1::2].any(axis=1), loose
