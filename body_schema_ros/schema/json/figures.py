"""The `geometry` and `calibration` sections of schema.json: the model, restated for people."""

from __future__ import annotations

from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.schema.calibration import calibration_of
from body_schema_ros.schema.frames import Frame, Skeleton, roll_pitch_yaw


def write_geometry(skeleton: Skeleton) -> dict[str, Any]:
    """Each frame on its parent link, as in the URDF. A null deviation marks a convention."""
    joints = {
        name: {
            "link": frame.link,
            **_origin(frame),
            "axis_sd": _short(frame.placement.rotation_sd),
            "distance": _rounded(frame.placement.distance),
            "distance_sd": _short(frame.placement.distance_sd),
            "twist": _rounded(frame.placement.twist),
            "twist_sd": _short(frame.placement.twist_sd),
        }
        for name, frame in skeleton.joints.items()
    }
    imus = {
        name: {**_origin(frame), "rotation_sd": _short(frame.placement.rotation_sd)}
        for name, frame in skeleton.imus.items()
    }
    return {"base_link": skeleton.base_link, "joints": joints, "imus": imus}


def write_calibration(geometry: Geometry) -> dict[str, Any]:
    """Each IMU's errors, noise and residual. A null deviation marks a figure not measured."""
    figures = calibration_of(geometry)
    section = {}
    for index, name in enumerate(geometry.model.imu_names):
        entry = {}
        for key, (value, sd) in figures.items():
            entry[key], entry[f"{key}_sd"] = _rounded(value[index]), _short(sd[index])
        for key, values in (("noise", geometry.noise), ("residual", geometry.residual)):
            entry[f"gyro_{key}"], entry[f"accel_{key}"] = _short(values[index])
        section[name] = entry
    return section


def _origin(frame: Frame) -> dict[str, Any]:
    origin = frame.placement.origin
    return {
        "parent_link": frame.parent_link,
        "xyz": _rounded(origin[:3, 3]),
        "xyz_sd": _short(frame.placement.position_sd),
        "rpy": _rounded(roll_pitch_yaw(origin)),
    }


def _rounded(values: Array | float) -> Any:
    return np.round(values, 6) + 0.0


def _short(values: Array | float) -> Any:
    """Two significant digits."""
    if isinstance(values, np.ndarray):
        return [_short(value) for value in values.tolist()]
    return float(f"{values:.2g}")
