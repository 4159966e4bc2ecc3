"""The nodes on streams that they did not make: a real arm, Webots, and broken messages."""

import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from live_nodes import (
    assert_clean_end,
    expect,
    observe,
    playing,
    samples_ingested,
    start_watchers,
    topology_says,
    tree_of,
)
from rosbags.highlevel import AnyReader


def wait_for_subscribers(graph, observer, publishers):
    expect(graph, observer, lambda: all(one.get_subscription_count() for one in publishers))


@pytest.mark.slow
def test_a_real_recording_played_in_real_time_gives_its_tree(graph, tmp_path):
    from sensor_msgs.msg import Imu, JointState

    if not os.environ.get("BODY_SCHEMA_RECORDINGS"):
        pytest.skip("set BODY_SCHEMA_RECORDINGS to the folder of real recordings")
    folder, name = Path(os.environ["BODY_SCHEMA_RECORDINGS"]), "arm3_waypoints"
    truth = json.loads((folder / "truth.json").read_text())[name]
    joints = {k: v for k, v in truth["parent_joint"].items() if k not in truth["unobserved"]}
    start_watchers(graph)
    with observe() as player, AnyReader([folder / name]) as reader:
        kinds = {"sensor_msgs/msg/Imu": Imu, "sensor_msgs/msg/JointState": JointState}
        publishers = {
            one.topic: player.node.create_publisher(kinds[one.msgtype], one.topic, 100)
            for one in reader.connections
        }
        messages = [
            (1e-9 * (time - reader.start_time), publishers[one.topic], bytes(data))
            for one, time, data in reader.messages()
        ]
        wait_for_subscribers(graph, player, publishers.values())
        with playing(messages) as thread:
            expect(graph, player, lambda: not thread.is_alive())
        expect(graph, player, lambda: tree_of(player.schema) == (joints, truth["imu_joint"]))
        learner = "body_schema: learner main"
        expect(graph, player, lambda: player.diagnostics[learner]["message"].startswith("idle"))
        assert not [alert for alert in player.raised if alert["class"] == "damage"]
    with observe() as late:
        expect(graph, late, lambda: late.schema and late.urdf)
    assert tree_of(late.schema) == (joints, truth["imu_joint"])
    assert_clean_end(graph)
    if shutil.which("check_urdf"):
        (tmp_path / "robot.urdf").write_text(late.urdf)
        subprocess.run(["check_urdf", tmp_path / "robot.urdf"], check=True)


def stamped(message, seconds):
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(seconds * 1e9), 10**9)
    return message


@pytest.mark.slow
def test_webots_with_a_reset_gives_the_right_tree(graph):
    from geometry_msgs.msg import Vector3
    from rosgraph_msgs.msg import Clock
    from sensor_msgs.msg import Imu, JointState

    from body_schema_ros.sim.robots import make_robot
    from body_schema_ros.sim.sensors import IDEAL
    from body_schema_ros.sim.simulate import simulate

    # A 16 ms world: IMUs every step, and joints every other step, with the stock gripper's eleven.
    # Velocities are backward differences.
    fingers = [f"finger_{one}_joint_{n}" for one in (1, 2, "middle") for n in (1, 2, 3)]
    fingers += ["palm_finger_1_joint", "palm_finger_2_joint"]
    config = yaml.safe_load((Path(__file__).parents[2] / "config" / "webots.yaml").read_text())
    run = simulate(make_robot("ur5e", imus_per_link=1, base_imus=1), 40, errors=IDEAL, rate=62.5)
    recording, truth = run.recording, run.truth
    on_base = [truth.imu_joint[name] is None for name in recording.imu_names]
    accel = np.where(np.array(on_base)[:, None], np.nan, recording.accel)
    velocity = np.diff(recording.position, axis=0, prepend=np.nan) / 0.016
    start_watchers(graph, use_sim_time=True, **config["/**"]["ros__parameters"])
    with observe() as observer:
        create = observer.node.create_publisher
        clock, joints = create(Clock, "/clock", 10), create(JointState, "/ur5e/joint_states", 10)
        imus = [create(Imu, name, 10) for name in recording.imu_names]

        def rows():
            """The world is reset once the ingest node is seen to read it."""
            run = range(len(recording))
            yield from itertools.takewhile(lambda _: samples_ingested(observer) < 100, run)
            yield from run

        def messages():
            for step, row in enumerate(rows()):
                now, time = 0.016 * step, 0.016 * row
                yield now, clock, Clock(clock=stamped(Imu(), time).header.stamp)
                for publisher, *vectors in zip(imus, recording.gyro[row], accel[row], strict=True):
                    rate, force = (Vector3(x=x, y=y, z=z) for x, y, z in np.array(vectors).tolist())
                    reading = Imu(angular_velocity=rate, linear_acceleration=force)
                    yield now, publisher, stamped(reading, time)
                if row % 2 == 0:
                    state = JointState(
                        name=[*recording.joint_names, *fingers],
                        position=recording.position[row].tolist() + [0.05] * 11,
                        velocity=velocity[row].tolist() + [0.0] * 11,
                    )
                    yield now, joints, stamped(state, time)

        wait_for_subscribers(graph, observer, [joints, *imus])
        with playing(messages()):
            expect(graph, observer, lambda: observer.schema.get("status") == "confirmed")
        assert tree_of(observer.schema) == (truth.parent_joint, truth.imu_joint)
        assert any("clock jumps" in warning for warning in observer.schema["warnings"])
    assert_clean_end(graph)


def test_malformed_messages_are_counted_and_end_no_node(graph):
    from rclpy.serialization import serialize_message
    from sensor_msgs.msg import Imu, JointState
    from std_msgs.msg import UInt8MultiArray

    from body_schema_ros.live.naming import Wiring
    from body_schema_ros.nodes.messages import SAMPLES, packet_message

    graph.start("ingest")
    graph.start("topology")
    with observe() as observer:
        create = observer.node.create_publisher
        joints, imu = create(JointState, "joint_states", 100), create(Imu, "imu", 100)
        samples = create(UInt8MultiArray, Wiring("/").share_topic("other", "samples"), SAMPLES)
        wait_for_subscribers(graph, observer, [joints, imu, samples])
        samples.publish(packet_message(b"BSR\x01 nonsense"))

        def said(key):
            return [
                observer.diagnostics.get(f"body_schema: ingest main: {name}", {}).get(key, "0")
                for name in ("joint states", "/imu")
            ]

        def messages():
            broken = 0
            for step in itertools.count():
                now = step / 50
                good = stamped(JointState(name=["a", "b"], position=[0.1, 0.2]), 1 + now)
                reading = stamped(Imu(), 1 + now)
                reading.angular_velocity.x = 0.01 * float(np.sin(step**2))
                reading.linear_acceleration.z = 9.8 + reading.angular_velocity.x
                yield from ((now, joints, good), (now, imu, reading))
                # A publisher can know its subscriber before that knows it and takes its messages.
                if broken < 30 and "0" not in said("messages"):
                    yield now, joints, serialize_message(good)[:24]
                    yield now, joints, JointState(name=["a", "b"], position=[0.1])
                    yield now, imu, serialize_message(reading)[: 8 + 8 * broken]
                    broken += 1

        with playing(messages()):
            expect(graph, observer, lambda: said("malformed") == ["60", "30"] and observer.schema)
            expect(graph, observer, lambda: "cannot be read" in graph.log("topology"))
    assert observer.schema["status"] == "undetermined"
    assert_clean_end(graph)


def test_messages_that_a_stalled_ingest_node_misses_are_counted(graph):
    from rclpy.qos import qos_profile_sensor_data
    from sensor_msgs.msg import Imu

    ingest = graph.start("ingest")
    with observe() as observer:
        imu = observer.node.create_publisher(Imu, "imu", qos_profile_sensor_data)

        def said(name, key):
            imu.publish(Imu())
            return observer.diagnostics.get(f"body_schema: ingest main{name}", {}).get(key, "0")

        expect(graph, observer, lambda: int(said(": /imu", "messages")) > 50)
        if not said("", "lost"):
            pytest.skip("this middleware does not number its messages")
        ingest.send_signal(signal.SIGSTOP)
        for _ in range(5000):
            imu.publish(Imu())
        ingest.send_signal(signal.SIGCONT)
        expect(graph, observer, lambda: int(said("", "lost")) > 0)
    assert_clean_end(graph)


@pytest.mark.slow
def test_doctor_listens_to_the_live_topics(graph):
    command = [sys.executable, "-m", "body_schema_ros", "doctor"]
    assert graph.run("alone", [*command, "--seconds", "1"]).wait() == 2
    assert "no sensor_msgs/JointState topic" in graph.log("alone")
    graph.start("sim", imus_per_link=1, joint_rate=100)
    with observe() as observer:
        expect(graph, observer, lambda: observer.node.count_publishers("imu_05/data_raw"))
    assert graph.run("doctor", command).wait() in (0, 1)
    assert "/imu_05/data_raw" in graph.log("doctor") and "elbow_joint" in graph.log("doctor")
    assert "Traceback" not in graph.log("doctor")


@pytest.mark.parametrize("second", ["right_joint", "left_joint"])
def test_joint_states_on_two_topics_are_merged_unless_they_clash(graph, second):
    from sensor_msgs.msg import Imu, JointState

    with observe() as player:
        node, names = (
            player.node,
            {"/left/joint_states": "left_joint", "/right/joint_states": second},
        )
        joints = {name: node.create_publisher(JointState, name, 10) for name in names}
        imu = node.create_publisher(Imu, "/imu", 10)
        graph.start("ingest")

        def publish():
            stamp = node.get_clock().now().to_msg()
            for topic, publisher in joints.items():
                message = JointState(name=[names[topic]], position=[1e-9 * stamp.nanosec])
                message.header.stamp = stamp
                publisher.publish(message)
            imu.publish(Imu(header=message.header))

        node.create_timer(0.02, publish)
        wanted = "have the joint" if second == "left_joint" else "joint states ("
        expect(graph, player, lambda: wanted in str(player.diagnostics))
        if second == "left_joint":
            assert samples_ingested(player) == 0
        else:
            expect(graph, player, lambda: samples_ingested(player) > 0)
    assert_clean_end(graph)


@pytest.mark.slow
def test_a_soft_arm_is_learned_live(graph):
    start_watchers(graph)
    graph.start("sim", robot="tendon_arm", joint_rate=100)
    with observe() as observer:
        expect(graph, observer, lambda: observer.schema and observer.schema["parts"])
        assert [part["kind"] for part in observer.schema["parts"]] == ["soft"] * 4
        expect(graph, observer, lambda: topology_says(observer, "trained parts") == "4")
        assert not [alert for alert in observer.raised if alert["class"] == "damage"]
    assert_clean_end(graph)
