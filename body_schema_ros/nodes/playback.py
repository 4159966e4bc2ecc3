"""Publishes arrays as a robot's drivers would."""

import struct
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import serialize_message
from sensor_msgs.msg import Imu, JointState

from body_schema_ros.arrays import Array
from body_schema_ros.live.naming import Wiring

_STAMP = struct.Struct("<iI")
_VECTOR = struct.Struct("<3d")
# Where the vectors lie in a serialised Imu, from its end: each is followed by nine covariances.
_GYRO, _ACCEL = -2 * 12 * 8, -12 * 8


class Playback:
    """Publishers of one joint state topic and of any IMUs, in the node's namespace."""

    def __init__(
        self, node: Node, joint_names: tuple[str, ...], imus: tuple[str, ...], private: bool = False
    ) -> None:
        on_graph = Wiring(node.get_namespace(), private).on_graph
        self._joints = node.create_publisher(JointState, on_graph("joint_states"), 100)
        self._joint_state = JointState(name=list(joint_names))
        self._imus: list[tuple[Any, bytearray]] = []
        for name in imus:
            message = Imu()
            message.header.frame_id = name.strip("/").split("/")[0]
            message.orientation_covariance[0] = -1.0
            topic = on_graph(name.lstrip("/"))
            publisher = node.create_publisher(Imu, topic, qos_profile_sensor_data)
            self._imus.append((publisher, bytearray(serialize_message(message))))

    def send_joints(self, time: float, position: Array, velocity: Array) -> None:
        """One joint state, in rad and rad/s."""
        message = self._joint_state
        message.header.stamp.sec, message.header.stamp.nanosec = _stamp(time)
        message.position, message.velocity = position.tolist(), velocity.tolist()
        self._joints.publish(message)

    def send_imus(self, time: float, gyro: Array, accel: Array) -> None:
        """One message for each IMU, from (S, 3) readings.

        Filling in a serialised message costs a fraction of making one.
        """
        stamp = _STAMP.pack(*_stamp(time))
        for (publisher, data), rate, force in zip(self._imus, gyro, accel, strict=True):
            data[4:12] = stamp
            _VECTOR.pack_into(data, _GYRO, *rate.tolist())
            _VECTOR.pack_into(data, _ACCEL, *force.tolist())
            publisher.publish(bytes(data))


def _stamp(time: float) -> tuple[int, int]:
    seconds, microseconds = divmod(int(np.round(time * 1e6)), 10**6)
    return seconds, 1000 * microseconds
