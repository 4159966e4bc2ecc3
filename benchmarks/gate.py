"""The gate: fresh robots of every kind through the public API, with every claim marked."""

import argparse
import re
import secrets
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.cases import KINDS, Case
from benchmarks.hard_cases import falsely_resolved, invented
from benchmarks.trials import print_table
from body_schema_ros import InputError, Monitor, Recording, Schema, learn

MOST_FALSE = 1 / 500  # of the robots
_CHANGE = re.compile(r"The body (?:changed at ([\d.]+) s|differs between)")


@dataclass(frozen=True)
class Mark:
    """One robot's result."""

    entries: int
    resolved: int
    false: tuple[str, ...]  # each false claim, in words
    seconds: float  # of CPU, in `learn`


def mark(kind: str, seed: int) -> Mark:
    """Learn one robot with no option, and set what is claimed against the truth."""
    case = KINDS[kind](seed)
    with tempfile.TemporaryDirectory() as folder:
        recording = case.recording(Path(folder))
    start = time.process_time()
    schema, seconds = learn(recording).schema, time.process_time() - start
    statuses = [entry.status for entry in (schema.joints | schema.imus).values()]
    false = [f"{name} {text}" for name, text in falsely_resolved(schema, case.simulation).items()]
    false += _false_repairs(schema, case) + _false_changes(schema, case)
    if case.changes_at is None and _alarms(schema, recording):
        false.append("damage in the recording that it was learned from")
    return Mark(len(statuses), statuses.count("resolved"), tuple(false), seconds)


def _false_repairs(schema: Schema, case: Case) -> list[str]:
    if case.may_repair:
        return []
    # An encoder that was left as it came is no claim, unless its joint is resolved.
    resolved = {name for name, entry in schema.joints.items() if entry.status == "resolved"}
    factors = dict.fromkeys(resolved, 1.0) | {n: f for n, f in schema.units.joint.items() if f}
    wrong = [name for name, own in factors.items() if not np.isclose(own, case.scaled.get(name, 1))]
    return [f"the unit of {name}" for name in wrong] + ["an invented repair"] * invented(schema)


def _false_changes(schema: Schema, case: Case) -> list[str]:
    found = [match for warning in schema.warnings if (match := _CHANGE.search(warning))]
    if case.changes_at is None:
        return ["an invented change"] * bool(found)
    if not found:
        return ["confirmed on a blend of two bodies"] * (schema.status == "confirmed")
    times = [float(match[1]) % 10**8 for match in found if match[1]]
    return ["a change at the wrong time"] * any(abs(t - case.changes_at) > 2 for t in times)


def _alarms(schema: Schema, recording: Recording) -> bool:
    try:
        return any(alert.category == "damage" for alert in Monitor(schema).update(recording))
    except InputError:  # it is no baseline
        return False


def main() -> None:
    """Print the table. The exit status is 1 if too many robots have a false claim."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", help="only the kinds that hold one of these words")
    parser.add_argument("--each", type=int, default=20, help="robots of each kind")
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**8), help="default: fresh")
    parser.add_argument("--processes", type=int, default=2)
    arguments = parser.parse_args()
    print(f"--seed {arguments.seed}\n")
    jobs = [
        (kind, arguments.seed + 1000 * number + run)
        for number, kind in enumerate(KINDS)
        for run in range(arguments.each)
        if any(word in kind for word in arguments.kinds or [""])
    ]
    counts: dict[str, Counter] = {kind: Counter() for kind in [*(kind for kind, _ in jobs), "all"]}
    with ProcessPoolExecutor(arguments.processes) as pool:
        for (kind, seed), own in zip(jobs, pool.map(mark, *zip(*jobs, strict=True)), strict=True):
            if own.false:
                print(f"{kind}, seed {seed}: {'; '.join(own.false)}", file=sys.stderr, flush=True)
            for row in (kind, "all"):
                counts[row].update(vars(own) | {"robots": 1, "false": bool(own.false)})
    rows = [
        [
            kind,
            n["robots"],
            f"{n['resolved'] / n['entries']:.1%}",
            +n["false"],
            f"{n['seconds']:.0f}",
        ]
        for kind, n in counts.items()
    ]
    print_table(["kind", "robots", "entries resolved", "with a false claim", "CPU seconds"], rows)
    sys.exit(int(counts["all"]["false"] > MOST_FALSE * len(jobs)))


if __name__ == "__main__":
    main()
