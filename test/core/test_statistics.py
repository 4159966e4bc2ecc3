"""The NaN-aware statistics agree with NumPy's, and stay silent where NumPy warns."""

import numpy as np
import pytest

from body_schema_ros.core import statistics

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_gaps_are_skipped(axis):
    values = np.random.default_rng(0).normal(size=(7, 7, 7))
    values[np.indices(values.shape).sum(axis=0) % 7 < 2] = np.nan
    for ours, theirs in (
        (statistics.mean, np.nanmean),
        (statistics.median, np.nanmedian),
        (statistics.spread, np.nanstd),
        (statistics.rms, lambda x, axis: np.sqrt(np.nanmean(x**2, axis))),
        (statistics.extent, lambda x, axis: np.nanmax(x, axis) - np.nanmin(x, axis)),
    ):
        np.testing.assert_allclose(ours(values, axis), theirs(values, axis))


@pytest.mark.parametrize("rows", [0, 3])
def test_nothing_known(rows):
    values = np.full((rows, 2), np.nan)
    for reduce in (statistics.mean, statistics.median, statistics.rms, statistics.robust_spread):
        np.testing.assert_equal(reduce(values), [np.nan, np.nan])
    for reduce in (statistics.spread, statistics.extent, statistics.count):
        np.testing.assert_equal(reduce(values), [0, 0])


def test_runs():
    flags = np.array([1, 1, 0, 1, 0, 1, 1, 1], bool)
    assert statistics.runs(flags, 2) == [(0, 2), (5, 8)]
    assert statistics.run_lengths(flags).tolist() == [1, 2, 0, 1, 0, 1, 2, 3]
