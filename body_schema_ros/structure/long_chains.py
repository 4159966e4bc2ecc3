"""Starts for chains of several joints, which span links that carry no IMU."""

from collections.abc import Sequence

import numpy as np

from body_schema_ros.structure.chain import Chain, Step, chain_between
from body_schema_ros.structure.evidence import Evidence
from body_schema_ros.structure.neighbours import LONGEST
from body_schema_ros.structure.regression import coefficients, unexplained

_LEAST_GAIN = 0.35  # of a joint's rate in the target's; an ancestor's is near 1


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
