"""Publishes the learned body: its JSON, its URDF, its markers and its TF frames."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from geometry_msgs.msg import Quaternion, TransformStamped, Vector3
from scipy.spatial.transform import Rotation
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from body_schema_ros.errors import InputError
from body_schema_ros.live.description import Description
from body_schema_ros.live.naming import Wiring, frame_prefix
from body_schema_ros.live.session import Session
from body_schema_ros.nodes.markers import MarkerPainter
from body_schema_ros.nodes.messages import LATCHED
from body_schema_ros.nodes.own_robot import OwnRobot
from body_schema_ros.nodes.runtime import BaseNode
from body_schema_ros.prior.conclusion import DIFFERS
from body_schema_ros.report.terminal import render_tree
from body_schema_ros.schema.frames import skeleton_of
from body_schema_ros.schema.json.format import to_json
from body_schema_ros.schema.names import printable
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.true_joints import true_positions
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.schema.urdf.writer import to_urdf
from body_schema_ros.settings import Settings

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

UNWATCHED_PERIOD = 2.0  # s between markers while nobody subscribes
PAINTING_SHARE = 0.15  # of real time, at the most; a large robot is painted less often
_NOTHING = Schema("fixed", {}, {})


class Display:
    """The topology node's outputs that show the body."""

    def __init__(
        self, node: BaseNode, description: Description | None = None, private: bool = False
    ) -> None:
        """It listens for the `description`'s URDF on its topic, and also from a `private` robot."""
        self._node, self._description = node, description or Description(Settings())
        if topic := self._description.topic:
            topic = node.resolve_topic_name(topic)
            for name in {topic, Wiring(node.get_namespace(), private).on_graph(topic)}:
                node.create_subscription(String, name, self._on_urdf, LATCHED)
        self._own: OwnRobot | None = None
        self._nominal: Nominal | None = None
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
            self._publish_schema(session.schema or _NOTHING, session)
        if changed or self._description.nominal is not self._nominal:
            changed = True
            self._lay_over_urdf()
        elif start < self._rested:
            return
        positions = self._follow_joints(session)
        watched = self._markers.get_subscription_count()
        if changed or watched or start - self._painted > UNWATCHED_PERIOD:
            alerts = [alert.to_dict() for alert in session.watch.standing]
            progress = "; ".join(filter(None, (session.progress(), self._description.awaited)))
            self._markers.publish(
                self._painter.paint(self._schema, positions, alerts, progress, self._own)
            )
            self._painted = start
        if self._tf is not None and (frames := self.transforms(positions)):
            self._tf.publish(TFMessage(transforms=frames))
        self._rested = start + min((time.monotonic() - start) / PAINTING_SHARE, UNWATCHED_PERIOD)

    def transforms(self, positions: Mapping[str, float]) -> list[TransformStamped]:
        """The learned tree's frames. With a URDF, its root and each IMU hang from the robot's."""
        skeleton, prefix = self._painter.skeleton, self._prefix
        poses = {} if skeleton is None else skeleton.local_poses(positions)
        poses = {link: (f"{prefix}/{parent}", pose) for link, (parent, pose) in poses.items()}
        if self._own is not None:
            poses |= {"base_link": (self._own.root, np.eye(4)), **self._own.imu_poses()}
        stamp, transforms = self._node.get_clock().now().to_msg(), []
        for link, (parent, pose) in poses.items():
            transform = TransformStamped(child_frame_id=f"{prefix}/{link}")
            transform.header.stamp, transform.header.frame_id = stamp, parent
            x, y, z = pose[:3, 3].tolist()
            transform.transform.translation = Vector3(x=x, y=y, z=z)
            x, y, z, w = Rotation.from_matrix(pose[:3, :3]).as_quat().tolist()
            transform.transform.rotation = Quaternion(x=x, y=y, z=z, w=w)
            transforms.append(transform)
        return transforms

    def _on_urdf(self, message: String) -> None:
        try:
            self._description.receive(message.data.encode())
        except InputError as error:
            self._node.warn_once(printable(f"{error} Learning goes on without it."))

    def _lay_over_urdf(self) -> None:
        self._nominal, self._own = self._description.nominal, None
        if self._nominal is None:
            return
        try:
            self._own = OwnRobot(self._description, self._schema, self._painter.factory)
        except InputError as error:
            self._node.warn_once(printable(str(error)))
            return
        if self._schema is not None and not any(DIFFERS in w for w in self._schema.warnings):
            for difference in self._own.laid.differences:  # it was learned before the URDF came
                self._node.warn_once(printable(f"{DIFFERS}{difference.message}."))

    def _publish_schema(self, schema: Schema, session: Session) -> None:
        skeleton, driven = skeleton_of(schema), session.for_urdf(schema)
        self._urdf.publish(String(data=to_urdf(skeleton if driven is schema else driven)))
        self._json.publish(String(data=to_json(skeleton)))
        tree = [(name, entry.parent_joint, entry.status) for name, entry in schema.joints.items()]
        tree += [(name, entry.joint, entry.status) for name, entry in schema.imus.items()]
        if set(tree) != self._tree and schema.status != "undetermined":
            self._node.get_logger().info(render_tree(schema))
        self._tree = set(tree)
        for warning in schema.warnings if schema.status != "undetermined" else ():
            self._node.warn_once(printable(warning))

    def _follow_joints(self, session: Session) -> dict[str, float]:
        """Each joint's latest known position, in rad or m."""
        chunk, schema = session.newest, self._schema or _NOTHING
        if chunk is not None:
            for name, position in zip(chunk.joint_names, chunk.position[-1].tolist(), strict=True):
                if np.isfinite(position):
                    self._positions[name] = position
        factors = schema.units.joint
        encoders = {name: raw * factors.get(name, 1.0) for name, raw in self._positions.items()}
        return encoders | true_positions(encoders, schema.joints)
