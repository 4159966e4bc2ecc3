"""Several recordings as one, and how much of a long one is kept."""

from dataclasses import replace

import numpy as np
import pytest
from bodies import random_model, recording_of

from body_schema_ros.core.chunks import select
from body_schema_ros.core.recording import Units
from body_schema_ros.core.signals import smooth
from body_schema_ros.errors import InputError
from body_schema_ros.io.pooling import pool, read_recordings
from body_schema_ros.settings import Settings
from body_schema_ros.sync.buffer import MotionBuffer

RUN = recording_of(random_model(2, imus_per_link=1), 8.0)
FIRST, SECOND = RUN.imu_names


def test_runs_on_the_same_clock_stay_apart_and_lack_what_they_lacked():
    fewer = replace(select(RUN, RUN.joint_names[::-1], [SECOND]), warnings=("both", "own"))
    pooled = pool({"a": replace(RUN, warnings=("both",)), "b": fewer})
    signals = smooth(pooled)
    assert np.bincount(signals.runs()).tolist() == [len(smooth(RUN))] * 2
    np.testing.assert_array_equal(pooled.position[len(RUN) :], RUN.position)
    assert np.isnan(pooled.gyro[len(RUN) :, 0]).all()
    assert pooled.warnings == ("both", "b: own")


def test_units_are_those_of_the_last_run_that_used_a_stream():
    early = Units(gyro={FIRST: 0.5}, accel={FIRST: 9.8, SECOND: 0.0}, delay={FIRST: 0.1})
    late = Units(accel={FIRST: 0.0, SECOND: 0.0}, delay={SECOND: 0.2})
    units = pool({"a": replace(RUN, units=early), "b": replace(RUN, units=late)}).units
    assert units == Units(accel={FIRST: 9.8, SECOND: 0.0}, delay={SECOND: 0.2})


@pytest.mark.parametrize(
    "other, cause",
    [
        (replace(RUN, joint_names=("x", "y")), "no joint name in common"),
        (replace(RUN, imu_names=("x", "y")), "no IMU name in common"),
        (replace(RUN, gravity=0.0), "gravity"),
        (replace(RUN, period=0.02), "rate"),
        (RUN.rows(slice(0)), "no samples"),
    ],
)
def test_another_robot_is_refused(other, cause):
    with pytest.raises(InputError, match=cause):
        pool({"a": RUN, "b": other})


def test_files_in_other_units_pool_and_a_repeated_path_counts_once(tmp_path):
    noise = np.random.default_rng(0).normal(0, 1e-3, (2, len(RUN), 6))
    for folder, factor in (("a", 1.0), ("b", 180 / np.pi)):
        (tmp_path / folder).mkdir()
        tables = {"joints": ("time,j0,j1", RUN.position)}
        for imu in range(2):
            readings = np.hstack([RUN.gyro[:, imu], RUN.accel[:, imu]]) + noise[imu]
            tables[f"imu{imu}"] = "time,gx,gy,gz,ax,ay,az", readings * np.repeat([factor, 1], 3)
        for name, (header, values) in tables.items():
            rows, path = np.column_stack([RUN.time + 5, values]), tmp_path / folder / f"{name}.csv"
            np.savetxt(path, rows, delimiter=",", header=header, comments="")
    pooled = read_recordings([tmp_path / "a", tmp_path / "b", tmp_path / "b/../a"])
    first, second = np.split(pooled.gyro, 2)
    assert abs(len(first) - len(RUN)) < 5
    np.testing.assert_allclose(first, second, atol=1e-6)


@pytest.mark.parametrize(
    "settings, options, seconds",
    [
        (Settings(), {"whole": True}, 320),
        (Settings(), {}, 120),
        (Settings(), {"whole": True, "share": 0.05}, 153),
        (Settings(buffer_seconds=30), {"whole": True}, 30),
    ],
)
def test_a_file_is_kept_whole_while_memory_lasts(settings, options, seconds):
    buffer = MotionBuffer(settings, **options)
    for start in range(0, 320, 8):
        buffer.add(replace(RUN, time=RUN.time + start))
    assert buffer.seconds == pytest.approx(seconds, abs=2.6)
