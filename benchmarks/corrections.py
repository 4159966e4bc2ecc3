"""How good the corrected URDF is: on a real AUBO i5 against a tracker, and on simulated arms."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from benchmarks.real_truth import ROBOTS, real_logs
from benchmarks.trials import print_table
from benchmarks.urdf_cases import UR_POSE, learn_from, shipped
from body_schema_ros import Settings, read_recording
from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import RawRecording, Recording
from body_schema_ros.core.rotations import from_vector, nearest_rotation
from body_schema_ros.kinematics.poses import joint_steps
from body_schema_ros.prior.calibrated import calibrated_urdf
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.schema.urdf.reader import parse_urdf, read_urdf
from body_schema_ros.schema.urdf.variants import moved
from body_schema_ros.sim.motions import Rich
from body_schema_ros.sim.presets import REALISTIC, REALISTIC_CONDITIONS
from body_schema_ros.sim.robot import pose_of
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.simulate import simulate

# Standard deviations of a factory's errors at each joint: zero and tilt in rad, origin in m.
FACTORY = np.radians(0.2), np.radians(0.05), 0.0005


def last_link(nominal: Nominal, positions: Array) -> Array:
    """(T, 4, 4) the last link of a chain, at (T, J) positions in the URDF's order."""
    pose = np.eye(4)
    for joint, position in zip(nominal.joints, positions.T, strict=True):
        pose = pose @ joint.origin @ joint_steps(joint.axis, np.zeros(3), np.array(False), position)
    return pose


def marker_error(nominal: Nominal, time: Array, positions: Array, marker: Array) -> float:
    """m, the mean distance on even 10 s blocks, with base, marker and lag fitted on odd ones."""
    odd, rates = (time - time[0]) // 10 % 2 == 1, np.gradient(positions, time, axis=0)

    def left(unknowns: Array) -> Array:
        path = last_link(nominal, positions + unknowns[3] * rates)[:, :3] @ [*unknowns[:3], 1.0]
        ours, theirs = path - path[odd].mean(axis=0), marker - marker[odd].mean(axis=0)
        return ours @ nearest_rotation(theirs[odd].T @ ours[odd]).T - theirs

    best = least_squares(lambda unknowns: left(unknowns)[odd].ravel(), np.zeros(4), x_scale=0.01).x
    return float(np.linalg.norm(left(best)[~odd], axis=1).mean())


def corrected(urdf: Path, recording: Recording) -> Nominal:
    """The robot of calibrated.urdf."""
    schema = learn_from(read_urdf(urdf), recording)
    return parse_urdf(calibrated_urdf(schema, urdf.read_bytes(), corrections=True))


def aubo_errors(folder: Path) -> dict[str, float]:
    """m against the tracker: the nominal file, and the one corrected from each log."""
    track, urdf = (
        np.loadtxt(folder / "aubo_tracker.csv", delimiter=",", skiprows=1),
        folder / "aubo_i5.urdf",
    )
    logs = {
        name: read_recording(folder / name)
        for name in ("aubo_long", "aubo_sweep", "aubo_fast", "aubo_two_clocks")
    }
    half = len(logs["aubo_long"]) // 2
    logs["its first half"] = logs["aubo_long"].rows(slice(half))
    logs["its second half"] = logs["aubo_long"].rows(slice(half, None))
    files = {"nominal": read_urdf(urdf)} | {n: corrected(urdf, own) for n, own in logs.items()}
    return {
        n: marker_error(own, track[:, 0], track[:, 1:7], track[:, 7:10]) for n, own in files.items()
    }


def simulated_errors(seed: int, realistic: bool, seconds: float = 120.0) -> tuple[float, float]:
    """m at the tool of a UR5 with `FACTORY` errors and one IMU: nominal, and corrected."""
    urdf, random = shipped("ur5"), np.random.default_rng(seed)
    true = nominal = read_urdf(urdf)
    for joint in nominal.joints:
        turn = FACTORY[0] * random.normal() * joint.axis + FACTORY[1] * random.normal(size=3)
        true = moved(
            true, joint.name, pose_of(from_vector(turn), FACTORY[2] * random.normal(size=3))
        )
    robot = replace(make_robot(urdf, seed=seed, tip_only=True), joints=true.joints)
    rough = {"errors": REALISTIC, "conditions": REALISTIC_CONDITIONS} if realistic else {}
    run = simulate(robot, seconds, Rich(pose=UR_POSE), seed, **rough).recording
    run = normalise(RawRecording(**vars(run)), Settings())
    home = [UR_POSE.get(joint.name, 0.0) for joint in nominal.joints]
    positions = home + random.uniform(-1, 1, (400, len(home)))
    track = np.arange(400.0), positions, last_link(true, positions)[:, :3] @ [0, 0.15, 0, 1]
    return marker_error(nominal, *track), marker_error(corrected(urdf, run), *track)


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    arguments, rows = parser.parse_args(), []
    if logs := real_logs(ROBOTS):
        errors = aubo_errors(logs["aubo_long"].path.parent)
        print_table(["URDF", "mm"], [[name, f"{1e3 * own:.2f}"] for name, own in errors.items()])
    for realistic in (False, True) if arguments.robots else ():
        seeds = range(arguments.seed, arguments.seed + arguments.robots)
        before, after = 1e3 * np.array([simulated_errors(seed, realistic) for seed in seeds]).T
        words = "every trait of the real logs" if realistic else "MPU6050 errors"
        rows.append(
            [words, f"{before.mean():.2f}", f"{after.mean():.2f}", int((after < before).sum())]
        )
    print_table(["simulated", "nominal, mm", "corrected, mm", "robots improved"], rows)


if __name__ == "__main__":
    main()
