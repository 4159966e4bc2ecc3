"""Makes and moves rviz markers."""

from __future__ import annotations

from collections.abc import Sequence

from geometry_msgs.msg import Point
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import Marker

from body_schema_ros.arrays import Array
from body_schema_ros.report.scene import Look
from body_schema_ros.schema.names import printable

WHITE, FAINT = Look((0.93, 0.94, 0.96), 1.0), Look((0.93, 0.94, 0.96), 0.55)
AMBER, BRIGHT_RED = Look((1.0, 0.72, 0.2), 1.0), Look((1.0, 0.36, 0.32), 1.0)
MOST_NAMED_IMUS = 24  # beyond this, only a damaged IMU is named


class MarkerFactory:
    """Markers in one frame. Each is known by its namespace and number."""

    def __init__(self, frame_id: str) -> None:
        self._frame_id = frame_id

    def marker(self, namespace: str, number: int, look: Look) -> Marker:
        """A marker that has no type yet."""
        marker = Marker(ns=namespace, id=number, action=Marker.ADD)
        marker.header.frame_id = self._frame_id
        marker.color.r, marker.color.g, marker.color.b = map(float, look.colour)
        marker.color.a = look.opacity
        return marker

    def solid(self, namespace: str, number: int, look: Look, kind: int, size: Array) -> Marker:
        """A marker of a `Marker` type, with its three sides in m."""
        marker = self.marker(namespace, number, look)
        marker.type = kind
        marker.scale.x, marker.scale.y, marker.scale.z = map(float, size)
        return marker

    def line(self, namespace: str, number: int, look: Look, width: float, end: Array) -> Marker:
        """A line from the marker's origin to a point, in m."""
        marker = self.marker(namespace, number, look)
        marker.type, marker.scale.x = Marker.LINE_LIST, width
        marker.points.extend([Point(), Point()])
        move(marker.points[1], end)
        return marker

    def text(self, namespace: str, number: int, look: Look, text: str, height: float) -> Marker:
        """Text that faces the viewer, `height` m tall."""
        marker = self.marker(namespace, number, look)
        marker.type = Marker.TEXT_VIEW_FACING
        marker.text = printable(text).strip() or "?"
        # rviz2 takes the width of a space from scale.x.
        marker.scale.x, marker.scale.z = 0.3 * height, height
        return marker


def place(markers: Sequence[Marker], poses: Array) -> None:
    """Give each marker its (4, 4) pose."""
    quaternions = Rotation.from_matrix(poses[:, :3, :3]).as_quat().tolist()
    for marker, pose, quaternion in zip(markers, poses, quaternions, strict=True):
        move(marker.pose.position, pose[:3, 3])
        turn = marker.pose.orientation
        turn.x, turn.y, turn.z, turn.w = quaternion


def move(point: Point, position: Array) -> None:
    """Set a point from three numbers."""
    point.x, point.y, point.z = position.tolist()
