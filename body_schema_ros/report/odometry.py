"""The wheels' figures as a controller's parameters."""

from __future__ import annotations

import json
import math

import numpy as np

from body_schema_ros.kinematics.rolling import Rolling
from body_schema_ros.report.words import plus_minus

_UNUSUAL = {
    "steered": "The base is steered. Its wheels are known, but its odometry is not measured.",
    "other": "The wheels form no differential, skid-steer or mecanum drive, so no controller's "
    "parameters are given.",
}


def odometry_lines(rolling: Rolling) -> list[str]:
    """YAML for ros2_controllers, with each deviation in a comment, and the IMU's pose."""
    if rolling.drive in _UNUSUAL:
        return [_UNUSUAL[rolling.drive]]
    if rolling.has_sides:
        controller, lines = "diff_drive_controller", _sides(rolling)
    else:
        controller = "mecanum_drive_controller"
        lines = [
            _parameter(rolling, "wheel_radius", "kinematics.wheels_radius"),
            _parameter(
                rolling, "lever_sum", "kinematics.sum_of_robot_center_projection_on_X_Y_axis"
            ),
        ]
    notes = [*_notes(rolling), _imu_pose(rolling)]
    return [f"{controller}:", "  ros__parameters:", *(f"    {line}" for line in lines), "", *notes]


def _sides(rolling: Rolling) -> list[str]:
    left, right = (
        json.dumps(np.compress(side, rolling.wheels).tolist(), ensure_ascii=False)
        for side in (rolling.on_the_left, ~rolling.on_the_left)
    )
    names = ["wheel_separation", "wheel_radius"]
    names += [f"{side}_wheel_radius_multiplier" for side in ("left", "right")]
    sides = [f"left_wheel_names: {left}", f"right_wheel_names: {right}"]
    return sides + [_parameter(rolling, name, name) for name in names]


def _parameter(rolling: Rolling, figure: str, name: str) -> str:
    if figure not in rolling.figures:
        return f"# {name} is not shown by this motion"
    value, sd = plus_minus(*rolling.figures[figure]).split(" ± ")
    return f"{name}: {value}  # ± {sd}"


def _notes(rolling: Rolling) -> list[str]:
    notes = []
    if quotient := rolling.figures.get("radius_over_separation"):
        notes.append(
            f"The radius over the separation is {plus_minus(*quotient)}. If you know the radius, "
            "divide it by that for the separation."
        )
    if rolling.drive == "skid_steer":
        notes.append("A skid-steer's separation is the effective one, on this ground.")
    if backwards := np.compress(rolling.forward < 0, rolling.wheels).tolist():
        notes.append(
            f"Going forward, {', '.join(backwards)} counts down: reverse it in the driver."
        )
    return notes


def _imu_pose(rolling: Rolling) -> str:
    if not {"imu_x", "imu_y", "imu_yaw"} <= rolling.figures.keys():
        return f"This motion does not show where {rolling.imu} is on the chassis."
    x, y = (plus_minus(*np.multiply(1e3, rolling.figures[f"imu_{axis}"])) for axis in "xy")
    yaw = plus_minus(*map(math.degrees, rolling.figures["imu_yaw"]))
    return (
        f"From midway between the wheels, {rolling.imu} is {x} mm forward and {y} mm to the left, "
        f"with a yaw of {yaw} deg."
    )
