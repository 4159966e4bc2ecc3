"""Faults made in MuJoCo on a moving robot: how many are found, how soon, and in the right place."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks import damage_bodies
from benchmarks.damage_bodies import BODIES
from benchmarks.trials import print_table
from body_schema_ros.core.recording import Recording
from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.monitor import Monitor
from body_schema_ros.sim import faults
from body_schema_ros.sim.robot import Robot
from body_schema_ros.sim.simulate import simulate

Maker = Callable[[float, str, float, np.random.Generator], Any]
# Each kind: its size in degrees, if it has one, and how to make it.
KINDS: dict[str, tuple[float | None, Maker]] = {
    "slip": (3, lambda at, part, size, rng: faults.Slip(at, part, size * rng.choice([-1, 1]))),
    "bend": (3, lambda at, part, size, rng: faults.Bend(at, part, size, rng.uniform(0, math.tau))),
    "twist": (3, lambda at, part, size, rng: faults.Twist(at, part, size * rng.choice([-1, 1]))),
    "sensor turn": (5, lambda at, part, size, rng: faults.SensorTurn(at, part, size)),
    "shear, jammed": (None, lambda at, part, size, rng: faults.Shear(at, part)),
    "shear, swinging": (None, lambda at, part, size, rng: faults.Shear(at, part, swinging=True)),
    "stuck encoder": (None, lambda at, part, size, rng: faults.StuckEncoder(at, part)),
    "detached": (None, lambda at, part, size, rng: faults.Detach(at, part)),
}
SMALLER = (2.0, 1.5)  # deg
WATCHED = 4.0  # s after the fault


@dataclass(frozen=True)
class Trial:
    """One fault on one robot."""

    kind: str
    body: str
    fault: Any
    part: str
    alerts: list[Alert]  # damage only, as raised
    standing: list[Alert]  # at the end

    @property
    def delay(self) -> float:
        """Seconds from the start of the fault to the first alert."""
        return self.alerts[0].time - self.fault.time if self.alerts else math.inf

    def blames(self, alert: Alert) -> bool:
        """Whether the alert's own joint or IMU is the faulty one."""
        return self.part in (alert.joint, alert.imu)

    def names(self, alert: Alert) -> bool:
        """Whether it is that, or among the causes that the alert cannot tell apart."""
        return self.blames(alert) or any(
            key.endswith(f": {self.part}") for key in alert.alternatives
        )


def run_trial(kind: str, number: int, seed: int, size: float | None = None) -> Trial | None:
    """The fault of this number; None if it changes no reading, so that nothing could see it."""
    random = np.random.default_rng([seed, number, list(KINDS).index(kind)])
    name, robot_seed = BODIES[number % len(BODIES)], seed + number // len(BODIES) % 2
    robot, schema = damage_bodies.body(name, robot_seed)
    usual, make = KINDS[kind]
    part = str(random.choice(_parts(robot, kind)))
    fault = make(random.uniform(2.5, 3.5), part, math.radians(size or usual or 0), random)
    run = {"motion": "rich", "seed": int(random.integers(1000, 2**30)), "error_seed": robot_seed}
    recording = simulate(robot, fault.time + WATCHED, faults=[fault], **run).recording
    if usual and not _shows(recording, simulate(robot, fault.time + WATCHED, **run).recording):
        return None
    monitor = Monitor(schema)
    alerts = [alert for alert in monitor.update(recording) if alert.category == "damage"]
    standing = [alert for alert in monitor.standing if alert.category == "damage"]
    return Trial(kind, name, fault, part, alerts, standing)


def trials(kind: str, count: int, seed: int, size: float | None = None) -> Iterator[Trial]:
    """This many observable faults of a kind, over the three robots in turn."""
    number = 0
    while count:
        trial, number = run_trial(kind, number, seed, size), number + 1
        if trial is not None:
            count -= 1
            yield trial


def _parts(robot: Robot, kind: str) -> list[str]:
    return [part.name for part in (robot.imus if kind == "sensor turn" else robot.joints)]


def _shows(damaged: Recording, healthy: Recording) -> bool:
    """Whether any reading lastingly differs by more than its noise."""
    last = slice(-round(3 / damaged.period), None)
    gyro = np.abs(damaged.gyro[last] - healthy.gyro[last]).mean(axis=0).max()
    accel = np.abs(damaged.accel[last] - healthy.accel[last]).mean(axis=0).max()
    return bool(gyro > 0.002 or accel > 0.05)


def _row(label: str, found: list[Trial], smaller: str) -> list[object]:
    def share(test: Callable[[Trial], object]) -> str:
        return f"{100 * np.mean([bool(test(trial)) for trial in found]):.1f}%"

    return [
        label,
        len(found),
        share(lambda trial: 0 < trial.delay <= 1),
        share(lambda trial: 0 < trial.delay <= WATCHED),
        share(lambda trial: trial.alerts and trial.blames(trial.alerts[0])),
        share(lambda trial: trial.standing and all(map(trial.blames, trial.standing))),
        share(lambda trial: trial.standing and all(map(trial.names, trial.standing))),
        f"{np.median([trial.delay for trial in found]):.2f} s",
        smaller,
    ]


def _smaller(kind: str, count: int, seed: int) -> str:
    """How many are found at each of the smaller sizes."""
    if KINDS[kind][0] is None or not count:
        return ""
    found = [sum(0 < t.delay <= WATCHED for t in trials(kind, count, seed, s)) for s in SMALLER]
    return ", ".join(f"{number} of {count}" for number in found)


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=27, help="of each kind")
    parser.add_argument("--small", type=int, default=6, help="of each kind at each smaller size")
    parser.add_argument("--seed", type=int, default=100)
    options = parser.parse_args()
    rows, everything = [], []
    for kind, (size, _) in KINDS.items():
        found = list(trials(kind, options.faults, options.seed))
        everything += found
        label = f"{kind}, {size} deg" if size else kind
        rows.append(_row(label, found, _smaller(kind, options.small, options.seed)))
    rows += [
        _row(f"all on {name}", [t for t in everything if t.body == name], "") for name in BODIES
    ]
    header = ["fault", "trials", "found in 1 s", "in 4 s", "placed at first", "placed in 4 s"]
    header += ["placed or named", "median delay", "found at 2, 1.5 deg"]
    print_table(header, [*rows, _row("all", everything, "")])


if __name__ == "__main__":
    main()
