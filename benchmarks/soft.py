"""Soft bodies and closed chains: what is learned of them, and what the monitor says."""

import argparse
import time
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.trials import print_table
from body_schema_ros import Monitor, Schema, Settings, imu_poses
from body_schema_ros.core.rotations import nearest_rotation
from body_schema_ros.pipeline import conclude
from body_schema_ros.sim import faults, soft
from body_schema_ros.sim.motions import Rich
from body_schema_ros.sim.robot import Robot
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.sensors import IDEAL
from body_schema_ros.sim.simulate import Simulation, simulate

_BASELINES = 3  # that the monitor's trials share, for each body
# The body, the fault of one of its robots at a time, the kind of alert, and the seconds allowed.
FAULTS = {
    "a tendon loses a tenth": ("tendon_arm", soft.Slacken, "tendon_slack", 10),
    "the same, with sway": ("swaying_arm", soft.Slacken, "tendon_slack", 10),
    "a tendon snaps": (
        "tendon_arm",
        lambda t, part: soft.Slacken(t, part, 1.0),
        "tendon_slack",
        10,
    ),
    "an IMU turns by 5 deg": (
        "tendon_arm",
        lambda t, part: faults.SensorTurn(t, part, 0.087),
        "imu_moved",
        10,
    ),
    "a five-bar opens": ("five_bar", soft.OpenLoop, "loop_opened", 1),
    "a delta's rod comes off": ("delta", soft.OpenLoop, "loop_opened", 1),
}


@cache
def learned(body: str, seed: int) -> tuple[Simulation, Schema, float]:
    """Two minutes of motion, its schema, and the seconds that took."""
    run, start = simulate(make_robot(body, seed=seed), 120.0, seed=seed), time.process_time()
    return run, conclude(run.recording, None, Settings()), time.process_time() - start


def shape_errors(schema: Schema, robot: Robot, seed: int) -> list[float]:
    """m, each IMU's median error on new motion, after the best rigid alignment of its path."""
    every = tuple(joint.name for joint in robot.joints)
    run = simulate(replace(robot, joint_names=every), 30.0, seed=seed + 500, errors=IDEAL)
    rows = run.recording.position[::20]
    true = [run.truth.pose(dict(zip(every, row, strict=True))).imu for row in rows]
    found, errors = imu_poses(schema, {n: rows[:, every.index(n)] for n in robot.joint_names}), []
    for imu in robot.imus:
        paths = np.array(
            [found.get(imu.name, np.zeros((len(rows), 4, 4))), [own[imu.name] for own in true]]
        )[..., :3, 3]
        ours, theirs = paths - paths.mean(axis=1, keepdims=True)
        left = ours @ nearest_rotation(theirs.T @ ours).T - theirs
        errors.append(float(np.median(np.linalg.norm(left, axis=1))))
    return errors


def claims_falsely(schema: Schema, robot: Robot) -> bool:
    """Whether the base or a resolved place among the encoders is wrong, or a linkage is soft."""

    def encoders_before(joint: str | None) -> list[str]:
        path = [joint, *encoders_before(schema.joints[joint].parent_joint)] if joint else []
        return [name for name in path if name in robot.joint_names]

    places = {imu.name: (schema.imus[imu.name], imu.joint) for imu in robot.imus}
    softened = bool(robot.pins) and any(part.kind == "soft" for part in schema.parts)
    return (
        softened
        or schema.base != "fixed"
        or any(
            encoders_before(entry.joint)
            != [n for n in robot.ancestors(link) if n in robot.joint_names]
            for entry, link in places.values()
            if entry.status == "resolved"
        )
    )


def learning(bodies: list[str], count: int, first: int) -> None:
    """The worst IMU of each robot counts."""
    rows = []
    for body in bodies:
        exact, false, hinged, worst, seconds = 0, 0, 0, [], []
        for seed in range(first, first + count):
            run, schema, took = learned(body, seed)
            rows_found = {name: [*(own.depends_on or ())] for name, own in schema.imus.items()}
            exact += rows_found == run.truth.depends_on
            false += claims_falsely(schema, run.truth.robot)
            hinged += any(part.kind == "cut" for part in schema.parts)
            worst.append(1e3 * max(shape_errors(schema, run.truth.robot, seed)))
            seconds.append(took)
        errors = f"{np.median(worst):.1f}, {max(worst):.1f} mm"
        rows.append([body, count, exact, false, hinged, errors, f"{max(seconds):.0f} s"])
    header = ["body", "robots", "exact", "false", "hinges given", "error: median, most", "slowest"]
    print_table(header, rows)


def healthy(bodies: list[str], hours: float, first: int) -> None:
    """Runs of five minutes, slower and faster than the baseline's, and around other poses."""
    for body in bodies:
        alerts = 0
        for seed in range(first, first + round(12 * hours)):
            own, random = first + seed % _BASELINES, np.random.default_rng(seed)
            run, schema, _ = learned(body, own)
            motion = Rich(speed=random.uniform(0.15, 0.7), shift=0.2)
            later = simulate(run.truth.robot, 300.0, motion, seed + 1000, error_seed=own)
            for alert in Monitor(schema).update(later.recording):
                if alert.category == "damage":
                    alerts += 1
                    print(f"{body}, seed {seed}, {alert.time:.1f} s: {alert.message}")
        print(f"{body}: {alerts} damage alerts in {hours:g} healthy hours")


def damage(bodies: list[str], trials: int, first: int) -> None:
    """At a random part and moment of a new motion."""
    rows = []
    for words, (body, fault, kind, allowed) in FAULTS.items():
        delays, named = [], 0
        for seed in range(first, first + trials * (body in bodies)):
            own, random = first + seed % _BASELINES, np.random.default_rng(seed)
            run, schema, _ = learned(body, own)
            robot, onset = run.truth.robot, random.uniform(12, 25)
            parts = {"tendon_slack": robot.joint_names, "imu_moved": [*schema.imus]}
            part = str(random.choice(parts.get(kind, [pin.link for pin in robot.pins])))
            changes = [fault(onset, part)]
            later = simulate(robot, onset + 12, seed=seed + 2000, error_seed=own, faults=changes)
            monitor = Monitor(schema)
            raised = [a.time for a in monitor.update(later.recording) if a.category == "damage"]
            delays.append(min(raised, default=np.inf) - onset)
            stands = {a.key for a in monitor.standing if a.category == "damage"}
            named += len(stands) == 1 and min(stands).startswith(
                f"{kind}: " + part * (kind in parts)
            )
        if delays:
            found = sum(0 < delay <= allowed for delay in delays)
            rows.append(
                [words, trials, f"{found} in {allowed} s", named, f"{np.median(delays):.1f} s"]
            )
    print_table(["fault", "trials", "found", "that alone stands", "median delay"], rows)


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bodies", nargs="+", choices=soft.BODIES, default=[*soft.BODIES])
    parser.add_argument("--robots", type=int, default=20, help="of each body")
    parser.add_argument("--hours", type=float, default=1.0, help="of each body")
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    if arguments.robots:
        learning(arguments.bodies, arguments.robots, arguments.seed)
    healthy(arguments.bodies, arguments.hours, arguments.seed)
    damage(arguments.bodies, arguments.trials, arguments.seed)


if __name__ == "__main__":
    main()
