"""What is known of the robot before it moves: its URDF, and where its other joints stand."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.findings import name_some
from body_schema_ros.core.tree import ancestors, children_of
from body_schema_ros.errors import InputError
from body_schema_ros.excitation.solids import solids_of
from body_schema_ros.kinematics.poses import chain_poses, joint_steps
from body_schema_ros.schema.urdf.document import Document
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.schema.urdf.reader import parse_urdf
from body_schema_ros.schema.urdf.variants import leader_of, named_like


class Shaped:
    """A URDF with its solids, under the names that the joint states use."""

    def __init__(
        self, content: bytes, source: str, folder: Path | None, names: Collection[str]
    ) -> None:
        """Meshes with a plain path are sought in `folder`. Raises `InputError`."""
        document = Document(content, source)
        self.nominal: Nominal = named_like(parse_urdf(content, source), names, "the joint states")[
            0
        ]
        self.solids = solids_of(self.nominal, document, folder)
        self.speeds: dict[str, float] = {}  # the limits that are stated, by the driven link
        for joint in document.robot.iterfind("joint"):
            for link in joint.iterfind("child"):
                for limit in joint.iterfind("limit[@velocity]"):
                    with suppress(ValueError):
                        self.speeds[link.attrib["link"]] = float(limit.attrib["velocity"])

    def arm_joints(self) -> tuple[str, ...]:
        """The joints from the base to the first fork, which on an arm is its gripper."""
        own = {joint.name for joint in self.nominal.joints if not joint.mimic}
        below = children_of(self.nominal.parents)
        trunk: list[str] = []
        while len(beyond := below.get(trunk[-1] if trunk else None, [])) == 1:
            trunk += beyond
        return tuple(name for name in trunk if name in own)


class Robot:
    """A shaped robot of which J joints are driven. Its root's z axis is taken to point up."""

    def __init__(
        self, shaped: Shaped, driven: Sequence[str], reported: Mapping[str, float]
    ) -> None:
        """The other joints stay at their `reported` positions. Raises `InputError`."""
        nominal, self.solids = shaped.nominal, shaped.solids
        joints = {joint.name: joint for joint in nominal.joints}
        if unknown := [name for name in driven if name not in joints]:
            raise InputError(
                f"the URDF has no joint {name_some(unknown)}. Give the robot's own, or set joints."
            )
        self.limits = np.array([joints[name].limits for name in driven]).T  # (2, J)
        speeds = np.array([shaped.speeds.get(joints[name].link, 0.0) for name in driven])
        self.speeds = np.where(speeds > 0, speeds, math.inf)  # (J,)
        rows = {None: -1} | {name: row for row, name in enumerate(joints)}
        self._parent = [rows[joint.parent] for joint in nominal.joints]
        self._origin = np.array([joint.origin for joint in nominal.joints])
        self._axis = np.array([joint.axis for joint in nominal.joints])
        self._slides = np.array([joint.type == "prismatic" for joint in nominal.joints])
        self.rows = np.array([rows[solid.joint] for solid in self.solids])  # each solid's link
        # Every joint's position is `driven @ drive + rest`.
        self.drive, self._rest = np.zeros((len(driven), len(joints))), np.zeros(len(joints))
        carrying = {above for name in driven for above in ancestors(nominal.parents, name)}
        for row, name in enumerate(joints):
            leader, ratio, self._rest[row] = leader_of(nominal, name)
            if name in driven:
                self.drive[driven.index(name), row], self._rest[row] = 1.0, 0.0
            elif leader in driven:
                self.drive[driven.index(leader), row] = ratio
            elif leader in reported or name not in carrying:
                unreported = np.clip(0.0, *joints[leader].limits)
                self._rest[row] += ratio * reported.get(leader, unreported)
            else:
                raise InputError(
                    f"the joint states give no position for {leader}, which carries the arm. "
                    "Publish it, or make it fixed in the URDF."
                )
        # A frame with no shape, such as a tool's centre point, is a part too.
        frames = [(rows[joint], pose[:3, 3]) for joint, pose in nominal.links.values()]
        corners = [(rows[solid.joint], point) for solid in self.solids for point in solid.corners]
        self._points = {
            row: np.array([(*point, 1.0) for own, point in frames + corners if own == row]).T
            for row in range(len(joints))
        }
        names = [joint.link for joint in nominal.joints]
        self.point_links = [names[row] for row, own in self._points.items() for _ in own.T]

    def poses(self, positions: Array) -> Array:
        """(..., L + 1, 4, 4) T_root_link at (..., J) positions. The root's own is the last."""
        travel = positions @ self.drive + self._rest
        steps = joint_steps(self._axis, np.zeros(3), self._slides, travel)
        return chain_poses(self._parent, self._origin @ steps)

    def points(self, positions: Array) -> Array:
        """(..., 3, P) m, points whose hull on each moving link encloses that link."""
        poses = self.poses(positions)
        return np.concatenate([poses[..., r, :3, :] @ own for r, own in self._points.items()], -1)

    def levers(self, start: Array, amplitude: float) -> Array:
        """(S, L) the most that each solid moves for a unit of each joint, in m.

        That holds wherever the driven joints stay within `amplitude` of `start` (J,).
        """
        furthest = np.abs(start @ self.drive + self._rest) + amplitude * np.abs(self.drive).sum(0)
        lengths = np.linalg.norm(self._origin[:, :3, 3], axis=1) + furthest * self._slides
        levers = np.zeros((len(self.solids), len(self._parent)))
        for number, (solid, row) in enumerate(zip(self.solids, self.rows, strict=True)):
            reach = np.linalg.norm(solid.hull.vertices, axis=1).max()
            for above in ancestors(dict(enumerate(self._parent)), row):
                levers[number, above] = 1.0 if self._slides[above] else reach
                reach += lengths[above]
        return levers
