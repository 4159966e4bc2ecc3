"""A recording as one CSV file, in the form that the reader takes."""

import csv
import io

import numpy as np

from body_schema_ros.core.recording import Recording


def to_csv(recording: Recording) -> str:
    """Every stream in the units that it has, with an empty cell for what was not measured."""
    joints, imus = recording.joint_names, recording.imu_names
    header = ["time (s)", *(f"{n}/{state}" for state in ("position", "velocity") for n in joints)]
    header += [f"{name}/{sensor}{axis}" for name in imus for sensor in "ga" for axis in "xyz"]
    readings = np.concatenate([recording.gyro, recording.accel], axis=2)
    columns = [recording.time, recording.position, recording.velocity]
    table = np.column_stack([*columns, readings.reshape(len(recording), -1)])
    heading, body = io.StringIO(), io.StringIO()
    csv.writer(heading, lineterminator="\n").writerow(header)
    np.savetxt(body, table, ["%.6f", *["%.9g"] * (table.shape[1] - 1)], ",")
    return heading.getvalue() + body.getvalue().replace("nan", "")
