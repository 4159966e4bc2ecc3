"""The smoothing filter and its derivatives."""

import numpy as np
import pytest

from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import HALF_WINDOW, smooth


def sine(rate):
    time = 1.7e9 + np.arange(int(6 * rate)) / rate
    phase = 3 * (np.arange(len(time)) / rate)[:, None]
    readings = np.repeat(np.sin(phase)[:, :, None], 3, axis=2)
    return Recording(
        time, 1 / rate, ("j",), np.sin(phase), 3 * np.cos(phase), ("i",), readings, readings.copy()
    )


@pytest.mark.parametrize("rate", [25, 100, 1000])
def test_values_and_derivatives_of_a_sine(rate):
    signals = smooth(sine(rate))
    phase = 3 * (signals.time - 1.7e9)
    np.testing.assert_allclose(signals.acceleration[:, 0], -9 * np.sin(phase), atol=1e-4)
    np.testing.assert_allclose(signals.snap[:, 0], 81 * np.sin(phase), atol=0.05)
    expected = np.column_stack([np.sin(phase), 3 * np.cos(phase), -9 * np.sin(phase)])
    np.testing.assert_allclose(signals.readings[:, 0, :, 0], expected, atol=1e-3)


def test_gaps_are_never_bridged():
    recording = sine(100)
    recording.gyro[150] = np.nan
    signals = smooth(recording.rows(np.r_[:400, 420:600]))
    time = signals.time - 1.7e9
    assert not ((time > 4.01 - HALF_WINDOW) & (time < 4.19 + HALF_WINDOW)).any()
    assert (np.isnan(signals.gyro[:, 0, 0]) == (np.abs(time - 1.5) < HALF_WINDOW + 0.005)).all()
    assert np.isfinite(signals.accel).all()


def test_any_chunk_gives_the_same_samples():
    whole, part = smooth(sine(100)), smooth(sine(100).rows(slice(137, 411)))
    shared = np.isin(whole.time, part.time)
    assert shared.sum() == len(part) > 20
    np.testing.assert_array_equal(whole.readings[shared], part.readings)


@pytest.mark.parametrize("rate", [25, 100, 500])
def test_patched_windows_reach_the_ends_and_span_a_hole(rate):
    recording = sine(rate)
    recording.gyro[round(1.53 * rate)] = np.nan
    recording.accel[2 * rate : 3 * rate] = np.nan
    recording = recording.rows(np.r_[: 4 * rate, round(4.4 * rate) : 6 * rate])
    whole, patched = smooth(recording), smooth(recording, patch=True)
    assert len(patched) >= len(whole) + 3
    time = patched.time - 1.7e9
    assert np.isnan(patched.accel[(time > 2) & (time < 3)]).all()
    known = np.isfinite(patched.gyro[:, 0, 0])
    assert known.sum() > np.isfinite(whole.gyro[:, 0, 0]).sum() + 3
    np.testing.assert_allclose(patched.gyro[known, 0, 0], np.sin(3 * time[known]), atol=1e-4)
    np.testing.assert_allclose(
        patched.readings[known, 0, 1, 0], 3 * np.cos(3 * time[known]), atol=2e-3
    )
