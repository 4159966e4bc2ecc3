"""Whether the stated deviations hold on real robots: against known lengths, and between runs."""

import argparse
import json
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from benchmarks.real_truth import ARMS, ROBOTS, RealLog, real_logs
from benchmarks.trials import print_table
from body_schema_ros.core.tree import ancestors
from body_schema_ros.io.reader import read_recording
from body_schema_ros.pipeline import conclude
from body_schema_ros.schema.frames import skeleton_of
from body_schema_ros.schema.schema import Schema
from body_schema_ros.settings import Settings

Figures = dict[str, tuple[float, float]]  # each figure's value and standard deviation, m or rad

# The logs of one unchanged robot start alike. The rig's IMU was moved between its other logs.
SAME_ROBOT = ("aubo", "arm2", "arm3", "arm5", "hexapod", "rig_pitch")


def stated_figures(schema: Schema, log: RealLog) -> Figures:
    """The measured distances and twists of the rightly placed joints, and of IMUs from their axes.

    An arm's joints are known by their depth, since their names differ between logs.
    """
    skeleton, places, figures = skeleton_of(schema), log.places(schema), {}
    parents = {name: entry.parent_joint for name, entry in schema.joints.items()}

    def label(joint: str | None) -> str | None:
        if joint is None or ancestors(parents, joint) != ancestors(places, joint):
            return None
        if log.base == "floating":  # the root is a convention, and so are the joints on it
            return f"{joint} on {parents[joint]}" if parents[joint] else None
        return f"joint {len(ancestors(places, joint))}"

    for name, frame in skeleton.joints.items():
        if joint := label(name):
            placement = frame.placement
            figures[f"{joint} distance"] = placement.distance, placement.distance_sd
            figures[f"{joint} twist"] = placement.twist, placement.twist_sd
    for name, frame in skeleton.imus.items():
        joint, reach = label(schema.imus[name].joint), frame.placement.origin[:2, 3]
        if joint and schema.imus[name].joint == places[name] and reach.any():
            radius = float(np.linalg.norm(reach))
            sd = float(np.linalg.norm(frame.placement.position_sd[:2] * reach)) / radius
            figures[f"{joint} IMU"] = radius, sd
    return {key: figure for key, figure in figures.items() if np.isfinite(figure[1])}


def against_truth(figures: Figures, log: RealLog) -> dict[str, tuple[float, float]]:
    """The error and standard deviation of each length that truth.json gives."""
    truth = json.loads((log.path.parent / "truth.json").read_text())[log.path.name]
    errors = {}
    for name, length in truth.get("distance", {}).items():
        key = f"joint {len(ancestors(log.parent_joint, name))} distance"
        if key in figures:
            errors[name] = figures[key][0] - length, figures[key][1]
    return errors


def between_runs(runs: dict[str, Figures]) -> Iterator[tuple[float, str]]:
    """Each difference between two runs in standard deviations, and what it is of."""
    for first, second in combinations(runs, 2):
        for key in sorted(runs[first].keys() & runs[second].keys()):
            (one, one_sd), (other, other_sd) = runs[first][key], runs[second][key]
            yield abs(one - other) / float(np.hypot(one_sd, other_sd)), f"{key}, {first}/{second}"


def _row(name: str, found: list[tuple[float, str]]) -> list[object]:
    sizes, (worst, where) = np.array([size for size, _ in found]), max(found)
    typical = np.sqrt(np.mean(sizes**2))
    return [name, len(sizes), f"{typical:.2f}", f"{np.mean(sizes < 2):.0%}", f"{worst:.1f}", where]


def main() -> None:
    """Print the lengths' errors, and the coverage."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("robots", nargs="*", default=SAME_ROBOT, help="how their logs' names start")
    robots = tuple(parser.parse_args().robots)
    logs = {
        n: log for n, log in (real_logs(ROBOTS) | real_logs(ARMS)).items() if n.startswith(robots)
    }
    if not logs:
        parser.error(f"set {ROBOTS} or {ARMS} to the folder of the logs")
    runs = {
        name: stated_figures(conclude(read_recording(log.path), None, Settings()), log)
        for name, log in logs.items()
    }
    lengths = {name: against_truth(runs[name], log) for name, log in logs.items()}
    print_table(
        ["log", "error and standard deviation of each length, mm"],
        (
            [name, ", ".join(f"{j} {1e3 * e:+.1f} ({1e3 * sd:.1f})" for j, (e, sd) in own.items())]
            for name, own in lengths.items()
            if own
        ),
    )
    groups = {
        "known lengths": [
            (abs(error) / sd, f"{joint}, {name}")
            for name, own in lengths.items()
            for joint, (error, sd) in own.items()
        ]
    }
    for robot in robots:
        own_runs = {name: run for name, run in runs.items() if name.startswith(robot)}
        groups[f"{robot}, between runs"] = list(between_runs(own_runs))
    groups["all"] = [error for group in groups.values() for error in group]
    print()
    header = ["errors", "count", "RMS, sd", "within 2 sd", "largest, sd", "which"]
    print_table(header, (_row(name, found) for name, found in groups.items() if found))


if __name__ == "__main__":
    main()
