"""Finds the tree, tests each of its edges against rivals, and repairs it if one wins."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from body_schema_ros.progress import tracked
from body_schema_ros.structure.body import Body
from body_schema_ros.structure.chain import Chain
from body_schema_ros.structure.edge import Edge
from body_schema_ros.structure.evidence import Evidence
from body_schema_ros.structure.fitter import Fitter
from body_schema_ros.structure.growth import Growth
from body_schema_ros.structure.neighbours import Spare
from body_schema_ros.structure.rivals import find_rivals, other_places, past_twins
from body_schema_ros.structure.tree import Tree
from body_schema_ros.structure.unseen import unseen_rivals
from body_schema_ros.structure.welds import find_welds

_ROUNDS = 3


@dataclass(frozen=True)
class SearchResult:
    """The best body, and for each edge the other chains that the data allows in its place."""

    body: Body
    rivals: dict[Edge, list[Chain]]


def search(
    evidence: Evidence, proposal: Callable[[], Sequence[Chain]], base_node: int | None, seed: int
) -> SearchResult:
    """Search the tree. The networks' proposal is awaited only if exact edges leave it open.

    It then gives starts, and fills in where no rigid edge fits.
    """
    fitter = Fitter(evidence, seed)
    leaders, welds = find_welds(fitter)
    leader_of = {weld.chain.target: weld.chain.source for weld in welds}
    measured = {
        frozenset(leader_of.get(end, end) for end in ends): joint
        for joint, ends in evidence.measured_between.items()
    }
    rivals: dict[Edge, list[Chain]] = {}
    beaten: set[Chain] = set()
    for _ in range(_ROUNDS):
        growth = Growth(fitter, leaders, beaten, measured)
        if not growth.take_exact():
            proposed = [
                Chain(leader_of.get(source, source), leader_of.get(target, target), steps)
                for source, target, steps in proposal()
            ]
            growth.grow(proposed)
            for chain in proposed:
                growth.impose(chain)
        paths = {weld: list(weld.chain[:2]) for weld in welds} | growth.paths
        body = Body(evidence, paths, base_node)
        if rivals.keys() == growth.paths.keys():
            break
        rivals = {}
        for edge in tracked(growth.paths, "testing each edge against its rivals"):
            arcs = body.arcs(without=edge)
            sides = Tree(arcs, edge.chain.source).link, Tree(arcs, edge.chain.target).link
            starts, too_many = other_places(fitter, growth.screen, edge, sides)
            starts += map(fitter.restart, past_twins(body, edge))
            starts = [start for start in starts if body.differs(edge, start.chain)]
            fitted, untested = find_rivals(fitter, edge, starts, _may_lie_in(edge, body, body.free))
            fitted = [rival for rival in fitted if body.differs(edge, rival.chain)]
            chains = [*(rival.chain for rival in fitted), *too_many * edge.credible, *untested]
            rivals[edge] = [chain for chain in chains if body.differs(edge, chain)]
            if any(rival.rules_out(edge) for rival in fitted):
                beaten.add(edge.chain)
        if beaten.isdisjoint(edge.chain for edge in growth.paths):
            break  # otherwise the next growth finds the winner among the fitted edges
    spare = _spare_joints(body, rivals)
    for edge in body.paths:
        if edge not in rivals or spare != body.free:
            fitted, untested = find_rivals(fitter, edge, [], _may_lie_in(edge, body, spare))
            chains = [*rivals.get(edge, ()), *(rival.chain for rival in fitted), *untested]
            rivals[edge] = [chain for chain in dict.fromkeys(chains) if body.differs(edge, chain)]
    for edge, chain in unseen_rivals(body):
        rivals[edge].append(chain)
    return SearchResult(body, rivals)


def _may_lie_in(edge: Edge, body: Body, joints: list[int]) -> Spare:
    """These joints, less those that another edge feels and this one does not.

    Where links flex, an idle joint gives a little under load, and its slight motion counts as none.
    """
    if not joints:
        return Spare()
    idle = () if body.is_rigid else body.evidence.slight_joints & set(joints)
    return Spare(set(joints) - (body.felt - edge.felt), idle)


def _spare_joints(body: Body, rivals: dict[Edge, list[Chain]]) -> list[int]:
    """The joints that are in no edge, or that an edge can do without."""
    spare = set(body.free)
    for edge, chains in rivals.items():
        for chain in chains:
            if set(chain.joints) <= {*edge.chain.joints, *body.free}:
                spare |= set(edge.chain.joints) - set(chain.joints)
    return sorted(spare)
