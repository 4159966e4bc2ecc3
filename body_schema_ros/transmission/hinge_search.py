"""Finds the hinge between two ends: starts from a grid of axes, then the fit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.statistics import centred, median, spread
from body_schema_ros.transmission.excerpt import FEWEST_ROWS, GROUND, Excerpt, regress
from body_schema_ros.transmission.hinge import GYRO_OFFSET, SIZE, Hinge, Pair, across
from body_schema_ros.transmission.hinge_fit import fit_hinge

_DIRECTIONS = 100  # 20 deg apart, well inside the fit's reach
_SHORTEST_RUN = 5  # samples
_START_ERROR = 0.07  # rad/s; with no levers, a start's specific force is off by about 1 m/s²
_NOTABLE_MEAN = 0.15  # rad/s; a larger mean may be a joint that spins, not an offset


@dataclass(frozen=True)
class HingeFit:
    """A hinge and its figures at the N rows of an excerpt; NaN where a sensor is missing."""

    hinge: Hinge
    rates: Array  # (2, N) rad/s of both ends about the axis
    force_left: Array  # (N, 3) m/s², the accelerometers' residual in the second end's joint frame

    @property
    def is_long(self) -> bool:
        """Whether the hinge moves for 8 s. In a move or two, any joint is a function of any."""
        rate = np.nan_to_num(self.rates[1] - self.rates[0])
        moving = np.abs(rate - median(rate)) > 0.05 * spread(rate)
        return bool((moving & np.isfinite(self.rates[0])).sum() >= 2 * FEWEST_ROWS)


def hinge_fits(excerpt: Excerpt, a: int, b: int, axes: Array) -> Iterator[HingeFit]:
    """The fit from each start, in twos that mirror each other, the likeliest first.

    `axes` (2, 3) are guesses at the axis in each end's frame. The ground must be `a`.
    """
    rows, pair = _pair(excerpt, a, b)
    for start in _starts(pair, axes) if len(rows) >= FEWEST_ROWS else ():
        hinge, residual = fit_hinge(pair, start)
        rates, left = (
            np.full((2, len(excerpt.time)), np.nan),
            np.full((len(excerpt.time), 3), np.nan),
        )
        rates[:, rows] = hinge.rates(pair.readings)[..., 2]
        left[rows[pair.felt]] = residual[pair.felt, 2:]
        yield HingeFit(hinge, rates, left)


def _pair(excerpt: Excerpt, a: int, b: int) -> tuple[Array, Pair]:
    """The rows at which both gyros are there for long enough, and their readings."""
    readings = excerpt.readings[:, [a, b]].swapaxes(0, 1)
    known = np.isfinite(readings[..., :3]).all((0, 2, 3))
    follows = excerpt.follows & known & np.roll(known, 1)
    run = np.cumsum(~follows)
    rows = np.flatnonzero(known & (np.bincount(run)[run] >= _SHORTEST_RUN))
    step = np.where(follows, np.diff(excerpt.time, prepend=0.0), 0.0)[rows]
    readings = readings[:, rows]
    felt = np.isfinite(readings.sum((0, 2, 3)))
    return rows, Pair(np.nan_to_num(readings), step, felt, a == GROUND, excerpt.tolerance(a, b))


def _starts(pair: Pair, axes: Array) -> Iterator[Hinge]:
    """For each guess at the offsets: the best start of the grid, and the best that is unlike it."""
    mean = pair.readings[:, :, 0, :3].mean(1)
    for offsets in (mean, 0 * mean)[: 1 + bool(np.abs(mean).max() > _NOTABLE_MEAN)]:
        rates = pair.readings[:, :, 0, :3] - offsets[:, None]
        spreads = np.linalg.eigvalsh(rates.swapaxes(1, 2) @ rates)
        # The side that turns about more axes shows its own axis best; the other's is searched.
        richness = spreads[:, 1] + 1e-2 * spreads[:, 2]
        side = int(pair.grounded or richness[1] > richness[0])
        # If the hinge turns little, its own rate is most of what the other gyro leaves unexplained.
        rest = centred(rates[side] - rates[1 - side] @ regress(rates[1 - side], rates[side])[0])
        own = _frames(np.stack([axes[side], np.linalg.eigh(rest.T @ rest)[1][:, 2]]))
        cost, spins, phases = _grid_costs(pair, rates, side, own)
        first = np.unravel_index(cost.argmin(), cost.shape)
        alike = np.outer(own[:, 2] @ own[first[0], 2], _GRID[:, 2] @ _GRID[first[1], 2]) > 0.7
        second = np.unravel_index(np.where(alike, np.inf, cost).argmin(), cost.shape)
        for at in (first, second):
            frames = np.stack([_GRID[at[1]], own[at[0]]][:: 1 if side else -1])
            unknowns = np.zeros((2, SIZE))
            unknowns[:, GYRO_OFFSET] = -offsets
            unknowns[side, GYRO_OFFSET] += spins[at] * own[at[0], 2]
            yield Hinge(frames, unknowns, phases[at] * (1 if side else -1), np.zeros(2))


def _grid_costs(pair: Pair, rates: Array, side: int, own: Array) -> tuple[Array, Array, Array]:
    """For V frames of one side and the K of the grid, with no calibration and no levers.

    (V, K) the cost, (V, K) the steady rate in rad/s that the joint has beyond `rates`, and
    (V, K, runs) the angle of `side` against the other at the start of each run.
    """
    forces = pair.readings[:, :, 0, 3:] * pair.felt[:, None] * _START_ERROR
    seen = []
    for end, frames in ((side, own), (1 - side, _GRID)):
        rate, force = (values[end] @ frames.swapaxes(1, 2) for values in (rates, forces))
        unturn = np.exp(1j * (frames[:, 2] @ pair.integral(rates[end]).T))
        seen.append((np.stack([across(rate), across(force)]) * unturn, force[..., 2]))
    (ours, our_push), (theirs, their_push) = seen
    # Summed over blocks so short that the steady rate turns little within them.
    rows = np.arange(len(pair.step))
    blocks = np.flatnonzero((rows - pair.starts[pair.run]) % _SHORTEST_RUN == 0)
    overlap = np.add.reduceat(np.einsum("svn,skn->vkn", ours.conj(), theirs), blocks, axis=2)
    run, time = pair.run[blocks], pair.integral(np.ones((len(rows), 1)))[blocks, 0]
    onward = (overlap[..., 1:] * overlap[..., :-1].conj())[..., np.diff(run) == 0].sum(2)
    span = _SHORTEST_RUN * pair.step.max()
    spins = np.angle(onward + len(blocks) * (_SHORTEST_RUN * _START_ERROR**2) ** 2) / span
    overlap *= np.exp(-1j * spins[..., None] * (time + span / 2))
    overlap = np.add.reduceat(overlap, np.flatnonzero(np.diff(run, prepend=-1)), axis=2)
    power = (np.abs(ours) ** 2).sum((0, 2))[:, None] + (np.abs(theirs) ** 2).sum((0, 2))
    along = ((our_push[:, None] - their_push) ** 2).sum(2)
    return power - 2 * np.abs(overlap).sum(2) + along, spins, np.angle(overlap)


def _frames(axes: Array) -> Array:
    """(K, 3, 3) rotations whose last rows are these (K, 3) unit vectors."""
    x = np.cross(np.eye(3)[np.abs(axes).argmin(1)], axes)
    x /= np.linalg.norm(x, axis=1, keepdims=True)
    return np.stack([x, np.cross(axes, x), axes], axis=1)


def _sphere(count: int) -> Array:
    """(count, 3) directions on a Fibonacci spiral."""
    z = 1 - (2 * np.arange(count) + 1) / count
    ring = np.sqrt(1 - z**2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(count))
    return np.column_stack([ring.real, ring.imag, z])


_GRID = _frames(_sphere(_DIRECTIONS))
