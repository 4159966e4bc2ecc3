"""Gives each IMU that the rigid tree fails a part of its own, and learns the tree without those."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from body_schema_ros.core.chunks import select
from body_schema_ros.core.recording import Recording
from body_schema_ros.edits.explanation import Explanation
from body_schema_ros.kinematics.part import Part
from body_schema_ros.kinematics.score import EDIT_COST, MARGIN
from body_schema_ros.schema.schema import Schema
from body_schema_ros.soft.body import SoftBody
from body_schema_ros.soft.entries import with_units_as_given

Learn = Callable[[Recording], Explanation]
_MOST_IMUS = 64  # each is set against all the others


def with_soft_parts(
    found: Explanation, learn: Learn, trained: Sequence[Part] = ()
) -> tuple[Explanation, Callable[[Schema], Schema]]:
    """The rigid part of a body, and what completes its schema. A rigid robot stays as `found`.

    The networks of `trained` parts are taken over where they still fit.
    """
    if _is_plainly_rigid(found.schema) or len(found.schema.imus) > _MOST_IMUS:
        return found, lambda schema: schema
    body, rigid, loose = SoftBody(found.recording, trained), found, list[str]()
    while more := body.to_take_out(before := rigid.schema):
        loose += more
        kept = [name for name in found.recording.imu_names if name not in loose]
        rigid = learn(select(found.recording, found.recording.joint_names, kept))
        if _root(before) in more and _root(rigid.schema) and _is_plain(before):
            return found, lambda schema: schema  # it stands on its legs, and they move its trunk
    parts = body.parts(rigid.schema, loose) if loose else []
    if not (parts and _rule_out(parts, found.schema) and body.needs(parts)):
        return found, lambda schema: schema
    return rigid, lambda schema: with_units_as_given(body.completed(schema, parts, found.schema))


def _is_plainly_rigid(schema: Schema) -> bool:
    geometry = schema.geometry
    fits = geometry is not None and not geometry.approximate
    placed = all(entry.status != "unobserved" for entry in schema.imus.values())
    driven = all(entry.transmission != {} for entry in schema.joints.values())
    return fits and placed and (driven if schema.base == "fixed" else _is_plain(schema))


def _is_plain(schema: Schema) -> bool:
    placed = (entry for entry in schema.joints.values() if entry.status != "unobserved")
    return all(entry.status == "resolved" and entry.transmission is None for entry in placed)


def _root(schema: Schema) -> str | None:
    model = None if schema.geometry is None else schema.geometry.model
    return None if model is None or model.base_imu is None else model.imu_names[model.base_imu]


def _rule_out(parts: Sequence[Part], rigid: Schema) -> bool:
    """Whether the parts leave clearly less than a rigid tree, or place what it cannot."""
    geometry, names = rigid.geometry, {part.imu for part in parts}
    unplaced = {name for name, entry in rigid.imus.items() if entry.status == "unobserved"}
    free = any(entry.transmission == {} for entry in rigid.joints.values())
    if geometry is None or free or names & {*unplaced, _root(rigid)}:
        return True
    left = dict(zip(geometry.model.imu_names, geometry.pair_residual, strict=True))
    gains = [2 * np.log(left[p.imu] / p.residual[0]).sum() for p in parts if p.imu in left]
    return bool(np.max(gains, initial=0.0) > MARGIN + EDIT_COST)
