"""One to three joints of a UR5e slip at once on its production cycle, or at rest."""

import argparse
from functools import cache

import numpy as np

from benchmarks.trials import print_table
from body_schema_ros import Monitor, Schema, Settings
from body_schema_ros.pipeline import conclude
from body_schema_ros.sim.faults import Slip
from body_schema_ros.sim.motions import Production, Rest
from body_schema_ros.sim.robot import Robot
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.simulate import simulate

_CRASHES_A_ROBOT = 10


@cache
def _baseline(seed: int) -> tuple[Robot, Schema]:
    robot = make_robot("ur5e", seed=seed, imus_per_link=1)
    recording = simulate(robot, 40.0, seed=seed, error_seed=seed).recording
    return robot, conclude(recording, None, Settings())


def crash(seed: int) -> tuple[float, set[str], set[str]]:
    """The seconds to the first damage, what stands 5 s after the crash, and what should."""
    random, own = np.random.default_rng([seed, 50]), seed // _CRASHES_A_ROBOT
    robot, schema = _baseline(own)
    time, joints = random.uniform(6, 10), random.permutation(robot.joint_names)[: 1 + seed % 3]
    sizes = np.radians(random.uniform(1, 10, len(joints))) * random.choice([-1, 1], len(joints))
    slips = [Slip(time, str(joint), size) for joint, size in zip(joints, sizes, strict=True)]
    motion = Rest() if seed % 4 == 0 else Production()
    run = simulate(robot, time + 5, motion, seed, error_seed=own, faults=slips)
    monitor = Monitor(schema)
    times = [alert.time for alert in monitor.update(run.recording) if alert.category == "damage"]
    standing = {alert.key for alert in monitor.standing if alert.category == "damage"}
    return min(times, default=np.inf) - time, standing, {f"joint_slipped: {j}" for j in joints}


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--crashes", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    parser.add_argument("--verbose", action="store_true", help="print each that is late or wrong")
    arguments = parser.parse_args()
    marks = []
    for seed in range(arguments.seed, arguments.seed + arguments.crashes):
        delay, standing, true = crash(seed)
        marks.append([delay < np.inf, 0 < delay <= 1, standing == true])
        if arguments.verbose and not all(marks[-1]):
            print(f"seed {seed}: {delay:.1f} s, {sorted(standing)} for {sorted(true)}")
    header = ["crashes", "raise damage", "within 1 s", "exactly the slipped joints after 5 s"]
    print_table(header, [[len(marks), *np.sum(marks, axis=0)]])


if __name__ == "__main__":
    main()
