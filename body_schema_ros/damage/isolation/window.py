"""A few pairs' residuals over some blocks, whitened for all that a healthy robot may do."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg.lapack import dtrtri

from body_schema_ros.arrays import Array
from body_schema_ros.damage.faults import Fault, touched
from body_schema_ros.damage.filter import EPOCH, Belief
from body_schema_ros.damage.healthy import WARMING
from body_schema_ros.damage.history import History
from body_schema_ros.damage.isolation.turn import Onset, Turn, turn_before
from body_schema_ros.damage.pairs import Pairs
from body_schema_ros.damage.prediction import Predictor
from body_schema_ros.damage.residuals import Calibrated, Change, evaluate
from body_schema_ros.damage.signatures import REVERSING_SPEED

MOST_ROWS = 16  # longer windows are averaged down to this
JOLT = 2  # blocks; a part may still be on its way in a window of so few
SETTLED = 5  # blocks; a part that is knocked out of place, or crosses its play, is at rest by then
AT_REST = 4  # last blocks that are tried alone if a window is unexplained: a part may have settled
TIE = 4.0  # nats within which two faults fit alike
MAY_LEAVE = 0.1  # of the squares
MISMEASURED = 6.0  # nats; a jolt can saturate a gyro, or fall between two of its samples
_NOISE_FREEDOM = 20.0  # the noise's scale is known as if from this many samples


@dataclass(frozen=True, eq=False)
class Explanation:
    """An edit of the healthy robot, fitted to a window. With no `faults` it is still healthy."""

    faults: tuple[Fault, ...]
    squares: Array  # (E,) of the whitened residuals that it leaves
    price: float = 0.0  # nats, for its parameters and its rarity
    size: float = np.inf  # rad, of the least sure fault; infinite if it has no harmless size
    deviation: float = 0.0  # rad, of the size; infinite if the window cannot bound it
    turn_left: float | None = None  # nats, of the turn; by default all of it
    may_leave: float = 0.0  # the share of a misfit that it need not explain
    provisional: bool = False  # it is so large that costlier edits must be fitted too
    step: Array = field(default_factory=lambda: np.zeros(0))  # (S, 8) of offsets and lags
    ties: tuple[tuple[Fault, ...], ...] = ()  # for each of several faults, what fits as well

    @property
    def fault(self) -> Fault | None:
        """The first."""
        return self.faults[0] if self.faults else None


class Window:
    """`belief` holds at the first block, and has seen none of the blocks.

    `change` is applied to the rows first. `weight` (E, N, 6) is that of a rival window's blocks.
    """

    def __init__(
        self,
        history: History,
        span: range,
        robot: Calibrated,
        pairs: Pairs,
        belief: Belief,
        onset: Onset | None = None,
        change: Change | None = None,
        weight: Array | None = None,
    ) -> None:
        self.history, self.span, self.robot = history, span, robot
        self.pairs, self.belief, self.onset = pairs, belief, onset
        self.residuals = residuals = evaluate(history, span, robot, pairs, change)
        self.innovation = residuals.innovation(belief.state)
        weight = 1 / belief.noise.in_blocks(residuals.roughness) if weight is None else weight
        self._weight = weight * residuals.valid
        self._starts, kernels = _row_kernels(len(span), history.block_seconds)
        self._total = np.add.reduceat(self._weight, self._starts, axis=1)
        seen = (self._total > 0).reshape(len(pairs), -1)
        self.counts = seen.sum(axis=1)
        signatures = self._rows(residuals.signatures)
        covariance = signatures @ belief.covariance @ signatures.swapaxes(1, 2)
        by_channel = covariance.reshape(len(pairs), len(self._starts), 6, -1, 6)
        for channel in range(6):
            by_channel[:, :, channel, :, channel] += (
                belief.noise.lasting[:, channel, None, None] * kernels[0]
                + 2 * belief.noise.wander[:, channel, None, None] * kernels[1]
                + WARMING[channel] ** 2 * kernels[2]
            )
        covariance += self._crossing_covariance()
        covariance *= seen[:, None] & seen[:, :, None]
        diagonal = np.einsum("eii->ei", covariance)
        diagonal *= 1 + 1e-12
        diagonal += 1 / np.where(seen, self._total.reshape(seen.shape), 1.0)
        self._whitener = np.array(
            [dtrtri(part, lower=1)[0] for part in np.linalg.cholesky(covariance)]
        )
        self.signatures = self._whitener @ signatures  # (E, R, P)
        self.white = self.whiten(self.innovation[..., None])[..., 0]  # (E, R)
        self.healthy = Explanation((), (self.white**2).sum(axis=1))

    @cached_property
    def predictor(self) -> Predictor:
        """That of its pairs."""
        return self.robot.predictor(self.pairs)

    @cached_property
    def turn(self) -> Turn:
        """What the gyros saw happen since the onset."""
        return turn_before(self)

    @property
    def has_prior(self) -> bool:
        """Whether anything is known of the offsets from before it."""
        return bool(self.belief.score.any())

    @property
    def may_leave(self) -> float:
        """Over a second or more, a fault need only account for most of what is wrong."""
        return MAY_LEAVE * (len(self.span) > EPOCH)

    @property
    def moves(self) -> bool:
        """Whether any joint does."""
        return bool((np.abs(self.residuals.blocks.joints[1]) > REVERSING_SPEED).any())

    def given(self, robot: Calibrated, change: Change | None = None) -> Window:
        """The same blocks, with the same weights, for another robot or other readings."""
        history, span, weight = self.history, self.span, self._weight
        return Window(history, span, robot, self.pairs, self.belief, None, change, weight)

    def last(self, blocks: int) -> Window:
        """Its end alone. The blocks before that count as the turn since the onset."""
        span, seconds = self.span[-blocks:], self.history.block_seconds
        belief = self.belief.aged((span.start - self.span.start) * seconds)
        return Window(self.history, span, self.robot, self.pairs, belief, self.onset)

    def squares_of(self, rival: Window, squares: Array | None = None) -> Array:
        """(E,) a rival's `squares`, or its healthy ones, made up for any rows that it lacks."""
        squares = rival.healthy.squares if squares is None else squares
        scaled = squares * self.counts / np.maximum(rival.counts, 1)
        return np.where(2 * rival.counts > self.counts, scaled, self.healthy.squares)

    def whiten(self, values: Array) -> Array:
        """(E, R, K) from (E, N, 6, K)."""
        return np.asarray(self._whitener @ self._rows(values))

    def misfit(self, explanation: Explanation) -> Array:
        """(E,) the mean square left, which is about 1 for the truth."""
        return explanation.squares / np.maximum(self.counts, 1)

    def cost(self, explanation: Explanation) -> float:
        """The negative log likelihood, allowing that a pair's noise may be more than thought."""
        expected, freedom = (
            np.minimum(explanation.squares, self.counts),
            _NOISE_FREEDOM + self.counts,
        )
        excess = freedom * np.log1p((explanation.squares - expected) / freedom)
        return float(
            (expected + excess).sum() / 2 + explanation.price + self.turn_left(explanation)
        )

    def turn_left(self, explanation: Explanation) -> float:
        """The nats of the turn that an edit does not account for."""
        left = explanation.turn_left
        return float(self.turn.nats.sum()) if left is None else left

    def excused(self, explanation: Explanation) -> Explanation:
        """An edit so gross that it accounts for any turn of its own pairs, however measured."""
        nats, own = self.turn.nats, touched(explanation.faults, self.pairs)
        return replace(explanation, turn_left=nats[~own].sum() + min(nats[own].sum(), MISMEASURED))

    def fit_each(self, columns: Array, white: Array) -> tuple[Array, Array, float]:
        """Each pair's own parameters (E, K), of unit prior, for whitened columns (E, R, K).

        Also the squares left (E,) of `white` (E, R), and the parameters' price in nats.
        """
        normal = columns.swapaxes(1, 2) @ columns + np.eye(columns.shape[2])
        fitted = np.linalg.solve(normal, columns.swapaxes(1, 2) @ white[..., None])
        left = white - (columns @ fitted)[..., 0]
        price = (np.linalg.slogdet(normal)[1].sum() + (fitted**2).sum()) / 2
        return fitted[..., 0], (left**2).sum(axis=1), float(price)

    def _crossing_covariance(self) -> Array:
        """(E, R, R) of the links' crossing their play, which is new in each block."""
        (pairs, rows, _), sizes = self._total.shape, np.diff(self._starts, append=len(self.span))
        total = np.maximum(self._total[..., :3], 1e-300).repeat(sizes, axis=1)
        rates = self.residuals.axes * self.residuals.crossing[:, :, None]
        rates *= (self._weight[..., :3] / total)[..., None]
        own = np.add.reduceat(rates @ rates.swapaxes(2, 3), self._starts, axis=1)
        covariance = np.zeros((pairs, rows, 6, rows, 6))
        covariance[:, np.arange(rows), :3, np.arange(rows), :3] = own.swapaxes(0, 1)
        return covariance.reshape(pairs, 6 * rows, -1)

    def _rows(self, values: Array) -> Array:
        if len(self._starts) == len(self.span):
            rows = np.where(self._weight[..., None] > 0, values, 0.0)
        else:
            weighted = np.where(self._weight[..., None] > 0, values, 0.0) * self._weight[..., None]
            rows = np.add.reduceat(weighted, self._starts, axis=1)
            rows /= np.maximum(self._total, 1e-300)[..., None]
        return rows.reshape(len(rows), -1, rows.shape[-1])


@lru_cache(maxsize=128)
def _row_kernels(blocks: int, seconds: float) -> tuple[Array, Array]:
    """Each row's first block, and the rows' covariances for a lasting error, a walk and a drift."""
    row = np.arange(blocks) * min(blocks, MOST_ROWS) // blocks
    mean = (row == np.arange(row[-1] + 1)[:, None]) / np.bincount(row)[:, None]
    time = (np.arange(blocks) + 1) * seconds
    lasting = np.exp(-np.abs(time[:, None] - time) / (EPOCH * seconds / 2))
    kernels = np.array([lasting, np.minimum.outer(time, time), np.outer(time, time)])
    return np.flatnonzero(np.diff(row, prepend=-1)), mean @ kernels @ mean.T
