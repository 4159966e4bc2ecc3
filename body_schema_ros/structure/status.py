"""Which entries of the tree the data leaves open, and why.

An entry is resolved if every surviving rival agrees on it, and the edge that it rests on is
adequate. A rival that was not tested survives.
"""

from dataclasses import dataclass, field

from body_schema_ros.kinematics.model import BASE
from body_schema_ros.structure.adequacy import is_adequate
from body_schema_ros.structure.base import may_be_fixed
from body_schema_ros.structure.causes import Cause, Kind, cause_of_misfit, cause_of_tie
from body_schema_ros.structure.chain import Chain, Step
from body_schema_ros.structure.edge import Edge
from body_schema_ros.structure.evidence import WORLD
from body_schema_ros.structure.search import SearchResult
from body_schema_ros.structure.tree import Tree, arcs_along

_NOWHERE = -2


@dataclass
class Doubt:
    """Why an entry is not resolved, and the other links that it might be on."""

    cause: Cause
    alternatives: set[int] = field(default_factory=set)


class Doubts:
    """The doubts about each joint, and about each node, of the robot's tree."""

    def __init__(self, result: SearchResult) -> None:
        body = self._body = result.body
        tree = self._tree = body.tree
        self.joints: dict[int, Doubt] = {}
        self.nodes: dict[int, Doubt] = {}
        edges = [edge for edge in body.paths if edge.chain.source in tree.link]
        poor = [edge for edge in edges if not is_adequate(edge, edges)]
        # No rival can take a joint from an adequate edge that has ruled out all of its own.
        firm = [edge for edge in edges if edge not in poor and not result.rivals.get(edge)]
        taken = {joint for edge in firm for joint in edge.chain.joints}
        ties = [
            (cause_of_tie(edge, rival), edge, rival)
            for edge in edges
            for rival in result.rivals.get(edge, ())
            if taken.isdisjoint(rival.joints)
        ]
        ties.sort(key=lambda tie: tie[0].kind.value)  # an entry keeps its most telling cause
        for cause, edge, rival in ties:
            if cause.kind is Kind.COUPLED:
                self._compare(edge, rival, cause)
        # A fixed robot looks floating if the chain to its first IMU was not found.
        if body.floating and may_be_fixed(body.evidence, tree.link, body.free):
            for link in (BASE, *tree.parent):
                self._doubt_link(link, Cause(Kind.BASE))
        for edge in poor:
            self._doubt_beyond(edge, cause_of_misfit(edge, edges, body.free))
        for cause, edge, rival in ties:
            if cause.kind is not Kind.COUPLED:
                self._compare(edge, rival, cause)
        # If no adequate edge ties the robot to the world, it may float past the still IMUs.
        first = {joint for joint, parent in tree.parent.items() if parent == BASE}
        if not body.floating and first <= {joint for edge in poor for joint in edge.chain.joints}:
            self._doubt_link(BASE, Cause(Kind.BASE))

    def _compare(self, edge: Edge, rival: Chain, cause: Cause) -> None:
        """Doubt whatever would differ with the rival in the edge's place."""
        body, tree = self._body, self._tree
        # A joint that the rival takes from elsewhere is replaced there by one that it sets free.
        spare = [joint for joint in edge.chain.joints if joint not in rival.joints]
        arcs = []
        for arc in body.arcs(without=edge):
            if arc.step is not None and arc.step.joint in rival.joints:
                joint = spare.pop() if spare else _NOWHERE - arc.step.joint
                arc = arc._replace(step=arc.step._replace(joint=joint))
            arcs.append(arc)
        bare = body.paths[edge][1:-1]
        inner = [*bare, *range(-len(rival.steps), 0)][: max(len(rival.steps) - 1, 0)]
        arcs += arcs_along([rival.source, *inner, rival.target], rival.steps)
        other = Tree(arcs, tree.root)

        for joint in {*tree.parent, *rival.joints} & set(body.evidence.moving):
            place = tree.parent.get(joint), tree.prismatic.get(joint)
            if place != (other.parent.get(joint), other.prismatic.get(joint)):
                _note(self.joints, joint, cause, other.parent.get(joint))
        for node, link in tree.link.items():
            if other.link.get(node) != link:
                _note(self.nodes, node, cause, other.link.get(node))
        # A joint in a weld's place makes two links, and any IMU or joint may be on either.
        if rival.steps and rival[:2] == edge.chain[:2] and not edge.chain.steps:
            self._doubt_link(tree.link[edge.chain.target], cause, rival.joints[0])

    def _doubt_beyond(self, edge: Edge, cause: Cause) -> None:
        """Doubt an edge's joints, and what it carries up to the next joint that it cannot hold.

        Had the part beyond been hung by the wrong end, its joints would be in this residual.
        """
        tree, path = self._tree, self._body.paths[edge]
        for joint in edge.chain.joints:
            _note(self.joints, joint, cause)
        if edge.missing and not edge.chain.steps:  # two links, and a joint may hang from either
            for joint, parent in tree.parent.items():
                if parent == tree.link[edge.chain.target]:
                    _note(self.joints, joint, cause)
        doubted = {node for node in path if tree.above.get(node) in path}
        for node, above in tree.above.items():
            joint = tree.link[node]
            if above not in doubted or node in doubted:
                continue
            if joint != tree.link[above]:
                _note(self.joints, joint, cause)
                if not edge.could_hold(Step(joint, tree.prismatic[joint])):
                    continue
            doubted.add(node)
        if self._body.floating and not edge.credible:  # either end may be off the robot
            doubted.update(edge.chain[:2])
        for node in doubted:
            _note(self.nodes, node, cause)

    def _doubt_link(self, link: int, cause: Cause, alternative: int | None = None) -> None:
        """Doubt all that stands on a link."""
        for joint, parent in self._tree.parent.items():
            if parent == link:
                _note(self.joints, joint, cause, alternative)
        for node, own in self._tree.link.items():
            if own == link and node != WORLD:
                _note(self.nodes, node, cause, alternative)


def _note(doubts: dict[int, Doubt], key: int, cause: Cause, alternative: int | None = None) -> None:
    doubt = doubts.setdefault(key, Doubt(cause))
    if alternative is not None and alternative >= BASE:
        doubt.alternatives.add(alternative)
