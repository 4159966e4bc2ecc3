"""The outcome of the search: a forest of edges, and the tree of it that is the robot."""

from dataclasses import dataclass
from functools import cached_property

from body_schema_ros.structure.chain import Chain, Step
from body_schema_ros.structure.edge import Edge
from body_schema_ros.structure.evidence import WORLD, Evidence
from body_schema_ros.structure.tree import Arc, Tree, arcs_along


@dataclass(frozen=True)
class Body:
    """Every edge taken, with the nodes along it."""

    evidence: Evidence
    paths: dict[Edge, list[int]]
    base_node: int | None = None  # the root that the user chose for a floating body

    def arcs(self, without: Edge | None = None) -> list[Arc]:
        """The arcs of all edges, or of all but one."""
        kept = ((edge, path) for edge, path in self.paths.items() if edge is not without)
        return [arc for edge, path in kept for arc in arcs_along(path, edge.chain.steps)]

    @cached_property
    def parts(self) -> list[Tree]:
        """The connected parts: the world's if it has a joint, then those with most joints."""
        arcs, parts = self.arcs(), []
        seen: set[int] = set()
        for node in (WORLD, *self.evidence.live):
            if node not in seen:
                parts.append(Tree(arcs, node))
                seen.update(parts[-1].link)
        return sorted(
            parts, key=lambda part: (part.root != WORLD or not part.parent, -len(part.parent))
        )

    @property
    def floating(self) -> bool:
        """Whether the robot has no joint to the world."""
        return self.parts[0].root != WORLD

    @cached_property
    def tree(self) -> Tree:
        """The robot. A floating one is rooted as asked, or else at the IMU nearest its centre."""
        part, arcs = self.parts[0], self.arcs()
        if not self.floating:
            return part
        nodes = self.evidence.nodes
        best_on_link: dict[int, int] = {}
        for node in sorted(part.link, key=lambda node: nodes[node].flaws):
            if nodes[node].imu is not None:
                best_on_link.setdefault(part.link[node], node)
        if self.base_node in part.link:
            return Tree(arcs, best_on_link[part.link[self.base_node]])

        def off_centre(tree: Tree) -> tuple[int, int, float]:
            depths = [tree.depth[node] for node in best_on_link.values()]
            return max(tree.depth.values()), sum(depths), nodes[tree.root].liveliness

        return min((Tree(arcs, node) for node in best_on_link.values()), key=off_centre)

    def loose_parts(self) -> list[tuple[list[str], list[str]]]:
        """The names of the IMUs and joints of each part that is not the robot."""
        signals, live = self.evidence.signals, self.evidence.live
        return [
            (
                [signals.imu_names[node - 1] for node in part.link if node in live],
                [signals.joint_names[joint] for joint in part.parent],
            )
            for part in self.parts[1:]
        ]

    def differs(self, edge: Edge, chain: Chain) -> bool:
        """Whether a chain in an edge's place would say anything else than the edges do.

        Joints that one encoder drives have generated names, so exchanging them changes nothing.
        """
        drive = self.evidence.similar.drive
        ours, theirs = ([(drive[j], s) for j, s in each.steps] for each in (edge.chain, chain))
        if edge.chain[:2] == chain[:2]:
            return ours != theirs
        part = next((part for part in self.parts if {*chain[:2]} <= part.link.keys()), None)
        if part is None:
            return True
        joints = part.joints_between(chain.source, chain.target)
        return tuple(Step(joint, part.prismatic[joint]) for joint in joints) != chain.steps

    @cached_property
    def felt(self) -> set[int]:
        """The joints that some edge feels, and does not hold."""
        return {joint for edge in self.paths for joint in edge.felt}

    @cached_property
    def is_rigid(self) -> bool:
        """Whether every edge leaves only noise."""
        return all(edge.exact for edge in self.paths)

    @cached_property
    def free(self) -> list[int]:
        """The joints that move and are in no edge."""
        taken = {joint for edge in self.paths for joint in edge.chain.joints}
        return [joint for joint in self.evidence.moving if joint not in taken]
