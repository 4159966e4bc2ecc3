"""Whatever the messages hold, the live path neither raises nor makes up a number."""

import math
import random

import numpy as np
import pytest

from body_schema_ros.core.chunks import select
from body_schema_ros.quality.checkup import check_joints, check_length, check_streams
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.settings import Settings
from body_schema_ros.sync.buffer import MotionBuffer
from body_schema_ros.sync.synchroniser import Synchroniser

ODD = [0.0, math.nan, math.inf, -1e308, 1e-320, 1e9, 4.2e9, -2e9, -5.0, 6.28, 360.0]


def run(seed, sound=""):
    """The raw and the SI recording. The streams in `sound` are spared every oddity."""
    rng = random.Random(seed)
    settings = Settings(
        rate=rng.choice([25, 100, 100, 333]),
        clock=rng.choice(["auto", "auto", "stamps", "received"]),
        buffer_seconds=5,
    )
    synchroniser, buffer = Synchroniser(settings), MotionBuffer(settings)
    oddness, period = rng.choice([0, 0.002, 0.05, 0.6]), rng.choice([0.002, 0.01, 0.04, 0.4])
    streams = [*"jk"[: rng.randrange(1, 3)], *"xyz"[: rng.randrange(4)]]
    scale = {name: rng.choice([0, 1, 1, 57, 9000, math.nan]) for name in streams}
    if sound:
        streams, period = sorted({*streams, *sound}), min(period, 0.04)
        scale.update(dict.fromkeys(sound, 1))
    shift, names = dict.fromkeys(streams, 0.0), {"j": ["a", "b"], "k": ["c"]}

    def odd(value):
        return rng.choice(ODD) if rng.random() < oddness and name not in sound else value

    for tick in range(round(1.5 / period) if sound else rng.choice([1, 6, 60, 300])):
        for name in streams:
            time = tick * period
            if rng.random() < oddness / 5 and name not in sound:
                shift[name] = rng.choice([*ODD, 0.1, -0.1])
            values = [odd(scale[name] * math.sin(time * (1 + n))) for n in range(6)]
            stamp, received = odd(time + shift[name]), time + rng.random() * 0.003
            if name in names:
                if rng.random() < oddness and name not in sound:
                    names[name] = rng.sample("cde" if sound else "abcde", rng.randrange(4))
                count = len(names[name])
                velocity = values[3 : 3 + rng.choice([count, count, 0])]
                synchroniser.add_joints(stamp, names[name], values[:count], velocity, received)
            else:
                synchroniser.add_imu(name, stamp, values[:3], values[3:], received)
        if rng.random() < 0.05 and (chunk := synchroniser.pop()) is not None:
            buffer.add(chunk)
    if (chunk := synchroniser.pop(final=True)) is not None:
        buffer.add(chunk)
    raw = buffer.recording()
    recording = normalise(raw, settings)
    if len(recording):
        check_streams(synchroniser.health(), recording)
        check_joints(recording)
        check_length(recording)
    return raw, recording


@pytest.mark.filterwarnings("error")
def test_arbitrary_messages():
    for seed in range(120):
        _, recording = run(seed)
        assert recording.position.shape == (len(recording), len(recording.joint_names))
        assert recording.accel.shape == (len(recording), len(recording.imu_names), 3)
        assert np.isfinite(recording.time).all()
        for values in (recording.position, recording.velocity, recording.gyro, recording.accel):
            assert not np.isinf(values).any()


@pytest.mark.filterwarnings("error")
def test_sound_streams_come_through_whatever_the_others_hold():
    for seed in range(30):
        raw, recording = run(seed, sound="jx")
        assert {"a", "b"} <= set(recording.joint_names)
        found = select(raw, ["a", "b"], ["x"])
        values = np.hstack([found.position, found.gyro[:, 0], found.accel[:, 0]])
        error = np.abs(values - np.sin(found.time[:, None] * [1, 2, 1, 2, 3, 4, 5, 6]))
        assert np.isfinite(error).sum(axis=0).min() * found.period > 1.2, seed
        assert np.nanmax(error) < 0.04, seed
