"""What each fast path saves in reading a bag, in CPU seconds."""

import argparse
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from benchmarks.trials import print_table
from body_schema_ros.io.reader import read_chunks
from body_schema_ros.sim.bag import write_bag
from body_schema_ros.sim.simulate import simulate

_MCAP = "body_schema_ros.io.bags.feed.has_ordered_chunks"
_BULK = "body_schema_ros.sync.synchroniser.Synchroniser._add_steady"
WAYS = {
    "as shipped": (),
    "rosbags' MCAP reader": (_MCAP,),
    "message by message": (_BULK,),
    "both": (_MCAP, _BULK),
}


def cpu_seconds(work: Callable[[], object]) -> float:
    """The less of two runs."""
    times = []
    for _ in range(2):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    """Print the table, for a simulated UR5e with 12 IMUs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60.0)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    costs = {}
    with TemporaryDirectory() as folder:
        bag = Path(folder, "bag")
        write_bag(bag, simulate("ur5e", arguments.seconds, seed=arguments.first_seed).recording)
        for way, targets in WAYS.items():
            with ExitStack() as stack:
                for target in targets:
                    stack.enter_context(patch(target, lambda *_: False))
                costs[way] = cpu_seconds(lambda: list(read_chunks(bag)))
    rows = [[way, f"{own:.2f}", f"{own / costs['as shipped']:.1f}"] for way, own in costs.items()]
    print_table(["reading", "CPU s", "ratio"], rows)


if __name__ == "__main__":
    main()
