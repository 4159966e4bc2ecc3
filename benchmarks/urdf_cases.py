"""Shipped URDFs, their simulated robots, and how far a result that started from one is off."""

import json
from dataclasses import replace
from importlib import metadata
from pathlib import Path

import numpy as np
from scipy.linalg import polar
from scipy.spatial.transform import Rotation

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.pipeline import conclude
from body_schema_ros.prior.calibrated import calibrated_urdf
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.schema.urdf.reader import parse_urdf, read_urdf
from body_schema_ros.schema.urdf.variants import moved
from body_schema_ros.settings import Settings
from body_schema_ros.sim.motions import Rich
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.simulate import Simulation, simulate
from body_schema_ros.sim.truth import Truth

FILES = {
    "ur3": "ur3_robot.urdf",
    "ur5": "ur5_robot.urdf",
    "ur10": "ur10_robot.urdf",
    "panda": "panda.urdf",
    "go2": "go2.urdf",
    "g1": "g1_29dof_rev_1_0.urdf",
}
UR_POSE = {"shoulder_lift_joint": -1.3, "elbow_joint": 1.2, "wrist_1_joint": -1.4}
UR_POSE |= {"wrist_2_joint": -1.3}
FINGERS = ("panda_finger_joint1", "panda_finger_joint2")


def shipped(name: str) -> Path:
    """A URDF of the example-robot-data package."""
    files = metadata.files("example-robot-data") or []
    return next(Path(str(file.locate())) for file in files if file.name == FILES[name])


def tool_imu_run(
    seconds: float, seed: int, zeros: dict[str, float] | None = None, still: tuple[str, ...] = ()
) -> Simulation:
    """The UR5 with one IMU on its tool. Its links are `zeros` (rad) ahead of their encoders."""
    nominal = read_urdf(shipped("ur5"))
    for joint in nominal.joints:
        nominal = moved(nominal, joint.name, joint.step((zeros or {}).get(joint.name, 0.0)))
    robot = replace(make_robot(shipped("ur5"), seed=seed, tip_only=True), joints=nominal.joints)
    return simulate(robot, seconds, Rich(pose=UR_POSE, still=still), seed)


def shipped_run(name: str, seconds: float, seed: int) -> Simulation:
    """The Panda with one IMU on its hand and its gripper idle, or a floating Go2 or G1."""
    if name != "panda":
        return simulate(make_robot(name, seed=seed, floating=True), seconds, "rich", seed)
    bare = [joint for joint in read_urdf(shipped(name)).parents if joint != "panda_joint7"]
    robot = make_robot(shipped(name), seed=seed, bare=bare)
    return simulate(robot, seconds, Rich(still=FINGERS), seed)


def learn_from(nominal: Nominal, recording: Recording) -> Schema:
    """What `learn --urdf` concludes, without the networks."""
    return conclude(recording, None, Settings(urdf="given"), nominal=nominal)


def imu_errors(calibrated: bytes, schema: Schema, truth: Truth) -> Array:
    """(S, 2) how far each frame of a calibrated.urdf is from its accelerometer, in m and rad.

    The simulator turns each sensor a little within its housing, which no data can show.
    """
    links, errors = parse_urdf(calibrated).links, []
    for imu, gain in zip(truth.robot.imus, truth.calibration.accel_gain, strict=True):
        if imu.name not in schema.imus:
            continue
        joint, pose = links[schema.imus[imu.name].frame]
        turn = pose[:3, :3].T @ imu.pose[:3, :3] @ polar(gain)[0].T
        error = (
            np.linalg.norm(pose[:3, 3] - imu.pose[:3, 3]),
            Rotation.from_matrix(turn).magnitude(),
        )
        errors.append(error if joint == imu.joint else (np.inf, np.inf))
    return np.array(errors)


def zero_errors(corrected: bytes, truth: Truth) -> dict[str, float]:
    """For each joint, how far its link is turned from the true robot's, in rad."""
    found = {joint.name: joint.origin[:3, :3] for joint in parse_urdf(corrected).joints}
    turns = {joint.name: found[joint.name].T @ joint.origin[:3, :3] for joint in truth.robot.joints}
    return {name: float(Rotation.from_matrix(turn).magnitude()) for name, turn in turns.items()}


def aubo_error(schema: Schema, log: Path) -> float:
    """How far an AUBO log's IMU is from where the source's calipers put it, in m."""
    content = calibrated_urdf(schema, (log.parent / "aubo_i5.urdf").read_bytes())
    truth = json.loads((log.parent / "truth.json").read_text())[log.name]
    ((name, position),) = truth["imu_position"].items()
    links = parse_urdf(content).links
    (joint, imu), (last, flange) = links[schema.imus[name].frame], links["flange"]
    error = np.linalg.norm(np.linalg.solve(flange, imu)[:3, 3] - position)
    return float(error) if joint == last else np.inf
