"""Measured geometry and calibration against MuJoCo's truth."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from simulated import simulated

from benchmarks.geometry import errors_of
from body_schema_ros.core.signals import smooth
from body_schema_ros.kinematics.geometry import MEASURED_LENGTH
from body_schema_ros.kinematics.measure import measure
from body_schema_ros.kinematics.noise import sensor_noise
from body_schema_ros.pipeline import conclude
from body_schema_ros.schema.conventions import Conventions
from body_schema_ros.settings import Settings
from body_schema_ros.sim.score import geometry_errors, score


@cache
def ur5e():
    simulation = simulated("ur5e", 60.0)
    return simulation, conclude(simulation.recording, None, Settings())


@pytest.mark.parametrize("robot, mounting", [("ur5e", {}), ("go2", {"floating": True})])
def test_distances_and_angles(robot, mounting):
    distances, angles = errors_of(simulated(robot, 60.0, **mounting))
    assert np.median(np.abs(distances[0])) < 0.001
    assert np.degrees(np.median(np.abs(angles[0]))) < 0.02
    for error, deviation, measured in (distances, angles):
        standard = np.abs(error / deviation)[measured > 0]
        assert 0.2 < np.median(standard) < 1.5


def test_calibration():
    simulation, schema = ur5e()
    model, true = schema.geometry.model, simulation.truth.calibration
    assert model.imu_names == simulation.recording.imu_names
    np.testing.assert_allclose(model.gyro_offset, true.gyro_offset, atol=2e-4)
    np.testing.assert_allclose(model.delay, true.delay, atol=2e-4)
    far = model.imu_link >= 2  # nearer the base, an IMU turns about too few axes
    scales = [np.diagonal(x[far], axis1=1, axis2=2) for x in (model.gyro_gain, true.gyro_gain)]
    assert np.median(np.abs(scales[0] - scales[1])) < 1e-3
    assert not schema.geometry.approximate


def test_what_cannot_be_seen_has_a_large_deviation():
    _, schema = ur5e()
    geometry = schema.geometry
    on_first, on_second = (np.flatnonzero(geometry.model.imu_link == at)[0] for at in (0, 1))
    height = geometry.spread(lambda m: (m.imu_position[on_first] - m.imu_position[on_second])[2])
    assert height > 5 * MEASURED_LENGTH


def test_large_accelerometer_offsets_do_not_move_the_geometry():
    simulation = simulated("ur5e", 30.0)
    recording = simulation.recording
    zeroed = replace(recording, accel=recording.accel - recording.accel[0] + [0, 0, 9.81])
    schema = conclude(zeroed, None, Settings())
    assert score(schema, simulation.truth).exact
    assert np.median(np.abs(geometry_errors(schema, simulation.truth).distance)) < 0.003


def test_coarse_encoders_do_not_shrink_the_lengths():
    simulation, schema = ur5e()
    recording, fine = simulation.recording, schema.geometry.model
    position = np.round(recording.position / 0.005) * 0.005
    coarse = replace(recording, position=position, velocity=np.gradient(position, 0.01, axis=0))
    signals = smooth(coarse).select(fine.joint_names, fine.imu_names)
    geometry, conventions = measure(fine, signals, sensor_noise(coarse), 0), Conventions(fine)

    def lengths(model):
        return np.linalg.norm(conventions.origins(model)[2:6, :3, 3], axis=1)

    error = np.abs(lengths(geometry.model) - [0.425, 0.3922, 0.1333, 0.0997])
    assert error.max() < 0.005
    assert (error < 3 * geometry.spread(lengths)).all()


def test_without_accelerometers_there_are_axes_but_no_distances():
    simulation = simulated("ur5e", 20.0)
    recording = replace(simulation.recording, accel=simulation.recording.accel * np.nan)
    schema = conclude(recording, None, Settings())
    errors = geometry_errors(schema, simulation.truth)
    assert schema.status == "confirmed"
    assert np.degrees(np.median(np.abs(errors.angle))) < 0.2
    assert np.isnan(schema.geometry.residual[:, 1]).all()
    assert schema.geometry.spread(lambda model: model.imu_position).min() > MEASURED_LENGTH


def test_noise_is_measured_through_the_motion():
    moving, resting = (simulated("ur5e", 20.0, motion).recording for motion in ("rich", "none"))
    left = smooth(resting).readings[:, :, 0].std(0).reshape(12, 2, 3).mean(2)
    np.testing.assert_allclose(sensor_noise(moving).mean(0), left.mean(0), rtol=0.15)
