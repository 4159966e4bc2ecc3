"""Joins the links that carry IMUs by the simplest joints that fit (Kruskal's method).

Only each joint's motion is kept. Which link hangs from which is left to the search.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.statistics import spread
from body_schema_ros.transmission.excerpt import Excerpt
from body_schema_ros.transmission.hinge import Hinge
from body_schema_ros.transmission.hinge_search import find_hinge
from body_schema_ros.transmission.links import are_welded, fit_slider, group_ends, weld_variance
from body_schema_ros.transmission.ratios import Ratios, explain_rate
from body_schema_ros.transmission.screens import (
    hinge_screen,
    one_to_one_guesses,
    one_to_one_variance,
)

# Shares of a joint's rate left in the gyros. True joints leave 0.003 in simulation and up to 0.3
# on the real logs; a hinge fitted across two joints leaves 0.3 or more.
_SETTLED, _CREDIBLE = 0.015, 0.3
# `hinge_screen` of a true hinge is under 0.015 in simulation; across two joints, 0.15 to 0.5.
_SURELY_HINGED, _PERHAPS_HINGED = 0.03, 0.15
_FAILURES = 3  # fits that are not exact, after which an end waits for the others
# One to one stands unless something else leaves this many times less variance: where that is
# exact, and where neither model holds.
_MARGIN_EXACT, _MARGIN = 1.5, 4.0


@dataclass(frozen=True, eq=False)
class Connection:
    """A joint between two ends, or a weld."""

    ends: tuple[int, int]
    ratios: Ratios | None  # None for a weld
    misfit: Array  # (2,) variance over that of an exact model: gyro, accel; NaN if not tested
    share: float = 0.0  # RMS left in the sensor that shows the joint, over the joint's effect
    sliding: bool = False
    single: bool = True  # False where the encoders plainly act on several joints in a row
    hinge: Hinge | None = None
    swing: float = 0.0  # rad RMS, of a fitted hinge

    @property
    def exact(self) -> bool:
        """Whether only noise is left."""
        return not (self.misfit > 1).any()

    @property
    def plain(self) -> bool:
        """Whether it is a weld, or follows one encoder one to one."""
        ratios = self.ratios
        if ratios is None:
            return True
        simple = len(ratios.terms) == 1 and ratios.curve is None and ratios.share < 0.5
        return simple and ratios.is_unit(*ratios.terms.values())


def connect(excerpt: Excerpt) -> list[Connection]:
    """The joints of a forest over the links; none where one link is all there is."""
    groups = group_ends(excerpt)
    ends = [end for group in groups for end in group]
    forest = _Forest(excerpt, ends)
    mismatch, axes = hinge_screen(excerpt, ends)
    at = {end: index for index, end in enumerate(ends)}
    direct = _one_to_one(excerpt, ends)
    for connection in direct:
        a, b = (at[end] for end in connection.ends)
        # With parallel axes, a third link turns about the same axis against both. Gyros then fit
        # a false parent as well as the true one, and only the accelerometers can decide.
        parallel = np.maximum(mismatch[a], mismatch[b]).min() < _SURELY_HINGED
        if connection.exact and not parallel:
            forest.take(connection)

    waiting = []
    for a, b in (pair for group in groups for pair in combinations(group, 2)):
        waiting += _parallel_links(excerpt, a, b)
    for connection in waiting:
        if connection.exact and connection.plain:
            forest.take(connection)

    untested = {connection.ends: connection for connection in direct}
    group_of = {end: number for number, group in enumerate(groups) for end in group}
    near = np.argwhere(np.triu(mismatch < _PERHAPS_HINGED)).tolist()
    pairs = {(ends[a], ends[b]): float(mismatch[a, b]) for a, b in near}
    pairs |= {pair: each.share - 1 for pair, each in untested.items()}
    failures: Counter[int] = Counter()
    for a, b in sorted(pairs, key=pairs.__getitem__):
        tired = min(failures[a], failures[b]) >= _FAILURES
        if forest.joins(a, b) or group_of[a] == group_of[b] or tired:
            continue
        hinged = _hinged(excerpt, a, b, np.stack([axes[at[a], at[b]], axes[at[b], at[a]]]))
        if hinged is not None and hinged.exact:
            forest.take(hinged)
            continue
        failures.update((a, b))
        if hinged is not None:
            waiting.append(hinged)
            untested.pop((a, b), None)
    for connection in sorted([*waiting, *untested.values()], key=_cost):
        forest.take(connection)
    return forest.taken


class _Forest:
    def __init__(self, excerpt: Excerpt, ends: list[int]) -> None:
        self._excerpt = excerpt
        self.used: set[int] = set()  # encoders
        self._part = {end: end for end in ends}
        self.taken: list[Connection] = []

    def joins(self, a: int, b: int) -> bool:
        return self._part[a] == self._part[b]

    def take(self, connection: Connection) -> None:
        """Add a connection unless it would close a loop."""
        kept, merged = (self._part[end] for end in connection.ends)
        if kept == merged:
            return
        if connection.ratios is not None and not self._repeats(connection, connection.ratios):
            self.taken.append(connection)
            self.used.update(connection.ratios.terms)
        self._part = {end: kept if p == merged else p for end, p in self._part.items()}

    def _repeats(self, connection: Connection, ratios: Ratios) -> bool:
        """Whether a weld joins the two parts about as well, as for an IMU on a trembling base."""
        if connection.sliding or (connection.plain and not self.used & set(ratios.terms)):
            return False
        limit = (
            _MARGIN * np.maximum(connection.misfit, 1) * self._excerpt.tolerance(*connection.ends)
        )
        return any(
            are_welded(self._excerpt, end, other, limit)
            for end, far in (connection.ends, connection.ends[::-1])
            for other in self._part
            if self.joins(other, far)
        )


def _cost(connection: Connection) -> float:
    """The log of the variance left. An accelerometer that was not tested counts as the gyro."""
    gyro, accel = np.fmax(connection.misfit, 0.5 * np.sign(connection.misfit))
    margin = 1.0 if connection.plain else _MARGIN_EXACT if connection.exact else _MARGIN
    return float(np.log(gyro * (accel if np.isfinite(accel) else gyro * _MARGIN) * margin))


def _one_to_one(excerpt: Excerpt, ends: list[int]) -> list[Connection]:
    """Hinges that the gyros show to follow an encoder one to one, best first."""
    forest, sizes = _Forest(excerpt, ends), spread(excerpt.velocity)
    found = []
    for a, b, encoder in one_to_one_guesses(excerpt, ends):
        if encoder in forest.used or forest.joins(a, b):
            continue
        left = one_to_one_variance(excerpt, a, b, encoder)
        share = float(np.sqrt(left) / sizes[encoder])
        misfit = left / (excerpt.tolerance(a, b)[0] + (_SETTLED * sizes[encoder]) ** 2)
        if share < _CREDIBLE:
            ratios = Ratios({encoder: 1.0}, share)
            found.append(Connection((a, b), ratios, np.array([misfit, np.nan]), share))
            if misfit < 1:
                forest.take(found[-1])
    return [each for each in found if each.exact or not forest.used & set(each.ratios.terms)]  # type: ignore[union-attr]


def _parallel_links(excerpt: Excerpt, a: int, b: int) -> list[Connection]:
    """The weld of two links that turn as one, and the slider if encoders explain one."""
    tolerance, welded = excerpt.tolerance(a, b), weld_variance(excerpt, a, b)
    found = [Connection((a, b), None, welded / tolerance)]
    if slider := fit_slider(excerpt, a, b):
        ratios, left, single = slider
        misfit = np.array([min(welded[0], tolerance[0]), left]) / tolerance
        found.append(Connection((a, b), ratios, misfit, ratios.share, sliding=True, single=single))
    return found


def _hinged(excerpt: Excerpt, a: int, b: int, axes: Array) -> Connection | None:
    found = find_hinge(excerpt, a, b, axes)
    if found is None:
        return None
    hinge, rates = found
    rate, error = rates[1] - rates[0], float(np.sqrt(hinge.variance[0]))
    if not error < _CREDIBLE * spread(rate):
        return None
    ratios = explain_rate(excerpt, rate, error, float(spread(rates.T).min()))
    misfit = hinge.variance / excerpt.tolerance(a, b)
    change = spread((np.diff(rate) / np.diff(excerpt.time))[excerpt.follows[1:]])
    share, swing = error / float(spread(rate)), float(spread(rate) ** 2 / change)
    return Connection((a, b), ratios, misfit, share, hinge=hinge, swing=swing)
