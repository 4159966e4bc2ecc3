"""How far the measured geometry is from MuJoCo's, and whether its error bars are honest."""

import argparse
from typing import Any

import numpy as np

from benchmarks.trials import print_table
from body_schema_ros.arrays import Array
from body_schema_ros.kinematics.geometry import MEASURED_ANGLE, MEASURED_LENGTH
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.pipeline import conclude
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.settings import Settings
from body_schema_ros.sim.presets import REALISTIC, REALISTIC_CONDITIONS
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.score import geometry_errors
from body_schema_ros.sim.simulate import Simulation, simulate

# Name, robot, floating, motion, seconds, and the share of the seeds that it gets.
CASES = [
    ("UR5e, 12 IMUs", "ur5e", False, "rich", 60, 1.0),
    ("Go2, floating, 13 IMUs", "go2", True, "rich", 60, 1.0),
    ("UR5e, 12 IMUs", "ur5e", False, "table1", 60, 0.2),
]
LONGER = [(f"UR5e, 12 IMUs, {s} s", "ur5e", False, "rich", s, 1.0) for s in (120, 600)]


def _reaches(model: BodyModel) -> Array:
    """From each IMU to each later one, in the first one's frame."""
    first, second = np.triu_indices(len(model.imu_names), 1)
    between = model.imu_position[second] - model.imu_position[first]
    return np.einsum("pij,pi->pj", model.imu_rotation[first], between)


def errors_of(simulation: Simulation) -> tuple[Array, Array]:
    """Distances and angles, each as rows of error, standard deviation, and whether measured."""
    schema = conclude(normalise(simulation.recording, Settings()), None, Settings())
    errors = geometry_errors(schema, simulation.truth)
    assert schema.geometry is not None
    # A distance is measured if all three of its components are. Its own first-order deviation
    # misses an unknown component whose conventional value is zero.
    known = np.linalg.norm(schema.geometry.spread(_reaches), axis=1) < MEASURED_LENGTH
    return (
        np.stack([errors.distance, errors.distance_deviation, known]),
        np.stack([errors.angle, errors.angle_deviation, errors.angle_deviation < MEASURED_ANGLE]),
    )


def figures(rows: Array, scale: float, digits: int) -> list[str]:
    """Median error of all, the share measured, and of those the median error and the coverage."""
    error, deviation, known = np.abs(rows[0]), rows[1], rows[2] > 0
    if not known.any():
        return [f"{np.median(error) * scale:.{digits}f}", "0%", "", ""]
    return [
        f"{np.median(error) * scale:.{digits}f}",
        f"{known.mean():.0%}",
        f"{np.median(error[known]) * scale:.{digits}f}",
        f"{np.mean(error[known] < 2 * deviation[known]):.1%}",
    ]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--seed", type=int, default=3000, help="the first seed")
    parser.add_argument("--longer", action="store_true", help="two minutes beside ten")
    parser.add_argument("--realistic", action="store_true", help="with real robots' traits")
    arguments = parser.parse_args()
    rows = []
    for name, robot, floating, motion, seconds, share in LONGER if arguments.longer else CASES:
        seeds = range(arguments.seed, arguments.seed + max(1, round(share * arguments.seeds)))
        traits: dict[str, Any] = {}
        if arguments.realistic:
            traits = {"errors": REALISTIC, "conditions": REALISTIC_CONDITIONS}
        runs = [
            errors_of(
                simulate(
                    make_robot(robot, seed=seed, floating=floating), seconds, motion, seed, **traits
                )
            )
            for seed in seeds
        ]
        distances, angles = (np.concatenate(part, axis=1) for part in zip(*runs, strict=True))
        case = [name, motion, len(runs)]
        rows.append([*case, "IMU to IMU, mm", *figures(distances, 1e3, 2)])
        rows.append([*case, "axis to axis, deg", *figures(angles, 180 / np.pi, 4)])
    header = ["robot", "motion", "seeds", "figure", "median error", "measured"]
    print_table([*header, "median error of those", "within 2 sd"], rows)


if __name__ == "__main__":
    main()
