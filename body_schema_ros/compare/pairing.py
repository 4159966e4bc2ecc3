"""Pairs a schema's joints that have no encoder of their own with a URDF's, and compares ratios.

Such a joint has a generated name, and which of the joints on one encoder bears that encoder's name
is a convention. So they are paired by their encoder, their neighbours and their ratio.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from body_schema_ros.compare.result import Comparison, Difference
from body_schema_ros.core.tree import ancestors
from body_schema_ros.schema.schema import JointEntry, Schema
from body_schema_ros.schema.true_joints import encoder_names, ratios_of
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.schema.urdf.variants import leader_of, moved, reversed_axis, without_wheels

_RATIO_TOLERANCE, _RATIO_DEVIATIONS = 0.01, 5.0
_BARRED = 1e6  # the cost of a pair that cannot be


def off_wheels(schema: Schema, nominal: Nominal) -> tuple[Schema, Nominal]:
    """Both without the wheels, whose shape no IMU on the chassis shows as it does an arm's."""
    wheels = [name for name, entry in schema.joints.items() if entry.wheel]
    joints = {name: entry for name, entry in schema.joints.items() if name not in wheels}
    imus = {name: entry for name, entry in schema.imus.items() if entry.joint not in wheels}
    return replace(schema, joints=joints, imus=imus, rolling=None), without_wheels(nominal, wheels)


def paired(schema: Schema, nominal: Nominal) -> Schema:
    """The schema with the URDF's names for such joints."""
    encoders = set(encoder_names(schema.joints))
    own = {name: _drive(name, entry) for name, entry in schema.joints.items()}
    followed = {drive[0] for name, drive in own.items() if name not in encoders}
    if set(own) <= set(nominal.parents) or not followed:
        return schema
    own = {name: drive for name, drive in own.items() if drive[0] in followed}
    stated = {name: leader_of(nominal, name)[:2] for name in nominal.parents}
    theirs = {
        name: (leader if leader in encoders else None, ratio)
        for name, (leader, ratio) in stated.items()
        if name in own or name not in schema.joints
    }
    found = {name: entry.parent_joint for name, entry in schema.joints.items()}
    names: dict[str, str] = {}
    for _ in range(3):  # each round tells the next who the neighbours are
        known = {name: name for name in found if name not in own} | names
        cost = np.full((len(own), len(theirs)), _BARRED)
        for row, (name, (encoder, ratio)) in enumerate(own.items()):
            around = [{known.get(n, n) if n else n for n in side} for side in _sides(found, name)]
            for column, (other, (leader, multiplier)) in enumerate(theirs.items()):
                if leader in (encoder, None):
                    sides = _sides(nominal.parents, other)
                    shared = sum(len(a & b) for a, b in zip(around, sides, strict=True))
                    gap = abs(abs(ratio) - abs(multiplier)) if leader else 0.0
                    depth = 0.1 * abs(_depth(found, name) - _depth(nominal.parents, other))
                    cost[row, column] = gap + depth - shared - (leader is not None)
        pairs = zip(*linear_sum_assignment(cost), strict=True)
        names = {[*own][r]: [*theirs][c] for r, c in pairs if cost[r, c] < 0}
    if len({names.get(name, name) for name in found}) < len(found):
        names = {name: new for name, new in names.items() if new not in found}
    return _renamed(schema, names)


def compare_transmissions(schema: Schema, nominal: Nominal, result: Comparison) -> Nominal:
    """Add each wrong mimic to `result`. Gives the URDF with the schema's signs and zeros."""
    for joint in nominal.joints:
        entry = schema.joints.get(joint.name)
        if entry is None or entry.transmission is None or entry.status != "resolved":
            continue
        leader, multiplier, offset = leader_of(nominal, joint.name)
        encoder, ratio = _drive(joint.name, entry)
        if not entry.transmission:
            result.unchecked.append(f"the zero and direction of {joint.name}: it has no encoder")
            continue
        if encoder == leader and ratio * multiplier < 0:
            nominal = reversed_axis(nominal, joint.name)
        if joint.mimic is None or encoder != leader:
            if entry.transmission != {joint.name: 1.0}:
                terms = " ".join(f"{r:+.4g} {name}" for name, r in entry.transmission.items())
                result.unchecked.append(
                    f"that {joint.name} moves by {terms}: the URDF is taken to hold the true joint"
                )
            continue
        nominal = moved(nominal, joint.name, joint.step(offset))
        head = schema.joints.get(leader)
        scale = abs(ratios_of(leader, head).get(leader, 1.0)) if head else 1.0
        size = abs(ratio) / scale - abs(multiplier)
        deviation = (entry.transmission_sd or {}).get(leader, 0.0) / scale
        if abs(size) > _RATIO_DEVIATIONS * deviation + _RATIO_TOLERANCE * abs(multiplier):
            message = (
                f"{joint.name} moves {abs(ratio) / scale:.3f} times as far as {leader}, but the "
                f"URDF's mimic says {abs(multiplier):.3f}"
            )
            result.differences.append(Difference("mimic", (joint.name,), message, size, deviation))
    return nominal


def _drive(name: str, entry: JointEntry) -> tuple[str | None, float]:
    """A joint's chief encoder and its ratio; None if it has no encoder."""
    ratios = ratios_of(name, entry)
    chief = name if name in ratios else max(ratios, key=lambda n: abs(ratios[n]), default=None)
    return chief, math.nan if chief is None else ratios[chief]


def _sides(parents: Mapping[str, str | None], name: str) -> list[set[str | None]]:
    """A joint's parent, and all joints that share a link with it."""
    near = (other for other, link in parents.items() if link in (name, parents[name]))
    return [{parents[name]}, {parents[name], *near} - {name, None}]


def _depth(parents: Mapping[str, str | None], name: str) -> int:
    return len(ancestors(parents, name))


def _renamed(schema: Schema, names: Mapping[str, str]) -> Schema:
    def new(name: str | None) -> str | None:
        return name and names.get(name, name)

    joints = {
        names.get(name, name): replace(
            entry,
            parent_joint=new(entry.parent_joint),
            transmission=ratios_of(name, entry) if name in names else entry.transmission,
        )
        for name, entry in schema.joints.items()
    }
    imus = {name: replace(entry, joint=new(entry.joint)) for name, entry in schema.imus.items()}
    geometry = schema.geometry
    if geometry is not None:
        fitted = tuple(names.get(name, name) for name in geometry.model.joint_names)
        geometry = replace(geometry, model=replace(geometry.model, joint_names=fitted))
    return replace(schema, joints=joints, imus=imus, geometry=geometry)
