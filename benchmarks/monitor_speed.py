"""How many times faster than real time `body-schema monitor` is on a UR5e with 12 IMUs."""

import argparse
import tempfile
import time
from pathlib import Path

from benchmarks import damage_bodies
from benchmarks.processes import run_python
from benchmarks.trials import print_table
from body_schema_ros.damage.monitor import Monitor
from body_schema_ros.schema.json.format import save_schema
from body_schema_ros.sim.bag import write_bag


def main() -> None:
    """Print the table, from CPU time."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600.0)
    parser.add_argument("--seed", type=int, default=100)
    options = parser.parse_args()
    body, schema = damage_bodies.body("cycle", options.seed)
    recording = body.simulator(options.seed + 1).step(options.seconds).recording
    start = time.process_time()
    Monitor(schema).update(recording)
    alone = time.process_time() - start
    with tempfile.TemporaryDirectory() as folder:
        bag, stored = Path(folder, "bag"), Path(folder, "schema.json")
        write_bag(bag, recording)
        save_schema(schema, stored)
        cost = run_python("-m", "body_schema_ros", "monitor", bag, "--schema", stored)
    ratios = [f"{options.seconds / seconds:.0f}" for seconds in (cost.cpu_seconds, alone)]
    header = ["recording", "times real time: the command", "`Monitor.update` alone", "memory"]
    print_table(header, [[f"{options.seconds:.0f} s", *ratios, f"{cost.megabytes:.0f} MB"]])


if __name__ == "__main__":
    main()
