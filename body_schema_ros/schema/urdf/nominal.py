"""A robot as its URDF describes it, reduced to the joints that move."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.kinematics.poses import chain_poses, joint_steps
from body_schema_ros.schema.schema import JointType


@dataclass(frozen=True)
class Mass:
    """A rigid lump, in its link's frame."""

    mass: float  # kg
    centre: Array  # (3,) m
    inertia: Array  # (3, 3) kg m², about the centre


@dataclass(frozen=True)
class Joint:
    """A joint and the link that it drives, with everything fixed to that link."""

    name: str
    parent: str | None  # the next joint towards the base
    origin: Array  # (4, 4) T_parent_link at position zero
    axis: Array  # (3,) unit vector in the link's frame
    type: JointType = "revolute"
    limits: tuple[float, float] = (-math.inf, math.inf)  # rad or m
    mimic: tuple[str, float, float] | None = None  # joint, multiplier, offset
    masses: tuple[Mass, ...] = ()
    tip: Array = field(default_factory=lambda: np.zeros(3))  # m, the farthest fixed frame
    link: str = ""  # the URDF's name for the link

    def step(self, position: float) -> Array:
        """(4, 4) the link's motion from position zero to a position in rad or m."""
        slides = np.array(self.type == "prismatic")
        return joint_steps(self.axis, np.zeros(3), slides, np.array(position))


@dataclass(frozen=True)
class Nominal:
    """The moving joints, parents before children."""

    name: str
    joints: tuple[Joint, ...]
    base_masses: tuple[Mass, ...] = ()
    fixed_joints: tuple[str, ...] = ()
    # Each link of the URDF, the root first: the joint that drives it, and (4, 4) T_joint_link.
    links: dict[str, tuple[str | None, Array]] = field(default_factory=dict)
    base_link: str = ""  # the link that the first moving joint stands on

    @property
    def parents(self) -> dict[str, str | None]:
        """The next joint towards the base, for each joint."""
        return {joint.name: joint.parent for joint in self.joints}

    def poses(self, positions: Mapping[str, float]) -> dict[str | None, Array]:
        """(4, 4) T_root_link for the root and each joint. A joint left out is at zero."""
        rows = {None: -1} | {joint.name: row for row, joint in enumerate(self.joints)}
        steps = joint_steps(
            np.array([joint.axis for joint in self.joints]).reshape(-1, 3),
            np.zeros(3),
            np.array([joint.type == "prismatic" for joint in self.joints]),
            np.array([positions.get(joint.name, 0.0) for joint in self.joints]),
        )
        origins = np.array([joint.origin for joint in self.joints]).reshape(-1, 4, 4)
        poses = chain_poses([rows[joint.parent] for joint in self.joints], origins @ steps)
        return {link: poses[row] for link, row in rows.items()}
