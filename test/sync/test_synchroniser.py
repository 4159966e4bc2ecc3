"""Resampling, chunking, latency and the bounded buffer."""

import gc
import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from messages import EPOCH, Messages

from body_schema_ros.core.chunks import concatenate, merge, select
from body_schema_ros.core.limits import MAX_IMUS, MAX_JOINTS, MAX_RATE
from body_schema_ros.core.recording import Recording
from body_schema_ros.errors import InputError
from body_schema_ros.settings import Settings
from body_schema_ros.sync.buffer import MotionBuffer
from body_schema_ros.sync.synchroniser import Synchroniser

FIELDS = ("position", "velocity", "gyro", "accel")


def sample(signal, rate, seconds=4.0, velocity=None):
    """One joint and one IMU that both carry `signal`, off the common clock's ticks."""
    synchroniser = Synchroniser(Settings())
    for time in (0.0037 + np.arange(round(seconds * rate)) / rate).tolist():
        value = signal(time)
        synchroniser.add_joints(time, ["joint"], [value], [velocity(time)] if velocity else [])
        synchroniser.add_imu("imu", time, [value, 1.1, 0], [0, 0, value])
    return synchroniser.pop(final=True).rows(slice(20, -20))


@pytest.mark.parametrize("rate", [25, 31.25, 50, 97, 100, 120, 250, 500, 1000])
def test_resampling_neither_damps_nor_shifts(rate):
    chunk = sample(lambda time: math.sin(5 * time), rate)
    allowed = 5e-5
    assert np.abs(chunk.position[:, 0] - np.sin(5 * chunk.time)).max() < allowed
    assert np.abs(chunk.gyro[:, 0, 0] - np.sin(5 * chunk.time)).max() < allowed
    assert np.abs(chunk.velocity[:, 0] - 5 * np.cos(5 * chunk.time)).max() < 2e-3
    assert (chunk.gyro[:, 0, 1] == 1.1).all()
    assert {event.kind for event in chunk.events} == {"no_velocity"}


def test_vibration_in_a_fast_stream_does_not_alias():
    chunk = sample(lambda time: math.sin(math.tau * 98 * time), 1000)
    assert np.abs(chunk.accel[:, 0, 2]).max() < 0.01


@pytest.mark.parametrize(("scale", "lag"), [(1.04, 0), (1, 0.02), (-1, 0), (57.3, 0)])
def test_a_biased_velocity_gives_way_to_the_positions(scale, lag):
    chunk = sample(math.sin, 100, velocity=lambda time: scale * math.cos(time - lag))
    assert np.abs(chunk.velocity[100:, 0] - np.cos(chunk.time[100:])).max() < 1e-4


def test_a_sound_velocity_is_preferred_to_a_coarse_encoder():
    chunk = sample(lambda time: round(math.sin(time) / 0.0015) * 0.0015, 100, velocity=math.cos)
    assert np.abs(chunk.velocity[50:, 0] - np.cos(chunk.time[50:])).max() < 1e-4


@pytest.mark.parametrize("every", [23, 211])
def test_any_chunking_gives_the_same_samples(every):
    messages = Messages(1000)
    for stream, step in zip(messages.streams, (2, 10, 33, 4, 10, 7, 20, 10), strict=True):
        stream.keep(slice(step // 2, 4000, step))
    messages.on(2).keep(np.abs(messages.on(2).stamp - EPOCH - 2) > 0.1)
    messages.on(3).stamp -= EPOCH
    messages.on(4).first[20::37] += 5
    messages.arm.first[1000:, 2] += 0.3
    whole, parts = concatenate(messages.chunks()), messages.chunks(every=every)
    assert len(parts) > 10
    assert np.array_equal(concatenate(parts).time, whole.time)
    parts = select(concatenate(parts), whole.joint_names, whole.imu_names)
    for field in FIELDS:
        np.testing.assert_allclose(getattr(parts, field), getattr(whole, field), atol=1e-9)


def test_a_gap_is_masked_and_the_samples_beside_it_are_exact():
    messages = Messages()
    messages.on(3).keep(np.r_[:500, 508:1500])
    chunk = concatenate(messages.chunks())
    gyro = chunk.gyro[:, chunk.imu_names.index(messages.name_on(3))]
    assert np.flatnonzero(np.isnan(gyro[:, 0])).tolist() == list(range(500, 508))
    assert np.array_equal(np.delete(gyro, range(500, 508), axis=0), messages.on(3).first)


def test_a_shifted_encoder_passes_through():
    messages = Messages()
    messages.arm.first[700:, 2] += 0.26
    chunk = concatenate(messages.chunks())
    assert np.array_equal(chunk.position[710:], messages.arm.first[710:])
    assert np.nanmax(np.abs(chunk.velocity)) < 3


@pytest.mark.parametrize("hangs", [False, True])
def test_one_silent_stream_never_stalls_the_rest_and_memory_stays_flat(hangs):
    synchroniser, lags, sizes, chunk = Synchroniser(Settings()), [], {}, None
    tracemalloc.start()
    for tick in range(2000):
        time, wave = tick / 100, math.sin(tick / 50)
        if tick < 1500:
            synchroniser.add_joints(time, ["joint"], [wave], [2 * math.cos(tick / 50)])
        synchroniser.add_imu("steady", time, [wave, 0, 0], [0, 0, 9.8])
        if tick < 300:
            synchroniser.add_imu("failing", time, [wave, 0, 0], [0, 0, 9.8])
        elif hangs:
            synchroniser.add_imu("failing", 2.99, [math.sin(5.98), 0, 0], [0, 0, 9.8], time)
        if tick % 10 == 0 and tick > 50:
            chunk = synchroniser.pop() or chunk
            lags.append(time - chunk.time[-1])
        if tick in (700, 1400):
            gc.collect()
            sizes[tick] = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert np.median(lags) < 0.1
    assert max(lags) < 0.45
    assert sizes[1400] < sizes[700] + 30_000
    assert np.isnan(chunk.position).all()
    assert np.isnan(chunk.gyro[0, :, 0]).tolist() == [False, True]
    assert [round(stream.silent_for) for stream in synchroniser.health()] == [
        5,
        0,
        0 if hangs else 17,
    ]


def test_late_delivery_is_not_taken_for_a_clock_fault():
    messages = Messages()
    for stream in messages.streams:  # a starved process works off each queue in turn
        backlog = messages.random.uniform(0, 0.25, 31)[((stream.stamp - EPOCH) * 2).astype(int)]
        stream.received = np.maximum.accumulate(
            stream.received + backlog * (stream.stamp > EPOCH + 1)
        )
    chunk = concatenate(messages.chunks(every=100))
    assert chunk.events == ()
    source = messages.simulation.recording
    assert np.array_equal(select(chunk, (), source.imu_names).gyro, source.gyro)


def test_malformed_messages_are_counted_and_dropped():
    synchroniser, random = Synchroniser(Settings()), np.random.default_rng(0)
    for tick in range(200):
        time = tick / 100
        synchroniser.add_joints(time, ["a", "b"], [time, 0.5])
        synchroniser.add_imu("imu", time, [time, 0, 0], [0, 0, 9.8])
        if tick % 20 == 0:
            synchroniser.add_joints(time, ["a", "b"], [9.0])
            synchroniser.add_joints(time, ["a", "a"], [9.0, 9.0])
            synchroniser.add_joints(math.nan, ["a", "b"], [9.0, 9.0])
            synchroniser.add_serialised(None, b"\0\1\0\0" + random.bytes(tick), time)
            synchroniser.add_serialised("imu", b"\0\1\0\0" + random.bytes(tick), time)
    chunk = synchroniser.pop(final=True)
    assert [stream.malformed for stream in synchroniser.health()] == [40, 10]
    np.testing.assert_allclose(chunk.position[:, 0], chunk.time)
    np.testing.assert_allclose(chunk.gyro[:, 0, 0], chunk.time)


def test_limits():
    synchroniser = Synchroniser(Settings())
    with pytest.raises(InputError, match=f"limit of {MAX_JOINTS}.*joint_exclude"):
        synchroniser.add_joints(0, [str(n) for n in range(1025)], [0.1] * 1025)
    for number in range(MAX_IMUS):
        synchroniser.expect_imu(str(number))
    with pytest.raises(InputError, match=f"limit of {MAX_IMUS}.*imu_include"):
        synchroniser.expect_imu("one more")
    for count in range(MAX_RATE + 10):
        synchroniser.add_imu("0", count * 1e-6, [0, 0, 0], [0, 0, 0])
    assert "too_fast" in synchroniser.health()[0].findings


def still_but_for(moves, seconds):
    time = np.arange(seconds * 100) / 100
    position = np.column_stack(
        [np.sin(3 * time) * (np.abs(time - at) < span) for at, span in moves]
    )
    position = position * [57, 1] + np.random.default_rng(0).normal(0, 1e-4, position.shape)
    readings = np.zeros((len(time), 1, 3))
    return Recording(time, 0.01, ("a", "b"), position, position, ("imu",), readings, readings)


def test_the_buffer_is_bounded_and_keeps_the_rare_motion_in_any_units():
    source = still_but_for([(100, 60), (12.5, 2.5)], 300)
    held = []
    for size in (30_000, 777):
        buffer = MotionBuffer(Settings(buffer_seconds=20))
        for start in range(0, len(source), size):
            buffer.add(source.rows(slice(start, start + size)))
            assert buffer.seconds <= 20.01
        held.append(buffer.recording().time)
    assert np.array_equal(*held)
    assert np.isin(np.arange(1000, 1500), np.round(held[0] * 100)).all()
    assert ((held[0] > 40) & (held[0] < 160)).sum() >= 1200


def test_chunks_join_by_name_and_by_time():
    source = Messages().simulation.recording
    left = select(source.rows(slice(0, 80)), source.joint_names, source.imu_names[:3])
    right = select(source.rows(slice(20, 100)), source.joint_names[::-1], source.imu_names[3:])
    both = merge([left, replace(right, warnings=("late",))])
    assert np.array_equal(both.position, source.position[:100])
    assert np.array_equal(both.gyro[20:80], source.gyro[20:80])
    assert np.isnan(both.gyro[:20, 3:]).all()
    assert both.warnings == ("late",)
    assert np.array_equal(concatenate([left, right]).position[80:], source.position[20:100])
