"""Hours of a healthy robot in MuJoCo, in all the conditions that must raise no damage alert."""

from __future__ import annotations

import argparse
import math
from collections import Counter
from typing import Any

import numpy as np

from benchmarks import damage_bodies
from benchmarks.trials import print_table
from body_schema_ros.core.recording import Recording
from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.monitor import Monitor
from body_schema_ros.sim import conditions
from body_schema_ros.sim.motions import Rich
from body_schema_ros.sim.robot import Robot
from body_schema_ros.sync.spikes import without_spikes

AT_WORK = ("cycle", "harsh")  # the bodies of these names bring their own conditions
CONDITIONS = (
    *AT_WORK,
    "power cycles",
    "drift",
    "new motion",
    "rest",
    "vibration",
    "payload",
    "backlash",
    "all",
    "cycle",
)
RUN = 300.0  # s


def events(condition: str, robot: Robot, seconds: float, random: np.random.Generator) -> list[Any]:
    """What happens in one run. Each begins with a power cycle, so its offsets are new."""

    def every(interval: float) -> list[float]:
        starts = np.arange(5.0, seconds, interval)
        return list(starts + random.uniform(0, interval / 4, len(starts)))

    def motion() -> Rich:
        return Rich(speed=random.uniform(0.1, 1.2), shift=random.uniform(0, 1.5))

    at = random.uniform(5, 15)
    vibration = conditions.Vibration(at, random.uniform(0.5, 3), random.uniform(10, 45))
    chosen: dict[str, list[Any]] = {
        "power cycles": [
            conditions.PowerCycle(time, random.uniform(0.2, 3)) for time in every(100)
        ],
        "drift": [conditions.ThermalDrift(at, settling=random.uniform(200, 900))],
        "new motion": [conditions.NewMotion(time, motion()) for time in every(60)],
        "rest": [
            conditions.NewMotion(time + wait, kind)
            for time in every(140)
            for wait, kind in ((0, "none"), (60, motion()))
        ],
        "vibration": [vibration],
        "payload": [conditions.Payload(at, robot.joints[-1].name, random.uniform(2, 5), 1e4)],
        "backlash": [conditions.Backlash(at, math.radians(random.uniform(0.1, 0.5)))],
    }
    happening = [
        event for name, own in chosen.items() if condition in (name, "all") for event in own
    ]
    return [conditions.PowerCycle(0.0, pause=0.1), *happening]


def recorded(number: int, seed: int, seconds: float) -> tuple[str, str, int, Recording]:
    """One run's condition, its body's name and seed, and its recording."""
    random = np.random.default_rng([seed, number])
    condition, turn = CONDITIONS[number % len(CONDITIONS)], number // len(CONDITIONS)
    name = condition if condition in AT_WORK else ("ur5e", "tree", "go2")[(number + turn) % 3]
    body = damage_bodies.make_body(name, seed + turn % 2)
    fine = condition in ("vibration", "backlash", "all")  # they are too quick for the sample rate
    changes = events(condition, body.robot, seconds, random)
    simulator = body.simulator(int(random.integers(1000, 2**30)), changes, fine)
    recording = simulator.step(seconds).recording
    recording = without_spikes(recording) if body.errors.spikes else recording  # as ingest does
    return condition, name, body.seed, recording


def run(number: int, seed: int, seconds: float = RUN) -> tuple[str, list[Alert]]:
    """One run's condition and alerts."""
    condition, name, body_seed, recording = recorded(number, seed, seconds)
    return condition, Monitor(damage_bodies.body(name, body_seed)[1]).update(recording)


def main() -> None:
    """Print the table, and each damage alert if there is any."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=40.0)
    parser.add_argument("--first", type=int, default=0, help="the number of the first run")
    parser.add_argument("--seed", type=int, default=100)
    options = parser.parse_args()
    hours: Counter[str] = Counter()
    counts: Counter[tuple[str, str]] = Counter()
    warned: dict[str, set[str]] = {condition: set() for condition in CONDITIONS}
    for number in range(options.first, options.first + math.ceil(options.hours * 3600 / RUN)):
        condition, alerts = run(number, options.seed)
        hours.update({condition: RUN / 3600})
        for alert in alerts:
            counts[condition, alert.category] += 1
            if alert.category == "damage":
                print(f"run {number}, {condition}, {alert.time:.1f} s: {alert.message}", flush=True)
            else:
                warned[condition].add(alert.kind)
    rows = [
        [name, f"{hours[name]:.2f}", counts[name, "damage"], ", ".join(sorted(warned[name]))]
        for name in hours
    ]
    damage = sum(counts[name, "damage"] for name in hours)
    total = ["total", f"{sum(hours.values()):.2f}", damage, ""]
    print_table(["condition", "hours", "damage alerts", "input alerts"], [*rows, total])


if __name__ == "__main__":
    main()
