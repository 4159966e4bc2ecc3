"""A robot as its URDF describes it, reduced to the joints that move."""

from __future__ import annotations

import io
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.errors import InputError
from body_schema_ros.kinematics.poses import chain_poses, joint_steps
from body_schema_ros.schema.schema import JointType
from body_schema_ros.schema.urdf.kinematics_only import kinematics_only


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


def read_urdf(path: Path | str) -> Nominal:
    """Read a URDF. Fixed joints are folded into their links, and no mesh is needed."""
    return parse_urdf(urdf_bytes(path), str(path))


def urdf_bytes(path: Path | str) -> bytes:
    """The content of a URDF file."""
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Give a URDF file.") from error


def parse_urdf(content: bytes, source: str = "the URDF") -> Nominal:
    """Like `read_urdf`, from the file's bytes. `source` names it in errors."""
    stream = io.BytesIO(kinematics_only(content, source))
    stream.name = "robot.urdf"
    import urchin  # slow to import

    try:
        with np.errstate(all="ignore"):
            urdf = urchin.URDF.load(stream, lazy_load_meshes=True)
    except (ValueError, KeyError, TypeError, AttributeError, IndexError) as error:
        raise InputError(
            f"{source} is not a valid URDF: {error}. `check_urdf` shows the place to mend."
        ) from error
    return _fold(urdf, source)


def _fold(urdf: Any, source: str) -> Nominal:
    children: dict[str, list[Any]] = {}
    for joint in urdf.joints:
        children.setdefault(joint.parent, []).append(joint)
    if len({joint.child for joint in urdf.joints}) < len(urdf.joints):
        raise InputError(f"{source} has a link with two parents. A URDF must be a tree.")
    joints: list[Joint] = []
    masses: dict[str | None, list[Mass]] = {}
    tips: dict[str | None, list[Array]] = {}
    fixed = []
    pending: list[tuple[str, str | None, Array]] = [(urdf.base_link.name, None, np.eye(4))]
    for link, owner, pose in pending:
        tips.setdefault(owner, []).append(pose[:3, 3])
        inertial = urdf.link_map[link].inertial
        if inertial is not None and inertial.mass > 0:
            centre = pose @ inertial.origin
            inertia = centre[:3, :3] @ inertial.inertia @ centre[:3, :3].T
            masses.setdefault(owner, []).append(Mass(inertial.mass, centre[:3, 3], inertia))
        for joint in children.get(link, ()):
            origin = pose @ joint.origin
            if joint.joint_type == "fixed" or (joint.joint_type == "floating" and owner is None):
                fixed.append(joint.name)
                pending.append((joint.child, owner, origin))
            else:
                joints.append(_moving_joint(joint, owner, origin, source))
                pending.append((joint.child, joint.name, np.eye(4)))
    if not joints:
        raise InputError(f"{source} has no joint that moves. Give the whole robot's URDF.")
    folded = tuple(
        replace(
            joint,
            masses=tuple(masses.get(joint.name, ())),
            tip=max(tips[joint.name], key=lambda tip: float(tip @ tip)),
        )
        for joint in joints
    )
    links = {link: (owner, pose) for link, owner, pose in pending}
    base_link = urdf.joint_map[joints[0].name].parent
    return Nominal(urdf.name, folded, tuple(masses.get(None, ())), tuple(fixed), links, base_link)


def _moving_joint(joint: Any, parent: str | None, origin: Array, source: str) -> Joint:
    if joint.joint_type not in ("revolute", "continuous", "prismatic"):
        raise InputError(
            f"{source}: joint {joint.name} is {joint.joint_type}. "
            "Write it as a chain of revolute and prismatic joints."
        )
    axis = np.asarray(joint.axis, dtype=float)
    if not (np.isfinite(origin).all() and np.isfinite(axis).all() and axis.any()):
        raise InputError(f"{source}: joint {joint.name} has no valid origin or axis. Mend it.")
    limits = (-math.inf, math.inf)
    if joint.joint_type != "continuous":
        lower, upper = joint.limit.lower or 0.0, joint.limit.upper or 0.0
        limits = (lower, upper) if lower < upper else limits
    mimic = joint.mimic and (joint.mimic.joint, joint.mimic.multiplier, joint.mimic.offset)
    axis = axis / np.linalg.norm(axis)
    return Joint(
        joint.name, parent, origin, axis, joint.joint_type, limits, mimic, link=joint.child
    )
