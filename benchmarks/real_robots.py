"""Other people's robots, in BODY_SCHEMA_ROBOTS and BODY_SCHEMA_RECORDINGS: what is resolved."""

import argparse
import sys
from collections.abc import Iterator

import numpy as np

from benchmarks.real_truth import ARMS, ROBOTS, RealLog, real_logs
from benchmarks.trials import print_table
from body_schema_ros import Settings, learn, read_chunks, read_recordings
from body_schema_ros.core.chunks import concatenate
from body_schema_ros.schema.schema import Schema


def row(name: str, log: RealLog, schema: Schema) -> list[object]:
    """What is resolved of all that the log can show, and what is wrong."""
    resolved = {n for n, e in (schema.joints | schema.imus).items() if e.status == "resolved"}
    joints = set(log.parent_joint) - set(log.unobserved)
    return [
        name,
        f"`{schema.status}`, {schema.base}",
        f"{len(resolved & joints)} of {len(joints)}",
        f"{len(resolved & set(log.imu_joint))} of {len(log.imu_joint)}",
        ", ".join(log.excluded(schema)) or "none",
        ", ".join(log.falsely_resolved(schema)) or "none",
    ]


def whole(logs: dict[str, RealLog]) -> Iterator[list[object]]:
    """Each log alone, and those of the hexapod pooled."""
    for name, log in logs.items():
        yield row(f"`{name}`", log, learn(read_recordings([log.path])).schema)
    if walks := [log for name, log in logs.items() if name.startswith("hexapod")]:
        pooled = read_recordings([log.path for log in walks])
        yield row("the hexapod's logs, pooled", walks[0], learn(pooled).schema)


def halves(logs: dict[str, RealLog], count: int, seed: int) -> Iterator[list[object]]:
    """Half of each log from a random start, with its units and lags found anew."""
    random = np.random.default_rng(seed)
    for name, log in logs.items():
        raw = concatenate(list(read_chunks(log.path)))
        for start in random.integers(len(raw) // 2, size=count):
            schema = learn(raw.rows(slice(start, start + len(raw) // 2)), Settings()).schema
            yield row(f"`{name}` from {start * raw.period:.1f} s", log, schema)


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only the logs whose names start so")
    parser.add_argument("--halves", type=int, default=0, help="random halves of each log instead")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    starts = tuple(arguments.names or [""])
    logs = {
        n: log for n, log in (real_logs(ROBOTS) | real_logs(ARMS)).items() if n.startswith(starts)
    }
    if not logs:
        sys.exit(f"Set {ROBOTS} or {ARMS} to a folder of logs with their truth.json.")
    header = [
        "log",
        "result",
        "joints resolved",
        "IMUs resolved",
        "truth left out",
        "false `resolved`",
    ]
    print_table(
        header, halves(logs, arguments.halves, arguments.seed) if arguments.halves else whole(logs)
    )


if __name__ == "__main__":
    main()
