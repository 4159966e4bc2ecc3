"""The search for what lies between two nodes: the best chain, and all that it does not rule out.

It starts from the chains that it is given, and fits the neighbours of each that survives.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from body_schema_ros.arrays import Array
from body_schema_ros.structure.chain import Chain
from body_schema_ros.structure.edge import Edge
from body_schema_ros.structure.fitter import Fitter
from body_schema_ros.structure.neighbours import Neighbour, Spare, additions, changes, reorderings

Allowed = Callable[[Chain, Array], bool]  # of a chain and its (J, 3) axes

_MOST_FITS = 60  # all orders of four parallel joints, and their nearest other orders
# Fits in a run that give an accelerometer no credible chain, and no close one. A gyro's residual
# points to the next joint, so its search needs no such limit.
_MOST_IN_VAIN = (6, 20)
_PROMISING = 3  # additions that are tried on a poor fit
_PROGRESS = 0.1  # in `Edge.rank`


@dataclass(frozen=True)
class Survivors:
    """What the data leaves open between two nodes."""

    edges: list[Edge]  # the best, and all that it does not rule out
    untested: list[Chain]  # neighbours of these that were not fitted

    @property
    def best(self) -> Edge:
        """The first of `edges`, of which there must be one."""
        return self.edges[0]


class LocalSearch:
    """A best-first search among the chains that are `allowed` when it looks."""

    def __init__(self, fitter: Fitter, spare: Spare, allowed: Allowed) -> None:
        self._fitter, self._spare, self._allowed = fitter, spare, allowed
        self._chains: dict[Chain, None] = {}
        self._expanded: set[Edge] = set()
        self._tried: set[tuple[Edge, Chain]] = set()
        self._best: Edge | None = None

    def add(self, edge: Edge) -> Edge:
        """Take a fitted chain as a start, and return it."""
        self._chains[edge.chain] = None
        return edge

    def fitted(self) -> list[Edge]:
        """All that are allowed, the most promising first."""
        edges = (self._fitter.edges[chain] for chain in self._chains)
        allowed = (edge for edge in edges if self._allowed(edge.chain, edge.model.axis))
        return sorted(allowed, key=lambda edge: edge.rank)

    def survivors(self) -> list[Edge]:
        """The best fit so far, and all that it does not rule out."""
        edges = self.fitted()
        return edges[:1] + [edge for edge in edges[1:] if not edges[0].rules_out(edge)]

    def run(self, most_ties: int = _MOST_FITS) -> Survivors:
        """Test the neighbours of each survivor, but stop where more than so many fit closely."""
        before = len(self._chains)
        while (edges := self.survivors()) and len(self._chains) < _MOST_FITS:
            best = edges[0]
            if best is not self._best:
                self._best = best
                self._expanded.discard(best)
            close = best.close and not (best.has_gyro and best.missing)
            pending = [edge for edge in (edges if close else [best]) if edge not in self._expanded]
            in_vain = len(self._chains) - before >= _MOST_IN_VAIN[best.credible]
            if not pending or (len(edges) > most_ties if close else in_vain and not best.has_gyro):
                break
            self._expand(pending[0], close)
        untested = (
            new.chain
            for edge in edges
            for new in self._neighbours(edge, close=True)
            if new.chain not in self._chains
        )
        return Survivors(edges, list(dict.fromkeys(untested)) if edges and edges[0].close else [])

    def _neighbours(self, edge: Edge, close: bool) -> list[Neighbour]:
        """Those that are allowed. A poor fit most likely lacks a joint, and tries that first."""
        edits = (
            additions(edge, self._spare),
            (*changes(edge), *reorderings(edge, far=edge is self._best)),
        )
        longer, others = ([n for n in own if self._allowed(n.chain, n.axis)] for own in edits)
        if close:
            return others + longer
        if edge.has_gyro:
            return longer[:_PROMISING] + others + longer[_PROMISING : _MOST_IN_VAIN[1]]
        return longer[:_PROMISING] + others * edge.credible

    def _expand(self, known: Edge, close: bool) -> None:
        """Fit an edge's neighbours, but return as soon as one fits better or as well."""
        fitter = self._fitter
        if not (known.has_gyro and close) and fitter.restart(known.chain) is not known:
            return
        for new in self._neighbours(known, close):
            if (new.unseen and close) or not self._is_untried(known, new.chain, close):
                continue
            self._tried.add((known, new.chain))
            if known.has_gyro:
                edge = self.add(fitter.fit(new.chain, like=known))
            else:
                edge = self.add(fitter.fit_from(*new[:3], like=known))
                if new.chain.steps == known.chain.steps[:-1]:
                    edge = fitter.restart(new.chain)  # the likeliest rival gets every chance
            tied, better = close and not known.rules_out(edge), edge.rank < known.rank - _PROGRESS
            if tied or better or len(self._chains) >= _MOST_FITS:
                return
        self._expanded.add(known)

    def _is_untried(self, known: Edge, chain: Chain, close: bool) -> bool:
        """Whether to fit a neighbour. One from another start may have been trapped."""
        if chain not in self._chains:
            return True
        again = close and known is self._best and not known.has_gyro
        again &= (known, chain) not in self._tried
        return again and known.rules_out(self._fitter.edges[chain])
