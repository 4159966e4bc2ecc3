"""What is really so about a simulated robot. Nothing that learns may see it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.sim.engine import Engine
from body_schema_ros.sim.motions import Rest
from body_schema_ros.sim.plant import Plant, leader_of
from body_schema_ros.sim.robot import Robot, pose_of
from body_schema_ros.sim.sensors import Calibration


@dataclass(frozen=True)
class Pose:
    """The robot at some joint positions, in the base's frame, as MuJoCo places it."""

    axis: dict[str, Array]  # (3,) unit vector of each joint
    point: dict[str, Array]  # (3,) m, a point on each axis
    imu: dict[str, Array]  # (4, 4) T_base_imu


@dataclass(frozen=True)
class Truth:
    """The robot's structure, its sensors' errors, and what its motion can show."""

    robot: Robot
    calibration: Calibration  # in the order of `robot.imus`
    still: tuple[str, ...] = ()  # joints that never moved
    base_moved: bool = False

    @property
    def base(self) -> str:
        """`floating` or `fixed`."""
        return "floating" if self.robot.floating else "fixed"

    @property
    def parent_joint(self) -> dict[str, str | None]:
        """The next joint towards the base; None on the base."""
        return {joint.name: joint.parent for joint in self.robot.joints}

    @property
    def imu_joint(self) -> dict[str, str | None]:
        """The joint whose link carries each IMU that is on the robot; None on the base."""
        return {imu.name: imu.joint for imu in self.robot.imus if not imu.stray}

    @property
    def types(self) -> dict[str, str]:
        """`revolute`, `continuous` or `prismatic`."""
        return {joint.name: joint.type for joint in self.robot.joints}

    @property
    def strays(self) -> dict[str, str]:
        """The IMUs that are not on the robot: `still` or `moving`."""
        return {imu.name: imu.stray for imu in self.robot.imus if imu.stray}

    @property
    def unobserved(self) -> list[str]:
        """Joints that never moved, or have no IMU beyond them (on a moving base: on some side)."""
        paths = [set(self.robot.ancestors(link)) for link in set(self.imu_joint.values())]
        seen = set().union(*paths)
        if self.base_moved and paths:
            seen -= set.intersection(*paths)
        seen |= self.robot.wheels.keys()
        return sorted(name for name in self.types if name in self.still or name not in seen)

    @property
    def depends_on(self) -> dict[str, list[str]]:
        """The encoders that move each IMU, as joints before it, by tendons or through a loop."""
        robot, found = self.robot, {}
        for imu, link in self.imu_joint.items():
            path = set(robot.ancestors(link))
            pulling = {motor for motor, own in robot.tendons.items() if path & own.levers.keys()}
            looped = robot.joint_names if robot.pins and path & robot.springs.keys() else ()
            read = {
                name for joint in path - robot.springs.keys() for name in self.transmission[joint]
            }
            found[imu] = sorted({*read, *pulling, *looped} - {*self.still})
        return found

    @cached_property
    def transmission(self) -> dict[str, dict[str, float]]:
        """Each joint's motion as a sum over encoders; empty where no such sum gives it."""
        robot = self.robot
        if not robot.encoders:
            return {name: {name: 1.0} for name in self.types}
        encoders = robot.encoders.values()
        read = [name for name in self.types if any(name in each.weights for each in encoders)]
        inverse = np.linalg.inv([[each.weights.get(n, 0.0) for n in read] for each in encoders])
        rows = dict(zip(read, inverse, strict=True))
        ratios = {}
        for name in self.types:
            leader, ratio, _ = leader_of(robot, name)
            row = rows.get(name, ratio * rows.get(leader, 0 * inverse[0]))
            terms = zip(robot.encoders, row.tolist(), strict=True)
            ratios[name] = {encoder: value for encoder, value in terms if abs(value) > 1e-12}
        return ratios

    def encoder_values(self, joints: Array) -> Array:
        """(T, E) the encoders' weighted sums of (T, J) values in the order of `robot.joints`."""
        return self._engine.tendons(joints)

    def pose(self, positions: Mapping[str, float]) -> Pose:
        """Axes and IMUs at these joint positions; a joint that is left out is at home."""
        position = self.robot.home_position()
        for name, value in positions.items():
            position[self.robot.index(name)] = value
        data = self._engine.place(position)
        joints = {j.name: data.joint(f"joint{n}") for n, j in enumerate(self.robot.joints)}
        sites = {imu.name: data.site(f"imu{n}") for n, imu in enumerate(self.robot.imus)}
        return Pose(
            axis={name: joint.xaxis.copy() for name, joint in joints.items()},
            point={name: joint.xanchor.copy() for name, joint in joints.items()},
            imu={name: pose_of(site.xmat.reshape(3, 3), site.xpos) for name, site in sites.items()},
        )

    def to_dict(self) -> dict[str, Any]:
        """The content of truth.json. Its geometry is at position zero, in the base's frame."""
        pose = self.pose(dict.fromkeys(self.types, 0.0))
        errors = vars(self.calibration)
        return {
            "base": self.base,
            "parent_joint": self.parent_joint,
            "imu_joint": self.imu_joint,
            "depends_on": self.depends_on,
            "types": self.types,
            "unobserved": self.unobserved,
            "strays": self.strays,
            "wheel_radii": {name: wheel.radius for name, wheel in self.robot.wheels.items()},
            "joints": {
                name: {"axis": pose.axis[name].tolist(), "point": pose.point[name].tolist()}
                for name in self.types
            },
            "imus": {
                name: {"pose": matrix.tolist()}
                | {key: values[number].tolist() for key, values in errors.items()}
                for number, (name, matrix) in enumerate(pose.imu.items())
            },
        }

    @cached_property
    def _engine(self) -> Engine:
        random = np.random.default_rng(0)
        return Engine(Plant(self.robot, Rest().plan(self.robot, random), random), 0.01)
