"""Wear and its correction: how well a minute measures it, and how right the corrected joints are.

Each run learns its baseline from its own first two minutes, and then goes on with the change.
"""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from benchmarks import damage_bodies
from benchmarks.damage_bodies import BODIES
from benchmarks.trials import print_table
from body_schema_ros.core.recording import Recording
from body_schema_ros.damage.monitor import Monitor
from body_schema_ros.pipeline import conclude
from body_schema_ros.schema.schema import Schema
from body_schema_ros.settings import Settings
from body_schema_ros.sim.drivetrain import Play
from body_schema_ros.sim.faults import Slip, StuckEncoder

LEARNED, ONSET, END = 120.0, 125.0, 185.0  # s
DEGREE = math.radians(1)


@cache
def baseline(name: str, seed: int) -> tuple[Schema, Recording]:
    """The baseline, and the healthy run after it."""
    simulator = damage_bodies.make_body(name, seed).simulator(seed)
    schema = conclude(simulator.step(LEARNED).recording, None, Settings())
    return schema, simulator.step(END - LEARNED).recording


def changed(name: str, seed: int, change: Any) -> Recording:
    """The same run after the baseline, with a change."""
    recording = damage_bodies.make_body(name, seed).simulator(seed, [change]).step(END).recording
    return recording.rows(recording.time >= LEARNED)


def rows(name: str, seed: int, number: int) -> Iterator[list[object]]:
    """The figures for one joint that is not a fixed base's first."""
    schema, sound = baseline(name, seed)
    joints = [
        j for j, entry in schema.joints.items() if entry.parent_joint or schema.base == "floating"
    ]
    joint = str(np.random.default_rng(seed).permutation(joints)[number % len(joints)])
    column, row = sound.joint_names.index(joint), [name, joint]
    for field, size, change in (
        ("offset", 0.1, Slip(ONSET, joint, 0.1 * DEGREE)),
        ("backlash", 0.3, Play(ONSET, 0.3 * DEGREE, [joint])),
        ("backlash", 2.0, Play(ONSET, 2 * DEGREE, [joint])),
    ):
        monitor = Monitor(schema)
        raised = [alert.kind for alert in monitor.update(changed(name, seed, change))]
        value, sd = (monitor.health()[joint].to_dict()[key] for key in (field, f"{field}_sd"))
        figure = (
            "not seen"
            if value is None or sd is None
            else f"{value / DEGREE:.3f} ± {sd / DEGREE:.3f}"
        )
        alerts = ", ".join(raised)
        row += [figure, alerts or "none"] if size > 1 else [f"{figure} {alerts}".strip()]
    for slip, change in (
        (3 * DEGREE, Slip(ONSET, joint, 3 * DEGREE)),
        (0.0, StuckEncoder(ONSET, joint)),
    ):
        recording, monitor, errors = changed(name, seed, change), Monitor(schema), []
        for end in range(50, len(recording), 50):
            monitor.update(recording.rows(slice(end - 50, end)))
            if joint in (corrected := monitor.corrected_joints()):
                errors.append(abs(corrected[joint][0] - sound.position[end - 1, column] - slip))
        row.append(f"{max(errors[2:]) / DEGREE:.2f}" if errors else "not found")
    yield row


def main() -> None:
    """Print the table, in degrees."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--joints", type=int, default=3, help="on each robot")
    parser.add_argument("--bodies", nargs="+", default=BODIES, choices=BODIES)
    parser.add_argument("--seed", type=int, default=100)
    options = parser.parse_args()
    header = ["robot", "joint", "offset of 0.1", "backlash of 0.3", "backlash of 2", "its alerts"]
    header += ["worst error after a slip of 3", "with a stuck encoder"]
    cases = ((name, number) for name in options.bodies for number in range(options.joints))
    print_table(header, (row for name, number in cases for row in rows(name, options.seed, number)))


if __name__ == "__main__":
    main()
