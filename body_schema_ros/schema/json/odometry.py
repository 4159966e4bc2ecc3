"""The `odometry` and `rolling` sections of schema.json: the wheels' figures, and their fit."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np
from msgspec import Meta, Struct

from body_schema_ros.kinematics.rolling import Drive, Rolling
from body_schema_ros.schema.json.fields import Levels, Number, Vector, check_names, read, table

_ALWAYS_WRITTEN = ("radius_over_separation", "wheel_radius", "wheel_separation")


def write_odometry(rolling: Rolling) -> dict[str, Any]:
    """Each figure and its deviation; null where the data does not show it."""
    section: dict[str, Any] = {"drive": rolling.drive, "imu": rolling.imu}
    for side, own in (("left", rolling.on_the_left), ("right", ~rolling.on_the_left)):
        section[f"{side}_wheels"] = np.compress(own, rolling.wheels).tolist() * rolling.has_sides
    for name in dict.fromkeys([*_ALWAYS_WRITTEN, *rolling.figures]):
        section[name], section[f"{name}_sd"] = rolling.figures.get(name, (None, None))
    return section


def write_rolling(rolling: Rolling) -> dict[str, Any]:
    """What the monitor needs."""
    travel = np.column_stack([rolling.travel.real, rolling.travel.imag])
    plain = ("wheels", "yaw", "modes", "poses", "noise", "sensor_noise", "gravity", "lag")
    return {name: getattr(rolling, name) for name in plain} | {"travel": travel}


class _Odometry(Struct):
    drive: Drive
    imu: str


class _Rolling(Struct):
    wheels: Annotated[tuple[str, ...], Meta(min_length=2)]
    poses: dict[str, list[list[Number]]]
    yaw: list[Number]
    travel: list[tuple[Number, Number]]
    modes: list[list[Number]]
    noise: Vector
    sensor_noise: Levels
    gravity: Number
    lag: Annotated[int, Meta(ge=-1000, le=1000)]


def read_rolling(section: Any, odometry: Any) -> Rolling:
    """From both sections."""
    own, named = read(section, _Rolling, "rolling"), read(odometry, _Odometry, "odometry")
    check_names([named.imu], own.poses, "odometry.imu", "on the chassis")
    count, shown = (
        len(own.wheels),
        (name for name in odometry if odometry.get(f"{name}_sd") is not None),
    )
    figures = {name: (odometry[name], odometry[f"{name}_sd"]) for name in shown}
    return Rolling(
        drive=named.drive,
        wheels=own.wheels,
        imu=named.imu,
        poses={name: table(pose, "rolling.poses", 4, 4) for name, pose in own.poses.items()},
        yaw=table(own.yaw, "rolling.yaw", count),
        travel=table(own.travel, "rolling.travel", count, 2) @ [1, 1j],
        modes=table(own.modes, "rolling.modes", count, -1),
        noise=np.array(own.noise),
        sensor_noise=np.array(own.sensor_noise, float),
        gravity=own.gravity,
        lag=own.lag,
        figures=read(figures, dict[str, tuple[Number, Number]], "odometry"),
    )
