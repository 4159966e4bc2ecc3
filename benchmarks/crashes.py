"""Crashes of a UR5e on its production cycle: joints that slip at once, a tilt, a turn while off."""

import argparse
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.trials import print_table
from body_schema_ros import Monitor, Recording, Schema, Settings
from body_schema_ros.pipeline import conclude
from body_schema_ros.sim.conditions import ProtectiveStop
from body_schema_ros.sim.faults import Slip, Tilt
from body_schema_ros.sim.motions import Motion, Production, Rest
from body_schema_ros.sim.robot import Robot
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.simulate import simulate

_CRASHES_A_ROBOT = 10
Outcome = tuple[list[bool], str]  # the table's marks, and what stood in words


@cache
def _baseline(seed: int) -> tuple[Robot, Schema]:
    robot = make_robot("ur5e", seed=seed, imus_per_link=1)
    recording = simulate(robot, 40.0, seed=seed, error_seed=seed).recording
    return robot, conclude(recording, None, Settings())


def slips(seed: int) -> Outcome:
    """One to three joints slip while it moves, rests, or comes to a protective stop."""
    random, robot = np.random.default_rng([seed, 50]), _baseline(seed // _CRASHES_A_ROBOT)[0]
    time, joints = random.uniform(6, 10), random.permutation(robot.joint_names)[: 1 + seed % 3]
    sizes = np.radians(random.uniform(1, 10, len(joints))) * random.choice([-1, 1], len(joints))
    changes = [Slip(time, str(joint), size) for joint, size in zip(joints, sizes, strict=True)]
    changes += [ProtectiveStop(time + 0.02)] * (seed % 4 == 1)
    recording = _run(seed, time + 5, changes, Rest() if seed % 4 == 0 else Production())
    return _outcome(seed, recording, time, {f"joint_slipped: {joint}" for joint in joints})


def half_a_degree(seed: int) -> Outcome:
    """A joint other than the vertical first one slips by the smallest damage."""
    joint = _baseline(seed // _CRASHES_A_ROBOT)[0].joints[1 + seed % 5].name
    time = np.random.default_rng([seed, 52]).uniform(6, 14)
    slip = Slip(time, joint, (-1) ** seed * np.radians(0.5))
    recording = _run(seed, time + 5, [slip], Production())
    return _outcome(seed, recording, time, {f"joint_slipped: {joint}"})


def tilt(seed: int) -> Outcome:
    """The base tips by 1 to 10 deg."""
    time, angle, direction = np.random.default_rng([seed, 51]).uniform([6, 1, 0], [10, 10, 7])
    recording = _run(seed, time + 15, [Tilt(time, np.radians(angle), direction)], Production())
    return _outcome(seed, recording, time, {"link_bent"})


def turn_while_off(seed: int) -> Outcome:
    """A joint other than the vertical first one starts a quarter turn from its encoder."""
    joint = _baseline(seed // _CRASHES_A_ROBOT)[0].joints[1 + seed % 5].name
    recording = _run(seed, 20.0, [], Production())
    turn = (-1) ** seed * np.pi / 2 * (np.array(recording.joint_names) == joint)
    turned = replace(recording, position=recording.position + turn)
    return _outcome(seed, turned, 0.0, {f"joint_slipped: {joint}"})


def _run(seed: int, seconds: float, changes: list, motion: Motion) -> Recording:
    own = seed // _CRASHES_A_ROBOT
    run = simulate(_baseline(own)[0], seconds, motion, seed, error_seed=own, faults=changes)
    return run.recording


def _outcome(seed: int, recording: Recording, time: float, true: set[str]) -> Outcome:
    monitor = Monitor(_baseline(seed // _CRASHES_A_ROBOT)[1])
    raised = [alert for alert in monitor.update(recording) if alert.category == "damage"]
    delay = min((alert.time for alert in raised), default=np.inf) - time
    standing = {alert.key for alert in monitor.standing if alert.category == "damage"}
    marks = [delay < np.inf, 0 < delay <= 1, 0 < delay <= 2]
    marks += [standing == true, len({alert.id for alert in raised}) == 1]
    return marks, f"{delay:.1f} s, {sorted(standing)} for {sorted(true)}"


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--crashes", type=int, default=100, help="and fewer of the other kinds")
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    parser.add_argument("--verbose", action="store_true", help="print each that is late or wrong")
    arguments, rows = parser.parse_args(), []
    for kind, share in ((slips, 1), (half_a_degree, 2), (tilt, 5), (turn_while_off, 5)):
        seeds = range(arguments.seed, arguments.seed + arguments.crashes // share)
        outcomes = [kind(seed) for seed in seeds]
        for seed, (marks, words) in zip(seeds, outcomes, strict=True):
            if arguments.verbose and not all(marks):
                print(f"{kind.__name__}, seed {seed}: {words}", flush=True)
        rows.append([kind.__name__, len(seeds), *np.sum([marks for marks, _ in outcomes], axis=0)])
    header = [
        "",
        "trials",
        "raise damage",
        "within 1 s",
        "within 2 s",
        "exactly that part stands",
        "one incident",
    ]
    print_table(header, rows)


if __name__ == "__main__":
    main()
