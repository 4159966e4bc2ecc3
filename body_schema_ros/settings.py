"""Every setting, declared once. Flags, ROS parameters and the docs' table follow from this."""

from dataclasses import dataclass, field
from typing import Any


def setting(
    default: Any,
    description: str,
    *,
    unit: str = "",
    bounds: tuple[float, float] | None = None,
    choices: tuple[str, ...] | None = None,
) -> Any:
    """Declare a dataclass field with its description, unit and valid values."""
    metadata = {"description": description, "unit": unit, "bounds": bounds, "choices": choices}
    return field(default=default, metadata=metadata)


@dataclass(frozen=True)
class Settings:
    """What a user may choose. The defaults need no change on a typical robot."""

    joint_topic: str = setting("", "The joint state topic; empty finds it, or merges several.")
    imu_topics: tuple[str, ...] = setting((), "The IMU topics; empty takes every one found.")
    imu_include: tuple[str, ...] = setting((), "Glob patterns; only matching IMUs are used.")
    imu_exclude: tuple[str, ...] = setting((), "Glob patterns of IMUs to leave out.")
    joint_exclude: tuple[str, ...] = setting((), "Glob patterns of joints to leave out.")
    rate: float = setting(100.0, "The common clock's rate.", unit="Hz", bounds=(25, 1000))
    buffer_seconds: float = setting(
        0.0,
        "How much of the most informative motion is kept, from 5 s. 0 is 120 s in the nodes, and "
        "of a file as much as fits in 42 MB, from 2 to 30 minutes.",
        unit="s",
        bounds=(0, 3600),
    )
    clock: str = setting(
        "auto",
        "What times a message: its `stamps`, when it was `received`, or whichever is sound.",
        choices=("auto", "stamps", "received"),
    )
    joint_unit: str = setting(
        "auto", "The unit of revolute joints' positions.", choices=("auto", "rad", "deg")
    )
    sliders: tuple[str, ...] = setting((), "Glob patterns of joints that are never in degrees.")
    gyro_unit: tuple[str, ...] = setting(
        (), "`rad/s`, `deg/s` or counts per deg/s; `PATTERN=UNIT` for some IMUs. Empty finds it."
    )
    accel_unit: tuple[str, ...] = setting(
        (), "`m/s2`, `g`, `mg`, `none` or counts per g; `PATTERN=UNIT` for some. Empty finds it."
    )
    gyro_axes: tuple[str, ...] = setting(
        (),
        "The published axes that are the true x, y and z, such as `y x -z`; "
        "`PATTERN=AXES` for some IMUs. Empty finds them.",
    )
    accel_axes: tuple[str, ...] = setting(
        (), "The same for accelerometers; `-x -y -z` mends those that read -g at rest."
    )
    accel_topic: tuple[str, ...] = setting(
        (), "`GYRO=ACCELEROMETER` for an IMU on two topics, or `none`. Empty pairs them by motion."
    )
    gravity: str = setting(
        "auto", "Whether accelerometers read gravity.", choices=("auto", "included", "removed")
    )
    time_unit: str = setting(
        "auto", "The unit of a CSV file's time column.", choices=("auto", "s", "ms", "us", "ns")
    )
    csv_encoding: str = setting("", "A CSV file's code page, if it is neither Unicode nor cp1252.")
    base_imu: str = setting("", "The IMU whose link is the root of a floating body.")
    method: str = setting(
        "default", "`paper` is the method as printed.", choices=("default", "paper")
    )
    device: str = setting("cpu", "The torch device of the networks, such as `cuda`.")
    seed: int = setting(0, "The seed of every random choice.", bounds=(0, 2**31 - 1))
    state_dir: str = setting(
        "", "Where the nodes keep the baseline; empty is a folder under `$ROS_HOME`."
    )
    urdf: str = setting("", "The robot's URDF, to start from: a file, or for the nodes a topic.")
    urdf_corrections: bool = setting(
        False, "Whether `calibrated.urdf` also gets the measured joint origins."
    )
    smallest_damage: float = setting(
        0.5, "The smallest change that counts as damage.", unit="deg", bounds=(0.01, 90)
    )
