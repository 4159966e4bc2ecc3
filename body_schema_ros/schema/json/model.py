"""The `model` section of schema.json: the fit itself, exactly, as the monitor needs it."""

from __future__ import annotations

from typing import Any

import numpy as np
from msgspec import Struct

from body_schema_ros.arrays import Array
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.kinematics.model import BASE, BodyModel
from body_schema_ros.schema.json.draws import Draws, checksum, first_draws, read_draws, write_draws
from body_schema_ros.schema.json.fields import (
    FieldError,
    Levels,
    Matrix,
    Number,
    Vector,
    check_names,
    read,
    table,
)

# These names, shapes and their order are part of format 1.
_JOINT_FIGURES = {"reference": (), "axis": (3,), "point": (3,)}
_IMU_FIGURES = {
    "imu_rotation": (3, 3),
    "imu_position": (3,),
    "gyro_offset": (3,),
    "accel_offset": (3,),
    "gyro_gain": (3, 3),
    "accel_gain": (3, 3),
    "delay": (),
}
_NOISE_FIGURES = ("residual", "noise", "pair_residual")
_TOLERANCE = 1e-4


class _Joint(Struct):
    name: str
    parent_joint: str | None
    prismatic: bool
    reference: Number
    axis: Vector
    point: Vector


class _Imu(Struct):
    name: str
    joint: str | None
    imu_rotation: Matrix
    imu_position: Vector
    gyro_offset: Vector
    accel_offset: Vector
    gyro_gain: Matrix
    accel_gain: Matrix
    delay: Number
    residual: Levels
    noise: Levels
    pair_residual: Levels
    pair_source: str | None


class _Model(Draws):
    approximate: bool
    gravity: Number
    base_imu: str | None
    joints: list[_Joint]
    imus: list[_Imu]
    crc32: int


def write_model(geometry: Geometry) -> dict[str, Any]:
    """The section as plain values."""
    model = geometry.model
    joints = [
        {
            "name": name,
            "parent_joint": _name(model.joint_names, model.parent[index]),
            "prismatic": bool(model.prismatic[index]),
            **{key: getattr(model, key)[index] for key in _JOINT_FIGURES},
        }
        for index, name in enumerate(model.joint_names)
    ]
    imus = [
        {
            "name": name,
            "joint": _name(model.joint_names, model.imu_link[index]),
            **{key: getattr(model, key)[index] for key in _IMU_FIGURES},
            **{key: getattr(geometry, key)[index] for key in _NOISE_FIGURES},
            "pair_source": _name(model.imu_names, geometry.pair_source[index]),
        }
        for index, name in enumerate(model.imu_names)
    ]
    return {
        "approximate": bool(geometry.approximate),
        "gravity": float(model.gravity),
        "base_imu": _name(model.imu_names, model.base_imu),
        "joints": joints,
        "imus": imus,
        "crc32": model_checksum(geometry),
        **write_draws(geometry),
    }


def read_model(values: Any) -> Geometry:
    """The section, checked in itself."""
    section = read(values, _Model, "model")
    joints, imus, base_imu = section.joints, section.imus, section.base_imu
    joint_index, imu_index = _indices(joints), _indices(imus)
    parent = _references(joints, "parent_joint", joint_index, "a joint of the model")
    if (parent >= np.arange(len(joints))).any():
        raise FieldError("model.joints must list parents before their children")
    check_names([base_imu], imu_index, "model.base_imu", "an IMU of the model")
    figures: dict[str, Any] = {
        **{key: _stack(joints, key, shape) for key, shape in _JOINT_FIGURES.items()},
        **{key: _stack(imus, key, shape) for key, shape in _IMU_FIGURES.items()},
    }
    model = BodyModel(
        joint_names=tuple(joint_index),
        parent=parent,
        prismatic=np.array([joint.prismatic for joint in joints], dtype=bool),
        imu_names=tuple(imu_index),
        imu_link=_references(imus, "joint", joint_index, "a joint of the model"),
        gravity=section.gravity,
        base_imu=None if base_imu is None else imu_index[base_imu],
        **figures,
    )
    model, deviations = read_draws(section, model)
    geometry = Geometry(
        model=model,
        deviations=deviations,
        pair_source=_references(imus, "pair_source", imu_index, "an IMU of the model"),
        approximate=section.approximate,
        **{key: _stack(imus, key, (2,)) for key in _NOISE_FIGURES},
    )
    if section.crc32 != model_checksum(geometry):
        raise FieldError("model has numbers that were changed after it was written")
    _check_physics(geometry)
    return geometry


def _check_physics(geometry: Geometry) -> None:
    model = geometry.model
    rotation = model.imu_rotation
    gains = np.concatenate([model.gyro_gain, model.accel_gain])
    wrong = {
        "an axis that is not a unit vector": abs((model.axis**2).sum(axis=1) - 1) > _TOLERANCE,
        "an IMU rotation that is not a rotation": (
            abs(rotation @ rotation.swapaxes(1, 2) - np.eye(3)).max(axis=(1, 2), initial=0)
            + (np.linalg.det(rotation) < 0)
            > _TOLERANCE
        ),
        "a gain that cannot be inverted": abs(np.linalg.det(gains)) < 1e-12,
        "a negative noise or residual": [getattr(geometry, key) < 0 for key in _NOISE_FIGURES],
        "an IMU paired with itself": geometry.pair_source == np.arange(len(rotation)),
        "a base IMU that is not on the base": (
            model.base_imu is not None and model.imu_link[model.base_imu] != BASE
        ),
    }
    for problem, found in wrong.items():
        if np.any(found):
            raise FieldError(f"model has {problem}")


def model_checksum(geometry: Geometry) -> int:
    """The `crc32` of the fit's numbers, which does not depend on how the file is laid out."""
    arrays = [getattr(geometry.model, key) for key in ("gravity", *_JOINT_FIGURES, *_IMU_FIGURES)]
    arrays += [getattr(geometry, key) for key in _NOISE_FIGURES]
    return checksum([*arrays, first_draws(geometry)])


def _name(names: tuple[str, ...], index: int | None) -> str | None:
    return None if index is None or index < 0 else names[index]


def _indices(items: list[Any]) -> dict[str, int]:
    indices: dict[str, int] = {}
    for index, item in enumerate(items):
        if indices.setdefault(item.name, index) != index:
            raise FieldError(f"model has {item.name[:60]!r} twice")
    return indices


def _references(items: list[Any], key: str, known: dict[str, int], what: str) -> Array:
    names = [getattr(item, key) for item in items]
    check_names(names, known, f"a {key} in model", what)
    return np.array([BASE if name is None else known[name] for name in names], dtype=int)


def _stack(items: list[Any], key: str, shape: tuple[int, ...]) -> Array:
    return table((getattr(item, key) for item in items), key, len(items), *shape)
