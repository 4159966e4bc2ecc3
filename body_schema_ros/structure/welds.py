"""IMUs that plainly share a link, found first so that the search sees each link once."""

from body_schema_ros.structure.chain import Chain
from body_schema_ros.structure.edge import Edge
from body_schema_ros.structure.evidence import WORLD
from body_schema_ros.structure.fitter import Fitter
from body_schema_ros.structure.screen import force_mismatch, rate_mismatch

_DELAY_SHARE = 0.15  # the most of a signal that unequal delays leave in the linear test
_TRIES = 2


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
        fits = (fitter.fit(Chain(order[a], order[at], ())) for a in near[:_TRIES])
        return next((edge for edge in fits if edge.exact), None)

    leaders, welds = [0], {}
    for at in range(1, len(order)):
        if weld := weld_of(at, leaders):
            welds[at] = weld
        else:
            leaders.append(at)
    # A gentle slider can pass for a weld, where the IMU's own link had no leader yet.
    for at, weld in welds.items():
        later = weld_of(at, [a for a in leaders if a > at])
        if later is not None and later.score < weld.score:
            welds[at] = later
    return [order[at] for at in leaders], list(welds.values())
