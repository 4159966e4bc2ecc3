"""Joins the links that carry IMUs by the simplest joints that fit (Kruskal's method).

This only proposes each joint's motion. Which link hangs from which is left to the search, and so is
the choice wherever another pair fits about as well.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from itertools import combinations

import numpy as np

from body_schema_ros.kinematics.score import EDIT_COST, MARGIN
from body_schema_ros.transmission.connections import (
    NOISE,
    Connection,
    hinges,
    one_to_one,
    weld_or_slider,
)
from body_schema_ros.transmission.excerpt import Excerpt
from body_schema_ros.transmission.links import are_welded, group_ends
from body_schema_ros.transmission.screens import hinge_screen, one_to_one_guesses

# `hinge_screen` of a true hinge is under 0.015 in simulation; across two joints, 0.15 to 0.5.
_SURELY_HINGED, _PERHAPS_HINGED = 0.02, 0.15
_FAILURES = 3  # pairs that settled nothing, after which an end waits for the others
_WELD_WINS = 4.0  # a weld replaces a joint unless it leaves this many times the joint's variance


def connect(excerpt: Excerpt) -> tuple[list[Connection], list[tuple[Connection, Connection]]]:
    """The joints of a forest over the links, and some of them each with its likeliest rival."""
    groups = group_ends(excerpt)
    ends = [end for group in groups for end in group]
    at = {end: index for index, end in enumerate(ends)}
    mismatch, axes = hinge_screen(excerpt, ends)
    twinned = {end for group in groups if len(group) > 1 for end in group}

    def parallel(a: int, b: int) -> bool:
        """Whether a third link turns about the same axis against both.

        Gyros then fit a false parent as well as the true one, and accelerometers must decide.
        """
        limit = max(_SURELY_HINGED, 2 * mismatch[at[a], at[b]])
        third = np.maximum(mismatch[at[a]], mismatch[at[b]]).min() < limit
        return bool(third or twinned & {a, b})

    def decided(joint: Connection) -> bool:
        """Whether an exact hinge need not wait for the others; a weld's cost has no gyro in it."""
        slight = joint.geared and any(set(joint.ends) <= set(group) for group in groups)
        return slight or (joint.sharp and joint.plain) or not parallel(*joint.ends)

    forest, direct = _Forest(excerpt, ends), _one_to_one(excerpt, ends)
    forest.take(each for each in direct.values() if each.exact and not parallel(*each.ends))
    twins = (pair for group in groups for pair in combinations(group, 2))
    waiting = [each for pair in twins for each in weld_or_slider(excerpt, *pair)]
    waiting.sort(key=lambda each: each.cost)
    forest.take(each for each in waiting if each.exact and each.plain)
    unturned = [set(each.ends) for each in waiting if (each.misfit < _WELD_WINS).all()]

    near = np.argwhere(np.triu(mismatch < _PERHAPS_HINGED)).tolist()
    pairs = {(ends[a], ends[b]): float(mismatch[a, b]) for a, b in near}
    pairs |= {pair: each.share - 1 for pair, each in direct.items()}
    failures: Counter[int] = Counter()
    # Links that plain joints explain down to the noise are worth no fit but a likely hinge's.
    explained = _Forest(excerpt, ends)
    explained.take(forest.taken)
    explained.take(each for pair, each in direct.items() if each.exact and {*pair} in unturned)
    for a, b in sorted(pairs, key=pairs.__getitem__):
        likely = mismatch[at[a], at[b]] < _SURELY_HINGED
        tired = min(failures[a], failures[b]) >= _FAILURES * (2 if likely else 1)
        tired |= not likely and explained.joins(a, b)
        if forest.joins(a, b) or {a, b} in unturned or tired:
            continue
        found = list(hinges(excerpt, a, b, axes[[at[a], at[b]], [at[b], at[a]]]))
        least = min((each.misfit[0] for each in found), default=0.0)
        found = [each for each in found if each.misfit[0] <= max(2 * least, 1.0)]
        waiting += found
        explained.take(each for each in found if each.plain and (each.misfit < NOISE).all())
        best = min(found, key=lambda each: each.cost, default=None)
        if best is not None and best.exact and decided(best):
            forest.take([best])
        else:
            failures.update((a, b))
        if (a, b) in direct and any(each.plain or each.misfit[0] < 1 for each in found):
            del direct[a, b]  # a hinge's fit knows more than the linear test
    # Where rates are multiples of each other, the linear test holds for a link's neighbour too.
    spare = (c for c in direct.values() if c.ratios and forest.used.isdisjoint(c.ratios.terms))
    waiting = sorted([*waiting, *spare], key=lambda each: each.cost)
    forest.take(waiting)
    rivals = ((each, forest.rival_of(each, waiting)) for each in forest.joints)
    return forest.joints, [(each, rival) for each, rival in rivals if rival is not None]


def _one_to_one(excerpt: Excerpt, ends: list[int]) -> dict[tuple[int, int], Connection]:
    """The best hinge of each pair that the gyros allow to follow an encoder one to one."""
    forest = _Forest(excerpt, ends)
    found: list[tuple[int, Connection]] = []
    for a, b, encoder in one_to_one_guesses(excerpt, ends):
        is_open = encoder not in forest.used and not forest.joins(a, b)
        if is_open and (connection := one_to_one(excerpt, a, b, encoder)):
            found.append((encoder, connection))
            forest.take([connection] * connection.exact)
    kept = [each for encoder, each in found if each.exact or encoder not in forest.used]
    return {each.ends: each for each in sorted(kept, key=lambda each: -each.share)}


class _Forest:
    """Parts that connections have joined."""

    def __init__(self, excerpt: Excerpt, ends: Iterable[int]) -> None:
        self._excerpt = excerpt
        self._part = {end: end for end in ends}
        self.taken: list[Connection] = []
        self.joints: list[Connection] = []
        self.used: set[int] = set()  # encoders

    def joins(self, a: int, b: int) -> bool:
        return self._part[a] == self._part[b]

    def take(self, connections: Iterable[Connection]) -> None:
        """Add each connection that closes no loop."""
        for each in connections:
            if not self.joins(*each.ends):
                if each.ratios is not None and not self._repeats(each, set(each.ratios.terms)):
                    self.joints.append(each)
                    self.used.update(each.ratios.terms)
                self._merge(each)

    def rival_of(self, joint: Connection, others: Iterable[Connection]) -> Connection | None:
        """The first of the others that could take a joint's place, and moves differently.

        A plain joint gives way only to a coupled one that could pay an edit's cost.
        """
        if joint.plain:
            most = joint.misfit[1] * np.exp(-MARGIN - EDIT_COST)
            others = [each for each in others if each.misfit[1] < most and _is_coupled(each)]
        else:
            others = [each for each in others if each.cost < joint.cost + MARGIN]
        if not others:
            return None
        cut = _Forest(self._excerpt, self._part)
        for each in self.taken:
            if each is not joint:
                cut._merge(each)
        bridges = (
            o for o in others if self.joins(joint.ends[0], o.ends[0]) and not cut.joins(*o.ends)
        )
        return next((other for other in bridges if not _move_alike(joint, other)), None)

    def _merge(self, connection: Connection) -> None:
        kept, merged = (self._part[end] for end in connection.ends)
        self._part = {end: kept if part == merged else part for end, part in self._part.items()}
        self.taken.append(connection)

    def _repeats(self, connection: Connection, encoders: set[int]) -> bool:
        """Whether a weld joins the two parts about as well, as for an IMU on a trembling base."""
        if connection.fit is None or (connection.plain and not self.used & encoders):
            return False
        floor = self._excerpt.tolerance(*connection.ends) / _WELD_WINS
        limit = _WELD_WINS * np.maximum(connection.fit.hinge.variance, floor)
        if not (connection.geared and connection.exact):  # no trembling is that
            limit[0] = max(limit[0], _WELD_WINS**2 * floor[0])
        return any(
            are_welded(self._excerpt, end, other, limit)
            for end, far in (connection.ends, connection.ends[::-1])
            for other in self._part
            if self.joins(other, far)
        )


def _is_coupled(joint: Connection) -> bool:
    ratios, fit = joint.ratios, joint.fit
    return ratios is not None and len(ratios.terms) > 1 and fit is not None and fit.is_long


def _move_alike(first: Connection, second: Connection) -> bool:
    """Whether two joints' rates differ by under a tenth, but for their sign."""
    if first.fit is None or second.fit is None:
        return first.sliding == second.sliding and first.plain == second.plain
    rates = np.stack([np.diff(each.rates, axis=0)[0] for each in (first.fit, second.fit)])
    apart = min(np.nanstd(rates[0] - sign * rates[1]) for sign in (1, -1))
    return bool(apart < 0.1 * np.nanstd(rates[0]))
