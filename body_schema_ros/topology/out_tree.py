"""The heterogeneous out-tree, and its translation to and from a dependency matrix."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from body_schema_ros.errors import InputError
from body_schema_ros.topology.conditions import P, require
from body_schema_ros.topology.matrix import DependencyMatrix


class Attachment(NamedTuple):
    """How a node (a link) hangs from its parent; None is the root."""

    parent: str | None
    edge: str


@dataclass(frozen=True)
class OutTree:
    """A rooted tree in which both the nodes and the edges are labelled."""

    nodes: Mapping[str, Attachment]

    def __post_init__(self) -> None:
        if len({edge for _, edge in self.nodes.values()}) != len(self.nodes):
            raise InputError("two nodes hang by the same edge. Give each node its own.")
        for node in self.nodes:
            self.path(node)

    def __hash__(self) -> int:
        return hash(frozenset(self.nodes.items()))

    def path(self, node: str | None) -> list[str]:
        """The nodes from this one down to the root, which is left out."""
        nodes: list[str] = []
        while node is not None:
            if node not in self.nodes or len(nodes) == len(self.nodes):
                raise InputError(
                    f"{node!r} is not joined to the root. Name only nodes of the tree, "
                    "and let none be its own ancestor."
                )
            nodes.append(node)
            node = self.nodes[node].parent
        return nodes

    def is_leaf(self, node: str) -> bool:
        """Whether nothing hangs from a node."""
        return all(parent != node for parent, _ in self.nodes.values())


def count_trees(nodes: int) -> int:
    """How many trees there are with this many nodes beside the root: (N+1)^(N-1)·N!."""
    return (nodes + 1) ** max(nodes - 1, 0) * math.factorial(nodes)


def to_matrix(tree: OutTree) -> DependencyMatrix:
    """Each node's row marks the edges on its way to the root."""
    index = {node: position for position, node in enumerate(tree.nodes)}
    values = np.zeros((len(index), len(index)), dtype=bool)
    for node, position in index.items():
        values[position, [index[ancestor] for ancestor in tree.path(node)]] = True
    return DependencyMatrix(tree.nodes, [edge for _, edge in tree.nodes.values()], values)


def to_tree(matrix: DependencyMatrix) -> OutTree:
    """The tree of a square matrix that satisfies P, grown from the root in order of depth."""
    require(matrix, P)
    if len(matrix.rows) != len(matrix.columns):
        raise InputError(
            f"a tree has as many nodes as edges, not {len(matrix.rows)} and "
            f"{len(matrix.columns)}. Use `complete` to add the missing rows."
        )
    explored: dict[frozenset[str], str | None] = {frozenset(): None}
    nodes = {}
    edges_of = {row: matrix.row_set(row) for row in matrix.rows}
    for node, edges in sorted(edges_of.items(), key=lambda item: len(item[1])):
        (edge,) = (edge for edge in edges if edges - {edge} in explored)
        nodes[node] = Attachment(explored[edges - {edge}], edge)
        explored[edges] = node
    return OutTree(nodes)
