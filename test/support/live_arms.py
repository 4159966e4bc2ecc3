"""Arms on a real ROS graph, each with an excite_node, and scenes that are played side by side."""

import time
import traceback
from collections import deque

from commanded_arm import HOME, JOINTS, Arm
from live_nodes import TIMEOUT

from body_schema_ros.excitation.settings import UR_TOPICS, ExcitationSettings

# Neither is a time that a scene waits for, unless it gives a shorter one.
PATIENT = {"stale_after": 5.0, "timeout": TIMEOUT}


class LiveArm(Arm):
    """An arm in a namespace of its own, under the controller model's topic and perhaps action."""

    def __init__(self, graph, node, name, action):
        from sensor_msgs.msg import JointState

        self.graph, self.node, self.name, self.action = graph, node, name, action
        self.servers, self.silent = [], False
        self.delays, self.flying, self.pieces = deque(), deque(), 0  # a delay of None loses one
        self._epoch = time.time()
        self._state = JointState()
        self.place(HOME)
        self._states = node.create_publisher(JointState, f"/{name}/joint_states", 10)

    def serve(self, topic=UR_TOPICS[0], active=True):
        from body_schema_ros.nodes.controller_server import ControllerServer

        topic = f"/{self.name}/{topic}"
        server = ControllerServer(
            self.node, topic, self.controller, self._deliver, self._epoch, self.action
        )
        server.activate(active)
        self.servers.append(server)
        return server

    def place(self, pose, joints=JOINTS):
        """Make it another arm, or the same in another pose. Call it before `serve`."""
        super().__init__(joints, pose)

    def latch(self, topic, message):
        from body_schema_ros.nodes.messages import LATCHED

        publisher = self.node.create_publisher(type(message), f"/{self.name}/{topic}", LATCHED)
        publisher.publish(message)
        return publisher

    def excite(self, label="", namespace="", **parameters):
        parameters = {"excite": True, "duration": 5.0, "amplitude": 0.4} | PATIENT | parameters
        self.settings = ExcitationSettings(joints=self.controller.names, **parameters)
        parameters = {name: value for name, value in parameters.items() if value is not None}
        return self.graph.start(
            "excite", self.name + label, namespace or f"/{self.name}", **parameters
        )

    def log(self, label=""):
        return self.graph.log(self.name + label)

    def update(self):
        self.now = time.time() - self._epoch
        while self.flying and self.flying[0][0] <= self.now:
            self.run(self.flying.popleft()[1])
        for server in self.servers:
            server.update(self.now)
        if not self.silent:
            self._state.header.stamp = self.node.get_clock().now().to_msg()
            self._state.name = list(self.controller.names[::-1])
            self._state.position = self.state()[::-1].tolist()
            self._states.publish(self._state)

    def _deliver(self, cycle):
        self.pieces += 1
        delay = self.delays.popleft() if self.delays else 0.0
        if delay is not None:
            self.flying.append((self.now + delay, cycle))


def play(graph, observer, scenes, action):
    """Run generators that take an arm and yield conditions to wait for. Returns their failures."""
    arms = {name: LiveArm(graph, observer.node, name, action) for name in scenes}
    running = {name: (scene(arms[name]), lambda: True) for name, scene in scenes.items()}
    failures = {}

    def step():
        for name, (scene, condition) in list(running.items()):
            arms[name].update()
            try:
                if condition():
                    running[name] = scene, next(scene)
            except StopIteration:
                del running[name]
            except AssertionError:
                failures[name] = traceback.format_exc()
                del running[name]

    observer.node.create_timer(0.04, step)
    observer.wait(lambda: not running, TIMEOUT)
    failures |= dict.fromkeys(running, "it never ended")
    return {name: f"{text}\n{graph.log(name)}" for name, text in failures.items()}


def in_mid_piece(arm, process, number):
    """Wait until the arm is under way in that piece or a later one."""
    yield lambda: process.poll() is not None or (arm.pieces >= number and arm.state(1).any())
    assert process.poll() is None


def ending(arm, process, status, words=""):
    """Wait for the node to end. What outlives it is short, and all keeps the bounds."""
    yield lambda: process.poll() is not None
    assert process.returncode == status and words in arm.log()
    yield lambda: not arm.flying
    assert arm.play_out() <= 1.25
    arm.assert_within(arm.settings)
