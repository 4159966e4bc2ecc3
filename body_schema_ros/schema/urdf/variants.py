"""A nominal robot with other names, other directions or fewer joints. Links keep their names."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.errors import InputError
from body_schema_ros.schema.urdf.nominal import Nominal

_SEPARATORS = "_/:.-"


def renamed(nominal: Nominal, names: Mapping[str, str]) -> Nominal:
    """The robot with new names for some joints."""

    def new(name: str | None) -> str | None:
        return name and names.get(name, name)

    joints = tuple(
        replace(
            joint,
            name=names.get(joint.name, joint.name),
            parent=new(joint.parent),
            mimic=joint.mimic and (str(new(joint.mimic[0])), *joint.mimic[1:]),
        )
        for joint in nominal.joints
    )
    links = {link: (new(owner), pose) for link, (owner, pose) in nominal.links.items()}
    return replace(nominal, joints=joints, links=links)


def swapped(nominal: Nominal, first: str, second: str) -> Nominal:
    """The robot with two joints' names exchanged."""
    return renamed(nominal, {first: second, second: first})


def reversed_axis(nominal: Nominal, name: str) -> Nominal:
    """The robot with a joint moving the other way."""
    joints = (replace(j, axis=-j.axis) if j.name == name else j for j in nominal.joints)
    return replace(nominal, joints=tuple(joints))


def moved(nominal: Nominal, name: str, change: Array) -> Nominal:
    """The robot with a joint's origin changed by a (4, 4) transform in its own frame."""
    joints = (replace(j, origin=j.origin @ change) if j.name == name else j for j in nominal.joints)
    return replace(nominal, joints=tuple(joints))


def mirrored(nominal: Nominal) -> Nominal:
    """The robot with every length negated: what negated accelerometers make of it."""
    joints = tuple(
        replace(
            joint,
            origin=mirrored_pose(joint.origin),
            axis=-joint.axis if joint.type == "prismatic" else joint.axis,
            tip=-joint.tip,
        )
        for joint in nominal.joints
    )
    links = {link: (owner, mirrored_pose(pose)) for link, (owner, pose) in nominal.links.items()}
    return replace(nominal, joints=joints, links=links)


def mirrored_pose(pose: Array) -> Array:
    """A (4, 4) transform with its translation negated."""
    return np.vstack([pose[:3] * [1.0, 1.0, 1.0, -1.0], pose[3]])


def welded(nominal: Nominal, positions: Mapping[str, float]) -> Nominal:
    """The robot with some joints fixed at positions in rad or m."""
    owners: dict[str | None, tuple[str | None, Array]] = {None: (None, np.eye(4))}
    joints = []
    for joint in nominal.joints:
        owner, pose = owners[joint.parent]
        if joint.name in positions:
            owners[joint.name] = owner, pose @ joint.origin @ joint.step(positions[joint.name])
        else:
            owners[joint.name] = joint.name, np.eye(4)
            joints.append(replace(joint, parent=owner, origin=pose @ joint.origin))
    links = {
        link: (owners[owner][0], owners[owner][1] @ pose)
        for link, (owner, pose) in nominal.links.items()
    }
    return replace(nominal, joints=tuple(joints), links=links)


def without_wheels(nominal: Nominal, wheels: Collection[str]) -> Nominal:
    """The robot with the joints of these names fixed, whatever prefix they have in it."""
    own = (
        j.name
        for j in nominal.joints
        for n in wheels
        if j.name == n or _prefix(j.name, n) or _prefix(n, j.name)
    )
    return welded(nominal, dict.fromkeys(own, 0.0))


def leader_of(nominal: Nominal, name: str) -> tuple[str, float, float]:
    """The joint at the head of a chain of mimics, and the multiplier and offset from it."""
    mimics = {joint.name: joint.mimic for joint in nominal.joints if joint.mimic}
    ratio, offset = 1.0, 0.0
    while name in mimics:
        name, multiplier, constant = mimics.pop(name)
        ratio, offset = ratio * multiplier, offset + ratio * constant
    return name, ratio, offset


def named_like(nominal: Nominal, names: Collection[str], holder: str) -> tuple[Nominal, str]:
    """The robot under these joint names, and a note if only a prefix had kept them apart.

    `holder` says whose the names are, as in "the recording". No shared joint is an `InputError`.
    """
    own = [joint.name for joint in nominal.joints]
    if set(own) & set(names):
        return nominal, ""
    pairs = [(a, b, _prefix(a, b) or _prefix(b, a)) for a in own for b in names]
    votes = Counter(prefix for _, _, prefix in pairs if prefix).most_common(2)
    if not votes or 2 * votes[0][1] <= min(len(own), len(names)):
        raise InputError(
            f"no joint of the URDF ({_some(own)}) is in {holder} ({_some(list(names))}). "
            "Give this robot's URDF, with the names that its joint states use."
        )
    if len(votes) > 1 and votes[0][1] == votes[1][1]:
        raise InputError(
            f"the joints of the URDF match those of {holder} with the prefix {votes[0][0]!r} and "
            f"also with {votes[1][0]!r}. Give a URDF with the names that the joint states use."
        )
    matches = {a: b for a, b, prefix in pairs if prefix == votes[0][0]}
    return renamed(nominal, matches), (
        f"The joint names of the URDF and of {holder} differ by the prefix {votes[0][0]!r}, "
        "and were matched without it."
    )


def _prefix(longer: str, shorter: str) -> str:
    """What `longer` has before `shorter`, if that ends in a separator."""
    prefix = longer.removesuffix(shorter)
    return prefix if prefix != longer and prefix[-1:] in tuple(_SEPARATORS) else ""


def _some(names: list[str]) -> str:
    return ", ".join(names[:3] + ["..."] * (len(names) > 3))
