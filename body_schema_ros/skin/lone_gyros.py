"""A gyro with no accelerometer reads the same on both links of a slider."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import TypeVar

from body_schema_ros.core.tree import ancestors
from body_schema_ros.schema.schema import ImuEntry, JointEntry
from body_schema_ros.skin.entries import Entries

Entry = TypeVar("Entry", JointEntry, ImuEntry)

_UNFELT_SLIDER = (
    "a gyro alone does not feel the slider next to its link; pair it with its accelerometer "
    "(accel_topic)"
)


def with_unfelt_sliders(entries: Entries, lone: Collection[str]) -> Entries:
    """With a doubt on these `lone` gyros, and the hinges tested against them, beside a slider."""
    if not lone:
        return entries
    joints, imus = entries
    sliders = {
        name: (joint.parent_joint, *joint.alternatives)
        for name, joint in joints.items()
        if joint.type == "prismatic"
    }

    def on_link(entry: Entry, link: str | None) -> Entry:
        others: list[str | None] = [name for name, parents in sliders.items() if link in parents]
        others += sliders.get(link, ())[:1] if link is not None else ()
        if entry.status == "unobserved" or not others:
            return entry
        # No motion would settle this, so it replaces any other reason.
        alternatives = tuple(dict.fromkeys([*entry.alternatives, *others]))
        return replace(entry, status="ambiguous", reason=_UNFELT_SLIDER, alternatives=alternatives)

    hinges = _tested_by_gyros(entries, lone) - sliders.keys()
    # Such a hinge may carry either link of a slider beyond it, with all that stands there.
    slid = {name: parents[0] for name, parents in sliders.items()}
    chains = ([name, *map(slid.get, ancestors(slid, name))] for name in slid)
    links = {link for chain in chains if chain[-1] in hinges for link in chain}
    hinges |= {name for name, joint in joints.items() if joint.parent_joint in links} - set(slid)
    sensors = {*lone, *(name for name, imu in imus.items() if imu.joint in links)}
    return (
        joints | {name: on_link(joints[name], joints[name].parent_joint) for name in hinges},
        imus | {name: on_link(imus[name], imus[name].joint) for name in sensors},
    )


def _tested_by_gyros(entries: Entries, lone: Collection[str]) -> set[str]:
    """The joints between neighbouring links with IMUs, of which one has no accelerometer."""
    joints, imus = entries
    parents = {name: joint.parent_joint for name, joint in joints.items()}
    carrying = {None} | {imu.joint for imu in imus.values()}
    unfelt = carrying - {None} - {imu.joint for name, imu in imus.items() if name not in lone}
    found = set()
    for link in carrying:
        path = [*ancestors(parents, link), None]
        near = next((at for at in range(1, len(path)) if path[at] in carrying), 0)
        if unfelt & {link, path[near]}:
            found |= {joint for joint in path[:near] if joint is not None}
    return found
