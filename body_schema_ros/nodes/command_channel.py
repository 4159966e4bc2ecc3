"""Sends pieces to a trajectory controller: as goals of its action, or else on its topic."""

import time
from collections.abc import Sequence
from typing import Any

from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from rclpy.duration import Duration
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from body_schema_ros.excitation.delivery import Receipt
from body_schema_ros.excitation.pieces import Piece
from body_schema_ros.nodes.runtime import BaseNode

# s from the first sight of a controller until its other endpoints have shown, and it has seen this
# node's publisher: it would drop a message that came earlier.
_DISCOVERY = 1.0


def trajectory_action() -> Any:
    """The type FollowJointTrajectory; None where control_msgs is not installed."""
    try:
        from control_msgs.action import FollowJointTrajectory
    except ImportError:
        return None
    return FollowJointTrajectory


def parent_of(name: str) -> str:
    """What a full ROS name lies in: a topic's controller, or a controller's namespace."""
    return name.rpartition("/")[0]


def action_name(topic: str) -> str:
    """The name of the action of the controller that has this command topic, given in full."""
    return f"{parent_of(topic)}/follow_joint_trajectory"


class RosChannel:
    """The controller of a command topic, or whichever of two is active.

    The UR driver loads two, and an inactive one looks like an active one. It rejects a goal, so
    the other gets the next. It ignores its topic, so a piece is published to both.
    """

    def __init__(self, node: BaseNode, topics: Sequence[str], joints: Sequence[str]) -> None:
        self._node, self._joints = node, list(joints)
        self._publishers = [node.create_publisher(JointTrajectory, name, 1) for name in topics]
        self.topics = [publisher.topic_name for publisher in self._publishers]
        self._action = trajectory_action()
        self._clients: dict[str, Any] = {  # in the order in which they are tried
            name: ActionClient(node, self._action, name)
            for name in map(action_name, self.topics if self._action else [])
        }
        self._absent = time.monotonic()  # when no controller was last seen
        self._route = ""

    def objection(self) -> str | None:
        """Why nothing can be sent, with the remedy; None if a controller is there."""
        now = time.monotonic()
        if not (self._server() or any(one.get_subscription_count() for one in self._publishers)):
            self._absent = now
        if now - self._absent < _DISCOVERY:
            return (
                f"no controller listens on {' or '.join(self.topics)}. "
                "Start it, or set trajectory_topic."
            )
        return None

    def send(self, piece: Piece) -> Receipt:
        """Send a piece, with a stamp of zero so that it starts when it arrives."""
        rest = [0.0] * len(self._joints)
        point = JointTrajectoryPoint(
            positions=piece.target.tolist(),
            velocities=rest,
            accelerations=rest,
            time_from_start=Duration(nanoseconds=round(piece.seconds * 1e9)).to_msg(),
        )
        trajectory = JointTrajectory(joint_names=self._joints, points=[point])
        if name := self._server():
            return self._offer(name, trajectory)
        listening = [one for one in self._publishers if one.get_subscription_count()]
        for publisher in listening:
            publisher.publish(trajectory)
        if listening:
            self._announce(f"the topic {' and '.join(one.topic_name for one in listening)}")
        return Receipt("published")

    def _server(self) -> str | None:
        return next((name for name, one in self._clients.items() if one.server_is_ready()), None)

    def _offer(self, name: str, trajectory: JointTrajectory) -> Receipt:
        def cancel(future: Any) -> None:
            if future.result().accepted:
                future.result().cancel_goal_async()

        receipt = Receipt("offered", cancel=lambda: answer.add_done_callback(cancel))

        def on_answer(future: Any) -> None:
            if future.result().accepted:
                receipt.state = "accepted"
                self._announce(f"the action {name}")
                future.result().get_result_async().add_done_callback(on_result)
            else:
                receipt.state, receipt.reason = "rejected", f"{name} rejected the goal."
                self._clients[name] = self._clients.pop(name)

        def on_result(future: Any) -> None:
            status, result = future.result().status, future.result().result
            if status == GoalStatus.STATUS_SUCCEEDED and result.error_code == result.SUCCESSFUL:
                receipt.state = "succeeded"
            else:
                words = result.error_string.rstrip(".") or "no reason given"
                receipt.state, receipt.reason = "aborted", f"{name} ended the goal ({words})."

        goal = self._action.Goal(trajectory=trajectory)
        answer = self._clients[name].send_goal_async(goal)
        answer.add_done_callback(on_answer)
        return receipt

    def _announce(self, route: str) -> None:
        if route != self._route:
            self._route = route
            self._node.get_logger().info(f"Using {route}.")
