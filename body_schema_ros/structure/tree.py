"""Edges seen from a root: which joint hangs from which, and which link each node is on."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from body_schema_ros.core.tree import path_between
from body_schema_ros.kinematics.model import BASE
from body_schema_ros.structure.chain import Step


class Arc(NamedTuple):
    """Two nodes with one joint between them, or none."""

    start: int
    end: int
    step: Step | None


def arcs_along(path: Sequence[int], steps: Sequence[Step]) -> list[Arc]:
    """The arcs of an edge."""
    return [Arc(path[at], path[at + 1], step) for at, step in enumerate(list(steps) or [None])]


class Tree:
    """The part of a forest that hangs together with `root`. Parents come before children."""

    def __init__(self, arcs: Iterable[Arc], root: int) -> None:
        self.root = root
        self.link = {root: BASE}  # node to the joint that drives its link
        self.depth = {root: 0}  # node to the number of joints below it
        self.above: dict[int, int] = {}  # node to the next node towards the root
        self.parent: dict[int, int] = {}  # joint to the link that it stands on
        self.prismatic: dict[int, bool] = {}
        self.reversed: set[int] = set()  # joints whose edge was fitted towards the root
        touching: dict[int, list[Arc]] = {}
        for arc in arcs:
            touching.setdefault(arc.start, []).append(arc)
            touching.setdefault(arc.end, []).append(arc)
        queue = [root]
        for node in queue:
            for arc in touching.get(node, []):
                other = arc.end if arc.start == node else arc.start
                if other not in self.link:
                    self._hang(other, node, arc)
                    queue.append(other)

    def joints_between(self, start: int, end: int) -> list[int]:
        """The joints on the way from one node to another."""
        down, up = path_between(self.parent, self.link[start], self.link[end])
        return down + up

    def _hang(self, node: int, above: int, arc: Arc) -> None:
        self.above[node] = above
        self.depth[node] = self.depth[above] + (arc.step is not None)
        self.link[node] = self.link[above] if arc.step is None else arc.step.joint
        if arc.step is not None:
            self.parent[arc.step.joint] = self.link[above]
            self.prismatic[arc.step.joint] = arc.step.prismatic
            if arc.start == node:
                self.reversed.add(arc.step.joint)
