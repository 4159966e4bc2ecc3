"""The part of a schema that has a place on the robot, as a tree to walk."""

from __future__ import annotations

from dataclasses import dataclass

from body_schema_ros.core.tree import children_of, depth_first
from body_schema_ros.schema.schema import Schema


@dataclass(frozen=True)
class PlacedTree:
    """A link is known by the joint that drives it; None is the base."""

    depth: dict[str, int]  # the placed joints, depth first; 0 on the base
    size: dict[str, int]  # the number of joints from each one outwards
    children: dict[str | None, list[str]]  # the joints on each link, the smallest branch first
    imus: dict[str | None, list[str]]  # the IMUs that each link carries
    unplaced_joints: list[str]
    unplaced_imus: list[str]


def tree_of(schema: Schema) -> PlacedTree:
    """Unobserved and soft entries, what hangs from them, and IMUs off the robot have no link."""
    joints = sorted(schema.joints.items())
    below = children_of(
        {
            n: joint.parent_joint
            for n, joint in joints
            if joint.status != "unobserved" and not joint.soft
        }
    )
    size: dict[str, int] = {}
    for name in reversed(depth_first(below)):
        size[name] = 1 + sum(size[child] for child in below.get(name, []))
    for siblings in below.values():
        siblings.sort(key=lambda name: size.get(name, 0))
    depth = depth_first(below)
    links: list[str | None] = [None, *depth]
    imus: dict[str | None, list[str]] = {link: [] for link in links}
    unplaced_imus = []
    for name, imu in sorted(schema.imus.items()):
        if imu.status != "unobserved" and imu.on_robot and not imu.soft and imu.joint in imus:
            imus[imu.joint].append(name)
        else:
            unplaced_imus.append(name)
    return PlacedTree(
        depth=depth,
        size=size,
        children={link: below.get(link, []) for link in links},
        imus=imus,
        unplaced_joints=sorted(name for name in schema.joints if name not in depth),
        unplaced_imus=unplaced_imus,
    )
