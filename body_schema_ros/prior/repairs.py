"""The mistakes in a URDF that no smooth fit could undo, found by trying each one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np

from body_schema_ros.compare.comparison import compare_resolved
from body_schema_ros.compare.result import Difference
from body_schema_ros.core.tree import ancestors
from body_schema_ros.prior.placing import Placer, Placing
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.schema.urdf.variants import mirrored, moved, reversed_axis, swapped

EXPLAINED = 0.15  # the share of a gyro's signal that a right URDF leaves before the fit, at most
_MOST_REPAIRS = 4
_MOST_SUSPECTS = 8  # joints; beyond that the search that needs no URDF is quicker
_MOST_PLACED = 24


@dataclass(frozen=True)
class Repair:
    """One mistake, under `compare`'s name for it."""

    kind: Literal["direction", "swapped", "accel_negated", "zero_offset"]
    joints: tuple[str, ...] = ()
    angle: float = 0.0  # rad

    def apply(self, nominal: Nominal) -> Nominal:
        """The URDF without the mistake."""
        if self.kind == "direction":
            return reversed_axis(nominal, *self.joints)
        if self.kind == "swapped":
            return swapped(nominal, *self.joints)
        if self.kind == "accel_negated":
            return mirrored(nominal)
        joint = next(joint for joint in nominal.joints if joint.name == self.joints[0])
        return moved(nominal, joint.name, joint.step(self.angle))


def differences_from(schema: Schema, nominal: Nominal) -> list[Difference]:
    """What `compare` finds, and what it would find next to swapped joints once those are mended."""
    differences = compare_resolved(schema, nominal).differences
    swaps = [each for each in differences if each.kind == "swapped"]
    if not swaps:
        return differences
    return swaps + compare_resolved(schema, repaired(nominal, repairs_for(swaps))).differences


def repairs_for(differences: list[Difference]) -> list[Repair]:
    """The repairs for those of `compare`'s differences that have no size, swaps first."""
    return [
        Repair(kind, difference.joints if kind != "accel_negated" else ())
        for kind in ("swapped", "direction", "accel_negated")
        for difference in differences
        if difference.kind == kind
    ]


def repaired(nominal: Nominal, repairs: list[Repair]) -> Nominal:
    """The URDF to test the fit against. A wrong zero stays in it: the fit measures that."""
    for repair in repairs:
        nominal = nominal if repair.kind == "zero_offset" else repair.apply(nominal)
    return nominal


def search_repairs(placer: Placer, placing: Placing) -> tuple[Placing, list[Repair]]:
    """Make one repair after another, for as long as one explains the IMUs clearly better."""
    repairs: list[Repair] = []
    for _ in range(_MOST_REPAIRS):
        nominal, anchor = placing.body.nominal, placing.anchor
        limit = placer.gyro_misfit(nominal, anchor) + placer.margin
        screened = [
            (placer.gyro_misfit(repair.apply(nominal), anchor), repair)
            for repair in _candidates(placer, placing)
        ]
        screened.sort(key=lambda each: each[0])
        limit = min(limit, screened[0][0] + 2 * placer.margin)
        tried = [
            (placer.place(repair.apply(nominal), anchor), repair)
            for misfit, repair in screened[:_MOST_PLACED]
            if misfit < limit
        ]
        better = [each for each in tried if each[0].misfit < placing.misfit - placer.margin]
        if not better:
            break
        placing, repair = min(better, key=lambda each: each[0].misfit)
        repairs.append(repair)
    return placing, repairs


def _candidates(placer: Placer, placing: Placing) -> Iterator[Repair]:
    """What can hide behind gyros that fit, and anything at the joints of those that do not."""
    nominal, moving = placing.body.nominal, placer.moving
    paths = {name: ancestors(nominal.parents, m.link) for name, m in placing.mounts.items()}
    cleared = {
        j for name, share in placing.shares.items() if share < EXPLAINED for j in paths[name]
    }
    failing = any(share >= EXPLAINED for share in placing.shares.values())
    suspects = [name for name in moving if failing and name not in cleared][:_MOST_SUSPECTS]
    axes = {n: p[:3, :3] for n, p in nominal.poses({}).items()}
    axes = {joint.name: axes[joint.name] @ joint.axis for joint in nominal.joints}
    sliders = {joint.name for joint in nominal.joints if joint.type == "prismatic"}
    carrying = {link.link for link in placing.mounts.values()}
    yield Repair("accel_negated")
    yield from (Repair("direction", (name,)) for name in moving)
    for first, second in combinations(nominal.parents, 2):
        near = first in ancestors(nominal.parents, second)[1:3] and first not in carrying
        hidden = (near and abs(axes[first] @ axes[second]) > 0.9) or {first, second} <= sliders
        if {first, second} & set(suspects) or (hidden and {first, second} & set(moving)):
            yield Repair("swapped", (first, second))
    for name in nominal.parents:
        if name not in sliders and (name in suspects or (name in moving and name not in carrying)):
            yield from (Repair("zero_offset", (name,), k * np.pi / 2) for k in (-1, 1, 2))
