"""Finds the tree, tests each of its edges against rivals, and repairs it if one wins."""

from collections.abc import Sequence
from dataclasses import dataclass

from body_schema_ros.progress import tracked
from body_schema_ros.structure.body import Body
from body_schema_ros.structure.chain import Chain
from body_schema_ros.structure.edge import Edge
from body_schema_ros.structure.evidence import Evidence
from body_schema_ros.structure.fitter import Fitter
from body_schema_ros.structure.growth import Growth
from body_schema_ros.structure.rivals import find_rivals, with_a_slider
from body_schema_ros.structure.soundness import Soundness
from body_schema_ros.structure.tree import Tree
from body_schema_ros.structure.welds import find_welds

_ROUNDS = 3


@dataclass(frozen=True)
class SearchResult:
    """The best body, and for each edge the other chains that the data allows in its place."""

    body: Body
    rivals: dict[Edge, list[Chain]]


def search(
    evidence: Evidence, proposed: Sequence[Chain], base_node: int | None, seed: int
) -> SearchResult:
    """Search from the networks' proposal, which also fills in where no rigid edge fits."""
    fitter = Fitter(evidence, seed)
    leaders, welds = find_welds(fitter)
    leader_of = {weld.chain.target: weld.chain.source for weld in welds}
    proposed = [
        Chain(leader_of.get(source, source), leader_of.get(target, target), steps)
        for source, target, steps in proposed
    ]
    measured = {
        frozenset(leader_of.get(end, end) for end in ends): joint
        for joint, ends in evidence.measured_between.items()
    }
    rivals: dict[Edge, list[Chain]] = {}
    beaten: set[Chain] = set()
    for _ in range(_ROUNDS):
        growth = Growth(fitter, leaders, beaten, measured)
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
            fitted, untested = find_rivals(fitter, growth.screen, edge, sides, body.free)
            fitted = [rival for rival in fitted if not body.agrees_with(rival.chain)]
            untested = [chain for chain in untested if not body.agrees_with(chain)]
            rivals[edge] = [rival.chain for rival in fitted] + untested
            if any(rival.rules_out(edge) for rival in fitted):
                beaten.add(edge.chain)
        if beaten.isdisjoint(edge.chain for edge in growth.paths):
            break  # otherwise the next growth finds the winner among the fitted edges
    spare, soundness = _spare_joints(body, rivals), Soundness(body.paths, body.free)
    for edge in body.paths:
        joints = spare if edge.chain.steps else body.free
        joints = [joint for joint in joints if not soundness.slides_elsewhere(edge, joint)]
        rivals.setdefault(edge, []).extend(with_a_slider(fitter, edge, joints))
    return SearchResult(body, rivals)


def _spare_joints(body: Body, rivals: dict[Edge, list[Chain]]) -> list[int]:
    """The joints that are in no edge, or that an edge can do without."""
    spare = set(body.free)
    for edge, chains in rivals.items():
        for chain in chains:
            if set(chain.joints) <= {*edge.chain.joints, *body.free}:
                spare |= set(edge.chain.joints) - set(chain.joints)
    return sorted(spare)
