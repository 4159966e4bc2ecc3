"""The real arms in BODY_SCHEMA_RECORDINGS: the axes, and prediction of held-out data."""

import sys

import numpy as np

from benchmarks.real_truth import ARMS, RealLog, real_logs
from benchmarks.trials import print_table
from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import smooth
from body_schema_ros.io.reader import read_recording
from body_schema_ros.kinematics.assessment import channel_rms
from body_schema_ros.kinematics.geometry import MEASURED_ANGLE, Geometry
from body_schema_ros.kinematics.model import BASE
from body_schema_ros.kinematics.motion import measured, predict
from body_schema_ros.pipeline import conclude, learn
from body_schema_ros.settings import Settings

TRAINING_SHARE = 0.6


def axis_angles(geometry: Geometry) -> list[tuple[float, bool]]:
    """Each axis's angle (deg) to the z axis of the IMU on its parent link, and if measured."""
    model, angles = geometry.model, []
    for joint, parent in enumerate(model.parent):
        for imu in np.flatnonzero(model.imu_link == parent):
            axis = model.imu_rotation[imu].T @ model.axis[joint]
            spread = geometry.spread(lambda m, i=imu, j=joint: m.imu_rotation[i].T @ m.axis[j])
            angle = np.degrees(np.arccos(min(abs(axis[2]), 1.0)))
            angles.append((float(angle), bool(np.linalg.norm(spread) < MEASURED_ANGLE)))
    return angles


def held_out(recording: Recording) -> tuple[Array, Array]:
    """(2,) RMS error of a model from the first part on the rest, and (2,) the rest's own swing.

    Both are a channel, over the IMUs that move, predicted from the joint states alone.
    """
    border = int(TRAINING_SHARE * len(recording))
    geometry = conclude(recording.rows(slice(border)), None, Settings()).geometry
    assert geometry is not None
    model = geometry.model
    signals = smooth(recording.rows(slice(border, None))).select(model.joint_names, model.imu_names)
    moving = model.imu_link != BASE
    values = measured(model, signals)[:, moving]
    error = values - predict(model, signals)[:, moving]
    swing = values - np.nanmean(values, axis=0)
    return channel_rms(error.reshape(-1, 6)), channel_rms(swing.reshape(-1, 6))


def run_arm(log: RealLog) -> list[object]:
    """One row of the table."""
    recording = read_recording(log.path)
    schema = learn(recording).schema
    assert schema.geometry is not None
    error, swing = held_out(recording)
    angles = axis_angles(schema.geometry)
    return [
        f"`{log.path.name}`",
        f"{error[0]:.3f} of {swing[0]:.3f}",
        f"{error[1]:.2f} of {swing[1]:.2f}",
        ", ".join(f"{angle:.1f}" if known else "not measured" for angle, known in angles),
    ]


def main() -> None:
    """Print the table."""
    logs = real_logs(ARMS)
    if not logs:
        sys.exit(f"Set {ARMS} to the folder of the recordings and their truth.json.")
    header = ["recording", "gyro, rad/s", "accelerometer, m/s²", "axes, deg"]
    print_table(header, map(run_arm, logs.values()))


if __name__ == "__main__":
    main()
