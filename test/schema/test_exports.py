"""What other tools get: URDFs that load and agree with `imu_poses`, and calibration.yaml."""

import shutil
import subprocess
from dataclasses import replace
from functools import cache

import mujoco
import numpy as np
import pytest
import yaml
from scipy.linalg import polar

from body_schema_ros import Settings, imu_poses, to_urdf
from body_schema_ros.core.recording import RawRecording
from body_schema_ros.pipeline import conclude
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.report.files import result_files
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.sensors import IDEAL, MPU6050
from body_schema_ros.sim.simulate import simulate

BODIES = ["ur5e", "go2", "mobile_arm", "differential", "five_bar"]


@cache
def learned(name):
    run = simulate(make_robot(name, floating=name == "go2", imus_per_link=1), 30)
    return run.recording, conclude(run.recording, None, Settings())


def some_poses(name):
    """Joint positions, with a loop's hinges where they follow the encoders; and the IMUs' poses."""
    recording, schema = learned(name)
    positions = dict(zip(recording.joint_names, recording.position[::700].T, strict=True))
    poses = {schema.imus[imu].frame: own for imu, own in imu_poses(schema, positions).items()}
    for part in (part for part in schema.parts if part.kind == "hinge"):
        positions[part.joint] = part.joint_positions(part.encoders_in(positions))[:, 0]
    assert len(poses) == len(recording.imu_names)
    return positions, poses


@pytest.mark.parametrize("name", BODIES)
def test_mujoco_loads_it_and_agrees(name):
    keep = '<mujoco><compiler fusestatic="false"/></mujoco></robot>'
    assert mujoco.MjModel.from_xml_string(to_urdf(learned(name)[1])).njnt
    model = mujoco.MjModel.from_xml_string(to_urdf(learned(name)[1]).replace("</robot>", keep))
    data, (positions, poses) = mujoco.MjData(model), some_poses(name)
    for row in range(4):
        for joint, values in positions.items():
            data.joint(joint).qpos = values[row]
        mujoco.mj_forward(model, data)
        for frame, own in poses.items():
            np.testing.assert_allclose(data.body(frame).xpos, own[row, :3, 3], atol=1e-6)
            np.testing.assert_allclose(data.body(frame).xmat, own[row, :3, :3].ravel(), atol=1e-6)


@pytest.mark.parametrize("name", BODIES)
def test_pinocchio_loads_it_and_agrees(name):
    pinocchio = pytest.importorskip("pinocchio")
    model = pinocchio.buildModelFromXML(to_urdf(learned(name)[1]))
    data, (positions, poses) = model.createData(), some_poses(name)
    assert (model.velocityLimit > 0).all()
    for row in range(4):
        travel = np.array([positions[joint][row] for joint in model.names[1:]])
        state = pinocchio.integrate(model, pinocchio.neutral(model), travel)
        pinocchio.framesForwardKinematics(model, data, state)
        for frame, own in poses.items():
            found = data.oMf[model.getFrameId(frame)].homogeneous
            np.testing.assert_allclose(found, own[row], atol=1e-6)


@pytest.mark.skipif(not shutil.which("check_urdf"), reason="needs check_urdf")
@pytest.mark.parametrize("name", BODIES)
def test_check_urdf_passes_it(name, tmp_path):
    (tmp_path / "robot.urdf").write_text(text := to_urdf(learned(name)[1]))
    done = subprocess.run(["check_urdf", tmp_path / "robot.urdf"], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"") and "PLACEHOLDERS" in text


@pytest.mark.parametrize("rate", [100, 250])
def test_the_calibration_makes_a_drivers_readings_true(rate, tmp_path):
    robot = make_robot("ur5e", seed=3, imus_per_link=1)
    run, true = (simulate(robot, 40, seed=3, errors=own, rate=rate) for own in (MPU6050, IDEAL))
    raw = RawRecording(**vars(replace(run.recording, gyro=np.degrees(run.recording.gyro))))
    recording = normalise(raw, Settings())
    files = result_files(conclude(recording, None, Settings()), recording, None, tmp_path)
    entries = yaml.safe_load(files["calibration.yaml"])
    for at, imu in enumerate(robot.imus):
        entry, housing = entries[imu.name], polar(run.truth.calibration.accel_gain[at])[0]
        assert entry["link"] == imu.joint.replace("joint", "link")
        for sensor, word in (("gyro", "gyroscope"), ("accel", "accelerometer")):
            one_reading = getattr(MPU6050, f"{sensor}_noise") * np.sqrt(rate / 2)
            assert entry[f"{word}_noise_density"] * np.sqrt(rate) == pytest.approx(
                one_reading, rel=0.2
            )
            if len(robot.ancestors(imu.joint)) < 3:
                continue  # it turns about too few axes to show its gains
            reading = getattr(raw, sensor)[:, at] - entry[f"{sensor}_offset"]
            mended = reading @ np.linalg.inv(entry[f"{sensor}_gain"]).T
            on_time = [np.interp(raw.time + entry["delay"], raw.time, own) for own in mended.T]
            error = np.transpose(on_time) - getattr(true.recording, sensor)[:, at] @ housing.T
            assert (
                np.sqrt(np.mean(error[:-9] ** 2))
                < one_reading + {"gyro": 0.003, "accel": 0.03}[sensor]
            )
