"""The topic and the action of a simulated trajectory controller, as ros2_control offers them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from rcl_interfaces.srv import GetParameters
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from trajectory_msgs.msg import JointTrajectory

from body_schema_ros.arrays import Array
from body_schema_ros.errors import InputError
from body_schema_ros.nodes.command_channel import action_name, parent_of, trajectory_action
from body_schema_ros.sim.controller import Cycle, TrajectoryController, Waypoints

# The real subscription has the system's default QoS, which is this on Fast DDS.
_SYSTEM_DEFAULT = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


@dataclass
class _Goal:
    """An accepted goal."""

    handle: Any
    begun: bool = False


class ControllerServer:
    """Serves the action only where control_msgs is installed.

    `schedule` runs a function in the robot's next control cycle. The controller's clock is zero at
    the ROS time `epoch`, in s.
    """

    def __init__(
        self,
        node: Node,
        topic: str,
        controller: TrajectoryController,
        schedule: Callable[[Cycle], None],
        epoch: float,
        action: bool = True,
    ) -> None:
        self._node, self._controller, self._schedule = node, controller, schedule
        self._epoch, self._now = epoch, 0.0
        self._active = True
        self._commanded = False
        self._goal: _Goal | None = None
        name = self._topic = node.create_subscription(
            JointTrajectory, topic, self.receive, _SYSTEM_DEFAULT
        ).topic_name
        self._action: Any = trajectory_action() if action else None
        if self._action is not None:
            self._action_server = ActionServer(
                node,
                self._action,
                action_name(name),
                execute_callback=partial(self._result, ""),
                goal_callback=self._on_goal,
                handle_accepted_callback=self._on_accepted,
                cancel_callback=self._on_cancel,
            )

    def serve_parameters(self, interpolation: str = "splines") -> None:
        """Answer for `joints` and `interpolation_method`, as the controller's own node does."""
        known = {"joints": list(self._controller.names), "interpolation_method": interpolation}

        def answer(request: Any, response: Any) -> Any:
            if set(request.names) <= known.keys():  # rclcpp gives no value if one is unknown
                parameters = (Parameter(name, value=known[name]) for name in request.names)
                response.values = [parameter.get_parameter_value() for parameter in parameters]
            return response

        self._node.create_service(GetParameters, f"{parent_of(self._topic)}/get_parameters", answer)

    def receive(self, message: JointTrajectory) -> None:
        """Take a message of the topic. While inactive it is dropped in silence."""
        if self._active and self._accepts(message):
            self._follow(message, None)

    def activate(self, active: bool) -> None:
        """Deactivating stops the joints dead, and aborts the goal."""
        self._active = active
        if not active:
            self._hold("the controller was deactivated")

    def scale(self, factor: float) -> None:
        """Set the speed slider, from 0, which is a pause, to 1."""
        if self._commanded:
            self._schedule(lambda now, *_: self._controller.scale(factor, now))
        else:
            self._controller.scale(factor, self._now)

    def update(self, now: float) -> None:
        """Report a goal whose trajectory has ended by `now`, on the controller's clock."""
        self._now = now
        if self._goal and self._goal.begun and not self._controller.remaining(now):
            self._end_goal("")

    def _accepts(self, message: JointTrajectory) -> bool:
        try:
            self._controller.check(self._waypoints(message), self._now)
        except InputError as error:
            self._node.get_logger().warning(f"refused a trajectory: {error}")
            return False
        return True

    def _follow(self, message: JointTrajectory, goal: _Goal | None) -> None:
        def cycle(now: float, position: Array, velocity: Array) -> None:
            self._controller.follow(self._waypoints(message), now, position, velocity)
            if goal:
                goal.begun = True

        try:
            self._schedule(cycle)
            self._commanded = True
        except InputError as error:
            self._node.get_logger().warning(f"ignored a trajectory: {error}")
            self._end_goal(str(error))

    def _hold(self, reason: str) -> None:
        self._end_goal(reason)
        if self._commanded:
            self._schedule(lambda now, position, _: self._controller.hold(now, position))

    def _end_goal(self, reason: str) -> None:
        """End the goal under way, if any: with success if there is no `reason`."""
        if self._goal is not None:
            # Executed only now, since rclpy's executor spins without rest on a waiting callback.
            self._goal.handle.execute(partial(self._result, reason))
            self._goal = None

    def _on_goal(self, request: Any) -> GoalResponse:
        accepted = self._active and self._accepts(request.trajectory)
        return GoalResponse.ACCEPT if accepted else GoalResponse.REJECT

    def _on_accepted(self, handle: Any) -> None:
        self._end_goal("a new goal came")
        self._goal = _Goal(handle)
        self._follow(handle.request.trajectory, self._goal)

    def _on_cancel(self, handle: Any) -> CancelResponse:
        if self._goal is not None and self._goal.handle == handle:
            self._hold("it was cancelled")
        return CancelResponse.ACCEPT

    def _result(self, reason: str, handle: Any) -> Any:
        result = self._action.Result(error_string=reason)
        if handle.is_cancel_requested:
            handle.canceled()
        elif reason:
            result.error_code = result.INVALID_GOAL
            handle.abort()
        else:
            handle.succeed()
        return result

    def _waypoints(self, message: JointTrajectory) -> Waypoints:
        points, stamp = message.points, _seconds(message.header.stamp)
        return Waypoints(
            list(message.joint_names),
            [_seconds(point.time_from_start) for point in points],
            [point.positions for point in points],
            [point.velocities for point in points],
            [point.accelerations for point in points],
            stamp - self._epoch if stamp else None,
        )


def _seconds(time: Any) -> float:
    return float(time.sec + 1e-9 * time.nanosec)
