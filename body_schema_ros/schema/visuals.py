"""The solids that draw a skeleton, in the URDF, in rviz and in the report."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.schema.frames import Skeleton
from body_schema_ros.schema.placement import DRAWN_LENGTH

Colour = tuple[float, float, float]
GREY: Colour = (0.55, 0.58, 0.62)
_PALETTE: tuple[Colour, ...] = (
    (0.20, 0.48, 0.85),
    (0.93, 0.66, 0.13),
    (0.13, 0.66, 0.47),
    (0.58, 0.40, 0.84),
    (0.16, 0.70, 0.82),
    (0.55, 0.70, 0.18),
    (0.80, 0.47, 0.78),
    (0.27, 0.33, 0.62),
    (0.64, 0.51, 0.35),
)


@dataclass(frozen=True)
class Solid:
    """A cylinder along z, or a box, fixed to a link of the URDF."""

    role: Literal["hub", "rod", "imu", "stalk", "axis"]
    shape: Literal["cylinder", "box"]
    link: str
    pose: Array  # (4, 4) T_link_centre
    size: tuple[float, float, float]  # m
    joint: str | None  # the joint that drives it; None on the base
    imu: str | None = None


def link_colours(skeleton: Skeleton) -> dict[str | None, Colour]:
    """A colour for each link and its IMUs. None is near red, which is kept for damage."""
    colours: dict[str | None, Colour] = {None: GREY}
    for index, name in enumerate(skeleton.joints):
        colours[name] = _PALETTE[index % len(_PALETTE)]
    return colours


def rod_width(skeleton: Skeleton) -> float:
    """m; the size of every drawn part follows from it."""
    points = np.array([pose[:3, 3] for pose in skeleton.poses({}).values()])
    size = max(float(np.linalg.norm(np.ptp(points, axis=0))), 0.25 * DRAWN_LENGTH)
    return float(size / (22 + 4 * np.sqrt(len(skeleton.joints))))


def solids_of(skeleton: Skeleton, width: float) -> list[Solid]:
    """A hub at each joint, rods between them, and each IMU on a stalk."""
    solids = []
    for joint, imus in skeleton.tree.imus.items():
        link = skeleton.base_link if joint is None else skeleton.joints[joint].link
        rods = _rods(skeleton, joint, width)
        hub = np.eye(4)
        if joint is not None and skeleton.schema.joints[joint].type != "prismatic":
            rolling = skeleton.schema.rolling
            across = 2 * rolling.radius if rolling and joint in rolling.wheels else 1.65 * width
            size = (across, across, 2.3 * width)
            solids.append(Solid("hub", "cylinder", link, hub, size, joint))
        else:
            if joint is None and skeleton.schema.base == "fixed" and rods:
                hub[:3, 3] = rods[-1][1]
            solids.append(Solid("hub", "box", link, hub, (1.9 * width,) * 3, joint))
        for thickness, ends in ((width, rods), (0.4 * width, _rails(skeleton, joint, width))):
            for pose, length in (_between(start, end) for start, end in ends):
                size = (thickness, thickness, length)
                solids.append(Solid("rod", "cylinder", link, pose, size, joint))
        side = width * min(1.0, 2 / np.sqrt(len(imus) + 1))  # many IMUs must not hide their link
        board = (1.1 * side, 0.85 * side, 0.4 * side)
        for imu in imus:
            frame = skeleton.imus[imu]
            solids.append(Solid("imu", "box", frame.link, np.eye(4), board, joint, imu))
            place = frame.placement.origin[:3, 3]
            pose, length = _between(_nearest(rods, place), place)
            if length > width / 2:
                size = (0.16 * width, 0.16 * width, length)
                solids.append(Solid("stalk", "cylinder", link, pose, size, joint, imu))
    return solids + _soft_solids(skeleton, width)


def _soft_solids(skeleton: Skeleton, width: float) -> list[Solid]:
    """Each IMU that is on no link, and a rod from its source in two halves that bend apart."""
    solids = []
    for imu, frame in skeleton.soft.items():
        board, origin = (1.1 * width, 0.85 * width, 0.4 * width), frame.placement.origin
        solids.append(Solid("imu", "box", frame.link, np.eye(4), board, None, imu))
        ends = {frame.parent_link: origin[:3, 3], frame.link: np.linalg.inv(origin)[:3, 3]}
        for link, end in ends.items():
            pose, length = _between(np.zeros(3), end / 2)
            size = (0.5 * width, 0.5 * width, max(length, 0.5 * width))
            solids.append(Solid("rod", "cylinder", link, pose, size, None, imu))
    return solids


def _rods(skeleton: Skeleton, joint: str | None, width: float) -> list[tuple[Array, Array]]:
    """The ends of a link's rods in its own frame.

    They reach each joint that stands on the link. A last link points at its IMUs.
    A fixed base ends in a stand, on the side away from the robot.
    """
    zero = np.zeros(3)
    rods = [
        (zero, _travel(skeleton, child).mean(axis=0)) for child in skeleton.tree.children[joint]
    ]
    for cut in (part for part in skeleton.schema.parts if part.kind == "cut"):
        ends = (imu for imu in cut.model.imu_names if imu in skeleton.tree.imus[joint])
        rods += [(zero, skeleton.hinge_of(cut, imu)[0]) for imu in ends]
    if joint is None and skeleton.schema.base == "fixed":
        height = np.mean([pose[2, 3] for pose in skeleton.poses({}).values()])
        rods.append((zero, np.array([0.0, 0.0, 5 * width * (1 if height < -4 * width else -1)])))
    elif not rods and skeleton.tree.imus[joint]:
        places = [skeleton.imus[imu].placement.origin[:3, 3] for imu in skeleton.tree.imus[joint]]
        rods.append((zero, 0.75 * np.mean(places, axis=0)))
    return [(start, end) for start, end in rods if np.linalg.norm(end - start) > width / 2]


def _rails(skeleton: Skeleton, joint: str | None, width: float) -> list[tuple[Array, Array]]:
    """The travel of each slider that stands on a link."""
    travels = (_travel(skeleton, child) for child in skeleton.tree.children[joint])
    return [(low, high) for low, high in travels if np.linalg.norm(high - low) > width / 2]


def _travel(skeleton: Skeleton, joint: str) -> Array:
    """(2, 3) where a joint's origin is on its parent link, at both ends of the range seen."""
    origin, entry = skeleton.joints[joint].placement.origin, skeleton.schema.joints[joint]
    return origin[:3, 3] + np.outer(entry.range, origin[:3, 2]) * (entry.type == "prismatic")


def _nearest(rods: list[tuple[Array, Array]], point: Array) -> Array:
    candidates = [np.zeros(3)]
    for start, end in rods:
        along = end - start
        candidates.append(start + along * min(max((point - start) @ along / (along @ along), 0), 1))
    return min(candidates, key=lambda candidate: float(((candidate - point) ** 2).sum()))


def _between(start: Array, end: Array) -> tuple[Array, float]:
    """The (4, 4) pose halfway between two points with z along them, and their distance."""
    x, y, z = end - start
    pitch, yaw = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    cos_pitch, sin_pitch, cos_yaw, sin_yaw = np.cos(pitch), np.sin(pitch), np.cos(yaw), np.sin(yaw)
    pose = np.eye(4)
    pose[:3, :3] = [
        [cos_yaw * cos_pitch, -sin_yaw, cos_yaw * sin_pitch],
        [sin_yaw * cos_pitch, cos_yaw, sin_yaw * sin_pitch],
        [-sin_pitch, 0.0, cos_pitch],
    ]
    pose[:3, 3] = (start + end) / 2
    return pose, float(np.sqrt(x * x + y * y + z * z))
