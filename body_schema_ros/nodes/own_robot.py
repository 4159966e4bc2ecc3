"""The user's own URDF as rviz markers and TF frames, with the IMUs where they were found."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from visualization_msgs.msg import Marker

from body_schema_ros.arrays import Array
from body_schema_ros.live.description import Description
from body_schema_ros.nodes.marker_factory import (
    AMBER,
    BRIGHT_RED,
    MOST_NAMED_IMUS,
    WHITE,
    MarkerFactory,
    move,
    place,
)
from body_schema_ros.prior.overlay import Overlay, overlay
from body_schema_ros.report.scene import RED, Look
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.urdf.shapes import shapes_of
from body_schema_ros.schema.urdf.variants import leader_of

_TYPES = {
    "mesh": Marker.MESH_RESOURCE,
    "box": Marker.CUBE,
    "cylinder": Marker.CYLINDER,
    "capsule": Marker.CYLINDER,
    "sphere": Marker.SPHERE,
}
_GREY, _DAMAGED, _IMU = Look((0.72, 0.75, 0.8), 1.0), Look(RED, 1.0), Look((0.2, 0.8, 0.5), 1.0)
_OWN_COLOURS = Look((0.0, 0.0, 0.0), 0.0)  # tells rviz to take a mesh's materials
_INKS = {_DAMAGED: BRIGHT_RED, AMBER: AMBER}
_COLOURED = (".dae", ".obj", ".glb", ".gltf")
_ROD, _CHIP, _TEXT = 0.012, (0.04, 0.03, 0.012), 0.035  # m
_ABOVE = 0.15  # m from a part to its name, which clears the meshes of a mid-sized arm


@dataclass(frozen=True)
class _Part:
    """A marker that moves with a joint's link."""

    marker: Marker
    joint: str | None
    pose: Array  # (4, 4) T_link_marker


class OwnRobot:
    """A URDF with a schema laid over it. Markers are posed in the frame of the URDF's root."""

    def __init__(
        self, description: Description, schema: Schema | None, factory: MarkerFactory
    ) -> None:
        """Raises `InputError` if the two share no joint."""
        assert description.nominal is not None
        self.laid = overlay(schema, description.nominal) if schema else Overlay(description.nominal)
        self.root = next(iter(self.laid.nominal.links))
        self._frames = {name: schema.imus[name].frame for name in self.laid.imus if schema}
        self._shapes = shapes_of(description.content, description.folder)
        self._factory = factory
        self._blame: Mapping[str, bool] | None = None
        self._parts: list[_Part] = []

    def imu_poses(self) -> dict[str, tuple[str, Array]]:
        """For each IMU's frame, the robot's own link that carries it, and (4, 4) T_link_imu."""
        return {self._frames[name]: (imu.link, imu.pose) for name, imu in self.laid.imus.items()}

    def markers(self, positions: Mapping[str, float], blame: Mapping[str, bool]) -> list[Marker]:
        """The robot at joint positions in rad or m.

        An IMU or a joint's link is red if its `blame` is true, and amber if that is false.
        """
        if blame != self._blame:
            self._blame = blame
            looks = {name: _DAMAGED if first else AMBER for name, first in blame.items()}
            self._parts = self._body(looks) + self._imus(looks)
        nominal = self.laid.nominal
        known = {name: value for name, value in positions.items() if np.isfinite(value)}
        for name in nominal.parents.keys() - known.keys():
            leader, multiplier, offset = leader_of(nominal, name)
            known[name] = multiplier * known.get(leader, 0.0) + offset
        poses = nominal.poses(known)
        solids = [part for part in self._parts if not part.marker.text]
        place([part.marker for part in solids], np.array([poses[p.joint] @ p.pose for p in solids]))
        for part in (part for part in self._parts if part.marker.text):
            above = (poses[part.joint] @ part.pose)[:3, 3] + [0.0, 0.0, _ABOVE]
            move(part.marker.pose.position, above)
        return [part.marker for part in self._parts]

    def _body(self, damaged: Mapping[Any, Look]) -> list[_Part]:
        """The visuals, and a thin rod through each link that shows where those are missing."""
        nominal, parts = self.laid.nominal, []
        for number, shape in enumerate(self._shapes):
            joint, pose = nominal.links[shape.link]
            coloured = shape.mesh.lower().endswith(_COLOURED) and joint not in damaged
            look = damaged.get(joint, _OWN_COLOURS if coloured else _GREY)
            # rviz keeps a mesh's materials for as long as its id lives, so red takes another id.
            identity = 2 * number + (joint in damaged)
            marker = self._factory.solid("links", identity, look, _TYPES[shape.kind], shape.size)
            marker.mesh_resource, marker.mesh_use_embedded_materials = shape.mesh, coloured
            parts.append(_Part(marker, joint, pose @ shape.pose))
        rods = [(j.parent, j.origin[:3, 3]) for j in nominal.joints]
        rods += [(j.name, j.tip) for j in nominal.joints if j.name not in nominal.parents.values()]
        for number, (joint, end) in enumerate(rods, 2 * len(self._shapes)):
            look = damaged.get(joint, _GREY)
            marker = self._factory.line("links", number, look, _ROD, end)
            parts.append(_Part(marker, joint, np.eye(4)))
        for number, name in enumerate(nominal.parents):
            if name in damaged:
                text = self._factory.text("joint_names", number, _INKS[damaged[name]], name, _TEXT)
                parts.append(_Part(text, name, np.eye(4)))
        return parts

    def _imus(self, damaged: Mapping[Any, Look]) -> list[_Part]:
        parts = []
        for number, (name, imu) in enumerate(self.laid.imus.items()):
            joint, pose = self.laid.nominal.links[imu.link]
            look, ink = (damaged[name], _INKS[damaged[name]]) if name in damaged else (_IMU, WHITE)
            markers = [self._factory.solid("imus", number, look, Marker.CUBE, np.array(_CHIP))]
            if name in damaged or len(self.laid.imus) <= MOST_NAMED_IMUS:
                markers.append(
                    self._factory.text("imu_names", number, ink, self._frames[name], _TEXT)
                )
            parts += [_Part(marker, joint, pose @ imu.pose) for marker in markers]
        return parts
