"""Faults made in MuJoCo on a moving robot: how many are found, how soon, and in the right place."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, islice
from typing import Any

import numpy as np

from benchmarks import damage_bodies
from benchmarks.damage_bodies import BODIES
from benchmarks.trials import print_table
from body_schema_ros.core.recording import STANDARD_GRAVITY, Recording
from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.monitor import Monitor
from body_schema_ros.sim import faults

Maker = Callable[[float, str, float, np.random.Generator], Any]
TURNS: dict[str, Maker] = {
    "slip": lambda at, part, size, rng: faults.Slip(at, part, size * rng.choice([-1, 1])),
    "bend": lambda at, part, size, rng: faults.Bend(at, part, size, rng.uniform(0, math.tau)),
    "twist": lambda at, part, size, rng: faults.Twist(at, part, size * rng.choice([-1, 1])),
    "sensor turn": lambda at, part, size, rng: faults.SensorTurn(at, part, size),
}
BREAKS: dict[str, Maker] = {
    "shear, jammed": lambda at, part, size, rng: faults.Shear(at, part),
    "shear, swinging": lambda at, part, size, rng: faults.Shear(at, part, swinging=True),
    "stuck encoder": lambda at, part, size, rng: faults.StuckEncoder(at, part),
    "detached": lambda at, part, size, rng: faults.Detach(at, part),
}
KINDS = TURNS | BREAKS
WATCHED = 4.0  # s after the fault
# A turn is observable if it changes a reading by this share of what it can, at 1 g or 1 rad/s. At
# rest, that is one about an axis at least 30 deg from the vertical.
OBSERVABLE = 0.5


@dataclass(frozen=True)
class Trial:
    """One fault on one robot."""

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


def recorded(
    kind: str, degrees: float, name: str, number: int, seed: int
) -> tuple[Any, str, Recording] | None:
    """The fault of this number, its part and its run; None if it is not observable."""
    random = np.random.default_rng([seed, number, list(KINDS).index(kind)])
    body = damage_bodies.body(name, seed)[0]
    parts = body.robot.imus if kind == "sensor turn" else body.robot.joints
    part, size = str(random.choice([item.name for item in parts])), math.radians(degrees)
    time, motion = random.uniform(3, 8), int(random.integers(1000, 2**30))
    fault = KINDS[kind](time, part, size, random)
    damaged = body.simulator(motion, [fault], fine=True).step(time + WATCHED).recording
    sound = body.simulator(motion, fine=True).step(time + 0.5).recording
    settled = slice(len(sound) - round(0.3 / sound.period), len(sound))
    gyro, accel = (
        np.linalg.norm(getattr(damaged, key)[settled] - getattr(sound, key)[settled], axis=2)
        .mean(0)
        .max()
        for key in ("gyro", "accel")
    )
    # A stuck encoder changes no IMU's readings, only its own.
    encoder = 0.0 if size else np.abs(damaged.velocity[settled] - sound.velocity[settled]).max()
    shows = max(gyro, accel / STANDARD_GRAVITY, encoder) > (OBSERVABLE * size or 0.1)
    return (fault, part, damaged) if shows else None


def trials(kind: str, degrees: float, name: str, seed: int) -> Iterator[Trial]:
    """Observable faults of a kind, on one robot."""
    for number in count():
        if made := recorded(kind, degrees, name, number, seed):
            fault, part, recording = made
            monitor = Monitor(damage_bodies.body(name, seed)[1])
            alerts = [alert for alert in monitor.update(recording) if alert.category == "damage"]
            standing = [alert for alert in monitor.standing if alert.category == "damage"]
            yield Trial(name, fault, part, alerts, standing)


def _row(label: str, found: list[Trial]) -> list[object]:
    def share(test: Callable[[Trial], object]) -> str:
        return f"{100 * np.mean([bool(test(trial)) for trial in found]):.0f}%"

    return [
        label,
        len(found),
        *(
            share(lambda trial, limit=limit: 0 < trial.delay <= limit)
            for limit in (0.5, 2, WATCHED)
        ),
        share(lambda trial: trial.standing and all(map(trial.blames, trial.standing))),
        share(lambda trial: trial.standing and all(map(trial.names, trial.standing))),
        f"{np.median([trial.delay for trial in found]):.2f} s",
    ]


def _rows(each: int, seed: int, bodies: list[str]) -> Iterator[list[object]]:
    for degrees, kinds in ((1.0, TURNS), (0.5, TURNS), (0.0, BREAKS)):
        size, everything = f"{degrees:g} deg" if degrees else "breaks", []
        for kind in kinds:
            found = [t for name in bodies for t in islice(trials(kind, degrees, name, seed), each)]
            everything += found
            yield _row(f"{kind}, {size}" if degrees else kind, found)
        for name in bodies:
            yield _row(f"{size} on {name}", [trial for trial in everything if trial.body == name])
        yield _row(f"**{size}, all**", everything)


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=6, help="of each kind and size on each robot")
    parser.add_argument("--bodies", nargs="+", default=BODIES, choices=[*BODIES, "harsh"])
    parser.add_argument("--seed", type=int, default=100)
    options = parser.parse_args()
    header = ["fault", "trials", "found in 0.5 s", "in 2 s", "in 4 s", "placed", "placed or named"]
    print_table([*header, "median delay"], _rows(options.faults, options.seed, options.bodies))


if __name__ == "__main__":
    main()
