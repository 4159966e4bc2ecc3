"""IMUs that plainly share a link, found first so that the search sees each link once."""

from body_schema_ros.structure.chain import Chain
from body_schema_ros.structure.edge import Edge
from body_schema_ros.structure.evidence import WORLD
from body_schema_ros.structure.fitter import Fitter
from body_schema_ros.structure.screen import force_mismatch, rate_mismatch

_DELAY_SHARE = 0.15  # the most of a signal that unequal delays leave in the linear test
_TRIES = 3


def find_welds(fitter: Fitter) -> tuple[list[int], list[Edge]]:
    """One leading node a link, and an exact weld from a leader to every other IMU."""
    evidence = fitter.evidence
    nodes = evidence.nodes
    order = [WORLD, *sorted(evidence.live, key=lambda index: nodes[index].flaws)]
    mismatch = rate_mismatch([nodes[index] for index in order])

    def weld_of(at: int, leaders: list[int]) -> Edge | None:
        node = nodes[order[at]]
        limit = _DELAY_SHARE**2 * node.power[0] + 18 * node.noise[0] ** 2
        near = [a for a in leaders if mismatch[a, at] < limit]
        if len(near) > 1:
            near.sort(key=lambda a: (force_mismatch(nodes[order[a]], node), mismatch[a, at]))
        exact: list[Edge] = []
        for a in near[:_TRIES]:
            if not any(edge.at_noise for edge in exact):
                edge = fitter.fit(Chain(order[a], order[at], ()))
                exact += [edge] * edge.exact
        return min(exact, key=lambda edge: edge.rank, default=None)

    leaders, welds = [0], {}
    for at in range(1, len(order)):
        if weld := weld_of(at, leaders):
            welds[at] = weld
        else:
            leaders.append(at)
    # A gentle slider can pass for a weld, where the IMU's own link had no leader yet.
    for at, weld in welds.items():
        other = weld_of(at, [a for a in leaders if a > at or not weld.at_noise])
        if other is not None and other.rank < weld.rank:
            welds[at] = other
    return [order[at] for at in leaders], list(welds.values())
