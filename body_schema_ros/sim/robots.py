"""The built-in robots, and any URDF."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from importlib import metadata
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from body_schema_ros.errors import InputError
from body_schema_ros.schema.schema import JointType
from body_schema_ros.schema.urdf.nominal import Joint, Mass
from body_schema_ros.schema.urdf.reader import read_urdf
from body_schema_ros.sim.driving import DRIVES, wheeled
from body_schema_ros.sim.mounting import mount
from body_schema_ros.sim.robot import Robot, Stray, pose_of
from body_schema_ros.sim.soft import BODIES

# For each joint, the number of its parent joint; 0 is the base.
FIVE_JOINT_TREES = {
    "tree1": (0, 1, 2, 3, 4),
    "tree2": (0, 1, 2, 3, 3),
    "tree3": (0, 1, 2, 1, 4),
    "tree4": (0, 1, 2, 2, 2),
    "tree5": (0, 1, 2, 0, 4),
    "tree6": (0, 1, 1, 0, 0),
}
ROBOTS = ("ur5e", *FIVE_JOINT_TREES, "random", "go2", "g1", *DRIVES, "mobile_arm", *BODIES)
MOST_JOINTS = 1000
_DEEPEST_RANDOM_TREE = 12
_EXAMPLES = {"go2": "go2.urdf", "g1": "g1_29dof_rev_1_0.urdf"}
_GO2_STANCE = {"hip": 0.0, "thigh": 0.8, "calf": -1.65}

# Name, then Denavit-Hartenberg d (m), a (m) and alpha, mass (kg), and a working pose (rad).
_UR5E = (
    ("shoulder_pan_joint", 0.1625, 0.0, math.pi / 2, 3.761, 0.0),
    ("shoulder_lift_joint", 0.0, -0.425, 0.0, 8.058, -1.3),
    ("elbow_joint", 0.0, -0.3922, 0.0, 2.846, 1.2),
    ("wrist_1_joint", 0.1333, 0.0, math.pi / 2, 1.37, -1.4),
    ("wrist_2_joint", 0.0997, 0.0, -math.pi / 2, 1.3, -1.3),
    ("wrist_3_joint", 0.0996, 0.0, 0.0, 0.365, 0.0),
)


def make_robot(
    name: str | Path,
    *,
    seed: int = 0,
    floating: bool = False,
    imus_per_link: int | None = None,
    base_imus: int | None = None,
    bare: Sequence[str] = (),
    tip_only: bool = False,
    strays: Sequence[Stray] = (),
    joints: int = 6,
    prismatic: float = 0.0,
    continuous: float = 0.0,
    arm: bool = False,
) -> Robot:
    """One of `ROBOTS`, or the robot of a URDF file, with IMUs mounted at random.

    `seed` decides the mounting, the names and their order, and the shape of a `random` robot.
    A link has two IMUs on the UR5e, twelve on the five-joint trees and otherwise one; the base has
    one if it floats. The links of the joints in `bare` get none. `joints` and the shares
    `prismatic` and `continuous` describe a `random` robot. A robot on wheels may carry a UR5e as
    its `arm`, as `mobile_arm` does.
    """
    if seed < 0:
        raise InputError(f"the seed is {seed}. Give 0 or more.")
    usual = 1
    if name == "ur5e":
        robot, usual = _ur5e(), 2
    elif name in FIVE_JOINT_TREES:
        parents = FIVE_JOINT_TREES[str(name)]
        robot, usual = _tree(str(name), parents, ["revolute"] * 5, _generator(*parents)), 12
    elif name == "random":
        robot = _random_tree(joints, prismatic, continuous, _generator(seed, 0))
    elif name in (*DRIVES, "mobile_arm"):
        drive, arm = (DRIVES[0], True) if name == "mobile_arm" else (str(name), arm)
        robot = wheeled(drive, _ur5e() if arm else None, _generator(seed, 0))
        floating, bare = True, [*bare, *robot.wheels]
    elif name in BODIES:
        robot, carriers = BODIES[str(name)](_generator(seed, 0))
        bare = [*bare, *(joint.name for joint in robot.joints if joint.name not in carriers)]
    elif name in _EXAMPLES:
        robot = _example(str(name))
    elif Path(name).exists():
        robot = _from_urdf(Path(name))
    else:
        raise InputError(f"no robot or file {str(name)!r}. Give a URDF or: {', '.join(ROBOTS)}.")
    counts: dict[str | None, int] = {
        joint.name: usual if imus_per_link is None else imus_per_link for joint in robot.joints
    }
    if tip_only:
        counts = {max(counts, key=lambda link: len(robot.ancestors(link))): 1}
    counts.update({robot.joint(link).name: 0 for link in bare})
    counts[None] = int(floating) if base_imus is None else base_imus
    return mount(replace(robot, floating=floating), counts, strays, _generator(seed, 1))


def example_urdf(name: str) -> Path:
    """The URDF of `go2` or `g1`, or the one with this file name, from example-robot-data."""
    try:
        files = metadata.files("example-robot-data") or []
    except metadata.PackageNotFoundError:
        files = []
    for file in files:
        if file.name == _EXAMPLES.get(name, name):
            return Path(str(file.locate()))
    raise InputError(f"{name} comes from another package: pip install example-robot-data")


def _generator(*seeds: int) -> np.random.Generator:
    return np.random.default_rng(list(seeds))


def _from_urdf(path: Path) -> Robot:
    nominal = read_urdf(path)
    return Robot(nominal.name, nominal.joints, base_masses=nominal.base_masses)


def _example(name: str) -> Robot:
    robot = replace(_from_urdf(example_urdf(name)), name=name)
    if name != "go2":
        return robot
    return replace(robot, home={j.name: _GO2_STANCE[j.name.split("_")[1]] for j in robot.joints})


def _ur5e() -> Robot:
    joints: list[Joint] = []
    frame = pose_of(np.diag([-1.0, -1.0, 1.0]), np.zeros(3))  # ROS's base_link faces backwards
    for name, d, a, alpha, mass, _ in _UR5E:
        limit = math.pi if name == "elbow_joint" else math.tau
        inertia = mass * (0.002 * np.eye(3) + np.diag([0, a * a, a * a]) / 12)
        joints.append(
            Joint(
                name,
                joints[-1].name if joints else None,
                frame @ pose_of(np.eye(3), np.array([0, 0, d])),
                np.array([0.0, 0.0, 1.0]),
                limits=(-limit, limit),
                masses=(Mass(mass, np.array([a / 2, 0.01, 0.0]), inertia),),
            )
        )
        frame = pose_of(Rotation.from_rotvec([alpha, 0, 0]).as_matrix(), np.array([a, 0, 0]))
    return Robot("ur5e", tuple(joints), {row[0]: row[-1] for row in _UR5E})


def _random_tree(
    count: int, prismatic: float, continuous: float, random: np.random.Generator
) -> Robot:
    if not 1 <= count <= MOST_JOINTS:
        raise InputError(f"a random robot cannot have {count} joints. Give 1 to {MOST_JOINTS}.")
    if not (min(prismatic, continuous) >= 0 and prismatic + continuous <= 1):
        raise InputError("the shares of prismatic and continuous joints must add up to 0 to 1.")
    parents, depths = [], [0]
    for last in range(count):
        parent = last if random.random() < 0.6 else int(random.integers(last + 1))
        while depths[parent] >= _DEEPEST_RANDOM_TREE:
            parent = int(random.integers(last + 1))
        parents.append(parent)
        depths.append(depths[parent] + 1)
    draws = (random.permutation(count) + random.random()) / count
    types: list[JointType] = [
        "prismatic" if draw < prismatic else "continuous" if draw > 1 - continuous else "revolute"
        for draw in draws
    ]
    return _tree("random", parents, types, random)


def _tree(
    name: str, parents: Sequence[int], types: Sequence[JointType], random: np.random.Generator
) -> Robot:
    """Links of 0.12 to 0.3 m. Half are square to their parents, as on most real robots."""
    names = [None, *(f"joint_{number:02d}" for number in random.permutation(len(parents)))]
    limits = {"revolute": 2.6, "prismatic": 0.3, "continuous": math.inf}
    joints = []
    for own, parent, kind in zip(names[1:], parents, types, strict=True):
        rotation = Rotation.from_quat(random.normal(size=4)).as_matrix()
        if random.random() < 0.5:
            angles = 90 * random.integers(4, size=3)
            rotation = Rotation.from_euler("xyz", angles, degrees=True).as_matrix()
        offset, tip = random.normal(size=(2, 3))
        offset *= random.uniform(0.12, 0.3) / np.linalg.norm(offset)
        joints.append(
            Joint(
                str(own),
                names[parent],
                pose_of(rotation, offset),
                np.eye(3)[random.integers(3)],
                kind,
                (-limits[kind], limits[kind]),
                tip=0.15 * tip / np.linalg.norm(tip),
            )
        )
    return Robot(name, tuple(joints))
