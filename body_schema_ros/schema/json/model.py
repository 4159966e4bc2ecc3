"""The `model` section of schema.json: the fit itself, exactly, as the monitor needs it."""

from __future__ import annotations

from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.kinematics.model import BASE, BodyModel
from body_schema_ros.schema.json.draws import checksum, first_draws, read_draws, write_draws
from body_schema_ros.schema.json.fields import Field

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


def read_model(section: Field) -> Geometry:
    """The section, checked in itself."""
    joints, imus = section.get("joints").elements(), section.get("imus").elements()
    joint_index, imu_index = _indices(joints), _indices(imus)
    parent = _references(joints, "parent_joint", joint_index, "a joint of the model")
    if (parent >= np.arange(len(joints))).any():
        raise section.get("joints").error("must list parents before their children")
    base_imu = section.get("base_imu").name_in(imu_index, "an IMU of the model")
    figures: dict[str, Any] = {
        **{key: _stack(joints, key, shape) for key, shape in _JOINT_FIGURES.items()},
        **{key: _stack(imus, key, shape) for key, shape in _IMU_FIGURES.items()},
    }
    model = BodyModel(
        joint_names=tuple(joint_index),
        parent=parent,
        prismatic=np.array([joint.get("prismatic").flag() for joint in joints], dtype=bool),
        imu_names=tuple(imu_index),
        imu_link=_references(imus, "joint", joint_index, "a joint of the model"),
        gravity=float(section.get("gravity").numbers()),
        base_imu=None if base_imu is None else imu_index[base_imu],
        **figures,
    )
    model, deviations = read_draws(section, model)
    geometry = Geometry(
        model=model,
        deviations=deviations,
        pair_source=_references(imus, "pair_source", imu_index, "an IMU of the model"),
        approximate=section.get("approximate").flag(),
        **{key: _stack(imus, key, (2,), nullable=True) for key in _NOISE_FIGURES},
    )
    if section.get("crc32").integer() != model_checksum(geometry):
        raise section.error("has numbers that were changed after it was written")
    _check_physics(geometry, section)
    return geometry


def _check_physics(geometry: Geometry, section: Field) -> None:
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
            raise section.error(f"has {problem}")


def model_checksum(geometry: Geometry) -> int:
    """The `crc32` of the fit's numbers, which does not depend on how the file is laid out."""
    arrays = [getattr(geometry.model, key) for key in ("gravity", *_JOINT_FIGURES, *_IMU_FIGURES)]
    arrays += [getattr(geometry, key) for key in _NOISE_FIGURES]
    return checksum([*arrays, first_draws(geometry)])


def _name(names: tuple[str, ...], index: int | None) -> str | None:
    return None if index is None or index < 0 else names[index]


def _indices(items: list[Field]) -> dict[str, int]:
    indices: dict[str, int] = {}
    for index, item in enumerate(items):
        if indices.setdefault(item.get("name").text(), index) != index:
            raise item.get("name").error("appears twice")
    return indices


def _references(items: list[Field], key: str, known: dict[str, int], what: str) -> Array:
    names = [item.get(key).name_in(known, what) for item in items]
    return np.array([BASE if name is None else known[name] for name in names], dtype=int)


def _stack(items: list[Field], key: str, shape: tuple[int, ...], nullable: bool = False) -> Array:
    rows = [item.get(key).numbers(*shape, nullable=nullable) for item in items]
    return np.array(rows).reshape(len(items), *shape)
