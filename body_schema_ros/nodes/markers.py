"""The learned skeleton as rviz markers. They are posed here, in one frame, and need no TF."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker, MarkerArray

from body_schema_ros.arrays import Array
from body_schema_ros.nodes.marker_factory import (
    AMBER,
    BRIGHT_RED,
    FAINT,
    MOST_NAMED_IMUS,
    WHITE,
    MarkerFactory,
    move,
    place,
)
from body_schema_ros.nodes.own_robot import OwnRobot
from body_schema_ros.report.callouts import callouts
from body_schema_ros.report.scene import RED, Look, Scene
from body_schema_ros.report.words import doubts, some_of
from body_schema_ros.schema.frames import Skeleton, skeleton_of
from body_schema_ros.schema.names import printable
from body_schema_ros.schema.schema import Schema

_NAMESPACES = {"hub": "links", "rod": "links", "axis": "axes", "imu": "imus", "stalk": "imus"}
_TYPES = {"cylinder": Marker.CYLINDER, "box": Marker.CUBE}
_MOST_CAPTIONS = 4
_CAPTION_COLUMNS = 56
_BELOW = 0.15  # m from the lowest part of the user's own robot to the captions
_CAPTION_HEIGHT = 0.06  # m, while there is no robot to size it by


class MarkerPainter:
    """Paints a schema again and again, rebuilding its markers only when something changed."""

    def __init__(self, frame_id: str = "body_schema/base_link") -> None:
        self.skeleton: Skeleton | None = None
        self.factory = MarkerFactory(frame_id)
        self._scene: Scene | None = None
        self._damage: tuple[set[str], set[str]] | None = None
        self._solids: list[Marker] = []
        self._names: list[Marker] = []
        self._followers: list[tuple[Point, int, float]] = []  # each stays this far above a solid
        self._caption_place = np.zeros(3)
        self._shown: set[tuple[str, int]] | None = None

    def paint(
        self,
        schema: Schema | None,
        positions: Mapping[str, float],
        alerts: Iterable[Mapping[str, Any]] = (),
        progress: str = "",
        own: OwnRobot | None = None,
    ) -> MarkerArray:
        """All markers, at joint positions in rad or m. The next call reuses these messages.

        `alerts` are the standing ones, as their JSON fields; `progress` is a line on learning.
        The user's `own` robot is painted in place of the skeleton.
        """
        alerts = list(alerts)
        damage = [alert for alert in alerts if alert["class"] == "damage"]
        damaged = (
            {alert["joint"] for alert in damage if alert.get("joint") is not None},
            {alert["imu"] for alert in damage if alert.get("imu") is not None},
        )
        if schema is not (self.skeleton and self.skeleton.schema):
            self.skeleton = None if schema is None else skeleton_of(schema)
            self._scene = (
                Scene(self.skeleton) if self.skeleton and self.skeleton.has_shape else None
            )
            self._damage = None
        if damaged != self._damage:
            self._damage = damaged
            self._build(*damaged)
        if own is not None:
            markers = own.markers(positions, _blame(damage))
            lowest = min(marker.pose.position.z for marker in markers)
            markers += self._captions(alerts, progress, np.array([0.0, 0.0, lowest - _BELOW]))
        else:
            if self._scene is not None:
                self._pose(self._scene.poses(positions))
            captions = self._captions(alerts, progress, self._caption_place)
            markers = self._solids + self._names + captions
        return MarkerArray(markers=self._deletions(markers) + markers)

    def _build(self, damaged_joints: set[str], damaged_imus: set[str]) -> None:
        self._solids, self._names, self._followers = [], [], []
        self._caption_place = np.zeros(3)
        scene = self._scene
        if scene is None:
            return
        looks = scene.looks(damaged_joints, damaged_imus)
        few_imus = len(scene.skeleton.imus) <= MOST_NAMED_IMUS
        for index, (solid, look) in enumerate(zip(scene.solids, looks, strict=True)):
            namespace, kind = _NAMESPACES[solid.role], _TYPES[solid.shape]
            self._solids.append(
                self.factory.solid(namespace, index, look, kind, np.array(solid.size))
            )
            if solid.role == "imu" and (few_imus or look.colour == RED):
                name = self.factory.text(
                    "imu_names", index, _ink(look), solid.link, 0.85 * scene.width
                )
                self._names.append(name)
                self._followers.append((name.pose.position, index, 1.1 * scene.width))
        self._name_joints(scene, looks)

    def _name_joints(self, scene: Scene, looks: list[Look]) -> None:
        """Names stand still beside the robot, with a line to each joint. Captions go below."""
        height = 1.4 * scene.width
        lines = self.factory.marker("joint_names", len(looks), Look(WHITE.colour, 0.25))
        lines.type, lines.scale.x = Marker.LINE_LIST, 0.07 * scene.width
        lowest = scene.poses({})[:, 2, 3].min()
        for index, (centre, end) in callouts(scene, height).items():
            joint = scene.solids[index].joint or ""
            self._names.append(
                self.factory.text("joint_names", index, _ink(looks[index]), joint, height)
            )
            move(self._names[-1].pose.position, centre)
            lines.points.extend([Point(), Point()])
            move(lines.points[-2], end)
            self._followers.append((lines.points[-1], index, 0.0))
            lowest = min(lowest, centre[2])
        self._names.append(lines)
        self._caption_place[2] = lowest - 3.5 * scene.width

    def _pose(self, poses: Array) -> None:
        place(self._solids, poses)
        for point, solid, above in self._followers:
            move(point, poses[solid, :3, 3] + [0.0, 0.0, above])

    def _captions(self, alerts: list[Mapping[str, Any]], progress: str, top: Array) -> list[Marker]:
        """Alerts, progress and what has no place, stacked under the robot."""
        captions = [
            (BRIGHT_RED if alert["class"] == "damage" else AMBER, alert["message"])
            for alert in sorted(alerts, key=lambda alert: alert["class"] != "damage")
        ][:_MOST_CAPTIONS]
        captions += [(WHITE, progress)] * bool(progress)
        if self._scene is not None:
            captions += [
                (FAINT, f"{status}: {some_of(names, 3)}")
                for names, status, _ in doubts(self._scene.skeleton.schema)[:_MOST_CAPTIONS]
            ]
        height = _CAPTION_HEIGHT if self._scene is None else 1.6 * self._scene.width
        lines = [
            (look, line)
            for look, caption in captions
            for line in textwrap.wrap(printable(caption), _CAPTION_COLUMNS, max_lines=4)
        ]
        markers = []
        for row, (look, line) in enumerate(lines):
            markers.append(self.factory.text("status", row, look, line, height))
            move(markers[-1].pose.position, top - [0.0, 0.0, 1.25 * height * row])
        return markers

    def _deletions(self, markers: list[Marker]) -> list[Marker]:
        """Clear the view whenever the set of markers shrinks, and of what an earlier node left."""
        before, self._shown = self._shown, {(marker.ns, marker.id) for marker in markers}
        if before is not None and before <= self._shown:
            return []
        clear = self.factory.marker("", 0, WHITE)
        clear.action = Marker.DELETEALL
        return [clear]


def _blame(damage: list[Mapping[str, Any]]) -> dict[str, bool]:
    """The joints and IMUs that alerts name: True for the likeliest, False for an alternative."""
    others = (text.partition(": ")[2] for alert in damage for text in alert.get("alternatives", ()))
    named = (alert.get(part) for alert in damage for part in ("joint", "imu"))
    return dict.fromkeys(others, False) | dict.fromkeys(filter(None, named), True)


def _ink(look: Look) -> Look:
    """How the name of a part with this look is written."""
    return BRIGHT_RED if look.colour == RED else WHITE if look.opacity == 1 else FAINT
