"""Other people's logs come out in the right units, with nothing invented."""

import os
from pathlib import Path

import numpy as np
import pytest

from body_schema_ros.core.chunks import select
from body_schema_ros.core.recording import Units
from body_schema_ros.io.reader import read_chunks
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.settings import Settings
from body_schema_ros.sync.buffer import MotionBuffer

ROBOTS = os.environ.get("BODY_SCHEMA_ROBOTS")
DEGREE, G = np.pi / 180, 9.80665
# The factors of joints, gyros and accelerometers, and what else is true of the readings.
LOGS = {
    "ankle": (DEGREE, DEGREE, 1, "large offset"),
    "aubo_fast": (1, DEGREE, 1, "another clock"),
    "aubo_sweep": (1, 1, 1),
    "hexapod_1": (1, 1, G),
    "hexapod_2": (1, 1, G),
    "hexapod_3": (1, 1, G),
    "icub_leg": (DEGREE, 1, G / 16384, "no gyro", "mtb43: no measurement"),
    "rig_roll_slow": (DEGREE, DEGREE, G),
    "rig_yaw_fast": (DEGREE, DEGREE, G),
}
ORDINARY = ("converted to", "velocities are missing", "stamps repeat")


@pytest.mark.skipif(not ROBOTS, reason="BODY_SCHEMA_ROBOTS is not set")
@pytest.mark.parametrize("name", LOGS)
def test_units_and_findings(name):
    joint, gyro, accel, *true = LOGS[name]
    settings = Settings(clock="stamps")
    buffer = MotionBuffer(settings)
    for chunk in read_chunks(Path(ROBOTS, name), settings):
        buffer.add(chunk)
        if buffer.seconds > 60:
            break
    found = normalise(buffer.recording(), settings)
    dead = {"mtb43": 0.0} if name == "icub_leg" else {}
    assert found.units == Units(
        dict.fromkeys(found.joint_names if joint != 1 else (), joint),
        dict.fromkeys(found.imu_names if gyro != 1 else (), gyro) | dead,
        dict.fromkeys(found.imu_names if accel != 1 else (), accel) | dead,
    )
    assert found.gravity == G
    raw = select(buffer.recording(), (), found.imu_names)
    assert np.array_equal(np.isnan(found.accel), np.isnan(raw.accel))  # nothing is masked
    assert all(any(words in text for text in found.warnings) for words in true)
    walking = ("spikes",) if name.startswith(("ankle", "hexapod")) else ()  # the feet strike
    allowed = (*ORDINARY, *true, *walking)
    assert [text for text in found.warnings if not any(words in text for words in allowed)] == []
