"""How often gears, couplings, followers and missing encoders are learned, and none is invented."""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from benchmarks.trials import print_table
from body_schema_ros.pipeline import conclude, learn
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.schema.schema import Schema
from body_schema_ros.settings import Settings
from body_schema_ros.sim import mechanisms
from body_schema_ros.sim.drivers import spoil_driver
from body_schema_ros.sim.robot import Robot
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.score import score
from body_schema_ros.sim.simulate import Simulation, simulate
from body_schema_ros.transmission.discovery import find_transmissions
from body_schema_ros.transmission.refinement import screen_ratios

SECONDS = 30
KINDS = ("gear", "ticks", "coarse", "ahead", "coupling", "differential", "follower", "no encoder")


def plain_robot(seed: int, bare: bool = False) -> Robot:
    """2 to 9 joints, some sliding or endless, one in five floating, one or two IMUs a link."""
    random = np.random.default_rng([seed, 20])
    options = {
        "joints": int(random.integers(2, 10)),
        "imus_per_link": int(random.choice([1, 1, 2])),
        "floating": bool(random.random() < 0.2),
        "prismatic": random.choice([0.0, 0.0, 0.25]),
        "continuous": random.choice([0.0, 0.0, 0.25]),
    }
    robot = make_robot("random", seed=seed, **options)
    lacking = [joint.name for joint in robot.joints[:-1] if bare and random.random() < 0.25]
    return make_robot("random", seed=seed, bare=lacking, **options)


def mixture(seed: int) -> tuple[Robot, list[str]]:
    """A plain robot with one to three mechanisms, each on joints of its own."""
    robot, random = plain_robot(seed), np.random.default_rng([seed, 21])
    spare, done = [robot.joints[at] for at in random.permutation(len(robot.joints))], []
    wanted = random.integers(1, 4)
    for kind in random.choice(KINDS, 20):
        hinges = [joint for joint in spare if joint.type != "prismatic"]
        names = {joint.name for joint in hinges}
        paired = kind in ("coupling", "differential", "follower")
        choices = spare if kind in ("gear", "ahead") else hinges
        choices = [joint for joint in choices if not paired or joint.parent in names]
        if len(done) == wanted or not choices or (kind == "no encoder" and len(spare) < 2):
            continue
        name, parent = choices[0].name, str(choices[0].parent)
        ratio = float(np.exp(random.choice([-1, 1]) * random.uniform(np.log(1.03), np.log(3))))
        share = float(random.choice([-1, 1]) * random.choice([1.0, random.uniform(0.2, 1.2)]))
        change, *arguments = {
            "gear": (mechanisms.geared, ratio),
            "ticks": (mechanisms.in_ticks, int(random.choice([1000, 1024, 4096, 3600, 16384]))),
            "coarse": (mechanisms.coarse, np.radians(random.uniform(0.1, 0.4))),
            "ahead": (mechanisms.running_ahead, random.uniform(0.01, 0.08)),
            "coupling": (mechanisms.coupled, parent, share),
            "differential": (mechanisms.differential, parent),
            "follower": (mechanisms.following, parent, share),
            "no encoder": (mechanisms.without_encoder,),
        }[kind]
        robot = change(robot, name, *arguments)
        spare = [joint for joint in spare if joint.name not in (name, paired and parent)]
        done.append(f"{kind} {name} {arguments}")
    return robot, done


def mixture_run(seed: int) -> tuple[Simulation, list[str]]:
    """A run of that robot. Every second one has a driver's fault too."""
    robot, done = mixture(seed)
    simulation = mechanisms.simulate_mechanism(robot, SECONDS, seed=seed)
    if seed % 2:
        recording, fault = spoil_driver(simulation.recording, np.random.default_rng([seed, 22]))
        simulation, done = replace(simulation, recording=recording), [*done, fault]
    return simulation, done


def learned(simulation: Simulation) -> Schema:
    """The schema without the networks, whose proposal a robot with a transmission does not use."""
    return conclude(normalise(simulation.recording, Settings()), None, Settings())


def mixtures(seeds: range) -> Iterator[dict[str, bool]]:
    """What holds of each robot with random mechanisms."""
    for seed in seeds:
        simulation, done = mixture_run(seed)
        mark = score(learned(simulation), simulation.truth)
        worst = max(mark.ratio_errors.values(), default=0.0)
        if not mark.exact or mark.unresolved or worst > 0.01:
            print(f"mixture {seed}, {done}: {mark}", file=sys.stderr)
        yield {
            "exact": mark.exact,
            "and all resolved": mark.exact and not mark.unresolved,
            "and ratios within 1%": mark.exact and worst < 0.01,
            "false `resolved`": bool(mark.falsely_resolved),
        }


def plain(seeds: range) -> Iterator[dict[str, bool]]:
    """Whether anything is invented on each plain robot; every third has links with no IMU."""
    for seed in seeds:
        robot = plain_robot(seed, bare=seed % 3 == 0)
        schema = learned(mechanisms.simulate_mechanism(robot, SECONDS, seed=seed))
        invented = {
            n: e.transmission for n, e in schema.joints.items() if e.transmission is not None
        }
        if invented:
            print(f"plain {seed}: {invented}", file=sys.stderr)
        yield {"with something invented": bool(invented)}


def four_bars(seeds: range) -> Iterator[dict[str, bool]]:
    """What holds of each robot that has one joint behind a four-bar; every third turns round."""
    for seed in seeds:
        robot = plain_robot(seed)
        name = next(j.name for j in reversed(robot.joints) if j.type != "prismatic")
        robot = mechanisms.four_bar(robot, name, endless=seed % 3 == 0)
        simulation = mechanisms.simulate_mechanism(robot, SECONDS, seed=seed)
        schema = learned(simulation)
        mark, entry = score(schema, simulation.truth), schema.joints[name]
        named = name in entry.reason and "four-bar" in entry.reason
        if mark.falsely_resolved or not named:
            print(f"four-bar {seed}, {name}: {entry}, {mark}", file=sys.stderr)
        yield {"named in a reason": named, "false `resolved`": bool(mark.falsely_resolved)}


def cost(joints: int, imus_per_link: int, seed: int) -> list[object]:
    """The CPU time that looking for transmissions adds to `learn` on a plain robot."""
    name = "ur5e" if joints == 6 else "random"
    robot = make_robot(name, joints=joints, imus_per_link=imus_per_link, seed=seed)
    recording = normalise(simulate(robot, SECONDS, seed=seed).recording, Settings())
    start = time.process_time()
    geometry = learn(recording).schema.geometry
    middle = time.process_time()
    screen_ratios(geometry, find_transmissions(recording))
    whole, own = middle - start, time.process_time() - middle
    return [
        f"{name}, {joints} joints",
        len(robot.imus),
        f"{whole:.1f}",
        f"{own / (whole - own):.0%}",
    ]


SETS: dict[str, tuple[Callable[[range], Iterator[dict[str, bool]]], int]] = {
    "mixtures": (mixtures, 300),
    "plain": (plain, 300),
    "four-bars": (four_bars, 30),
}


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="*", choices=SETS, default=list(SETS))
    parser.add_argument("--cost", type=int, nargs="*", default=[6, 100], help="numbers of joints")
    parser.add_argument("--size", type=float, default=1.0, help="share of the runs")
    parser.add_argument("--seed", type=int, default=1000, help="the first seed")
    arguments = parser.parse_args()

    def row(name: str) -> list[object]:
        (trials, runs), start = SETS[name], time.process_time()
        seeds = range(arguments.seed, arguments.seed + max(1, round(runs * arguments.size)))
        results = list(trials(seeds))
        counts = "; ".join(f"{key}: {sum(each[key] for each in results)}" for key in results[0])
        return [name, len(results), counts, f"{time.process_time() - start:.0f}"]

    print_table(["robots", "runs", "counts", "CPU seconds"], map(row, arguments.sets))
    rows = (cost(joints, 2 if joints == 6 else 1, arguments.seed) for joints in arguments.cost)
    print_table(["plain robot", "IMUs", "CPU seconds of `learn`", "added by transmissions"], rows)


if __name__ == "__main__":
    main()
