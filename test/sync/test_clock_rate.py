"""An IMU whose clock runs at another rate than the joint states'."""

import numpy as np
import pytest

from benchmarks.cases import Case
from body_schema_ros.sim import loggers
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.simulate import simulate


@pytest.mark.parametrize("share", [-0.04, 0.03])
def test_its_rate_is_measured_and_taken_out_whole(tmp_path, share):
    run = simulate(make_robot("ur5e", seed=1, imus_per_link=1), 30.0, seed=1)
    imu = run.recording.imu_names[0]
    found = Case(run, {imu: loggers.running_fast(share)}).recording(tmp_path)
    assert any(f"{imu} ({share:+.2%})" in warning for warning in found.warnings)
    assert np.isfinite(found.gyro[:, found.imu_names.index(imu)]).mean() > 0.9
