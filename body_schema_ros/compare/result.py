"""What a comparison finds."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

Kind = Literal[
    "missing",
    "parent",
    "swapped",
    "type",
    "direction",
    "axis_angle",
    "axis_distance",
    "axis_offset",
    "zero_offset",
    "mimic",
    "accel_negated",
    "imu_moved",
]


@dataclass(frozen=True)
class Difference:
    """One place where the robot is not as the URDF says."""

    kind: Kind
    joints: tuple[str, ...]  # the place, from the base outwards
    message: str
    size: float | None = None  # learned minus nominal, in `unit`
    deviation: float | None = None  # one standard deviation of `size`
    unit: Literal["m", "rad"] | None = None


@dataclass
class Comparison:
    """The differences, and how far the absence of others can be trusted."""

    differences: list[Difference] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)  # sentences
    joints: int = 0  # how many had their parent and type checked
    length_limits: list[float] = field(default_factory=list)  # m; the least that each would show
    angle_limits: list[float] = field(default_factory=list)  # rad
