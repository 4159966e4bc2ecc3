"""Faults of IMU drivers on random robots: how many are mended, and whether any is invented."""

import argparse
import sys
from collections import Counter

import numpy as np

from benchmarks.hard_cases import KINDS, hard_case
from benchmarks.trials import print_table
from body_schema_ros.core.recording import Recording
from body_schema_ros.pipeline import conclude
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.settings import Settings
from body_schema_ros.sim.drivers import spoil_driver
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.score import score
from body_schema_ros.sim.simulate import Simulation, simulate


def plain_robot(seed: int) -> Simulation:
    """3 to 7 joints, fixed or floating, with sliders or not, in 20 s of rich motion."""
    joints, floating, sliders = 3 + seed % 5, seed % 3 == 0, 0.3 * (seed % 2)
    robot = make_robot("random", seed=seed, joints=joints, floating=floating, prismatic=sliders)
    return simulate(robot, 20.0, "rich", seed)


def inventions(recording: Recording) -> list[str]:
    """The kinds of unit or mend that are found in a sound recording."""
    found = normalise(recording, Settings(clock="stamps"))
    kinds = [kind for kind, own in vars(found.units).items() if own]
    return kinds + ["gravity"] * (found.gravity != recording.gravity)


def main() -> None:
    """Print the two tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plain", type=int, default=300, help="sound robots, most of them hard")
    parser.add_argument("--faulty", type=int, default=100, help="robots with one driver fault")
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    first, invented = arguments.first_seed, 0
    for seed in range(first, first + arguments.plain):
        run = plain_robot(seed // 3) if seed % 3 == 0 else hard_case(KINDS[seed % len(KINDS)], seed)
        if kinds := inventions(run.recording):
            invented += 1
            print(f"seed {seed}: invented {kinds}", file=sys.stderr)
    print_table(["sound robots", "with anything invented"], [[arguments.plain, invented]])

    counts: Counter[tuple[str, str]] = Counter()
    for seed in range(first, first + arguments.faulty):
        run = plain_robot(seed)
        spoilt, words = spoil_driver(run.recording, np.random.default_rng(seed))
        result = score(conclude(normalise(spoilt, Settings()), None, Settings()), run.truth)
        outcomes = {"runs": True, "exact": result.exact, "false": bool(result.falsely_resolved)}
        counts.update((words.split()[0], key) for key, holds in outcomes.items() if holds)
        if not result.exact:
            print(f"seed {seed}: {words}: {result}", file=sys.stderr)
    rows = [
        [kind, *(counts[kind, key] for key in ("runs", "exact", "false"))]
        for kind in ("gyro", "accel", "halves")
    ]
    print_table(["fault", "runs", "exact", "with a false `resolved`"], rows)


if __name__ == "__main__":
    main()
