"""Helpers for tests on real node processes."""

import threading
import time
from contextlib import contextmanager
from functools import cache

TIMEOUT = 240.0  # s; generous, since nothing here is timed


def observe(namespace="/"):
    from body_schema_ros.nodes.observer import Observer

    return Observer(namespace)


def expect(graph, observer, condition):
    """Wait for a condition, and fail at once if a node has crashed."""

    def reached():
        for label, process in graph.processes.items():
            assert process.poll() != 1, graph.log(label)
        return condition()

    assert observer.wait(reached, TIMEOUT), (observer.alerts, observer.diagnostics)


def start_watchers(graph, **parameters):
    for node in ("ingest", "learner", "topology"):
        graph.start(node, **parameters)


def assert_clean_end(graph):
    statuses = graph.stop()
    for label in statuses:
        assert "Traceback" not in graph.log(label), graph.log(label)
    assert set(statuses.values()) == {0}, statuses


def tree_of(schema):
    """The resolved part of a schema's JSON: each joint's parent, and each IMU's joint."""
    return tuple(
        {
            name: entry[key]
            for name, entry in schema.get(part, {}).items()
            if entry["status"] == "resolved"
        }
        for part, key in (("joints", "parent_joint"), ("imus", "joint"))
    )


@cache
def ur5e_tree(namespace="", **options):
    from body_schema_ros.sim.robots import make_robot
    from body_schema_ros.sim.simulator import Simulator

    truth = Simulator(make_robot("ur5e", **options)).truth
    return truth.parent_joint, {namespace + name: joint for name, joint in truth.imu_joint.items()}


def public_topics(observer):
    """The graph's topics, but for the package's own."""
    own = ("/body_schema/", "/diagnostics", "/rosout", "/parameter_events", "/tf", "/sim/")
    return {n for n, _ in observer.node.get_topic_names_and_types() if not n.startswith(own)}


def topology_says(observer, key):
    return observer.diagnostics.get("body_schema: topology", {}).get(key)


def samples_ingested(observer, share="main"):
    return int(observer.diagnostics.get(f"body_schema: ingest {share}", {}).get("samples", 0))


def kinds(observer, category):
    return {alert["kind"] for alert in observer.standing(category)}


@contextmanager
def playing(messages):
    """Publish (seconds, publisher, message) in real time on a thread, which is yielded."""
    stop = threading.Event()

    def play():
        start = time.monotonic()
        for seconds, publisher, message in messages:
            if stop.wait(start + seconds - time.monotonic()):
                return
            publisher.publish(message)

    thread = threading.Thread(target=play)
    thread.start()
    try:
        yield thread
    finally:
        stop.set()
        thread.join()


def published(graph, observer, recording):
    """`playing` for a recording, once the nodes listen, on the topics of a real robot."""
    from geometry_msgs.msg import Vector3
    from sensor_msgs.msg import Imu, JointState

    joints = observer.node.create_publisher(JointState, "/joint_states", 100)
    imus = [observer.node.create_publisher(Imu, name, 100) for name in recording.imu_names]
    expect(graph, observer, lambda: all(one.get_subscription_count() for one in (joints, *imus)))
    messages, start = [], time.time()
    for row, seconds in enumerate(recording.time - recording.time[0]):
        state = JointState(name=list(recording.joint_names))
        state.position = recording.position[row].tolist()
        state.velocity = recording.velocity[row].tolist()
        own = [(joints, state)]
        for publisher, *sensed in zip(imus, recording.gyro[row], recording.accel[row], strict=True):
            rate, force = (Vector3(**dict(zip("xyz", v.tolist(), strict=True))) for v in sensed)
            own.append((publisher, Imu(angular_velocity=rate, linear_acceleration=force)))
        for publisher, message in own:
            stamp = message.header.stamp
            stamp.sec, stamp.nanosec = divmod(round((start + seconds) * 1e9), 10**9)
            messages.append((seconds, publisher, message))
    return playing(messages)
