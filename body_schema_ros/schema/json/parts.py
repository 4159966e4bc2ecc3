"""The `parts` section of schema.json: each soft part or hinge of a loop, with its network."""

from __future__ import annotations

from typing import Any, get_args

import numpy as np

from body_schema_ros.kinematics.features import Features
from body_schema_ros.kinematics.model import BASE, BodyModel, ideal_imus
from body_schema_ros.kinematics.part import Kind, Part, output_layer
from body_schema_ros.schema.json.fields import Field
from body_schema_ros.schema.schema import Schema

_IMU_SHAPES = {key: own.shape[1:] for key, own in ideal_imus(1).items()} | {"accel_delay": ()}
_MOST_PRODUCTS, _HIGHEST_POWER = 1000, 8


def write_part(part: Part) -> dict[str, Any]:
    """One element of the section."""
    model, features = part.model, part.features
    return {
        "kind": part.kind,
        "joint": part.joint,
        "from": part.source,
        "imu": part.imu,
        "depends_on": part.depends_on,
        **vars(features),
        "weights": part.weights,
        **{key: getattr(model, key) for key in ("gravity", "axis", "point", *_IMU_SHAPES)},
        **{key: getattr(part, key) for key in ("residual", "noise", "poses")},
    }


def read_parts(section: Field, schema: Schema) -> tuple[Part, ...]:
    """The section, checked against the entries of a schema."""
    parts = tuple(_read(item, schema) for item in section.elements())
    waiting = {name for name, entry in schema.imus.items() if entry.soft}
    for part in (part for part in parts if part.joint is None):
        if part.source in waiting or part.imu not in waiting:
            raise section.error("must place each soft IMU once, after the one that it is from")
        waiting.remove(part.imu)
    if waiting:
        raise section.error(f"lacks {min(waiting)!r}")
    return parts


def _read(item: Field, schema: Schema) -> Part:
    kind, encoders = item.get("kind").choice(*get_args(Kind)), _texts(item.get("encoders"))
    source = item.get("from").name_in(schema.imus, "an IMU")
    names = (*[source] * (source is not None), item.get("imu").choice(*schema.imus))
    size, joints = len(encoders), 1 if kind in ("hinge", "cut") else 6

    def rows(key: str) -> np.ndarray:
        return item.get(key).numbers(len(item.get(key).elements()), size)

    ranges, powers = (
        (item.get(key).numbers(size) for key in ("centre", "half_range")),
        rows("powers"),
    )
    features = Features(encoders, next(ranges), next(ranges), powers.astype(int))
    sound = 0 < len(powers) <= _MOST_PRODUCTS and np.isin(powers, range(_HIGHEST_POWER)).all()
    if not (sound and size and (features.half_range > 0).all() and len(rows("poses"))):
        raise item.error("has no usable network")
    weights = item.get("weights").numbers(joints, len(features))
    imus: dict[str, Any] = {k: item.get(k).numbers(len(names), *s) for k, s in _IMU_SHAPES.items()}
    if (np.abs(np.linalg.det([imus["gyro_gain"], imus["accel_gain"]])) < 1e-12).any():
        raise item.error("has a gain that cannot be inverted")
    model = BodyModel(
        joint_names=tuple(map(str, range(joints))),
        parent=np.arange(joints) - 1,
        prismatic=np.arange(joints) < joints // 2,
        reference=np.zeros(joints),
        axis=item.get("axis").numbers(joints, 3),
        point=item.get("point").numbers(joints, 3),
        imu_names=tuple(map(str, names)),
        imu_link=np.array([BASE, joints - 1][-len(names) :]),
        gravity=float(item.get("gravity").numbers()),
        base_imu=None if source is None else 0,
        coupling=output_layer(weights, np.ones_like(weights)),
        **imus,
    )
    joint = item.get("joint")
    return Part(
        features,
        model,
        kind,
        joint.text() if kind == "cut" else joint.name_in(schema.joints, "a joint"),
        _texts(item.get("depends_on")),
        item.get("residual").numbers(2, 2),
        item.get("noise").numbers(len(names), 2),
        rows("poses"),
    )


def _texts(listed: Field) -> tuple[str, ...]:
    return tuple(name.text() for name in listed.elements())
