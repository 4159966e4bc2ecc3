"""A schema that was learned in true joints, completed with what lies behind them."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from body_schema_ros.core.tree import ancestors
from body_schema_ros.schema.names import claim
from body_schema_ros.schema.schema import ImuEntry, JointEntry, Schema
from body_schema_ros.transmission.drivetrain import Drivetrain

Entry = TypeVar("Entry", JointEntry, ImuEntry)


def with_transmissions(schema: Schema, drivetrain: Drivetrain, doubts: Mapping[str, str]) -> Schema:
    """The schema with each joint's transmission, these doubts, warnings, and lasting names."""
    joints, imus = dict(schema.joints), dict(schema.imus)
    for name, found in drivetrain.joints.items():
        joints[name] = replace(
            joints[name],
            transmission=found.ratios,
            transmission_sd=found.sd,
            ratio_range=found.ratio_range,
            range=_range(drivetrain, name),
        )
    for name, reason in doubts.items():
        if name in joints and joints[name].status != "unobserved":
            for other, joint in joints.items():
                if name in (other, joint.parent_joint):
                    joints[other] = _doubted(joint, reason, insist=other == name)
            imus = {
                n: _doubted(imu, reason) if imu.joint == name else imu for n, imu in imus.items()
            }
        elif name in imus:
            imus[name] = _doubted(imus[name], reason)
    warnings = (*schema.warnings, *drivetrain.warnings)
    schema = replace(schema, joints=joints, imus=imus, warnings=warnings)
    if drivetrain.joints:
        schema = _renamed(schema, _lasting_names(schema, drivetrain))
    return schema


def _range(drivetrain: Drivetrain, name: str) -> tuple[float, float]:
    position = drivetrain.recording.position[:, drivetrain.recording.joint_names.index(name)]
    return float(np.nanmin(position)), float(np.nanmax(position))


def _doubted(entry: Entry, reason: str, insist: bool = False) -> Entry:
    if entry.status == "resolved":
        return replace(entry, status="ambiguous", reason=reason)
    return replace(entry, reason=reason) if insist else entry


def _lasting_names(schema: Schema, drivetrain: Drivetrain) -> dict[str, str]:
    """New names that follow from the tree, so that two runs on one robot agree.

    Of the joints that one encoder drives alike, the nearest to the base takes its name. A joint
    with no encoder of its own is named after the first IMU on its link.
    """
    encoders = drivetrain.encoders.joint_names
    parents = {name: joint.parent_joint for name, joint in schema.joints.items()}
    frames: dict[str | None, str] = {}
    for _, imu in sorted(schema.imus.items()):
        frames.setdefault(imu.joint, imu.frame)

    def order(name: str) -> tuple[bool, int, str]:
        unplaced = schema.joints[name].status == "unobserved"
        return unplaced, len(ancestors(parents, name)), frames.get(name, "")

    names, taken = {}, set(schema.joints)
    added = sorted((name for name in drivetrain.joints if name not in encoders), key=order)
    for encoder in encoders:
        alike = [name for name in added if _alike(*map(drivetrain.ratios, (name, encoder)))]
        if alike and order(alike[0]) < order(encoder):
            names[alike[0]], added[added.index(alike[0])] = encoder, encoder
    for name in added:
        kind = "follower" if drivetrain.ratios(name) else "hinge"
        names[name] = claim(f"{frames.get(name, 'unnamed')}_{kind}", taken)
    return names


def _alike(first: Mapping[str, float], second: Mapping[str, float]) -> bool:
    """Whether two transmissions are the same, to the 2% that a gyro's scale may leave."""
    same = (math.isclose(ratio, second[encoder], rel_tol=0.02) for encoder, ratio in first.items())
    return first.keys() == second.keys() and all(same)


def _renamed(schema: Schema, names: Mapping[str, str]) -> Schema:
    if not names:
        return schema
    # In sentences an encoder's name stays, and a generated one follows the joint that keeps it.
    encoders = set(names.values()) & set(names)
    words = {old: names.get(new, new) for old, new in names.items() if old not in encoders}
    pattern = re.compile("|".join(rf"(?<!\w){re.escape(old)}(?!\w)" for old in words))

    def text(sentence: str) -> str:
        return pattern.sub(lambda match: words[match[0]], sentence)

    def link(name: str | None) -> str | None:
        return name and names.get(name, name)

    def entry(old: Entry) -> Entry:
        others = tuple(map(link, old.alternatives))
        return replace(old, reason=text(old.reason), alternatives=others)

    joints = {}
    for old, joint in schema.joints.items():
        name = names.get(old, old)
        ratios = {old: 1.0} if joint.transmission is None else joint.transmission
        joints[name] = replace(
            entry(joint),
            parent_joint=link(joint.parent_joint),
            transmission=None if ratios == {name: 1.0} else ratios,
            transmission_sd={} if ratios == {name: 1.0} else joint.transmission_sd,
        )
    geometry = schema.geometry
    if geometry is not None:
        joint_names = tuple(names.get(name, name) for name in geometry.model.joint_names)
        geometry = replace(geometry, model=replace(geometry.model, joint_names=joint_names))
    return replace(
        schema,
        joints=joints,
        imus={
            name: replace(entry(imu), joint=link(imu.joint)) for name, imu in schema.imus.items()
        },
        warnings=tuple(map(text, schema.warnings)),
        geometry=geometry,
    )
