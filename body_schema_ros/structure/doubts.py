"""Which entries of the tree the data leaves open, and why."""

from collections import Counter
from dataclasses import dataclass, field

from body_schema_ros.core.tree import ancestors
from body_schema_ros.kinematics.model import BASE
from body_schema_ros.structure.base import may_be_fixed
from body_schema_ros.structure.causes import Cause, Kind, cause_of_misfit, cause_of_tie
from body_schema_ros.structure.chain import Chain, Step
from body_schema_ros.structure.edge import CREDIBLE, Edge
from body_schema_ros.structure.evidence import WORLD
from body_schema_ros.structure.search import SearchResult
from body_schema_ros.structure.soundness import Soundness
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
        self._body = body = result.body
        self._evidence, self._tree = body.evidence, body.tree
        self.joints: dict[int, Doubt] = {}
        self.nodes: dict[int, Doubt] = {}
        self._edges = [edge for edge in body.paths if edge.chain.source in self._tree.link]
        self._soundness = Soundness(self._edges, body.free)
        self._doubt_twins()
        self._doubt_floating()
        poor = [edge for edge in self._edges if self._soundness.is_poor(edge)]
        # No rival can take a joint from a sound edge that has ruled out every rival of its own.
        firm = [edge for edge in self._edges if edge not in poor and not result.rivals.get(edge)]
        taken = {joint for edge in firm for joint in edge.chain.joints}
        for edge in self._edges:
            for rival in result.rivals.get(edge, ()):
                if taken.isdisjoint(rival.joints):
                    self._doubt_rival(edge, rival)
        for edge in poor:
            self._doubt_poor(edge, cause_of_misfit(edge, self._edges, self._soundness))
        self._doubt_base(poor)
        for edge in self._edges:
            self._doubt_faint_joints(edge)
        self._doubt_hidden_welds()
        for edge in self._edges:
            self._doubt_welds_beside_bare_links(edge)

    def _doubt_twins(self) -> None:
        similar = self._evidence.similar
        welds = (edge.chain for edge in self._edges if not edge.chain.steps)
        welded = {self._tree.link[weld.target] for weld in welds}
        for joint, parent in self._tree.parent.items():
            # Turning back twice as far about a parallel axis leaves a link's rate mirrored.
            unseen = [other for other in similar.doubles(joint) if other in self._body.free]
            for twin in similar.twins(joint) + unseen:
                cause = Cause(Kind.COUPLED, (joint, twin))
                _note(self.joints, joint, cause, self._tree.parent.get(twin, parent))
                _note(self.joints, twin, cause, parent)
                self._doubt_link(joint, cause, twin)
                # On one axis, a joint and its mirror image cancel, and pass for a weld.
                if twin in self._body.free and twin not in unseen and parent in welded:
                    self._doubt_link(parent, cause, twin)
                # Two sliders along one chain add up to one, so a link before may be beyond both.
                sliders = self._tree.prismatic[joint] and self._tree.prismatic.get(twin)
                if sliders and twin in ancestors(self._tree.parent, parent):
                    self._doubt_link(parent, cause, joint)

    def _doubt_floating(self) -> None:
        """A fixed robot looks floating if the chain to its first IMU was not found."""
        body, tree = self._body, self._tree
        if body.floating and may_be_fixed(self._evidence, tree.link, body.free):
            for link in (BASE, *tree.parent):
                self._doubt_link(link, Cause(Kind.BASE))

    def _doubt_rival(self, edge: Edge, rival: Chain) -> None:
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

        cause = cause_of_tie(edge, rival)
        for joint in {*tree.parent, *rival.joints}:
            place = tree.parent.get(joint), tree.prismatic.get(joint)
            if place != (other.parent.get(joint), other.prismatic.get(joint)):
                _note(self.joints, joint, cause, other.parent.get(joint))
        for node, link in tree.link.items():
            if other.link.get(node) != link:
                _note(self.nodes, node, cause, other.link.get(node))
        # A joint in a weld's place makes two links, of which either may be nearer the root.
        link = tree.link[edge.chain.target]
        if rival.steps and rival[:2] == edge.chain[:2] and not edge.chain.steps and link != BASE:
            self._doubt_link(link, cause, rival.joints[0])

    def _doubt_poor(self, edge: Edge, cause: Cause) -> None:
        """Doubt an edge's joints, and what it carries up to the next joint that it cannot hold.

        Had the part beyond been hung by the wrong end, its joints would be in this residual.
        """
        tree = self._tree
        for joint in edge.chain.joints:
            _note(self.joints, joint, cause)
        if edge.missing and not edge.chain.steps:  # two links, and a joint may hang from either
            for joint, parent in tree.parent.items():
                if parent == tree.link[edge.chain.target]:
                    _note(self.joints, joint, cause)
        doubted = set(self._far_nodes(edge))
        for node, above in tree.above.items():
            joint = tree.link[node]
            if above not in doubted or node in doubted:
                continue
            if joint != tree.link[above]:
                _note(self.joints, joint, cause)
                if edge.excludes(Step(joint, tree.prismatic[joint])):
                    continue
            doubted.add(node)
        if self._body.floating and edge.share > CREDIBLE:  # either end may be off the robot
            doubted.update(edge.chain[:2])
        for node in doubted:
            _note(self.nodes, node, cause)

    def _doubt_base(self, poor: list[Edge]) -> None:
        """If no sound edge ties the robot to the world, it may float past the still IMUs."""
        tree = self._tree
        first = {joint for joint, parent in tree.parent.items() if parent == BASE}
        if not self._body.floating and first <= {j for edge in poor for j in edge.chain.joints}:
            self._doubt_link(BASE, Cause(Kind.BASE))

    def _doubt_faint_joints(self, edge: Edge) -> None:
        """Doubt an edge in whose residual a joint could hide."""
        for joint in self._soundness.faint_joints(edge):
            cause = Cause(Kind.FAINT, (joint,))
            for node in self._far_nodes(edge):
                self._doubt_link(self._tree.link[node], cause, joint)
            for own in edge.chain.joints:
                _note(self.joints, own, cause, joint)

    def _doubt_hidden_welds(self) -> None:
        """A joint that does not show is taken as a weld. Many IMUs on one link may betray it."""
        evidence, tree = self._evidence, self._tree
        still = [j for j in range(len(evidence.travel)) if j not in evidence.moving]
        still += [j for j in self._body.free if evidence.knocked[j]]
        counts = Counter(tree.link[node] for node in evidence.live if node in tree.link)
        sizes = sorted(count for link, count in counts.items() if link != BASE)
        habit = sizes[2:3] == sizes[:1] != []  # three links alike
        usual = sizes[0] if habit else 1
        welds = [edge for edge in self._edges if not edge.chain.steps]
        for link, count in counts.items():
            if count < usual + (1 if link == BASE else usual):
                continue
            own = [edge for edge in welds if tree.link[edge.chain.target] == link]
            steps = (Step(joint, not evidence.slight[joint]) for joint in self._body.free)
            unfelt = [step.joint for step in steps if any(edge.could_hold(step) for edge in own)]
            # More IMUs than all the hidden links together would carry are just a crowded link.
            if habit and count > usual * (1 + len({*still, *unfelt})):
                continue
            for joint in still + unfelt:
                self._doubt_link(link, Cause(Kind.HIDDEN_WELD, (joint,)), joint)

    def _doubt_welds_beside_bare_links(self, edge: Edge) -> None:
        """An IMU too noisy to feel a chain's last joint may be on the link that seems bare."""
        if len(steps := edge.chain.steps) < 2:
            return
        path, link = self._body.paths[edge], self._tree.link
        for end, inner, step in ((path[0], path[1], steps[0]), (path[-1], path[-2], steps[-1])):
            for weld in (weld for weld in self._edges if not weld.chain.steps):
                if end in weld.chain[:2] and self._soundness.may_hide(weld, step):
                    for node in set(weld.chain[:2]) - {end, WORLD}:
                        _note(self.nodes, node, Cause(Kind.FAINT, (step.joint,)), link[inner])

    def _far_nodes(self, edge: Edge) -> list[int]:
        path = self._body.paths[edge]
        return [node for node in path if self._tree.above.get(node) in path]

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
