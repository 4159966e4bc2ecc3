"""The lengths of a UR5e whose joint states are commands, which each servo follows late."""

import argparse

import numpy as np

from body_schema_ros import Settings
from body_schema_ros.arrays import Array
from body_schema_ros.pipeline import conclude
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.schema.frames import skeleton_of
from body_schema_ros.sim.mechanisms import servoed, simulate_mechanism
from body_schema_ros.sim.robots import make_robot

LENGTHS = {
    "elbow_joint": 0.425,
    "wrist_1_joint": 0.3922,
    "wrist_2_joint": 0.1333,
    "wrist_3_joint": 0.0997,
}


def length_errors(seed: int, slowest: float = 0.15) -> Array:
    """In mm, from 30 s, with time constants from 20 ms to `slowest` s."""
    robot, random = make_robot("ur5e", seed=seed, imus_per_link=1), np.random.default_rng(seed)
    for name in robot.joint_names:
        robot = servoed(robot, name, random.uniform(0.02, slowest))
    recording = simulate_mechanism(robot, 30.0, seed=seed).recording
    joints = skeleton_of(conclude(normalise(recording, Settings()), None, Settings())).joints
    return 1e3 * np.abs([joints[name].placement.distance - LENGTHS[name] for name in LENGTHS])


def main() -> None:
    """Print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.seeds)
    worst = np.array([length_errors(seed).max() for seed in seeds])
    print(
        f"The worst of four lengths: median {np.median(worst):.1f} mm, largest {worst.max():.1f} "
        f"mm; within 8 mm in {(worst < 8).sum()} of {len(worst)}"
    )


if __name__ == "__main__":
    main()
