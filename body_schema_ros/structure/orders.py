"""The order of the joints in a chain with no IMU in between.

Parallel joints turn the target alike in any order, and differ only in its small accelerations.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from body_schema_ros.core.statistics import mean
from body_schema_ros.structure.chain import Chain
from body_schema_ros.structure.edge import Edge
from body_schema_ros.structure.evidence import WORLD
from body_schema_ros.structure.fitter import Fitter
from body_schema_ros.structure.residual import is_better

_MOST_FITS = 48  # all orders of four parallel joints, and their nearest other orders
_FAR_MOVES = 16  # of `reorderings`, tried from the best order
_MOST_WHOLE_FITS = 6  # the orders of three parallel joints, as in most arms
# The ratio of slow variances that rules an order out. To win by this much, a wrong order would have
# to absorb a fifth of all that the model lacks.
_CLEARLY_WORSE = 1.25


def reorderings(chain: Chain) -> Iterator[Chain]:
    """The chain with one joint moved elsewhere, the shortest moves first."""
    steps, seen = chain.steps, {chain.steps}
    for distance in range(1, len(steps)):
        for at in range(len(steps) - distance):
            span = steps[at : at + distance + 1]
            for moved in (span[1:] + span[:1], span[-1:] + span[:-1]):
                changed = steps[:at] + moved + steps[at + distance + 1 :]
                if changed not in seen:
                    seen.add(changed)
                    yield chain._replace(steps=changed)


def standing_orders(fitter: Fitter, edge: Edge) -> list[Edge]:
    """The best order of an edge's joints, then every other that the data does not rule out."""
    standing = _standing_on_excerpt(fitter, edge)
    ends = (fitter.evidence.nodes[end].imu is not None or end == WORLD for end in edge.chain[:2])
    if len(standing) < 2 or not all(ends):
        return standing
    tested, untested = standing[:_MOST_WHOLE_FITS], standing[_MOST_WHOLE_FITS:]
    slow = {other: other.slow_residual for other in tested}
    tested.sort(key=lambda other: float(np.nansum(mean(slow[other].surprise))))
    best = slow[tested[0]]
    return [
        other for other in tested if not is_better(best, slow[other], _CLEARLY_WORSE)
    ] + untested


def _standing_on_excerpt(fitter: Fitter, edge: Edge) -> list[Edge]:
    """Neighbours are exchanged in each order that stands, until no new one does."""
    best, fitted, expanded = edge, {edge.chain: edge}, set()
    while True:
        standing = [
            other for other in fitted.values() if other is best or not best.rules_out(other)
        ]
        standing.sort(key=lambda other: other.score)
        pending = [other for other in standing if (other.chain, other is best) not in expanded]
        if not pending or len(fitted) > _MOST_FITS:
            return standing
        start = pending[0]
        expanded.add((start.chain, start is best))
        moves = _FAR_MOVES if start is best else len(start.chain.steps) - 1
        for chain in islice(reorderings(start.chain), moves):
            fitted[chain] = fitter.fit(chain, like=start)
        best = min(fitted.values(), key=lambda other: other.score)
