"""What drivers do to an IMU's axes and topics, applied to a simulated recording."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from body_schema_ros.core.axes import ALL_AXES, axes_matrix, axes_words, changes
from body_schema_ros.core.recording import Recording


def with_axes(recording: Recording, imus: Sequence[str], sensor: str, axes: str) -> Recording:
    """Those IMUs' "gyro" or "accel" published so that `axes` would mend it."""
    readings = getattr(recording, sensor).copy()
    columns = [recording.imu_names.index(name) for name in imus]
    readings[:, columns] = readings[:, columns] @ axes_matrix(axes)
    return replace(recording, **{sensor: readings})


def in_halves(recording: Recording, imus: Sequence[str], absent: float = 0.0) -> Recording:
    """Those IMUs' accelerometers on further topics, whose names do not tell whose they are."""
    columns = [recording.imu_names.index(name) for name in imus]
    accel = np.concatenate([recording.accel, recording.accel[:, columns]], axis=1)
    accel[:, columns] = absent
    gyro = np.pad(recording.gyro, ((0, 0), (0, len(imus)), (0, 0)), constant_values=absent)
    names = (*recording.imu_names, *(f"/accel_{index}" for index in range(len(imus))))
    return replace(recording, imu_names=names, gyro=gyro, accel=accel)


def spoil_driver(recording: Recording, random: np.random.Generator) -> tuple[Recording, str]:
    """One fault at random, and its description. It hits one IMU, or all that share the driver."""
    names = [str(name) for name in random.permutation(recording.imu_names)]
    imus, which = (names, "all") if random.random() < 0.3 else (names[:1], names[0])
    kind = str(random.choice(["gyro", "accel", "halves"]))
    if kind == "halves":
        return in_halves(recording, imus, random.choice([0.0, np.nan])), f"halves of {which}"
    choices = ALL_AXES[1:]
    if which == "all":  # no data tells a turn of one sensor from a mirror image of the other
        simplest = changes(choices) < changes(-choices)
        choices = choices[simplest | ((kind == "gyro") & (np.linalg.det(choices) < 0))]
    axes = axes_words(random.choice(choices))
    return with_axes(recording, imus, kind, axes), f"{kind} of {which} as {axes}"
