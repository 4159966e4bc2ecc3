"""Real robots: a baseline from the first 60% of each log, and the rest checked against it.

The rest is checked as it is, and with each encoder shifted from a quarter of the way in.
"""

from __future__ import annotations

import argparse
import math
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.trials import print_table
from benchmarks.urdf_cases import learn_from
from body_schema_ros.core.chunks import concatenate
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.rotations import about_axis
from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.monitor import Monitor, watched_parts
from body_schema_ros.io.reader import read_chunks
from body_schema_ros.pipeline import conclude
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.schema.schema import Schema
from body_schema_ros.schema.urdf.reader import read_urdf
from body_schema_ros.settings import Settings

WATCHED = 30.0  # s after a shift
_SOURCES = ("BODY_SCHEMA_ROBOTS", "BODY_SCHEMA_RECORDINGS")


def split(path: Path, urdf: bool = True) -> tuple[Schema, Recording]:
    """The baseline, and the raw rest. With `urdf`, an AUBO's baseline starts from its URDF."""
    raw = concatenate(list(read_chunks(path, Settings())))
    border = round(0.6 * len(raw))
    first = normalise(raw.rows(slice(0, border)), Settings())
    rest = replace(raw.rows(slice(border, None)), events=())
    if urdf and path.name.startswith("aubo"):
        return learn_from(read_urdf(path.parent / "aubo_i5.urdf"), first), rest
    return conclude(first, None, Settings()), rest


def damage(schema: Schema, recording: Recording) -> list[Alert]:
    """The damage alerts raised."""
    return [alert for alert in Monitor(schema).update(recording) if alert.category == "damage"]


def turned(rest: Recording, imu: str, axis: int, start: int) -> Recording:
    """With one IMU's readings turned by 15 deg about one of its axes, from a row on."""
    gyro, accel, column = rest.gyro.copy(), rest.accel.copy(), rest.imu_names.index(imu)
    for values in (gyro, accel):
        values[start:, column] = values[start:, column] @ about_axis(
            np.eye(3)[axis], np.radians(15)
        )
    return replace(rest, gyro=gyro, accel=accel)


def shift_found(schema: Schema, rest: Recording, joint: str) -> tuple[float, list[str]]:
    """The delay in finding a shift of 1 deg, and the joints whose slip the last alert names."""
    start = len(rest) // 4
    rest = rest.rows(slice(start + round(WATCHED / rest.period)))
    position = rest.position.copy()
    position[start:, rest.joint_names.index(joint)] += math.radians(1) / schema.units.joint.get(
        joint, 1.0
    )
    alerts = damage(schema, replace(rest, position=position))
    if not alerts:
        return math.inf, []
    keys = [key for key in (alerts[-1].key, *alerts[-1].alternatives) if "joint_slipped" in key]
    return alerts[0].time - rest.time[start], sorted(key.split(": ")[1] for key in keys)


def row(path: Path, urdf: bool) -> list[object]:
    """One log's figures."""
    schema, rest = split(path, urdf)
    if watched_parts(schema) is None:
        return [path.name, f"{len(rest) * rest.period:.0f} s", "no baseline", ""]
    monitor = Monitor(schema)
    raised, cells = [alert.kind for alert in monitor.update(rest)], []
    for joint, health in sorted(monitor.health().items()):
        if health.detects is not None and joint in rest.joint_names:
            delay, named = shift_found(schema, rest, joint)
            place = "" if named == [joint] else f" (as {', '.join(named) or 'no slip'})"
            cells.append(f"{joint} {delay:.1f} s{place}" if delay < math.inf else f"{joint} missed")
    found = "; ".join(cells) or "no slip can be seen"
    return [path.name, f"{len(rest) * rest.period:.0f} s", ", ".join(raised) or "none", found]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--logs", nargs="+", default=["aubo", "rig", "ankle", "arm"], help="their names' starts"
    )
    parser.add_argument("--no-urdf", action="store_true", help="learn the AUBO from nothing")
    options = parser.parse_args()
    folders = [Path(os.environ[name]) for name in _SOURCES if os.environ.get(name)]
    if not folders:
        parser.error(f"set {' or '.join(_SOURCES)}")
    paths = [path for folder in folders for path in sorted(folder.iterdir()) if path.is_dir()]
    rows = (
        row(path, not options.no_urdf)
        for path in paths
        if path.name.startswith(tuple(options.logs))
    )
    print_table(["log", "rest", "alerts when healthy", "a shift of 1 deg is found in"], rows)


if __name__ == "__main__":
    main()
