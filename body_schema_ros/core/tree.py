"""Walks on a kinematic tree, given as the link that each joint stands on.

A link is known by the joint that drives it, a name or an index. The root is any value that is no
joint: None among names, -1 among indices.
"""

from collections.abc import Hashable, Mapping
from typing import Any, TypeVar

Joint = TypeVar("Joint", bound=Hashable)


def ancestors(parents: Mapping[Joint, Any], link: Any) -> list[Joint]:
    """The joints from a link to the root, its own first."""
    joints = []
    while link in parents:
        joints.append(link)
        link = parents[link]
    return joints


def path_between(
    parents: Mapping[Joint, Any], start: Any, end: Any
) -> tuple[list[Joint], list[Joint]]:
    """The joints from one link to another: those passed towards the root, then away from it."""
    down, up = ancestors(parents, start), ancestors(parents, end)
    shared = set(down) & set(up)
    return [j for j in down if j not in shared], [j for j in reversed(up) if j not in shared]


def children_of(parents: Mapping[Joint, Any]) -> dict[Any, list[Joint]]:
    """The joints on each link that has any, in the order given."""
    children: dict[Any, list[Joint]] = {}
    for joint, parent in parents.items():
        children.setdefault(parent, []).append(joint)
    return children


def depth_first(children: Mapping[Any, list[Joint]], link: Any = None) -> dict[Joint, int]:
    """The joints beyond a link, depth first, each with the number of joints in between."""
    depth: dict[Joint, int] = {}
    pending = [(joint, 0) for joint in reversed(children.get(link, []))]
    while pending:
        joint, level = pending.pop()
        depth[joint] = level
        pending += [(child, level + 1) for child in reversed(children.get(joint, []))]
    return depth


def rooted_at(
    parents: Mapping[str, str | None], root: str | None
) -> tuple[dict[str, str | None], dict[str | None, str | None]]:
    """The same tree hung from another link: each joint's parent, and each link's new name."""
    links: dict[str | None, str | None] = {None: None, **{name: name for name in parents}}
    links[root] = None
    turned = {}
    for joint in ancestors(parents, root):
        turned[joint] = links[joint]
        links[parents[joint]] = joint
    return {name: links[parent] for name, parent in parents.items()} | turned, links
