"""`learn --urdf` with wrong URDFs: is each mistake named, and never passed on as given?"""

import argparse
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.urdf_cases import UR_POSE, learn_from, shipped, shipped_run, tool_imu_run
from body_schema_ros.compare.comparison import compare_resolved
from body_schema_ros.core.tree import rooted_at
from body_schema_ros.prior.conclusion import DIFFERS
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.schema.urdf.reader import read_urdf
from body_schema_ros.schema.urdf.variants import moved, renamed, reversed_axis, swapped
from body_schema_ros.sim.motions import Rich
from body_schema_ros.sim.robot import pose_of
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.simulate import Simulation, simulate
from body_schema_ros.sim.truth import Truth

KINDS = ("two joints swapped", "an axis reversed", "a link 20 mm off", "another robot's file")
RUNS: dict[str, tuple[str, Callable[[float, int], Simulation]]] = {
    "UR5, one IMU": ("ur5", tool_imu_run),
    "Panda, one IMU": ("panda", lambda seconds, seed: shipped_run("panda", seconds, seed)),
    "UR5, an IMU a link": (
        "ur5",
        lambda seconds, seed: simulate(
            make_robot(shipped("ur5"), seed=seed), seconds, Rich(pose=UR_POSE), seed
        ),
    ),
    "floating Go2": ("go2", lambda seconds, seed: shipped_run("go2", seconds, seed)),
}


@dataclass(frozen=True)
class Mistake:
    """A wrong URDF, and the joints at which it is wrong."""

    nominal: Nominal
    joints: tuple[str, ...]


def mistake(kind: str, nominal: Nominal, moving: list[str], random: np.random.Generator) -> Mistake:
    """A mistake of one of `KINDS`, at random among the joints that move."""
    first, second = (str(name) for name in random.choice(moving, 2, replace=False))
    if kind == KINDS[0]:
        return Mistake(swapped(nominal, first, second), (first, second))
    if kind == KINDS[1]:
        return Mistake(reversed_axis(nominal, first), (first,))
    if kind == KINDS[2]:
        shift = 0.02 * np.eye(3)[random.integers(3)] * random.choice([-1, 1])
        return Mistake(moved(nominal, first, pose_of(np.eye(3), shift)), (first,))
    others = [read_urdf(shipped(name)) for name in ("ur3", "ur10", "panda", "go2")]
    others = [other for other in others if other.name != nominal.name]
    other = others[random.integers(len(others))]
    return Mistake(renamed(other, dict(zip(other.parents, moving, strict=False))), ())


def falsely_resolved(schema: Schema, truth: Truth) -> list[str]:
    """The resolved entries that stand on the wrong link, seen from the schema's root."""
    roots = [
        truth.imu_joint[n] for n, e in schema.imus.items() if e.status == "resolved" and not e.joint
    ]
    root = roots[0] if roots and truth.base == "floating" else None
    parents, links = rooted_at(truth.parent_joint, root)
    found = {n: e.parent_joint for n, e in schema.joints.items() if e.status == "resolved"}
    found |= {n: e.joint for n, e in schema.imus.items() if e.status == "resolved"}
    true = parents | {name: links[joint] for name, joint in truth.imu_joint.items()}
    wrong = [name for name, link in found.items() if name not in truth.still and true[name] != link]
    return wrong + ["base"] * bool(found and schema.base != truth.base)


def judge(wrong: Mistake, right: Schema, run: Simulation) -> Counter[str]:
    """Learn from a wrong URDF. It shows if `compare` finds it against the right result."""
    shown = compare_resolved(right, wrong.nominal).differences
    if not shown:
        return Counter(["cases"])
    schema = learn_from(wrong.nominal, run.recording)
    places = {joint for each in shown for joint in each.joints}
    places = places & set(wrong.joints) or places
    words = " ".join(line for line in schema.warnings if "URDF" in line)
    given = {name for name, entry in schema.joints.items() if entry.given}
    marks = {
        "cases": True,
        "shown by the data": True,
        "named": any(name in words for name in places) if wrong.joints else DIFFERS in words,
        "passed as given": bool(places & given if wrong.joints else places <= given),
        "falsely resolved": bool(falsely_resolved(schema, run.truth)),
        "all that moves resolved": all(
            entry.status == "resolved"
            for name, entry in (schema.joints | schema.imus).items()
            if name not in run.truth.still
        ),
    }
    return Counter(name for name, holds in marks.items() if holds)


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=7, help="each gives 4 mistakes for each robot")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=30.0)
    parser.add_argument("--robots", nargs="+", default=list(RUNS), choices=list(RUNS))
    arguments = parser.parse_args()
    columns = ("cases", "shown by the data", "named", "passed as given", "falsely resolved")
    columns += ("all that moves resolved",)  # type: ignore[assignment]
    print(f"| robot | mistake | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 2)}")
    for title in arguments.robots:
        name, record = RUNS[title]
        nominal, counts = read_urdf(shipped(name)), {kind: Counter[str]() for kind in KINDS}
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
            run, random = record(arguments.seconds, seed), np.random.default_rng([seed, len(title)])
            right = learn_from(nominal, run.recording)
            moving = [joint for joint in nominal.parents if joint not in run.truth.still]
            for kind in KINDS:
                counts[kind] += judge(mistake(kind, nominal, moving, random), right, run)
        for kind, count in counts.items():
            print(
                f"| {title} | {kind} | {' | '.join(str(count[c]) for c in columns)} |", flush=True
            )


if __name__ == "__main__":
    main()
