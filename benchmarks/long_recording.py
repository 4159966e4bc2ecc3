"""Time and memory to read a recording, and one ten times as long, each in a fresh process."""

import argparse
import multiprocessing
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from body_schema_ros.io.reader import read_recording
from body_schema_ros.settings import Settings


def write(path: Path, seconds: int) -> None:
    """The simulated UR5e: 12 IMUs at 100 Hz, joint states at 500 Hz."""
    from body_schema_ros.sim.bag import write_bag
    from body_schema_ros.sim.robots import make_robot
    from body_schema_ros.sim.simulator import Chunk, Simulator

    def chunks() -> Iterator[Chunk]:
        simulator = Simulator(make_robot("ur5e"), "rich", joint_rate=500, fine=False)
        for start in range(0, seconds, 30):
            yield simulator.step(min(30, seconds - start))

    write_bag(path, chunks(), compressed=True, epoch=1_700_000_000)


def read(path: Path, buffer_seconds: float) -> tuple[float, float]:
    """CPU seconds, and the peak memory in MB of the process."""
    start = time.process_time()
    read_recording(path, Settings(buffer_seconds=buffer_seconds))
    seconds = time.process_time() - start
    status = Path("/proc/self/status").read_text()
    return seconds, float(status.split("VmHWM:")[1].split()[0]) / 1e3


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=120, help="of the shorter recording")
    parser.add_argument("--whole", action="store_true", help="keep as much as `learn` does")
    arguments = parser.parse_args()
    seconds = arguments.seconds
    buffer_seconds = 0 if arguments.whole else min(max(seconds, 5), 120)
    context = multiprocessing.get_context("spawn")
    print("| recording | CPU time | peak memory |\n|---|---|---|")
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for length in (seconds, 10 * seconds):
            write(Path(folder, str(length)), length)
            with ProcessPoolExecutor(1, context) as pool:
                job = pool.submit(read, Path(folder, str(length)), buffer_seconds)
                results.append(job.result())
            print(f"| {length} s | {results[-1][0]:.2f} s | {results[-1][1]:.0f} MB |")
    (short_time, short_memory), (long_time, long_memory) = results
    print(f"| ratio | {long_time / short_time:.1f} | {long_memory / short_memory:.2f} |")


if __name__ == "__main__":
    main()
