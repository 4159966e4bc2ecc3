"""What excite_node's motion gives on the simulated UR5e: its lengths, and a confirmed tree."""

import argparse
import time
from dataclasses import dataclass

import numpy as np

from benchmarks.trials import print_table
from body_schema_ros.arrays import Array
from body_schema_ros.excitation.plan import Tour
from body_schema_ros.excitation.robot import Robot as DrivenRobot
from body_schema_ros.excitation.robot import Shaped
from body_schema_ros.excitation.settings import ExcitationSettings
from body_schema_ros.live.naming import SIM_URDF
from body_schema_ros.live.private_graph import PrivateGraph
from body_schema_ros.pipeline import conclude
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.settings import Settings
from body_schema_ros.sim.motions import Plan
from body_schema_ros.sim.paths import ramp
from body_schema_ros.sim.robot import Robot
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.score import geometry_errors
from body_schema_ros.sim.simulate import simulate
from body_schema_ros.sim.urdf import nominal_urdf

SECONDS = 60.0
WAIT = 0.2  # s at rest between two pieces; the node takes about 0.1
RAISED = {"tool_speed": 1.0, "drop": 0.3, "speed": 1.0, "acceleration": 4.0}


@dataclass(frozen=True)
class Pieces:
    """The node's motion under these parameters, with its waits."""

    parameters: dict

    def plan(self, robot: Robot, random: np.random.Generator) -> Plan:
        joints = tuple(joint.name for joint in robot.joints)
        driven = DrivenRobot(Shaped(nominal_urdf(robot).encode(), "", None, joints), joints, {})
        settings = ExcitationSettings(joints=joints, **self.parameters)
        tour = Tour(robot.home_position(), settings, driven)
        period, steps = tour.seconds + WAIT, np.diff(tour.poses, axis=0)

        def positions(times: Array) -> Array:
            piece = np.clip(times // period, 0, len(steps) - 1).astype(int)
            share = ramp(times - piece * period, 0.0, tour.seconds)
            return tour.poses[piece] + share[:, None] * steps[piece]

        return Plan(positions)


def length_errors(parameters: dict, seed: int) -> tuple[Array, bool]:
    """The errors of the distances between IMUs, in mm, and whether the tree is confirmed."""
    run = simulate(make_robot("ur5e", seed=seed), SECONDS, Pieces(parameters), seed)
    schema = conclude(normalise(run.recording, Settings()), None, Settings())
    return 1e3 * np.abs(geometry_errors(schema, run.truth).distance), schema.status == "confirmed"


def motion_until_confirmed(seed: int, imus_per_link: int) -> tuple[float, str]:
    """Through the live nodes: the seconds from the arm's first move to its last, and the status."""
    from sensor_msgs.msg import JointState

    from body_schema_ros.nodes.observer import Observer

    moving: list[float] = []

    def note(state: JointState) -> None:
        moving.extend([time.monotonic()] * any(abs(rate) > 1e-4 for rate in state.velocity))

    with PrivateGraph() as graph, Observer() as observer:
        graph.start(
            "sim", sim_motion="none", seed=seed, imus_per_link=imus_per_link, joint_rate=100
        )
        for node in ("ingest", "learner", "topology"):
            graph.start(node)
        excite = graph.start(
            "excite", excite=True, until="confirmed", urdf=SIM_URDF, stale_after=3, timeout=120
        )
        observer.node.create_subscription(JointState, "joint_states", note, 100)
        observer.wait(lambda: excite.poll() is not None, 300)
        if excite.poll() != 0:
            raise RuntimeError(graph.log("excite"))
        return moving[-1] - moving[0], observer.schema["status"]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--seed", type=int, default=5000, help="the first seed")
    parser.add_argument("--live", action="store_true", help="time until:=confirmed instead")
    arguments = parser.parse_args()
    seeds, rows = range(arguments.seed, arguments.seed + arguments.seeds), []
    if arguments.live:
        for count in (1, 2):
            runs = (motion_until_confirmed(seed, count) for seed in seeds)
            seconds, statuses = zip(*runs, strict=True)
            figures = [f"{value:.1f}" for value in (np.median(seconds), max(seconds))]
            rows.append([str(count), f"{statuses.count('confirmed')} of {len(seeds)}", *figures])
        print_table(["IMUs a link", "confirmed", "median motion, s", "longest"], rows)
        return
    for name, parameters in {"default": {}, "raised": RAISED, "paper": {"motion": "paper"}}.items():
        errors, confirmed = zip(*(length_errors(parameters, seed) for seed in seeds), strict=True)
        median = np.median(np.concatenate(errors))
        rows.append([name, f"{sum(confirmed)} of {len(seeds)}", f"{median:.2f}"])
    print_table(["bounds", "confirmed", "median error, mm"], rows)


if __name__ == "__main__":
    main()
