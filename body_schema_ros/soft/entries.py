"""Puts soft parts and a loop's hinges into the schema of the rigid tree."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.findings import name_some
from body_schema_ros.core.signals import Signals
from body_schema_ros.kinematics.measure import measure
from body_schema_ros.kinematics.part import Part
from body_schema_ros.schema.names import claim
from body_schema_ros.schema.schema import PLAIN_JOINT, ImuEntry, JointEntry, Schema
from body_schema_ros.schema.true_joints import is_measured, ratios_of, through
from body_schema_ros.soft.hinges import with_hinge
from body_schema_ros.soft.screen import moving_together

_BENDS = "it bends a soft part, and is no hinge with a place"
_ON_NO_LINK = {"soft": "it is on a soft part", "loop": "it is on a link of a closed loop"}


def with_hinges(
    schema: Schema, hinges: Sequence[Part], signals: Signals, noise: Mapping[str, Array]
) -> Schema:
    """With the tree's hinges as joints that have no encoder, measured as all others are."""
    assert schema.geometry is not None
    joints, imus, model = dict(schema.joints), dict(schema.imus), schema.geometry.model
    parts, taken = list(schema.parts), {*joints, *(str(part.joint) for part in schema.parts)}
    for part in hinges:
        frame = imus[part.imu].frame
        part = replace(part, joint=claim(f"{frame}_{part.kind}", taken))
        parts.append(part)
        if part.kind == "hinge":
            angle, name = part.joint_positions(part.poses), str(part.joint)
            seen = float(angle.min()), float(angle.max())
            parent = imus[str(part.source)].joint
            joints[name] = JointEntry(parent, "revolute", "resolved", range=seen, transmission={})
            imus[part.imu], model = ImuEntry(name, frame, "resolved"), with_hinge(model, part)
    own = _true_signals(signals, {name: joints[name] for name in model.joint_names}, parts)
    levels = np.array([noise[name] for name in model.imu_names])
    geometry = measure(model, own.select(model.joint_names, model.imu_names), levels, seed=0)
    return replace(schema, joints=joints, imus=imus, geometry=geometry, parts=tuple(parts))


def with_parts(schema: Schema, parts: Sequence[Part], signals: Signals) -> Schema:
    """With their entries as in the out-tree that is nearest to the dependency matrix.

    The encoders that a part adds to its source's stand in a row, in an order that means nothing.
    """
    joints, imus, warnings = dict(schema.joints), dict(schema.imus), list(schema.warnings)
    for part in parts:
        before = [
            own for own in parts[: parts.index(part)] if {*own.depends_on} <= {*part.depends_on}
        ]
        nearest = max(before, key=lambda own: len(own.depends_on)).imu if before else part.source
        link = None if nearest is None else imus[nearest].joint
        for name in part.depends_on:
            if name in joints and joints[name].status == "unobserved":
                joints[name] = replace(
                    joints[name], parent_joint=link, status="ambiguous", reason=_BENDS, soft=True
                )
                link = name
        reason = _ON_NO_LINK[part.kind]
        imus[part.imu] = ImuEntry(link, imus[part.imu].frame, "ambiguous", reason, soft=True)
    encoders = sorted({name for part in parts for name in part.depends_on})
    tied = [
        name
        for name in encoders
        if name in moving_together(signals, [other for other in encoders if other != name])
    ]
    if tied:
        warnings.append(
            f"{name_some(tied)} moved together, so depends_on may name too many, and the shape is "
            "known only while they do. Move them separately."
        )
    base = "fixed" if any(part.source is None for part in parts) else schema.base
    return replace(
        schema,
        base=base,  # type: ignore[arg-type]
        joints=joints,
        imus=imus,
        warnings=tuple(warnings),
        parts=(*schema.parts, *parts),
    )


def with_units_as_given(schema: Schema) -> Schema:
    """Without the units that were guessed for soft parts' motors, since a drum passes for any."""
    factors = {
        n: own
        for n, own in schema.units.joint.items()
        if own and schema.joints.get(n, PLAIN_JOINT).soft
    }
    guessed = {name: factor for name, factor in factors.items() if factor != 1}
    if not guessed or schema.settings.get("joint_unit") != "auto":
        return schema
    parts, joints = [], dict(schema.joints)
    for part in schema.parts:
        own, scale = part.features, np.array([guessed.get(n, 1.0) for n in part.features.encoders])
        features = replace(own, centre=own.centre / scale, half_range=own.half_range / scale)
        parts.append(replace(part, features=features, poses=part.poses / scale))
    for name, factor in guessed.items():
        low, high = joints[name].range
        joints[name] = replace(joints[name], range=(low / factor, high / factor))
    units = replace(schema.units, joint=schema.units.joint | dict.fromkeys(guessed, 1.0))
    told = (own for own in schema.warnings if ": positions are in " in own)
    void = {own for own in told if {*own.partition(": ")[0].split(", ")} <= guessed.keys()}
    warnings = tuple(own for own in schema.warnings if own not in void)
    return replace(schema, joints=joints, parts=tuple(parts), units=units, warnings=warnings)


def _true_signals(signals: Signals, joints: Mapping[str, JointEntry], parts: list[Part]) -> Signals:
    ratios = [ratios_of(name, own) if is_measured(own) else {} for name, own in joints.items()]
    states = {
        key: through(ratios, signals.joint_names, getattr(signals, key))
        for key in ("position", "velocity", "acceleration", "jerk", "snap")
    }
    for part in (part for part in parts if part.joint in joints):
        column = list(joints).index(str(part.joint))
        for values, own in zip(states.values(), (*part.motion(signals)[..., 0], 0, 0), strict=True):
            values[:, column] = own
    return replace(signals, joint_names=tuple(joints), **states)  # type: ignore[arg-type]
