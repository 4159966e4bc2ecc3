"""A skeleton as solids and labels in space, for rviz and for pictures. No ROS is needed."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.schema.frames import Skeleton
from body_schema_ros.schema.visuals import Colour, Solid, link_colours, rod_width, solids_of

RED: Colour = (0.92, 0.08, 0.08)
SOFT: Colour = (0.13, 0.66, 0.60)
FAINT = 0.3  # the opacity of a doubtful part
_AXIS_TIP = 3.6  # rod widths from a joint's origin to the positive end of its drawn axis


@dataclass(frozen=True)
class Look:
    """How a solid is shown."""

    colour: Colour
    opacity: float


class Scene:
    """The solids of a skeleton and each joint's axis."""

    def __init__(self, skeleton: Skeleton) -> None:
        self.skeleton = skeleton
        self.width = rod_width(skeleton)
        self.colours = link_colours(skeleton)
        self.solids = solids_of(skeleton, self.width)
        axis = np.eye(4)
        axis[2, 3] = (_AXIS_TIP - 1.8) / 2 * self.width
        size = (0.2 * self.width, 0.2 * self.width, (_AXIS_TIP + 1.8) * self.width)
        for name, frame in skeleton.joints.items():
            self.solids.append(Solid("axis", "cylinder", frame.link, axis, size, name))
        self._local = np.array([solid.pose for solid in self.solids])

    def poses(self, positions: Mapping[str, float]) -> Array:
        """(solids, 4, 4) T_base_solid at joint positions in rad or m."""
        links = self.skeleton.poses(positions)
        return np.array([links[solid.link] for solid in self.solids]) @ self._local

    def soft_shapes(self, count: int) -> Array:
        """(lines, 2, 3) from each soft IMU to its source, in some poses that were learned."""
        skeleton, positions = self.skeleton, dict[str, Array]()
        for part in skeleton.schema.parts:
            some = part.poses[np.linspace(0, len(part.poses) - 1, count).astype(int)]
            positions |= dict(zip(part.features.encoders, some.T, strict=True))
        links = skeleton.poses(positions)
        ends = (
            np.stack(np.broadcast_arrays(links[own.parent_link], links[own.link]), axis=1)
            for own in skeleton.soft.values()
        )
        return np.reshape([own[..., :3, 3] for own in ends], (-1, 2, 3))

    def looks(
        self, damaged_joints: Collection[str] = (), damaged_imus: Collection[str] = ()
    ) -> list[Look]:
        """A link and its IMUs share a colour. Doubtful parts are faint and damaged ones red."""
        schema = self.skeleton.schema
        looks = []
        for solid in self.solids:
            if solid.imu is not None:
                damaged, status = solid.imu in damaged_imus, schema.imus[solid.imu].status
            elif solid.joint is not None:
                damaged, status = solid.joint in damaged_joints, schema.joints[solid.joint].status
            else:
                damaged, status = False, "resolved"
            soft = solid.imu in self.skeleton.soft
            opacity = 1.0 if damaged or soft or status == "resolved" else FAINT
            looks.append(
                Look(RED if damaged else SOFT if soft else self.colours[solid.joint], opacity)
            )
        return looks
