"""Publishes a simulated robot in real time, and follows trajectories as a controller does."""

import json
import math
import time
from typing import Any

from std_msgs.msg import Float64, String
from std_srvs.srv import SetBool, Trigger

from body_schema_ros.errors import InputError
from body_schema_ros.excitation.settings import UR_TOPICS
from body_schema_ros.live.naming import SIM_URDF
from body_schema_ros.live.settings import SimulationSettings
from body_schema_ros.nodes.controller_server import ControllerServer
from body_schema_ros.nodes.messages import LATCHED
from body_schema_ros.nodes.parameters import read_parameters, read_wiring
from body_schema_ros.nodes.playback import Playback
from body_schema_ros.nodes.runtime import BaseNode
from body_schema_ros.sim.controller import ControlCycle, Cycle, TrajectoryController
from body_schema_ros.sim.faults import Slip
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.sensors import IDEAL, MPU6050
from body_schema_ros.sim.simulator import Simulator
from body_schema_ros.sim.urdf import nominal_urdf

PERIOD = 0.02  # s between steps
LONGEST_STEP = 0.1  # s; after a stall the simulation catches up in steps of this length


class SimNode(BaseNode):
    """Stands in for the robot's driver, its IMU drivers and its trajectory controller."""

    def __init__(self) -> None:
        super().__init__("sim_node")
        self._settings = settings = read_parameters(self, SimulationSettings())
        robot = make_robot(
            settings.robot,
            seed=settings.seed,
            floating=settings.floating,
            imus_per_link=settings.imus_per_link or None,
        )
        wiring, imus = read_wiring(self), tuple(imu.name for imu in robot.imus)
        self._playback = Playback(self, robot.joint_names, imus, wiring.private)
        self._description = self.create_publisher(String, wiring.on_graph(SIM_URDF), LATCHED)
        self._description.publish(String(data=nominal_urdf(robot)))
        self._simulator = Simulator(
            robot,
            settings.sim_motion,
            seed=settings.seed,
            errors=IDEAL if settings.ideal else MPU6050,
            rate=settings.imu_rate,
            joint_rate=settings.joint_rate,
        )
        self._start = math.ceil(time.time() * 10) / 10
        self._steady_start = time.monotonic() + self._start - time.time()
        self._slip_is_set = False
        driven = [joint.name for joint in robot.joints if not joint.mimic]
        self._controller = TrajectoryController(driven)
        topic = wiring.on_graph(settings.trajectory_topic or UR_TOPICS[0])
        self._server = ControllerServer(self, topic, self._controller, self._schedule, self._start)
        self._server.serve_parameters()
        self.create_subscription(Float64, "sim/speed_scaling", self._on_speed_scaling, 10)
        self.create_service(SetBool, "sim/activate", self._on_activate)
        self.create_service(Trigger, "sim/damage", self._on_damage)
        if settings.slip_after:
            self.create_subscription(String, "body_schema/schema", self._on_schema, LATCHED)
        self.every(PERIOD, self._step)

    def _step(self) -> None:
        behind = time.monotonic() - self._steady_start - self._simulator.time
        chunk = self._simulator.step(min(behind, LONGEST_STEP))
        recording, playback = chunk.recording, self._playback
        for row, stamp in enumerate(recording.time):
            every = len(chunk.joint_time) // len(recording)
            playback.send_imus(self._start + stamp, recording.gyro[row], recording.accel[row])
            for index in range(row * every, (row + 1) * every):
                playback.send_joints(
                    self._start + chunk.joint_time[index],
                    chunk.joint_position[index],
                    chunk.joint_velocity[index],
                )
        self._server.update(self._simulator.time)

    def _schedule(self, cycle: Cycle) -> None:
        self._simulator.add(ControlCycle(self._simulator.time, self._controller, cycle))

    def _on_speed_scaling(self, message: Float64) -> None:
        if 0 <= message.data <= 1:
            self._server.scale(message.data)
        else:
            self.warn_once(f"ignored a sim/speed_scaling of {message.data:g}. Give 0 to 1.")

    def _on_activate(self, request: SetBool.Request, response: SetBool.Response) -> Any:
        self._server.activate(request.data)
        response.success = True
        return response

    def _on_schema(self, message: String) -> None:
        if not self._slip_is_set and json.loads(message.data)["status"] == "confirmed":
            self._slip_is_set = True
            self.get_logger().info(self._slip(self._settings.slip_after))

    def _on_damage(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            response.message, response.success = self._slip(0.0), True
        except InputError as error:
            response.message, response.success = str(error), False
        return response

    def _slip(self, delay: float) -> str:
        joint, size = self._settings.slip_joint, self._settings.slip
        self._simulator.add(Slip(self._simulator.time + delay, joint, math.radians(size)))
        return f"{joint} slips by {size:g} deg {f'in {delay:g} s' if delay else 'now'}."
