"""The CSV files of `rostopic echo -p`, bagpy, UR's RTDE recorder, Kalibr and EuRoC."""

from itertools import chain

import numpy as np
import pytest
from messages import ur5e

from body_schema_ros.core.chunks import concatenate, select
from body_schema_ros.io.reader import read_chunks

ROWS = 200
ROS_AXES = [f"{part}.{a}" for part in ("angular_velocity", "linear_acceleration") for a in "xyz"]


def source():
    recording = ur5e().recording.rows(slice(ROWS))
    names = [joint.name for joint in ur5e().truth.robot.joints]
    return select(recording, names, recording.imu_names[:1])


def nanoseconds(late=0.0):
    return [1_700_000_000 * 10**9 + round((time + late) * 1e9) for time in source().time]


def write(path, headings, *columns, separator=","):
    path.parent.mkdir(exist_ok=True)
    rows = [headings, *(chain(*row) for row in zip(*columns, strict=True))]
    path.write_text("".join(separator.join(map(str, row)) + "\n" for row in rows))


def one(values):
    return [[value] for value in values]


def rostopic_joints(folder):
    """Every other message has the joints in another order, and a gripper shares the topic."""
    own = source()
    lists = [f"field.{kind}{k}" for kind in ("name", "position", "velocity") for k in range(6)]
    rows = []
    for row, (received, stamp) in enumerate(zip(nanoseconds(0.002), nanoseconds(), strict=True)):
        order = slice(None, None, 1 if row % 2 else -1)
        values = (own.joint_names, own.position[row], own.velocity[row])
        rows.append([received, row, stamp, "", *(cell for each in values for cell in each[order])])
        rows.append([received, row, stamp, "", "finger", 0.01])
    start = ["%time", "field.header.seq", "field.header.stamp", "field.header.frame_id"]
    write(folder / "arm.csv", start + lists, rows)


def bagpy_joints(folder):
    own = source()
    lists = [f"{kind}_{k}" for kind in ("name", "position") for k in range(6)]
    stamps = [(ns / 1e9, *divmod(ns, 10**9)) for ns in nanoseconds()]
    start = ["Time", "header.stamp.secs", "header.stamp.nsecs"]
    write(folder / "states.csv", start + lists, stamps, [own.joint_names] * ROWS, own.position)


def rtde_joints(folder):
    own = source()
    kinds = ("target_q", "actual_q", "actual_qd", "actual_current")
    headings = ["timestamp", *(f"{kind}_{k}" for kind in kinds for k in range(6)), "robot_mode"]
    columns = (own.position + 0.1, own.position, own.velocity, own.velocity * 0, one([7] * ROWS))
    write(folder / "robot_data.csv", headings, one(own.time + 1.7e9), *columns, separator=" ")


def rostopic_imu(folder):
    own = source()
    headings = ["%time", "field.header.stamp", "field.header.frame_id", "field.orientation.x"]
    headings += [f"field.{name}" for name in (*ROS_AXES, "linear_acceleration_covariance0")]
    starts = [(*pair, "imu", 0.0) for pair in zip(nanoseconds(0.004), nanoseconds(), strict=True)]
    write(folder / "imu0.csv", headings, starts, own.gyro[:, 0], own.accel[:, 0], one([0] * ROWS))


def kalibr_imu(folder):
    headings = ["timestamp", *(f"{kind}_{a}" for kind in ("omega", "alpha") for a in "xyz")]
    write(
        folder / "imu0.csv", headings, one(nanoseconds()), source().gyro[:, 0], source().accel[:, 0]
    )


def euroc_imu(folder):
    headings = ["#timestamp [ns]", *(f"w_RS_S_{a} [rad s^-1]" for a in "xyz")]
    headings += [f"a_RS_S_{a} [m s^-2]" for a in "xyz"]
    columns = one(nanoseconds()), source().gyro[:, 0], source().accel[:, 0]
    write(folder / "imu0" / "data.csv", headings, *columns)


@pytest.mark.parametrize(
    ("joints", "imu"),
    [(rostopic_joints, rostopic_imu), (rtde_joints, kalibr_imu), (bagpy_joints, euroc_imu)],
)
def test_the_samples_come_back(tmp_path, joints, imu):
    joints(tmp_path)
    imu(tmp_path)
    found, wanted = concatenate(list(read_chunks(tmp_path))), source()
    assert set(found.joint_names) - {"finger"} == set(wanted.joint_names)
    assert ("finger" in found.joint_names) == (joints is rostopic_joints)
    assert not any("not understood" in warning for warning in found.warnings)
    found = select(found, wanted.joint_names, ["imu0"])
    np.testing.assert_allclose(found.time - 1.7e9, wanted.time, atol=1e-6)
    for field in ("position", "gyro", "accel"):
        np.testing.assert_allclose(getattr(found, field), getattr(wanted, field), atol=1e-6)


def test_a_spreadsheet_may_reorder_the_columns_and_add_remarks(tmp_path):
    kalibr_imu(tmp_path)
    bagpy_joints(tmp_path)
    rows = [line.split(",")[::-1] for line in (tmp_path / "states.csv").read_text().splitlines()]
    write(
        tmp_path / "states.csv", [*map(str.upper, rows[0]), "Remarks"], rows[1:], [["fine"]] * ROWS
    )
    found = concatenate(list(read_chunks(tmp_path)))
    np.testing.assert_allclose(found.position, source().position, atol=1e-6)

    (tmp_path / "states.csv").unlink()
    columns = one(nanoseconds()), source().position, [["fine"]] * ROWS
    write(tmp_path / "joints.csv", ["time (ns)", *source().joint_names, "Remarks"], *columns)
    found = concatenate(list(read_chunks(tmp_path)))
    assert found.joint_names == source().joint_names
    assert "Remarks: these columns are not understood, and not used." in found.warnings
