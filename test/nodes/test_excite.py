"""excite_node as a real process, with sim_node as its robot."""

import numpy as np
import pytest
from live_arms import PATIENT
from live_nodes import expect, observe

from body_schema_ros.excitation.settings import UR_TOPICS

SEVENTH = {"joints": ["elbow_joint", "seventh"], "lower_limits": [-3, -3], "upper_limits": [3, 3]}
# Parameters, exit status, and words in the log.
NOT_MOVING = {
    "unasked": ({}, 0, "Nothing is sent"),
    "dry": ({"excite": True, "dry_run": True, **PATIENT}, 0, "elbow_joint: "),
    "incomplete": ({"excite": True, "timeout": 10, **SEVENTH}, 2, "seventh. Start"),
    "too_fast": ({"excite": True, "speed": 9}, 2, "speed is 9"),
    "misspelt": ({"excite": True, "amplitud": 0.1}, 2, "The nearest is amplitude"),
    "no_topic": ({"excite": True, "trajectory_topic": "a b"}, 2, "Correct the parameter"),
}


@pytest.mark.slow
def test_nothing_is_sent_unless_asked_and_then_only_what_was_allowed(graph):
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64
    from std_srvs.srv import SetBool
    from trajectory_msgs.msg import JointTrajectory

    graph.start("sim", sim_motion="none", imu_rate=25, joint_rate=25, imus_per_link=1)
    with observe() as observer:
        sent, states = [], []
        observer.node.create_subscription(JointTrajectory, UR_TOPICS[0], sent.append, 10)
        observer.node.create_subscription(JointState, "joint_states", states.append, 100)
        slider = observer.node.create_publisher(Float64, "sim/speed_scaling", 10)
        idle = [graph.start("excite", label, **case[0]) for label, case in NOT_MOVING.items()]
        expect(graph, observer, lambda: states and None not in [one.poll() for one in idle])
        for label, (_, status, words) in NOT_MOVING.items():
            assert graph.processes[label].returncode == status and words in graph.log(label)
        assert sent == [] and not np.any([state.velocity for state in states])

        expect(graph, observer, slider.get_subscription_count)
        slider.publish(Float64(data=0.8))
        process = graph.start(
            "excite", excite=True, amplitude=0.1, speed=0.2, duration=10, **PATIENT
        )
        expect(graph, observer, lambda: process.poll() is not None)
        assert process.returncode == 0
        expect(graph, observer, lambda: np.allclose(states[-1].position, states[0].position))

        switch = observer.node.create_client(SetBool, "sim/activate")
        expect(graph, observer, switch.service_is_ready)
        expect(graph, observer, switch.call_async(SetBool.Request(data=False)).done)
        moved = len(states)
        refused = graph.start("excite", "inactive", excite=True, stale_after=5, timeout=6)
        expect(graph, observer, lambda: refused.poll() is not None)
        assert refused.returncode == 2
        assert np.ptp([state.position for state in states[moved:]], axis=0).max() < 1e-3
    offset = np.array([state.position for state in states]) - states[0].position
    assert np.abs(offset).max(axis=0).min() > 0.02 and np.abs(offset).max() <= 0.1
    assert 0.08 < np.abs([state.velocity for state in states]).max() <= 0.8 * 0.2
