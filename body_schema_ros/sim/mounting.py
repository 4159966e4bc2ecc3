"""Putting IMUs on a robot, under names and in an order that say nothing of its structure."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from body_schema_ros.arrays import Array
from body_schema_ros.errors import InputError
from body_schema_ros.sim.robot import Imu, Robot, Stray, frame_along, pose_of

LINK_RADIUS = 0.045  # m
MOST_IMUS = 5000
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def mount(
    robot: Robot,
    counts: Mapping[str | None, int],
    strays: Sequence[Stray],
    random: np.random.Generator,
) -> Robot:
    """The robot with `counts[joint]` IMUs on each joint's link; None is the base."""
    total = sum(counts.values()) + len(strays)
    if min(counts.values()) < 0 or not 1 <= total <= MOST_IMUS:
        raise InputError(
            f"cannot mount these IMUs. Give no negative number, and 1 to {MOST_IMUS} in all."
        )
    imus = [
        Imu("", link, pose)
        for link, count in counts.items()
        for pose in _on_surface(robot.reach(link), count, random)
    ]
    for stray in strays:
        rotation = Rotation.from_quat(random.normal(size=4)).as_matrix()
        imus.append(Imu("", None, pose_of(rotation, random.normal(size=3)), stray))
    named = tuple(
        replace(imus[index], name=f"/imu_{number:02d}/data_raw")
        for number, index in enumerate(random.permutation(total))
    )
    order = (robot.joints[index].name for index in random.permutation(len(robot.joints)))
    return replace(robot, imus=named, joint_names=tuple(n for n in order if n not in robot.springs))


def _on_surface(reach: Array, count: int, random: np.random.Generator) -> list[Array]:
    """Poses spread evenly over a cylinder, z pointing outwards, x and y turned at random."""
    across = frame_along(reach)[:, :2]
    start = random.uniform(0, 2 * np.pi)
    poses = []
    for number in range(count):
        around = start + number * _GOLDEN_ANGLE
        normal = across @ [np.cos(around), np.sin(around)]
        along = (number + random.uniform(0.2, 0.8)) / count
        spin = Rotation.from_rotvec(normal * random.uniform(0, 2 * np.pi)).as_matrix()
        poses.append(pose_of(spin @ frame_along(normal), along * reach + LINK_RADIUS * normal))
    return poses
