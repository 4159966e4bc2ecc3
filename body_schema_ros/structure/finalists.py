"""Chains that the excerpt does not tell apart, compared on the whole recording below 1 Hz.

There a gentle slider shows through vibration, and so does the order of parallel joints, which turn
the target alike in any order and differ only in its small accelerations.
"""

from body_schema_ros.kinematics.score import MARGIN, rules_out
from body_schema_ros.structure.chain import Chain
from body_schema_ros.structure.edge import Edge
from body_schema_ros.structure.evidence import WORLD
from body_schema_ros.structure.fitter import Fitter
from body_schema_ros.structure.local_search import LocalSearch
from body_schema_ros.structure.neighbours import Spare

_MOST_WHOLE_FITS = 6  # the orders of three parallel joints, as in most arms


def is_reordering(first: Chain, second: Chain) -> bool:
    """Whether two chains differ in nothing but their order."""
    return first[:2] == second[:2] and sorted(first.steps) == sorted(second.steps)


def standing_orders(fitter: Fitter, edge: Edge) -> list[Edge]:
    """The best order of an edge's joints, then every other that the data does not rule out.

    Orders have the same parameters to absorb what the model lacks, so half the margin does.
    """
    if len(edge.chain.steps) < 2:
        return [edge]
    search = LocalSearch(fitter, Spare(), lambda chain, _: is_reordering(chain, edge.chain))
    search.add(edge)
    standing = search.run().edges
    if len(standing) < 2 or not _has_readings(edge):
        return standing
    scores = {other: other.slow_residual.score for other in standing[:_MOST_WHOLE_FITS]}
    tested = sorted(scores, key=lambda other: scores[other].total)
    kept = [e for e in tested if not rules_out(scores[tested[0]], scores[e], margin=MARGIN / 2)]
    return kept + standing[_MOST_WHOLE_FITS:]


def still_standing(edge: Edge, rivals: list[Edge]) -> list[Edge]:
    """The rivals, less those between an edge's ends that it rules out on the whole recording."""
    finalists = [rival for rival in rivals if rival.chain[:2] == edge.chain[:2]]
    if not edge.close or not _has_readings(edge) or len(finalists) >= _MOST_WHOLE_FITS:
        return rivals
    out = [r for r in finalists if rules_out(edge.slow_residual.score, r.slow_residual.score)]
    return [rival for rival in rivals if rival not in out]


def _has_readings(edge: Edge) -> bool:
    """Whether both ends are known at every sample: an imagined IMU is only on the excerpt."""
    return all(edge.evidence.nodes[end].imu is not None or end == WORLD for end in edge.chain[:2])
