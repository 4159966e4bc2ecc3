"""Turns a model the right way up."""

from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import nearest_rotation
from body_schema_ros.core.signals import Signals
from body_schema_ros.kinematics.model import BASE, BodyModel
from body_schema_ros.kinematics.motion import measured, predict

_SAMPLES = 200
_HOLD = 1e-3  # keeps the present direction where the readings hardly tilt


def turned_up(model: BodyModel, up: Array, joints: Array | None = None) -> BodyModel:
    """The model, or some joints (a mask) with their IMUs, turned so that `up` becomes z."""
    turn = nearest_rotation(np.outer([0, 0, 1], up / np.linalg.norm(up)) + 1e-6 * np.eye(3))
    chosen = np.ones(len(model.axis) + 1, bool) if joints is None else np.append(joints, False)
    by_link = np.where(chosen[:, None, None], turn, np.eye(3))
    by_joint, by_imu = by_link[:-1], by_link[model.imu_link]
    return replace(
        model,
        axis=np.einsum("jab,jb->ja", by_joint, model.axis),
        point=np.einsum("jab,jb->ja", by_joint, model.point),
        imu_rotation=by_imu @ model.imu_rotation,
        imu_position=np.einsum("sab,sb->sa", by_imu, model.imu_position),
    )


def levelled(model: BodyModel, signals: Signals) -> BodyModel:
    """Each limb of a fixed base turned to where its IMUs feel gravity as they tilt.

    A limb's first link may never tilt. A large accelerometer offset there leaves the limb at any
    angle, even upside down, from where the joint fit would not come back.
    """
    if model.base_imu is not None or not model.gravity:
        return model
    signals = signals.rows(slice(None, None, len(signals) // _SAMPLES + 1))
    weightless = predict(replace(model, gravity=0.0), signals)[..., 3:]
    felt = measured(model, signals)[..., 3:] - weightless
    pulls = [predict(turned_up(model, up), signals)[..., 3:] - weightless for up in np.eye(3)]
    terms = np.stack([*pulls, felt], axis=-1)
    known = np.isfinite(terms).all(-1, keepdims=True)
    terms = np.where(known, terms, 0)
    terms = (terms - terms.sum(0) / np.maximum(known.sum(0), 1)) * known
    products = np.einsum("nsca,nscb->sab", terms, terms) / len(signals)

    limb = np.array([model.ancestors(joint)[-1] for joint in range(len(model.axis))])
    for first in np.flatnonzero(model.parent == BASE):
        product = products[np.append(limb == first, False)[model.imu_link]].sum(0)
        hold = _HOLD * model.gravity**2
        up = np.linalg.solve(product[:3, :3] + hold * np.eye(3), product[:3, 3] + [0, 0, hold])
        if np.linalg.norm(up) > 0.5:
            model = turned_up(model, up, limb == first)
    left = (measured(model, signals) - predict(model, signals))[..., 3:]
    shift = np.nansum(left, axis=0) / np.maximum(np.isfinite(left).sum(0), 1)
    return replace(model, accel_offset=model.accel_offset + shift)
