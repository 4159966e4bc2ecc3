"""CSV with a row for each value, and files whose rate alone does not give their time's unit."""

import numpy as np
import pytest

from body_schema_ros import InputError, read_chunks
from body_schema_ros.core.chunks import concatenate

TIME = np.arange(0, 5, 0.01)
SERIES = {
    "/joint_states.position[0]": np.sin(TIME),
    "/joint_states.position[1]": np.cos(2 * TIME),
    **{f"/imu.angular_velocity.{a}": np.sin(k * TIME) for k, a in enumerate("xyz", 1)},
    **{f"/imu.linear_acceleration.{a}": 5 + np.cos(k * TIME) for k, a in enumerate("xyz", 1)},
}


def export(path, series):
    rows = (
        f"{t:.3f},{1.7e9 + t:.3f},{1.7e9 + t:.3f},{name},{value:.6f}\n"
        for name, values in series.items()
        for t, value in zip(TIME, values, strict=True)
    )
    path.write_text("elapsed time,receive time,header.stamp,topic,value\n" + "".join(rows))
    return path


def test_a_plot_export_gives_its_joints_and_imus(tmp_path):
    raw = concatenate(list(read_chunks(export(tmp_path / "plot.csv", SERIES))))
    assert (raw.joint_names, raw.imu_names) == (("joint_0", "joint_1"), ("/imu",))
    since, inner = raw.time - 1.7e9, slice(20, -20)
    assert raw.position[inner, 1] == pytest.approx(np.cos(2 * since[inner]), abs=1e-3)
    assert raw.gyro[inner, 0, 2] == pytest.approx(np.sin(3 * since[inner]), abs=1e-3)


def test_a_labelled_series_is_refused_with_the_remedy(tmp_path):
    with pytest.raises(InputError, match=r"'elbow'.*no labels"):
        list(read_chunks(export(tmp_path / "plot.csv", SERIES | {"elbow": TIME})))


def test_a_slow_file_beside_a_fast_one_is_in_seconds(tmp_path):
    slow, fast = np.arange(0, 60, 1 / 6.5), np.arange(0, 60, 0.01)
    joints = np.column_stack([slow, np.sin(slow)])
    np.savetxt(tmp_path / "joints.csv", joints, "%.4f", ",", header="time,pan", comments="")
    imu = np.column_stack([fast, *(np.sin(k * fast) for k in range(1, 7))])
    np.savetxt(tmp_path / "imu.csv", imu, "%.4f", ",", header="time,gx,gy,gz,ax,ay,az", comments="")
    raw = concatenate(list(read_chunks(tmp_path)))
    known = np.isfinite(raw.position[:, 0])
    assert np.ptp(raw.time[known]) > 55
    assert raw.position[known, 0] == pytest.approx(np.sin(raw.time[known]), abs=0.02)
