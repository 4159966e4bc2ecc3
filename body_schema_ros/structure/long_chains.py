"""Chains of several joints, which span links that carry no IMU."""

from collections.abc import Iterator, Sequence

import numpy as np

from body_schema_ros.structure.chain import Chain, Step, chain_between
from body_schema_ros.structure.edge import Edge
from body_schema_ros.structure.evidence import Evidence
from body_schema_ros.structure.fitter import Fitter
from body_schema_ros.structure.orders import reorderings
from body_schema_ros.structure.regression import coefficients, unexplained

LONGEST = 10
_LEAST_GAIN = 0.35  # of a joint's rate in the target's; an ancestor's is near 1
_PROGRESS = 0.1  # in `Edge.score`
_MOST_FITS = 60  # in one climb
_SUSPECTS = 2


def likely_chains(
    evidence: Evidence, pairs: Sequence[tuple[int, int]], free: Sequence[int], most: int
) -> list[Chain]:
    """For the pairs of nodes that the free joints explain best, a chain to start from."""
    if not pairs:
        return []
    rates = evidence.signals.velocity[:, free]
    members = sorted({node for pair in pairs for node in pair})
    place = {node: at for at, node in enumerate(members)}
    gyros = np.stack([evidence.nodes[node].gyro for node in members], axis=1)
    terms = np.stack(
        [np.column_stack([rates, gyro, np.ones(len(rates))]) for gyro in gyros.swapaxes(0, 1)]
    )
    one_way = unexplained(terms, gyros)
    left = np.maximum(one_way, one_way.T)
    chains = []
    for a, b in sorted(pairs, key=lambda pair: left[place[pair[0]], place[pair[1]]])[:most]:
        source, target, _ = chain_between(evidence, a, b, ())
        weights = coefficients(terms[place[source]], gyros[:, place[target]])
        gains = np.linalg.norm(weights[: len(free)], axis=1)
        # Joints further from the target wander more in its frame, which shortens their mean axis.
        order = [at for at in np.argsort(gains) if gains[at] > _LEAST_GAIN][-LONGEST:]
        chains.append(Chain(source, target, tuple(Step(free[at], False) for at in order)))
    return chains


def deletions(chain: Chain) -> Iterator[Chain]:
    """The chain with one joint less."""
    for at in range(len(chain.steps)):
        yield chain._replace(steps=chain.steps[:at] + chain.steps[at + 1 :])


def insertions(chain: Chain, step: Step) -> Iterator[Chain]:
    """The chain with one joint more, at each place."""
    for at in reversed(range(len(chain.steps) + 1)):
        yield chain._replace(steps=(*chain.steps[:at], step, *chain.steps[at:]))


def climb(fitter: Fitter, chain: Chain, free: Sequence[int]) -> Edge:
    """Add, move and drop joints while the fit improves."""
    best, budget = fitter.insist(chain), _MOST_FITS
    while not best.exact:
        for move in _moves(best, free):
            budget -= move not in fitter.edges
            if budget < 0:
                return best
            edge = fitter.fit(move, like=best)
            if edge.score < best.score - _PROGRESS:
                best = edge
                break
        else:
            break
    return best


def _moves(edge: Edge, free: Sequence[int]) -> Iterator[Chain]:
    chain = edge.chain
    suspects = [step for _, step in edge.suspects if step.joint in free]
    added = [
        [step for step in suspects if step.prismatic == sliding][:_SUSPECTS]
        for sliding in (False, True)
    ]
    longer = [
        list(insertions(chain, step)) if len(chain.steps) < LONGEST else []
        for step in sorted(added[0] + added[1], key=suspects.index)
    ]
    if edge.missing and longer:
        yield from longer[0]
    yield from reorderings(chain)
    for moves in longer:
        yield from moves
    yield from deletions(chain)
