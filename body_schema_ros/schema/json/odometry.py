"""The `odometry` and `rolling` sections of schema.json: the wheels' figures, and their fit."""

from __future__ import annotations

from typing import Any, get_args

import numpy as np

from body_schema_ros.kinematics.rolling import Drive, Rolling
from body_schema_ros.schema.json.fields import Field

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


def read_rolling(section: Field, odometry: Field) -> Rolling:
    """From both sections."""
    wheels = tuple(name.text() for name in section.get("wheels").elements())
    poses = {name: pose.numbers(4, 4) for name, pose in section.get("poses").members().items()}
    count, members = len(wheels), odometry.members()
    if count < 2:
        raise section.get("wheels").error("must name two or more")
    return Rolling(
        drive=odometry.get("drive").choice(*get_args(Drive)),
        wheels=wheels,
        imu=odometry.get("imu").choice(*poses),
        poses=poses,
        yaw=section.get("yaw").numbers(count),
        travel=section.get("travel").numbers(count, 2) @ [1, 1j],
        modes=section.get("modes").numbers(count, section.get("modes").width()),
        noise=section.get("noise").numbers(3),
        sensor_noise=section.get("sensor_noise").numbers(2, nullable=True),
        gravity=float(section.get("gravity").numbers()),
        lag=section.get("lag").integer(),
        figures={
            name: (float(value.numbers()), float(members[f"{name}_sd"].numbers()))
            for name, value in members.items()
            if f"{name}_sd" in members and value.value is not None
        },
    )
