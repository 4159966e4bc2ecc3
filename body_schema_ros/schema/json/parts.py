"""The `parts` section of schema.json: each soft part or hinge of a loop, with its network."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from msgspec import Meta, Struct, field

from body_schema_ros.arrays import Array
from body_schema_ros.kinematics.features import Features
from body_schema_ros.kinematics.model import ideal_imus
from body_schema_ros.kinematics.part import Kind, Part, joints_in_a_row, output_layer
from body_schema_ros.schema.json.fields import (
    FieldError,
    Matrix,
    Number,
    Vector,
    check_names,
    read,
    table,
)
from body_schema_ros.schema.schema import Schema

_IMU_SHAPES = {key: own.shape[1:] for key, own in ideal_imus(1).items()} | {"accel_delay": ()}
_Rows = Annotated[list[list[Number]], Meta(min_length=1, max_length=1000)]


class _Part(Struct):
    kind: Kind
    joint: str | None
    imu: str
    depends_on: tuple[str, ...]
    encoders: Annotated[tuple[str, ...], Meta(min_length=1, max_length=32)]
    centre: list[Number]
    half_range: list[Annotated[float, Meta(gt=0, lt=1e15)]]
    powers: Annotated[
        list[list[Annotated[int, Meta(ge=0, le=8)]]], Meta(min_length=1, max_length=1000)
    ]
    weights: _Rows
    gravity: Number
    axis: list[Vector]
    point: list[Vector]
    imu_rotation: list[Matrix]
    imu_position: list[Vector]
    gyro_offset: list[Vector]
    accel_offset: list[Vector]
    gyro_gain: list[Matrix]
    accel_gain: list[Matrix]
    delay: list[Number]
    accel_delay: list[Number]
    residual: _Rows
    noise: _Rows
    poses: _Rows
    source: str | None = field(name="from")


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


def read_parts(section: Any, schema: Schema) -> tuple[Part, ...]:
    """The section, checked against the entries of a schema."""
    parts = read_networks(section)
    for part in parts:
        check_names(part.model.imu_names, schema.imus, "parts", "an IMU")
        check_names([part.joint] * (part.kind != "cut"), schema.joints, "parts", "a joint")
    waiting = {name for name, entry in schema.imus.items() if entry.soft}
    for part in (part for part in parts if part.joint is None):
        if part.source in waiting or part.imu not in waiting:
            raise FieldError("parts must place each soft IMU once, after the one that it is from")
        waiting.remove(part.imu)
    if waiting:
        raise FieldError(f"parts lacks {min(waiting)!r}")
    return parts


def read_networks(section: Any) -> tuple[Part, ...]:
    """The section by itself."""
    return tuple(map(_read, read(section, list[_Part], "parts")))


def _read(item: _Part) -> Part:
    names = (item.imu,) if item.source is None else (item.source, item.imu)
    size, joints = len(item.encoders), 1 if item.kind in ("hinge", "cut") else 6

    def numbers(key: str, *shape: int) -> Array:
        return table(getattr(item, key), f"{key} in parts", *shape)

    scaling = numbers("centre", size), numbers("half_range", size)
    features = Features(item.encoders, *scaling, numbers("powers", -1, size).astype(int))
    imus: dict[str, Any] = {key: numbers(key, len(names), *own) for key, own in _IMU_SHAPES.items()}
    if (np.abs(np.linalg.det([imus["gyro_gain"], imus["accel_gain"]])) < 1e-12).any():
        raise FieldError("parts has a gain that cannot be inverted")
    weights = numbers("weights", joints, len(features))
    model = replace(
        joints_in_a_row(names, numbers("axis", joints, 3), item.gravity),
        point=numbers("point", joints, 3),
        coupling=output_layer(weights, np.ones_like(weights)),
        **imus,
    )
    return Part(
        features,
        model,
        item.kind,
        item.joint,
        item.depends_on,
        numbers("residual", 2, 2),
        numbers("noise", len(names), 2),
        numbers("poses", -1, size),
    )
