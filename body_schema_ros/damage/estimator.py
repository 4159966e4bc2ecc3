"""Runs the filter over all pairs, and remembers what it believed at the end of each epoch."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.linalg import spsolve

from body_schema_ros.arrays import Array
from body_schema_ros.damage import healthy
from body_schema_ros.damage.faults import Fault
from body_schema_ros.damage.filter import EPOCH, Belief, first_belief, updated
from body_schema_ros.damage.history import LONGEST_WINDOW, History
from body_schema_ros.damage.noise import first_noise
from body_schema_ros.damage.pairs import Ends, Pairs, among, make_pairs
from body_schema_ros.damage.residuals import Calibrated, Residuals, evaluate
from body_schema_ros.damage.signatures import DRIFTING
from body_schema_ros.kinematics.geometry import Geometry

# rad/s, m/s², s. Offsets and lags this far from the model's are moved into it, so that the
# signatures stay right to first order.
_RECENTRED = np.array([0.005] * 3 + [0.1] * 3 + [0.004] * 2)


@dataclass(frozen=True)
class Snapshot:
    """A belief that has seen the blocks before `block`, about offsets and lags from `origin`."""

    block: int
    ends: list[Ends]
    belief: Belief
    origin: Array


class Estimator:
    """`robot` has the offsets and lags found so far, and none of the `faults`."""

    def __init__(
        self, geometry: Geometry, guessed: Array, history: History, delays: Array, smallest: float
    ) -> None:
        self.history, self.geometry, self._guessed = history, geometry, guessed
        none = np.zeros(len(geometry.model.joint_names))
        self.robot = Calibrated(geometry.model, delays, none, none, smallest / 2)
        self.faults: list[Fault] = []
        self.snapshots: deque[Snapshot] = deque(maxlen=LONGEST_WINDOW // EPOCH)
        self.pairs = make_pairs(geometry.model, [])
        self.used, self.since = np.zeros(0, bool), np.zeros(0, int)  # the first block that counts
        self._relearned = np.zeros(0, int)  # the first snapshot that holds
        self.restarted_at = np.zeros(len(delays), int)  # (S,) the block
        self.warm = np.zeros(0, int)  # the IMUs with new gains
        self.tilted = False  # whether the base has been found so
        self._first: dict[tuple[Ends, ...], Belief] = {}

    @property
    def belief(self) -> Belief:
        """That of the last whole epoch."""
        return self.snapshots[-1].belief

    def with_faults(self, *without: Fault) -> Calibrated:
        """The robot with every correctable fault, but for those given."""
        robot = self.robot
        for fault in self.faults:
            robot = robot if any(fault is other for other in without) else fault.applied(robot)
        return robot

    def watch(self, ends: list[Ends], block: int) -> None:
        """Go on with these pairs. One that is new starts from the baseline."""
        known = dict(
            zip(self.pairs.ends, zip(self.since, self._relearned, strict=True), strict=True)
        )
        self.pairs = make_pairs(self.geometry.model, ends)
        self.since, self._relearned = np.array([known.get(pair, (block, 0)) for pair in ends]).T
        if tuple(ends) not in self._first:
            covariance = healthy.prior_covariance(
                self.geometry, self.pairs, self._guessed, self.warm, self.tilted
            )
            noise = first_noise(*healthy.baseline_variances(self.geometry, self.pairs))
            first = first_belief(covariance, noise)
            self._first = dict([*self._first.items()][-3:]) | {tuple(ends): first}
        index = np.arange(len(ends))
        if self.snapshots:
            self._set(self.recalled(self.snapshots[-1], index))
        else:
            self.snapshots.append(
                Snapshot(block, ends, self._first[tuple(ends)], self.robot.origin)
            )

    def recalled(self, snapshot: Snapshot, index: Array) -> Belief:
        """A snapshot's belief about some of today's pairs, around today's offsets and lags."""
        ends = self.pairs.ends
        if snapshot.ends == ends:
            belief = replace(snapshot.belief, prior=self._first[tuple(ends)].prior).select(index)
        else:
            belief = self._first[tuple(ends)].select(index)
            known = [row for row, pair in enumerate(index) if ends[pair] in snapshot.ends]
            rows = [snapshot.ends.index(ends[index[row]]) for row in known]
            belief = belief.replaced(known, snapshot.belief.select(rows))
        return belief.recentred(_of_ends(self.robot.origin - snapshot.origin, self.pairs)[index])

    def before(self, block: int, index: Array) -> Snapshot | None:
        """The last snapshot up to a block, unless one of these pairs has started anew since."""
        earlier = [item for item in self.snapshots if item.block <= block]
        first = max(self.since[index].max() + 1, self._relearned[index].max())
        return earlier[-1] if earlier and earlier[-1].block >= first else None

    def learn(self, epoch: Residuals, block: int) -> None:
        """Take in the epoch that ends before `block`."""
        used, seconds = (
            self.used & (self.since <= block - EPOCH),
            EPOCH * self.history.block_seconds,
        )
        belief = updated(self.belief, epoch, used, seconds)
        self.snapshots[-1] = replace(
            self.snapshots[-1], belief=replace(self.belief)
        )  # frees memory
        self.snapshots.append(Snapshot(block, self.pairs.ends, belief, self.robot.origin))

    def restart(self, imus: Array, block: int) -> None:
        """These IMUs may have other offsets and lags from this block on."""
        ends = np.column_stack([among(self.pairs.target, imus), among(self.pairs.source, imus)])
        self.since[ends.any(axis=1)] = self.restarted_at[imus] = block
        self._set(self.belief.restarted(ends))

    def loosen_gains(self, imus: Sequence[int]) -> None:
        """These IMUs have other gains than in the baseline. What the data has shown still holds."""
        self.warm, self._first = np.union1d(self.warm, imus), {}
        self.watch(self.pairs.ends, self.snapshots[-1].block)

    def allow_for_tilt(self) -> None:
        """From now on the model holds the headings that a level base left open."""
        self.tilted, self._first = True, {}
        self.watch(self.pairs.ends, self.snapshots[-1].block)

    def start_over(self, step: Array, block: int) -> None:
        """Add (S, 8) to the model's offsets and lags, and forget all else, the noise included."""
        self.robot, self.since[:] = self.robot.recentred(step), block
        self.restarted_at[:] = block
        self._set(self._first[tuple(self.pairs.ends)])

    def relearn(self, index: Array, prior: Snapshot | None, start: int) -> None:
        """Filter these pairs again from block `start`, as the faults or the lags have changed."""
        now, seconds = self.snapshots[-1].block, self.history.block_seconds
        belief = self.recalled(prior or self.snapshots[-1], index)
        first = now - max(min(now - start, LONGEST_WINDOW), 0) // EPOCH * EPOCH
        belief = belief.aged((first - prior.block) * seconds) if prior else belief.forgotten()
        self.since[index] = start
        if first < now:
            pairs = self.pairs.select(index)
            residuals = evaluate(self.history, range(first, now), self.with_faults(), pairs)
            for block in range(0, now - first, EPOCH):
                epoch = residuals.at(slice(block, block + EPOCH))
                belief = updated(belief, epoch, self.used[index], EPOCH * seconds)
        self._relearned[index] = now
        self._set(self.belief.replaced(index, belief))

    def recentre(self, trusted: Array) -> bool:
        """Move the offsets and lags that the `trusted` (E,) pairs show into the model, if far."""
        state, variance = self.belief.state, np.einsum("eii->ei", self.belief.covariance)
        limit = np.tile(_RECENTRED, 2) ** 2 + 9 * variance[:, :DRIFTING]
        if not (state[:, :DRIFTING] ** 2 > limit)[trusted].any():
            return False
        step = _pooled(self.belief, self.pairs, trusted, len(self.robot.delays))
        if far := bool((np.abs(step) > _RECENTRED).any()):
            self.shift(step)
        return far

    def shift(self, step: Array) -> None:
        """Add (S, 8) to the model's offsets and lags."""
        last, self.robot = self.snapshots[-1], self.robot.recentred(step)
        self._set(self.recalled(last, np.arange(len(self.pairs))))
        # What was learned with signatures that were far off is learned again.
        far = self.pairs.touching(np.flatnonzero((np.abs(step) > 10 * _RECENTRED).any(axis=1)))
        for start in np.unique(self.since[far]).tolist():
            self.relearn(np.flatnonzero(far & (self.since == start)), None, start)

    def _set(self, belief: Belief) -> None:
        block = self.snapshots.pop().block
        self.snapshots.append(Snapshot(block, self.pairs.ends, belief, self.robot.origin))


def _of_ends(values: Array, pairs: Pairs) -> Array:
    return np.hstack([values[pairs.target], values[pairs.source]])


def _pooled(belief: Belief, pairs: Pairs, trusted: Array, imus: int) -> Array:
    """(S, 8) each IMU's offsets and lags, from the trusted pairs that have it."""
    information = np.linalg.inv(belief.covariance[:, :DRIFTING, :DRIFTING]) * trusted[:, None, None]
    score = (information @ belief.state[:, :DRIFTING, None]).ravel()
    size = 8 * (imus + 1)
    places = _of_ends(np.arange(size).reshape(-1, 8), pairs)
    rows, columns = np.broadcast_arrays(places[:, :, None], places[:, None])
    entries = np.append(information, np.full(size, 1e-9))
    where = np.append(rows, np.arange(size)), np.append(columns, np.arange(size))
    normal = coo_matrix((entries, where), shape=(size, size)).tocsc()
    return np.reshape(spsolve(normal, np.bincount(places.ravel(), score, size)), (-1, 8))[:-1]
