"""The real arms: a baseline from the first 60% of each recording, and the rest checked against it.

The rest is checked as it is, with each IMU's readings turned, and with each encoder shifted. A
change is made either in the middle of the rest or before its start, as though the robot was off.
"""

from __future__ import annotations

import argparse
import math
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.trials import print_table
from body_schema_ros.core.chunks import concatenate
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.rotations import about_axis
from body_schema_ros.core.signals import smooth
from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.monitor import Monitor
from body_schema_ros.io.reader import read_chunks
from body_schema_ros.kinematics.motion import predict
from body_schema_ros.pipeline import conclude
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.schema.schema import Schema
from body_schema_ros.settings import Settings

ANGLE = math.radians(15)
DRIFT = (0.003, 0.03)  # rad/s, m/s²; offsets wander by this much, so it counts as residual
VISIBLE = 3.0  # a change is observable if it is this many times the baseline's residual, in RMS


def split(path: Path) -> tuple[Schema, Recording]:
    """The baseline, and the raw rest."""
    raw = concatenate(list(read_chunks(path, Settings())))
    border = round(0.6 * len(raw))
    first = normalise(raw.rows(slice(0, border)), Settings())
    return conclude(first, None, Settings()), raw.rows(slice(border, None))


def damage(schema: Schema, recording: Recording) -> list[Alert]:
    """The damage alerts raised."""
    return [alert for alert in Monitor(schema).update(recording) if alert.category == "damage"]


def turned(rest: Recording, imu: str, axis: int, start: int) -> Recording:
    """With one IMU's readings turned about one of its axes, from a row on."""
    gyro, accel, column = rest.gyro.copy(), rest.accel.copy(), rest.imu_names.index(imu)
    for values in (gyro, accel):
        values[start:, column] = values[start:, column] @ about_axis(
            np.eye(3)[axis], np.array(ANGLE)
        )
    return replace(rest, gyro=gyro, accel=accel)


def shifted(rest: Recording, joint: str, sign: int, start: int) -> Recording:
    """With one encoder shifted, from a row on."""
    position = rest.position.copy()
    position[start:, rest.joint_names.index(joint)] += sign * ANGLE
    return replace(rest, position=position)


def changes(schema: Schema, rest: Recording, start: int) -> Iterator[tuple[str, Recording, float]]:
    """Each part, the rest with it changed, and that change in units of the baseline's residual."""
    assert schema.geometry is not None
    model, residual = schema.geometry.model, np.hypot(schema.geometry.residual, DRIFT)

    def disagreement(recording: Recording) -> np.ndarray:
        signals = smooth(recording.rows(slice(start, None))).select(
            model.joint_names, model.imu_names
        )
        return signals.readings[:, :, 0] - predict(model, signals)

    changed = [
        (imu, turned(rest, imu, axis, start)) for imu in model.imu_names for axis in range(3)
    ]
    changed += [
        (name, shifted(rest, name, sign, start)) for name in model.joint_names for sign in (1, -1)
    ]
    usual = disagreement(rest)
    for part, recording in changed:
        squares = ((disagreement(recording) - usual) ** 2).reshape(len(usual), -1, 2, 3).mean(-1)
        yield part, recording, float(np.sqrt(np.nanmean(squares, axis=0) / residual**2).max())


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=Path, default=os.environ.get("BODY_SCHEMA_RECORDINGS"))
    parser.add_argument("--count", type=int, help="use only the first few recordings")
    options = parser.parse_args()
    if options.recordings is None:
        parser.error("give --recordings, or set BODY_SCHEMA_RECORDINGS")
    rows = []
    for path in sorted(item for item in options.recordings.iterdir() if item.is_dir())[
        : options.count
    ]:
        schema, rest = split(path)
        row: list[object] = [
            path.name,
            f"{len(rest) * rest.period:.1f} s",
            len(damage(schema, rest)),
        ]
        for start in (0, len(rest) // 2):
            found = placed = observable = 0
            for part, recording, size in changes(schema, rest, start):
                if size >= VISIBLE:
                    alerts = damage(schema, recording)
                    observable, found = observable + 1, found + bool(alerts)
                    keys = [
                        key for alert in alerts[-1:] for key in (alert.key, *alert.alternatives)
                    ]
                    placed += any(key.endswith(f": {part}") for key in keys)
            row.append(f"{found} of {observable}, {placed} named")
        rows.append(row)
    header = [
        "recording",
        "rest",
        "false alerts",
        "found, changed while off",
        "found, changed midway",
    ]
    print_table(header, rows)


if __name__ == "__main__":
    main()
