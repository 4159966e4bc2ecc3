"""Time and memory of `learn` as the IMUs on one random tree grow tenfold."""

import argparse
import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.processes import run_learn
from benchmarks.trials import print_table
from body_schema_ros.schema.json.format import load_schema
from body_schema_ros.sim.bag import write_bag
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.score import score
from body_schema_ros.sim.simulate import Simulation, simulate


def record(joints: int, imus_per_link: int, seconds: float) -> Simulation:
    """The same tree and motion for any number of IMUs."""
    return simulate(make_robot("random", joints=joints, imus_per_link=imus_per_link), seconds)


def run_size(joints: int, imus_per_link: int, launcher: ProcessPoolExecutor) -> list[object]:
    """One row of the table."""
    simulation = record(joints, imus_per_link, 20)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_bag(folder / "bag", simulation.recording)
        cost = launcher.submit(run_learn, folder / "bag", folder / "out", True).result()
        schema = load_schema(folder / "out" / "schema.json")
    tree = "exact" if score(schema, simulation.truth).exact else "wrong"
    sizes = joints, joints * imus_per_link
    return [*sizes, f"{tree}, {schema.status}", f"{cost.seconds:.1f}", f"{cost.megabytes:.0f}"]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--joints", type=int, nargs="+", default=[10, 100])
    arguments = parser.parse_args()
    # A child's peak memory starts at its parent's, so a small process starts `learn`.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as launcher:
        rows = (run_size(joints, each, launcher) for joints in arguments.joints for each in (1, 10))
        print_table(["joints", "IMUs", "tree", "seconds", "peak MB"], rows)


if __name__ == "__main__":
    main()
