"""Random rigid robots whose data cannot decide it all."""

from dataclasses import replace
from itertools import compress

import numpy as np

from body_schema_ros.core.recording import LEAST_TRAVEL
from body_schema_ros.core.statistics import extent
from body_schema_ros.schema.schema import Schema
from body_schema_ros.sim.motions import Gait, Motion, Rest, Rich
from body_schema_ros.sim.presets import REALISTIC, REALISTIC_CONDITIONS
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.score import score
from body_schema_ros.sim.simulate import Simulation, simulate

KINDS = (
    "1 s of motion, or none",
    "3 to 5 s of motion",
    "very slow motion",
    "coupled joints",
    "gait",
    "one IMU at the tip",
    "links with no IMU",
    "a joint that never moves",
    "IMUs off the robot",
    "coupled joints, links with no IMU",
    "real sensors and gears",
    "real sensors and gears, links with no IMU",
)


def hard_case(kind: str, seed: int) -> Simulation:
    """A random robot of 2 to 8 joints, fixed or floating, with sliders or not, made hard."""
    random = np.random.default_rng(seed)
    options = {
        "seed": seed,
        "joints": int(random.integers(2, 9)),
        "floating": bool(random.random() < 0.3),
        "prismatic": float(random.choice([0.0, 0.0, 0.4])),
        "imus_per_link": int(random.integers(1, 3)),
        "base_imus": int(random.integers(0, 2)),
    }
    names = [str(name) for name in random.permutation(_joint_names(options))]
    seconds = 15.0
    motion: Motion = Rich()
    if "no IMU" in kind:
        options["bare"] = tuple(names[-max(1, len(names) // 3) :])
    if kind == KINDS[0]:
        seconds, motion = (1.0, motion) if random.random() < 0.5 else (seconds, Rest())
    elif kind == KINDS[1]:
        seconds = random.uniform(3, 5)
    elif kind == "very slow motion":
        motion = Rich(speed=10 ** random.uniform(-2.5, -1.3))
    elif "coupled" in kind:
        ratios = random.choice([1.0, -1.0, 0.5, -2.0], 2)
        pairs = zip(names[1:3], ratios, strict=False)
        motion = Rich(coupled=[(name, names[0], float(ratio)) for name, ratio in pairs])
    elif kind == "gait":
        motion = Gait(frequency=random.uniform(0.4, 1.2), lag=random.choice([0, 0.25, 0.5]))
    elif kind == "one IMU at the tip":
        options |= {"tip_only": True, "base_imus": 0}
    elif kind == "a joint that never moves":
        motion = Rich(still=names[:1])
    elif kind == "IMUs off the robot":
        options["strays"] = ("still", "moving")
    robot = make_robot("random", **options)
    if kind.startswith("real"):
        real = {"errors": REALISTIC, "conditions": REALISTIC_CONDITIONS}
        return simulate(
            robot, 2 * seconds, str(random.choice(["rich", "production"])), seed, **real
        )
    return simulate(robot, seconds, motion, seed)


def _joint_names(options: dict[str, object]) -> list[str]:
    return [joint.name for joint in make_robot("random", **options).joints]


def falsely_resolved(schema: Schema, simulation: Simulation) -> dict[str, str]:
    """Two links count as one if the joint between them moved by less than 5 mm or 0.3 deg."""
    recording = simulation.recording
    still = compress(recording.joint_names, extent(recording.position) < LEAST_TRAVEL)
    truth = replace(simulation.truth, still=tuple({*still, *simulation.truth.still}))
    return score(schema, truth, through_still=True).falsely_resolved


def invented(schema: Schema) -> bool:
    """Whether a robot that has none got a transmission or a mended axis."""
    geared = any(joint.transmission is not None for joint in schema.joints.values())
    return bool(geared or schema.units.gyro_axes or schema.units.accel_axes)
