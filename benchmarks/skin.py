"""Trees and lengths from accelerometers that have no gyro, on easy and on hard robots."""

import argparse
import sys
import time
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.trials import print_table
from body_schema_ros import pipeline
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.settings import Settings
from body_schema_ros.sim.motions import Rich
from body_schema_ros.sim.presets import REALISTIC, REALISTIC_CONDITIONS
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.score import geometry_errors, score
from body_schema_ros.sim.simulate import Simulation, simulate

# The robot's options, the simulation's, and the share of the IMUs that keep their gyros.
KINDS: dict[str, tuple[dict[str, Any], dict[str, Any], float]] = {
    "one a link": ({}, {}, 0.0),
    "three a link, one on the base": ({"imus_per_link": 3, "base_imus": 1}, {}, 0.0),
    "sliders and wheels": ({"prismatic": 0.3, "continuous": 0.2}, {}, 0.0),
    "a third of the links bare": ({}, {}, 0.0),
    "half have gyros": ({"prismatic": 0.15}, {}, 0.5),
    "half have gyros, floating": ({"floating": True}, {}, 0.5),
    "production cycle": ({}, {"motion": "production"}, 0.0),
    "slow motion": ({"prismatic": 0.15}, {"motion": "table1"}, 0.0),
    "limbs that repeat each other": ({}, {"motion": "gait"}, 0.0),
    "two joints coupled": ({}, {}, 0.0),
    "sensors off the robot": ({"strays": ("still", "moving")}, {}, 0.0),
    "floating, no gyro": ({"floating": True}, {}, 0.0),
    "one at the tip": ({"tip_only": True}, {}, 0.0),
    "realistic": ({}, {"errors": REALISTIC, "conditions": REALISTIC_CONDITIONS}, 0.0),
}


def skin_case(kind: str, seed: int) -> Simulation:
    """30 s of a random robot of 3 to 8 joints, with gyros taken away."""
    options, running, gyros = KINDS[kind]
    random = np.random.default_rng(seed)
    options = {"seed": seed, "joints": int(random.integers(3, 9)), **options}
    names = list(make_robot("random", **options).joint_names)
    if kind == "a third of the links bare":
        options["bare"] = names[: len(names) // 3]
    elif kind == "two joints coupled":
        running = {"motion": Rich(coupled=[(*names[:2], random.choice([1, -1, 2, 0.5]))])}
    run = simulate(make_robot("random", **options), 30, seed=seed, **running)
    gyro = run.recording.gyro.copy()
    gyro[:, round(gyros * gyro.shape[1]) :] = np.nan
    return replace(run, recording=replace(run.recording, gyro=gyro))


def run_kind(kind: str, runs: int, first: int) -> list[object]:
    """One row of the table."""
    counts: Counter[str] = Counter()
    errors, deviations, started = [], [], time.process_time()
    for seed in range(first, first + runs):
        run = skin_case(kind, seed)
        schema = pipeline.conclude(normalise(run.recording, Settings()), None, Settings())
        marks = score(schema, run.truth)
        counts.update(entry.status for entry in [*schema.joints.values(), *schema.imus.values()])
        counts.update(exact=marks.exact, false=len(marks.falsely_resolved))
        if marks.falsely_resolved:
            print(f"{kind}, seed {seed}: {marks.falsely_resolved}", file=sys.stderr)
        if schema.status == "confirmed":
            found = geometry_errors(schema, run.truth)
            measured = found.distance_deviation < 0.05
            errors += np.abs(found.distance[measured]).tolist()
            deviations += found.distance_deviation[measured].tolist()
    within = np.less(errors, 2 * np.array(deviations))
    lengths = [f"{1e3 * np.median(errors):.1f}", f"{within.mean():.0%}"] if errors else ["", ""]
    figures = [counts[name] for name in ("exact", "resolved", "ambiguous", "unobserved", "false")]
    return [kind, runs, *figures, *lengths, f"{(time.process_time() - started) / runs:.1f}"]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", type=int, default=140)
    parser.add_argument("--seed", type=int, default=7000, help="the first seed")
    arguments = parser.parse_args()
    runs = max(1, arguments.robots // len(KINDS))
    header = ["case", "robots", "exact", "resolved", "ambiguous", "unobserved", "false `resolved`"]
    rows = (run_kind(kind, runs, arguments.seed + at * runs) for at, kind in enumerate(KINDS))
    print_table([*header, "median error, mm", "within 2 sd", "CPU s each"], rows)


if __name__ == "__main__":
    main()
