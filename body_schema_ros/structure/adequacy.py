"""Whether an edge that beat its rivals also explains its IMU: its residual holds no motion."""

from collections.abc import Collection

import numpy as np

from body_schema_ros.structure.base import is_steady
from body_schema_ros.structure.edge import Edge
from body_schema_ros.structure.evidence import WORLD

# `excess`: what marks an edge as having something in it, and what unequal sensors do not reach.
UNUSUAL, _OUTLIER = 2.0, 8.0
_SAMPLES_A_JOINT = 10  # a second; with less, a joint's axis and place can mimic other joints
_SOUND_LONG = 0.1  # `Edge.share`; a chain's wrong orders leave little more than this


def excess(edge: Edge, edges: Collection[Edge]) -> float:
    """An edge's misfit over that of the robot's typical edge, or over noise alone.

    Flex and vibration raise them all. A weld has no encoder, so is no joint's peer.
    """
    peers = sorted(
        other.misfit
        for other in edges
        if other is not edge
        and (other.chain.steps or (not edge.chain.steps and other.chain.source != WORLD))
    )
    return edge.misfit / max(1.0, peers[(len(peers) - 1) // 2]) if peers else 1.0


def is_brief(edge: Edge) -> bool:
    """Whether a chain has so few samples for its joints that wrong orders would fit as well."""
    return bool(edge.residual.count.max() < _SAMPLES_A_JOINT * len(edge.chain.steps))


def is_adequate(edge: Edge, edges: Collection[Edge]) -> bool:
    """Whether what an edge leaves is noise, flex or vibration, and no mistake in the tree.

    Gyros pin a single joint between two IMUs, so only another joint's motion counts against that.
    Any other edge has more ways to be wrong, and must not stand out from the robot's `edges`.
    """
    if is_brief(edge):
        return False
    if edge.exact:  # but a follower that undoes its leader's turn leaves only a lever's push
        return bool(edge.chain.steps) or not (edge.residual.is_slow[1] and edge.follows_a_joint)
    if edge.missing or not edge.close:
        return False
    chain, unusual = edge.chain, excess(edge, edges)
    if not chain.steps:
        turns = chain.source != WORLD and edge.residual.is_slow[0] and edge.misfits[0] > UNUSUAL
        return not (turns and unusual > UNUSUAL)
    if len(chain.steps) > 1 and edge.share > _SOUND_LONG:
        return unusual < UNUSUAL
    if len(chain.steps) > 1 or _base_moves(edge):
        return unusual < _OUTLIER
    return not (unusual > UNUSUAL and edge.follows_a_joint)


def _base_moves(edge: Edge) -> bool:
    """Whether what a chain from the world leaves is more than a fixed base's trembling."""
    if edge.chain.source != WORLD:
        return False
    left = edge.residual.values.reshape(-1, 6)
    change = np.gradient(left, axis=0) / np.gradient(edge.evidence.signals.time)[:, None]
    return not is_steady(edge.evidence, left, change)
