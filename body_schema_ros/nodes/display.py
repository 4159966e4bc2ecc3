"""Publishes the learned body: its JSON, its URDF, its markers and its TF frames."""

import time
from typing import Any

import numpy as np
from geometry_msgs.msg import Quaternion, TransformStamped, Vector3
from scipy.spatial.transform import Rotation
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from body_schema_ros.live.naming import frame_prefix
from body_schema_ros.live.session import Session
from body_schema_ros.nodes.markers import MarkerPainter
from body_schema_ros.nodes.messages import LATCHED
from body_schema_ros.nodes.runtime import BaseNode
from body_schema_ros.report.terminal import render_tree
from body_schema_ros.schema.frames import Skeleton, skeleton_of
from body_schema_ros.schema.json.format import to_json
from body_schema_ros.schema.names import printable
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.urdf.writer import to_urdf

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

UNWATCHED_PERIOD = 2.0  # s between markers while nobody subscribes
PAINTING_SHARE = 0.15  # of real time, at the most; a large robot is painted less often
_NOTHING = Schema("fixed", {}, {})


class Display:
    """The topology node's outputs that show the body."""

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._prefix = frame_prefix(node.get_namespace())
        self._painter = MarkerPainter(frame_id=f"{self._prefix}/base_link")
        self._json = node.create_publisher(String, "body_schema/schema", LATCHED)
        self._urdf = node.create_publisher(String, "body_schema/robot_description", LATCHED)
        self._markers = node.create_publisher(MarkerArray, "body_schema/markers", LATCHED)
        self._tf: Any = node.create_publisher(TFMessage, "/tf", 100) if TFMessage else None
        self._schema: Schema | None = None
        self._tree: Any = None
        self._positions: dict[str, float] = {}
        self._painted = self._rested = -np.inf

    def show(self, session: Session) -> None:
        """Publish what has changed, and the present pose."""
        start = time.monotonic()
        changed = session.schema is not self._schema
        if changed:
            self._schema = session.schema
            self._publish_schema(session.schema or _NOTHING)
        elif start < self._rested:
            return
        self._follow_joints(session)
        watched = self._markers.get_subscription_count()
        if changed or watched or start - self._painted > UNWATCHED_PERIOD:
            alerts = [alert.to_dict() for alert in session.watch.standing]
            self._markers.publish(
                self._painter.paint(self._schema, self._positions, alerts, session.progress())
            )
            self._painted = start
        if self._tf is not None and self._painter.skeleton is not None:
            self._publish_frames(self._painter.skeleton)
        self._rested = start + min((time.monotonic() - start) / PAINTING_SHARE, UNWATCHED_PERIOD)

    def _publish_schema(self, schema: Schema) -> None:
        skeleton = skeleton_of(schema)
        self._urdf.publish(String(data=to_urdf(skeleton)))
        self._json.publish(String(data=to_json(skeleton)))
        tree = [(name, entry.parent_joint, entry.status) for name, entry in schema.joints.items()]
        tree += [(name, entry.joint, entry.status) for name, entry in schema.imus.items()]
        if set(tree) != self._tree and schema.status != "undetermined":
            self._node.get_logger().info(render_tree(schema))
        self._tree = set(tree)
        for warning in schema.warnings if schema.status != "undetermined" else ():
            self._node.warn_once(printable(warning))

    def _follow_joints(self, session: Session) -> None:
        chunk = session.newest
        if chunk is not None and self._schema is not None:
            for name, position in zip(chunk.joint_names, chunk.position[-1].tolist(), strict=True):
                if np.isfinite(position):
                    self._positions[name] = position * self._schema.units.joint.get(name, 1.0)

    def _publish_frames(self, skeleton: Skeleton) -> None:
        stamp, transforms = self._node.get_clock().now().to_msg(), []
        for link, (parent, pose) in skeleton.local_poses(self._positions).items():
            transform = TransformStamped(child_frame_id=f"{self._prefix}/{link}")
            transform.header.stamp, transform.header.frame_id = stamp, f"{self._prefix}/{parent}"
            x, y, z = pose[:3, 3].tolist()
            transform.transform.translation = Vector3(x=x, y=y, z=z)
            x, y, z, w = Rotation.from_matrix(pose[:3, :3]).as_quat().tolist()
            transform.transform.rotation = Quaternion(x=x, y=y, z=z, w=w)
            transforms.append(transform)
        self._tf.publish(TFMessage(transforms=transforms))
