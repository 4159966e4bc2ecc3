"""excite_node as a real process that knows its robot: its URDF, its damage and its schema."""

import json
from functools import cache

import numpy as np
import pytest
from commanded_arm import JOINTS
from damaged import DEGREE, ELBOW, ONSET, baseline, run
from live_arms import ending, in_mid_piece, play
from live_nodes import expect, observe

from benchmarks.safe_motion import PICKING, referee
from body_schema_ros.damage.baseline.life_cycle import Watch
from body_schema_ros.live.private_graph import PrivateGraph
from body_schema_ros.sim.faults import Slip

DEFAULT = {"amplitude": None}


def describe(arm, name):
    from std_msgs.msg import String

    share = next(p for p in referee(name).path.parents if p.name == "example-robot-data").parent
    text = referee(name).path.read_text().replace("package://", f"file://{share}/")
    arm.latch("robot_description", String(data=text))


def within_the_defaults(arm, name, process):
    """Wait for the end, and have MuJoCo judge each piece that was commanded."""
    poses = [arm.state()]

    def ended():
        target = arm.controller.command(np.array([arm.now + 100]))[0]
        poses.extend([target] * (not np.array_equal(target, poses[-1])))
        return process.poll() is not None

    yield ended
    assert process.returncode == 0 and np.abs(arm.state() - arm.home).max() < 1e-9
    verdict = referee(name).judge(np.array(poses), 1.25)
    assert verdict.drop <= 0.05 and verdict.speed <= 0.25 and not verdict.collides


def the_latched_urdf_bounds_the_picking_pose(arm):
    arm.place(PICKING)
    arm.serve()
    describe(arm, "UR5")
    yield from within_the_defaults(arm, "UR5", arm.excite(duration=15.0, **DEFAULT))
    assert (arm.high - arm.low).min() > 0.15


def a_panda_needs_no_list_of_joints_nor_its_controllers_name(arm):
    arm.place([0, -0.785, 0, -2.356, 0, 1.571, 0.785], referee("Panda").joints)
    arm.serve("panda_arm_controller/joint_trajectory")
    process = arm.excite(duration=10.0, urdf=str(referee("Panda").path), **DEFAULT)
    yield from within_the_defaults(arm, "Panda", process)
    assert (arm.high - arm.low).min() > 0.05


def with_no_urdf_it_moves_a_little_and_says_how_to_get_more(arm):
    arm.place([0.1, 0.2], ("first", "second"))
    arm.serve().serve_parameters()
    process = arm.excite(**DEFAULT)
    yield lambda: process.poll() is not None
    assert process.returncode == 0 and "set urdf, for a larger motion" in arm.log()
    assert (arm.high - arm.low).min() > 0 and (arm.high - arm.low).max() <= 0.04


def a_dry_run_gives_the_box_and_the_tools_speed(arm):
    describe(arm, "UR5")
    arm.serve()
    yield from ending(arm, arm.excite(dry_run=True), 0, "swept box")
    assert "tool speed up to 0." in arm.log() and arm.pieces == 0


def a_pose_in_collision_is_refused(arm):
    arm.place([0, -1.5, 3.05, -1.2, -1.57, 0])
    arm.serve()
    describe(arm, "UR5")
    yield from ending(arm, arm.excite(), 2, "touch in this pose")
    assert arm.pieces == 0


def two_unknown_controllers_are_not_guessed_between(arm):
    arm.serve("left/joint_trajectory")
    arm.serve("right/joint_trajectory")
    yield from ending(arm, arm.excite(timeout=15.0), 2, "Set trajectory_topic")
    assert arm.pieces == 0


def alerts(*levels):
    from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

    statuses = [DiagnosticStatus(level=bytes([level]), message="It slipped.") for level in levels]
    return DiagnosticArray(status=statuses)


def it_does_not_start_while_damage_stands(arm):
    arm.serve()
    arm.latch("body_schema/damage_alerts", alerts(1, 2))
    yield from ending(arm, arm.excite(), 2, "nothing was sent, because a damage alert stands")
    assert arm.pieces == 0


def nor_while_it_is_stored_and_no_topology_node_runs(arm):
    arm.serve()
    yield from ending(arm, arm.excite(), 2, f"a damage alert stands: {ELBOW} is")
    assert arm.pieces == 0


def it_stops_for_damage_but_not_for_an_input_fault(arm):
    arm.serve()
    publisher = arm.latch("body_schema/damage_alerts", alerts(1))
    process = arm.excite(duration=400.0)
    yield from in_mid_piece(arm, process, 2)
    publisher.publish(alerts(1, 2))
    pieces = arm.pieces
    yield from ending(arm, process, 2, "a damage alert stands: It slipped.")
    assert arm.pieces <= pieces + 1


def schema(doubted):
    from std_msgs.msg import String

    joints = {name: {"status": "ambiguous" if name in doubted else "resolved"} for name in JOINTS}
    status = "partial" if doubted else "confirmed"
    return String(data=json.dumps({"status": status, "joints": joints, "imus": {}}))


def it_moves_what_the_schema_doubts_until_that_is_confirmed(arm):
    arm.serve()
    publisher = arm.latch("body_schema/schema", schema(JOINTS[2:4]))
    process = arm.excite(duration=400.0, until="confirmed")
    yield from in_mid_piece(arm, process, 5)
    publisher.publish(schema(()))
    pieces = arm.pieces
    yield from ending(arm, process, 0, "The motion has ended.")
    assert arm.pieces <= pieces + 3 and np.abs(arm.state() - arm.home).max() < 1e-9
    assert (arm.high - arm.low > 1e-9).tolist() == [False, False, True, True, False, False]


SCENES = {
    scene.__name__: scene
    for scene in (
        the_latched_urdf_bounds_the_picking_pose,
        a_panda_needs_no_list_of_joints_nor_its_controllers_name,
        with_no_urdf_it_moves_a_little_and_says_how_to_get_more,
        a_dry_run_gives_the_box_and_the_tools_speed,
        a_pose_in_collision_is_refused,
        two_unknown_controllers_are_not_guessed_between,
        it_does_not_start_while_damage_stands,
        nor_while_it_is_stored_and_no_topology_node_runs,
        it_stops_for_damage_but_not_for_an_input_fault,
        it_moves_what_the_schema_doubts_until_that_is_confirmed,
    )
}


@cache
def failures():
    """Why scenes failed, by name. The first test plays them all."""
    from body_schema_ros.nodes.command_channel import trajectory_action

    with PrivateGraph() as graph, observe() as observer:
        watch = Watch(
            graph.home / "body_schema" / "nor_while_it_is_stored_and_no_topology_node_runs"
        )
        watch.offer(baseline())
        watch.update(run(3.0, Slip(ONSET, ELBOW, 5 * DEGREE)))
        return play(graph, observer, SCENES, trajectory_action() is not None)


@pytest.mark.parametrize("scene", SCENES)
def test_the_node_acts_on_what_it_knows(scene):
    pytest.importorskip("rclpy", reason="needs ROS 2, or the ros-wheels extra")
    assert scene not in failures(), failures()[scene]


@pytest.mark.slow
def test_the_simulated_ur5e_is_moved_until_it_is_confirmed(graph):
    graph.start("sim", sim_motion="none", imus_per_link=1, joint_rate=100, private=True)
    for node in ("ingest", "topology"):
        graph.start(node, private=True)
    options = {"until": "confirmed", "urdf": "sim/robot_description", "stale_after": 5}
    process = graph.start("excite", excite=True, private=True, timeout=200, duration=600, **options)
    with observe() as observer:
        expect(graph, observer, lambda: process.poll() is not None)
        assert process.returncode == 0 and "has confirmed" in graph.log("excite")
        assert observer.schema["status"] == "confirmed"
