"""excite_node as a real process against the controller model, on its topic and on its action.

The scenes wait for events, and run side by side since the arms move in real time.
"""

import signal
from functools import cache

import numpy as np
import pytest
from live_arms import ending, in_mid_piece, play
from live_nodes import observe

from body_schema_ros.excitation.lock import ControllerLock
from body_schema_ros.excitation.settings import UR_TOPICS
from body_schema_ros.live.private_graph import PrivateGraph

GIVING_UP = 10.0  # s of `timeout` in the scenes that wait for it


def carried_out(arm, process):
    yield from ending(arm, process, 0, "The motion has ended.")
    assert f"Using the {'action' if arm.action else 'topic'}" in arm.log()
    assert arm.played > 4.5 and (arm.high - arm.low).min() > 0.05
    assert np.abs(arm.state() - arm.home).max() < 1e-9


def the_second_ur_controller_is_the_active_one(arm):
    arm.serve(active=False).serve_parameters()
    arm.serve(UR_TOPICS[1])
    yield from carried_out(arm, arm.excite())


def pieces_come_late_to_the_only_controller(arm):
    arm.serve(UR_TOPICS[1])
    arm.delays += [2.0, 0.0, 0.5]
    yield from carried_out(arm, arm.excite())


def a_piece_is_lost_on_the_way_to_a_named_topic(arm):
    arm.action = False  # goals are never lost. With control_msgs, the node must fall back.
    arm.serve("own/commands")
    # The first. A later one's copy must come within 1.5 s, which a busy machine cannot promise.
    arm.delays += [None]
    # As with the Webots config, the robot has a namespace that the node is not in.
    process = arm.excite(namespace="/outside", trajectory_topic=f"/{arm.name}/own/commands")
    yield from carried_out(arm, process)


def a_low_slider(arm):
    arm.serve()
    arm.scale(0.2)
    process = arm.excite()
    yield from in_mid_piece(arm, process, 2)
    arm.scale(1.0)
    yield from carried_out(arm, process)


def stopped_and_released(arm, process):
    arm.scale(0.0)
    pose = arm.state()
    yield from ending(arm, process, 2, "protective stop")
    assert np.abs(arm.state() - pose).max() < 1e-9  # `ending` has pressed Play


def a_protective_stop_in_mid_piece(arm):
    arm.serve()
    process = arm.excite(duration=400)
    yield lambda: process.poll() is not None or (arm.pieces > 1 and 0.4 < arm.remaining() < 0.9)
    yield from stopped_and_released(arm, process)


def a_protective_stop_between_two_pieces(arm):
    arm.serve()
    process = arm.excite(duration=400)
    yield lambda: process.poll() is not None or (arm.played > 2 and arm.remaining() < 0.05)
    yield from stopped_and_released(arm, process)


def the_controller_is_inactive(arm):
    arm.serve(active=False)
    process = arm.excite(timeout=GIVING_UP)
    yield from ending(arm, process, 2, "rejected the goal" if arm.action else "is active")
    assert arm.speed == 0 and "Moving the robot" not in arm.log()


def the_controller_would_jump_to_each_waypoint(arm):
    arm.serve().serve_parameters(interpolation="none")
    yield from ending(arm, arm.excite(timeout=GIVING_UP), 2, "interpolation_method none")
    assert arm.pieces == 0


def the_controller_is_deactivated(arm):
    server = arm.serve()
    process = arm.excite(duration=400, timeout=GIVING_UP)
    yield from in_mid_piece(arm, process, 1)
    server.activate(False)
    yield from ending(arm, process, 2, "was deactivated" if arm.action else "active")


def someone_else_cancels_the_goal(arm):
    from action_msgs.srv import CancelGoal

    arm.serve()
    arm.scale(0.01)
    name = f"/{arm.name}/{UR_TOPICS[0].split('/')[0]}/follow_joint_trajectory/_action/cancel_goal"
    client, process = arm.node.create_client(CancelGoal, name), arm.excite()
    yield lambda: "Using the action" in arm.log() or process.poll() is not None
    client.call_async(CancelGoal.Request())
    yield from ending(arm, process, 2, "it was cancelled")
    assert arm.played < 1.25


def the_arm_stalls_and_its_joint_states_stop(arm):
    arm.serve()
    process = arm.excite(duration=400)
    yield from in_mid_piece(arm, process, 2)
    arm.scale(0.0)
    arm.silent, pieces = True, arm.pieces
    yield from ending(arm, process, 2, "stale")
    assert arm.pieces == pieces + arm.action  # a cancelled goal's hold counts as one


def the_node_is_killed_while_a_piece_is_on_its_way(arm):
    arm.serve()
    arm.delays += [0.0, 2.0]
    process = arm.excite(duration=400)
    yield lambda: arm.pieces == 2 or process.poll() is not None
    process.kill()
    yield from ending(arm, process, -signal.SIGKILL)
    assert arm.pieces == 2 and arm.played == pytest.approx(2.5, abs=0.2)


def lock(arm):
    return ControllerLock(arm.graph.domain, [f"/{arm.name}/{UR_TOPICS[0]}"])


def a_second_node_is_refused_and_ctrl_c_stops_the_first(arm):
    arm.serve()
    process = arm.excite(duration=400)
    yield from in_mid_piece(arm, process, 1)
    assert lock(arm).refused
    second = arm.excite("_second", duration=400)
    yield lambda: second.poll() is not None
    assert second.returncode == 2
    assert "nothing was sent, because another excite_node" in arm.log("_second")
    yield from in_mid_piece(arm, process, arm.pieces + 1)
    process.send_signal(signal.SIGINT)
    pieces = arm.pieces
    yield lambda: process.poll() is not None
    assert arm.remaining() < 0.2 or "may still run" in arm.log()
    yield from ending(arm, process, 0, "Stopped on request.")
    assert arm.pieces == pieces


def refused(arm):
    arm.serve()
    yield from ending(arm, arm.excite(), 2, "nothing was sent, because another excite_node")
    assert arm.pieces == 0


def a_node_on_this_machine_is_never_heard(arm):
    other = lock(arm)
    yield from refused(arm)
    other.release()


def a_node_on_another_machine_has_stalled(arm):
    from std_msgs.msg import String

    from body_schema_ros.nodes.messages import LATCHED

    topic = f"/{arm.name}/{UR_TOPICS[0]}/_excite_node"
    arm.node.create_publisher(String, topic, LATCHED).publish(String(data="other moving"))
    yield from refused(arm)


SCENES = {
    scene.__name__: scene
    for scene in (
        the_second_ur_controller_is_the_active_one,
        pieces_come_late_to_the_only_controller,
        a_piece_is_lost_on_the_way_to_a_named_topic,
        a_low_slider,
        a_protective_stop_in_mid_piece,
        a_protective_stop_between_two_pieces,
        the_controller_is_inactive,
        the_controller_would_jump_to_each_waypoint,
        the_controller_is_deactivated,
        the_arm_stalls_and_its_joint_states_stop,
        the_node_is_killed_while_a_piece_is_on_its_way,
        a_second_node_is_refused_and_ctrl_c_stops_the_first,
        a_node_on_this_machine_is_never_heard,
        a_node_on_another_machine_has_stalled,
    )
}
ACTION_SCENES = {someone_else_cancels_the_goal.__name__: someone_else_cancels_the_goal}


@cache
def failures(route):
    """Why scenes failed, by name. The first test of a route plays them all."""
    action = route == "action"
    with PrivateGraph() as graph, observe() as observer:
        return play(graph, observer, SCENES | ACTION_SCENES if action else SCENES, action)


@pytest.mark.parametrize(
    ("route", "scene"),
    [("topic", name) for name in SCENES] + [("action", name) for name in SCENES | ACTION_SCENES],
)
def test_no_command_is_unsafe_and_the_exit_status_is_true(route, scene):
    pytest.importorskip("rclpy", reason="needs ROS 2, or the ros-wheels extra")
    if route == "action":
        pytest.importorskip("control_msgs", reason="control_msgs has no wheel; it needs a ROS 2")
    assert scene not in failures(route), failures(route)[scene]
