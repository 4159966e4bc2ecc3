"""The whole of `learn` beside a process that only imports torch and decodes the same bag."""

import argparse
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.processes import run_learn, run_python
from benchmarks.real_truth import ROBOTS, real_logs
from benchmarks.trials import print_table
from body_schema_ros.sim.bag import write_bag
from body_schema_ros.sim.simulate import simulate

DECODE = """
import sys, pathlib, torch
from rosbags.highlevel import AnyReader
with AnyReader([pathlib.Path(sys.argv[1])]) as reader:
    for connection, _, data in reader.messages():
        reader.deserialize(data, connection.msgtype)
"""


def real_rows(reference: float) -> Iterator[list[object]]:
    """The time of `learn` on each real log, and its ratio to `reference` seconds."""
    with tempfile.TemporaryDirectory() as folder:
        for name, log in real_logs(ROBOTS).items():
            seconds = run_learn(log.path, Path(folder) / name).seconds
            yield [f"`{name}`", f"{seconds:.1f} s", f"{seconds / reference:.2f}"]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--real", action="store_true", help=f"also time each log in {ROBOTS}")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bag = Path(folder) / "ur5e"
        write_bag(bag, simulate("ur5e", 60).recording)
        runs = [
            (run_python("-c", DECODE, bag), run_learn(bag, Path(folder) / "out"))
            for _ in range(arguments.repeats)
        ]
    floor, whole = (statistics.median(run[at].seconds for run in runs) for at in range(2))
    print_table(
        ["import torch and decode", "`learn`", "ratio"],
        [[f"{floor:.1f} s", f"{whole:.1f} s", f"{whole / floor:.2f}"]],
    )
    if arguments.real:
        print()
        print_table(["log", "`learn`", "over the UR5e's"], real_rows(whole))


if __name__ == "__main__":
    main()
