"""The format between the nodes, and the merging of shares."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from body_schema_ros.core.chunks import concatenate
from body_schema_ros.core.recording import Event, Recording
from body_schema_ros.errors import InputError
from body_schema_ros.live import wire
from body_schema_ros.live.merger import PATIENCE, Merger, merge_dependencies
from body_schema_ros.networks.dependencies import Dependencies
from body_schema_ros.settings import Settings


def chunk(imu, first, count=10):
    """Samples in which every value is its row's number."""
    rows = np.arange(first, first + count, dtype=float)
    readings = np.tile(rows[:, None, None], (1, 1, 3))
    joint = rows[:, None]
    return Recording(rows / 100, 0.01, ("<é>",), joint, joint, (imu,), readings, -readings)


def test_packets_come_back_as_they_were_sent():
    sent = replace(chunk("/a", 5), events=(Event(0.1, "nan", "/a"), Event(0.1, "clock_jump")))
    sent.gyro[3] = np.nan
    np.testing.assert_equal(vars(wire.unpack_recording(wire.pack_recording(sent))), vars(sent))
    scores = Dependencies(("/a",), ("x", "y"), np.array([[np.nan, 0.5]]), np.ones(1), 7)
    back, header = wire.unpack_dependencies(wire.pack_dependencies(scores, epoch="e"))
    np.testing.assert_equal(vars(back), vars(scores))
    assert header["epoch"] == "e"
    chosen = Settings(imu_exclude=("/a*",), seed=3)
    assert wire.unpack_settings(wire.pack_settings(chosen)) == chosen


@settings(max_examples=300, deadline=None, derandomize=True)
@given(place=st.integers(0, 170), junk=st.binary(max_size=3), cut=st.integers(0, 4))
def test_a_damaged_packet_is_refused_or_still_consistent(place, junk, cut):
    packet = wire.pack_recording(chunk("/a", 5))
    try:
        read = wire.unpack_recording(packet[:place] + junk + packet[place + cut :])
    except InputError as error:
        assert "same release" in str(error)
    else:
        assert read.gyro.shape == (len(read), len(read.imu_names), 3)


def test_another_version_is_named():
    with pytest.raises(InputError, match="its version is 2"):
        wire.unpack(b"BSR\x02" + wire.pack({})[4:])


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.sampled_from("ab"), st.integers(1, 20)), max_size=30))
def test_any_chunking_and_order_of_two_shares_gives_the_same_samples(steps):
    merger, sent, merged = Merger(), {"a": 0, "b": 0}, []
    for index, (share, count) in enumerate([("a", 1), ("b", 1), *steps]):
        merger.add(share, chunk(share, sent[share], count), 0.0)
        sent[share] += count
        merged += merger.pop(0.0) if index else []
    whole = concatenate(merged)
    assert sorted(whole.imu_names) == ["a", "b"]
    assert whole.gyro[:, :, 0].tolist() == [[row, row] for row in range(min(sent.values()))]


def run(first_rows, steps=60):
    """Ten rows of each share a step; `first_rows(step)` says which, or None for silence."""
    merger, merged = Merger(), []
    for step in range(steps):
        for share, first in zip("ab", first_rows(step), strict=True):
            if first is not None:
                merger.add(share, chunk(share, first), step / 10)
            merged += merger.pop(step / 10) if step else []
    whole = concatenate(merged)
    return np.round(whole.time * 100), whole.gyro[:, :, 0]


def test_a_lost_share_holds_up_nothing_and_is_merged_again_when_it_returns():
    rows, gyro = run(lambda step: (10 * step, None if 10 <= step < 40 else 10 * step))
    assert rows.tolist() == list(range(600)) == gyro[:, 0].tolist()
    assert np.isnan(gyro[100:400, 1]).all() and not np.isnan(gyro[420:]).any()


def test_a_share_on_another_clock_is_never_mixed_in():
    rows, gyro = run(lambda step: (10_000 + 10 * step, 10 * step))
    assert len(rows) >= 600 - 100 * PATIENCE
    assert (np.isnan(gyro).sum(axis=1) == 1).all()


@pytest.mark.parametrize("late", [0, 3])
def test_both_shares_follow_a_clock_that_goes_back(late):
    def first(step):
        return 10 * (step + 500 if step < 20 else step - 20)

    rows, gyro = run(lambda step: (first(step), first(step - late)))
    assert rows[-300:].tolist() == list(range(100 - 10 * late, 400 - 10 * late))
    assert not np.isnan(gyro[-300:]).any()
    assert np.nanmax(np.abs(gyro - rows[:, None])) == 0


def test_scores_are_matched_by_name():
    shares = [
        Dependencies(("/b", "/gone"), ("y", "x"), np.array([[0.1, 0.9], [1, 1]]), np.ones(2), 50),
        Dependencies(("/a",), ("y",), np.array([[0.8]]), np.array([0.5]), 25),
    ]
    recording = replace(chunk("/a", 0), imu_names=("/a", "/b", "/c"), joint_names=("x", "y"))
    merged = merge_dependencies(shares, recording)
    np.testing.assert_equal(merged.scores, [[0, 0.8], [0.9, 0.1], [np.nan, np.nan]])
    assert merged.explained.tolist() == [0.5, 1, 0]
