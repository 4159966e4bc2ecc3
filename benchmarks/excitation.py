"""How well a minute of excite_node's pieces measures a UR5e, against a motion that never rests."""

import argparse
from dataclasses import dataclass

import numpy as np

from benchmarks.trials import print_table
from body_schema_ros.arrays import Array
from body_schema_ros.excitation.plan import plan
from body_schema_ros.excitation.settings import ExcitationSettings
from body_schema_ros.pipeline import conclude
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.settings import Settings
from body_schema_ros.sim.motions import Motion, Plan
from body_schema_ros.sim.paths import ramp, sines, with_rates
from body_schema_ros.sim.robot import Robot
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.score import geometry_errors
from body_schema_ros.sim.simulate import simulate

SECONDS = 60.0
WAIT = 0.2  # s at rest between two pieces; the node takes about 0.1


@dataclass(frozen=True)
class Pieces:
    """The node's motion at its default bounds, cut off after `SECONDS` with the waits counted."""

    motion: str

    def plan(self, robot: Robot, random: np.random.Generator) -> Plan:
        tour = plan(robot.home_position(), ExcitationSettings(motion=self.motion))
        period, steps = tour.seconds + WAIT, np.diff(tour.poses, axis=0)

        def joints(times: Array) -> Array:
            piece = np.clip(times // period, 0, len(steps) - 1).astype(int)
            share = ramp(times - piece * period, 0.0, tour.seconds)
            return tour.poses[piece] + share[:, None] * steps[piece]

        return Plan(joints)


class Sines:
    """One trajectory of three sines a joint, as release 5d59fef sends at the same bounds."""

    def plan(self, robot: Robot, random: np.random.Generator) -> Plan:
        frequency = np.linspace(0.12, 0.6, 18).reshape(3, 6)
        phase = np.random.default_rng(0).uniform(0, 2 * np.pi, (3, 6)) - np.pi / 2
        wave = sines(np.zeros(6), 0.6 / (2 * np.pi * frequency), frequency, phase)

        def faded(times: Array) -> Array:
            return wave(times) * ramp(np.minimum(times, SECONDS - times), 0.0, 2.5)[:, None]

        peaks = np.abs(with_rates(faded, np.arange(0, SECONDS, 0.05), 1e-4)).max(axis=1)
        scale = 0.98 * (np.array([[0.4], [0.6], [1.4]]) / peaks).min(axis=0)
        home = robot.home_position()
        return Plan(lambda times: home + scale * faded(times))


def length_errors(motion: Motion, seed: int) -> tuple[Array, bool]:
    """The errors of the distances between IMUs, in mm, and whether the tree is confirmed."""
    run = simulate(make_robot("ur5e", seed=seed), SECONDS, motion, seed)
    schema = conclude(normalise(run.recording, Settings()), None, Settings())
    return 1e3 * np.abs(geometry_errors(schema, run.truth).distance), schema.status == "confirmed"


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--seed", type=int, default=5000, help="the first seed")
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.seeds)
    motions: dict[str, Motion] = {
        "sines in one trajectory": Sines(),
        "pieces, rich": Pieces("rich"),
        "pieces, paper": Pieces("paper"),
    }
    rows, medians = [], []
    for name, motion in motions.items():
        errors, confirmed = zip(*(length_errors(motion, seed) for seed in seeds), strict=True)
        medians.append(np.median(np.concatenate(errors)))
        figures = [f"{value:.2f}" for value in (medians[-1], medians[-1] / medians[0])]
        rows.append([name, f"{sum(confirmed)} of {len(seeds)}", *figures])
    print_table(["motion", "confirmed", "median error, mm", "ratio"], rows)


if __name__ == "__main__":
    main()
