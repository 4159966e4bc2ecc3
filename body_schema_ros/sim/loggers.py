"""A recording as a microcontroller logs it: a CSV file for each stream, each on its own clock."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import Recording

Clock = Callable[[Array], Array]  # true times to stamps, in s
JOINTS = ""  # the joint states, among the IMUs' names


def write_csv(folder: Path, recording: Recording, clocks: Mapping[str, Clock]) -> None:
    """Write positions and readings. A stream with no clock of its own has the true time."""
    tables = {JOINTS: (recording.position, [f"{name}/position" for name in recording.joint_names])}
    for column, name in enumerate(recording.imu_names):
        readings = np.hstack([recording.gyro[:, column], recording.accel[:, column]])
        tables[name] = readings, [f"{name}/{sensor}{axis}" for sensor in "ga" for axis in "xyz"]
    for number, (name, (values, headings)) in enumerate(tables.items()):
        stamps = clocks[name](recording.time) if name in clocks else recording.time
        table, header = np.column_stack([stamps, values]), ",".join(["time (s)", *headings])
        np.savetxt(folder / f"{number}.csv", table, "%.7f", ",", header=header, comments="")


def running_fast(share: float) -> Clock:
    """Time is the sample count over a nominal rate, which the chip exceeds by this share."""
    return lambda time: time * (1 + share)


def stepping(at: float, seconds: float) -> Clock:
    """A clock that is set, as by NTP. A negative step goes back."""
    return lambda time: time + seconds * (time >= at)


def garbled(random: np.random.Generator, stretch: float) -> Clock:
    """Samples are stamped as a stalling logger gets to them, over `stretch` times the time."""

    def stamps(time: Array) -> Array:
        steps = np.diff(time, prepend=time[0]) * random.exponential(stretch, len(time))
        return time[0] + np.cumsum(steps)

    return stamps
