"""Robots on wheels, on MuJoCo's contacts: what is learned of them, and what the monitor says."""

import argparse
from collections import Counter
from functools import cache

import numpy as np

from benchmarks.trials import print_table
from body_schema_ros import Monitor, Schema, Settings
from body_schema_ros.core.signals import smooth
from body_schema_ros.pipeline import conclude
from body_schema_ros.sim import driving, faults
from body_schema_ros.sim.robot import Robot
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.score import score
from body_schema_ros.sim.sensors import IDEAL
from body_schema_ros.sim.simulate import Simulation, simulate

FLOOR = driving.RoughFloor()
HAZARDS = (driving.Ramp, driving.Skid, driving.Bump, driving.Skid, driving.Lifted)
_TURNING = 0.2  # rad/s; 1 to 3 cm/s
FAULTS = {
    "a wheel loses its drive": lambda time, wheel: faults.Shear(time, wheel, swinging=True),
    "a wheel loses its encoder": faults.StuckEncoder,
    "a radius shrinks by 5%": driving.WheelSize,
}


@cache
def learned(drive: str, arm: bool, seed: int) -> tuple[Simulation, Schema]:
    """A minute of driving, and its schema."""
    robot = make_robot(drive, seed=seed, arm=arm, imus_per_link=1)
    run = simulate(robot, 60.0, seed=seed, conditions=[FLOOR])
    return run, conclude(run.recording, None, Settings())


def true_lengths(robot: Robot, seed: int) -> dict[str, float]:
    """A skid-steer's separation is the effective one: that of perfect sensors on the same run."""
    name, wheel = next(iter(robot.wheels.items()))
    ahead, left = np.abs(robot.joint(name).origin[:2, 3])
    if robot.name == "mecanum":
        return {"wheel_radius": wheel.radius, "lever_sum": ahead + left}
    if robot.name == "skid_steer":
        signals = smooth(
            simulate(robot, 60.0, seed=seed, errors=IDEAL, conditions=[FLOOR]).recording
        )
        imu = [each.joint for each in robot.imus].index(None)
        rates = signals.select([*robot.wheels][:2], []).velocity @ [-1, 1]
        left = (
            wheel.radius
            * (rates @ rates)
            / (rates @ signals.gyro[:, imu] @ robot.imus[imu].pose[2, :3])
            / 2
        )
    return {"wheel_radius": wheel.radius, "wheel_separation": 2 * left}


def learning(robots: int, first: int) -> None:
    """The three drives in turn, every other one with an arm."""
    counts = {drive: Counter() for drive in (*driving.DRIVES, "all")}
    for seed in range(first, first + robots):
        drive = driving.DRIVES[seed % 3]
        run, schema = learned(drive, seed % 2 == 0, seed)
        marks, figures = score(schema, run.truth), schema.rolling.figures if schema.rolling else {}
        exact = marks.exact and schema.status == "confirmed" and schema.rolling.drive == drive
        true = true_lengths(run.truth.robot, seed)
        errors = [abs(figures[n][0] - true[n]) / figures[n][1] for n in true.keys() & figures]
        row = {"robots": 1, "exact": exact, "false": bool(marks.falsely_resolved)}
        row |= {"lengths": len(errors), "within": sum(error < 2 for error in errors)}
        for own in (drive, "all"):
            counts[own].update(row)
    header = ["drive", "robots", "exact", "with a false claim", "lengths", "within two deviations"]
    print_table(header, [[drive, *map(int, own.values())] for drive, own in counts.items()])


def healthy(hours: float, first: int) -> None:
    """Runs of five minutes, with a ramp, a skid, a bump or a lift every 20 s."""
    alerts = 0
    for seed in range(first, first + round(12 * hours)):
        own = first + seed % 6
        run, schema = learned(driving.DRIVES[own % 3], own % 2 == 0, own)
        times = np.arange(10, 290, 20) + np.random.default_rng(seed).uniform(0, 8, 14)
        hazards = [HAZARDS[(seed + n) % len(HAZARDS)](time) for n, time in enumerate(times)]
        later = simulate(
            run.truth.robot, 300.0, seed=seed + 1000, error_seed=own, conditions=[FLOOR, *hazards]
        )
        for alert in Monitor(schema).update(later.recording):
            if alert.category == "damage":
                alerts += 1
                print(f"seed {seed}, {alert.time:.1f} s: {alert.message}")
    print(f"\n{alerts} damage alerts in {hours:g} healthy hours\n")


def damage(trials: int, first: int) -> None:
    """On differential bases, every other one with an arm."""
    rows = []
    for words, fault in FAULTS.items():
        delays, driven = [], []
        for seed in range(first, first + trials):
            own, random = first + seed % 6, np.random.default_rng(seed)
            run, schema = learned("differential", own % 2 == 0, own)
            time, wheel = random.uniform(15, 30), f"wheel_{random.integers(2)}"
            changes = [FLOOR, fault(time, wheel)]
            later = simulate(
                run.truth.robot, time + 20, seed=seed + 2000, error_seed=own, conditions=changes
            )
            raised = [a for a in Monitor(schema).update(later.recording) if a.category == "damage"]
            named = (a.time for a in raised if a.joint == wheel and not a.alternatives)
            delays.append(min(named, default=np.inf) - time)
            driven.append(_seconds_driven(later, time, delays[-1]))
        counts = (sum(delay <= 10 for delay in own) for own in (driven, delays))
        rows.append([words, trials, *counts, f"{np.median(delays):.1f} s"])
    header = ["fault", "trials", "named alone in 10 s of driving", "halts included", "median delay"]
    print_table(header, rows)


def _seconds_driven(run: Simulation, start: float, seconds: float) -> float:
    """For how much of a time some wheel turned."""
    recording = run.recording
    wheels = [recording.joint_names.index(name) for name in run.truth.robot.wheels]
    turning = np.abs(recording.velocity[:, wheels]).max(axis=1) > _TURNING
    during = (start <= recording.time) & (recording.time < start + seconds)
    return seconds if np.isinf(seconds) else (turning & during).sum() * recording.period


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", type=int, default=60)
    parser.add_argument("--hours", type=float, default=2.0)
    parser.add_argument("--trials", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    learning(arguments.robots, arguments.seed)
    healthy(arguments.hours, arguments.seed)
    damage(arguments.trials, arguments.seed)


if __name__ == "__main__":
    main()
