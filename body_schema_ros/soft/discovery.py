"""Gives each IMU that the rigid tree fails a part of its own, and learns the tree without those."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from body_schema_ros.core.chunks import select
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import centred
from body_schema_ros.edits.explanation import Explanation
from body_schema_ros.kinematics.assessment import channel_rms, unexplained
from body_schema_ros.kinematics.part import Part
from body_schema_ros.kinematics.score import EDIT_COST, Score, rules_out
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
    if not (parts and _rule_out(parts, found.schema, body.signals) and body.needs(parts)):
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


def _rule_out(parts: Sequence[Part], rigid: Schema, signals: Signals) -> bool:
    """Whether the parts rule out a rigid tree, which leaves all the motion that it does not place.

    A hinge with no encoder takes its angle from the gyros. Parts need none, so they are then the
    plainer model, and stand wherever they are adequate.
    """
    own, geometry = signals.select((), [part.imu for part in parts]), rigid.geometry
    left = dict(zip(own.imu_names, channel_rms(centred(own.readings[:, :, 0])), strict=True))
    if geometry is not None:
        grounded = _root(rigid) if any(part.source is None for part in parts) else None
        placed = zip(geometry.model.imu_names, geometry.pair_residual, strict=True)
        left |= {name: rms for name, rms in placed if name in left and name != grounded}
    free = any(entry.transmission == {} for entry in rigid.joints.values())
    noise = np.array([part.noise[-1] for part in parts])
    ours, theirs = (
        Score(2 * np.log(np.maximum(unexplained(rms, noise, own), free)).reshape(1, -1), np.ones(1))
        for rms in (np.array([part.residual[0] for part in parts]), np.array([*left.values()]))
    )
    return rules_out(ours, theirs, -EDIT_COST if free else EDIT_COST)
