"""excite_node as a real process, with the simulator as its robot."""

import signal

import numpy as np
import pytest
from live_nodes import TIMEOUT, expect, observe

TOPIC = "scaled_joint_trajectory_controller/joint_trajectory"
PATIENT = {"stale_after": 5.0, "timeout": TIMEOUT}


@pytest.fixture
def bench(graph):
    """An observer, and the trajectories and joint positions that it has received."""
    from sensor_msgs.msg import JointState
    from trajectory_msgs.msg import JointTrajectory

    with observe() as observer:
        sent, states = [], []
        observer.node.create_subscription(JointTrajectory, TOPIC, sent.append, 10)
        observer.node.create_subscription(JointState, "joint_states", states.append, 100)
        yield observer, sent, states


def start_robot(graph, observer, states):
    graph.start("sim", sim_motion="none", imu_rate=25, joint_rate=50, imus_per_link=1)
    expect(graph, observer, lambda: states)


def run_to_end(graph, observer, label, **parameters):
    process = graph.start("excite", label, **parameters)
    expect(graph, observer, lambda: process.poll() is not None)
    return process.returncode, graph.log(label)


def test_nothing_is_sent_unless_asked_and_then_only_what_was_allowed(graph, bench):
    observer, sent, states = bench
    status, log = run_to_end(graph, observer, "no_robot", excite=True, timeout=1)
    assert status == 2 and "nothing was sent" in log and "no position for" in log
    start_robot(graph, observer, states)
    assert run_to_end(graph, observer, "unasked")[0] == 0
    status, log = run_to_end(graph, observer, "dry", excite=True, dry_run=True, **PATIENT)
    assert status == 0 and "Dry run" in log and "elbow_joint: " in log
    seven = {"joints": ["elbow_joint", "seventh"], "lower_limits": [-3, -3], "upper_limits": [3, 3]}
    status, log = run_to_end(graph, observer, "incomplete", excite=True, timeout=3, **seven)
    assert status == 2 and "seventh" in log
    status, log = run_to_end(graph, observer, "too_fast", excite=True, speed=9)
    assert status == 2 and "speed is 9" in log
    status, log = run_to_end(graph, observer, "misspelt", excite=True, amplitud=0.1)
    assert status == 2 and "The nearest is amplitude" in log
    assert sent == []

    bounds = {"amplitude": 0.1, "speed": 0.2, "duration": 5}
    assert run_to_end(graph, observer, "asked", excite=True, **bounds, **PATIENT)[0] == 0
    assert len(sent) == 1 and sorted(sent[0].joint_names) == sorted(states[0].name)
    offset = np.array([state.position for state in states]) - states[0].position
    assert np.abs(offset).max(axis=0).min() > 0.02 and np.abs(offset).max() <= 0.1
    assert np.abs([state.velocity for state in states]).max() <= 0.2
    expect(graph, observer, lambda: np.allclose(states[-1].position, states[0].position, atol=1e-3))


def test_ctrl_c_and_lost_joint_states_each_send_a_stop(graph, bench):
    observer, sent, states = bench
    start_robot(graph, observer, states)
    process = graph.start("excite", excite=True, duration=600, **PATIENT)
    expect(graph, observer, lambda: np.abs(states[-1].velocity).max() > 0.2)
    process.send_signal(signal.SIGINT)
    expect(graph, observer, lambda: len(sent) == 2 and process.poll() == 0)
    assert len(sent[1].points) <= 20 and not any(sent[1].points[-1].velocities)
    expect(graph, observer, lambda: not np.any([state.velocity for state in states[-25:]]))
    assert np.abs(np.subtract(states[-1].position, states[0].position)).max() <= 0.4

    process = graph.start("excite", "second", excite=True, duration=600, **PATIENT)
    expect(graph, observer, lambda: len(sent) == 3)
    graph.processes["sim"].kill()
    expect(graph, observer, lambda: len(sent) == 4 and process.poll() == 2)
    assert len(sent[3].points) <= 20 and "stale" in graph.log("second")
