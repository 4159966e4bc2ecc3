"""Each form that real data takes gives the clean samples, the right tree and one warning."""

import math
import random

import numpy as np
import pytest
from forms import FORMS
from messages import EPOCH, Messages, assert_tree

from body_schema_ros.core.chunks import select
from body_schema_ros.core.signals import smooth


def assert_like_clean(recording, source, tolerance):
    """Equal after smoothing, but for constant offsets and what is masked."""
    found = smooth(select(recording, source.joint_names, source.imu_names))
    wanted = smooth(source)
    _, ours, theirs = np.intersect1d(
        np.round((found.time - EPOCH) * 10), np.round(wanted.time * 10), return_indices=True
    )
    assert len(ours) > 0.8 * len(wanted)
    for field, scale in (("position", 1), ("velocity", 1), ("gyro", 1), ("accel", 10)):
        error = getattr(found, field)[ours] - getattr(wanted, field)[theirs]
        known = ~np.isnan(error)
        if field != "accel":
            assert known.mean(axis=0).min() > 0.5, field
        error = np.ma.masked_invalid(error)
        assert error.std(axis=0).filled(0).max() < tolerance * scale, field


@pytest.mark.parametrize("name", FORMS)
def test_form(name):
    spoil, warnings, _, rate, ideal, tolerance, _ = FORMS[name]
    messages = Messages(rate, ideal)
    spoil(messages)
    recording = messages.read()
    assert len(recording.warnings) == len(warnings), recording.warnings
    assert all(any(words in text for text in recording.warnings) for words in warnings)
    assert (recording.gravity == 0) == (name == "gravity_removed")
    if tolerance < math.inf:
        assert_like_clean(recording, messages.simulation.recording, tolerance)
    assert_tree(recording, messages.truth)


def mixture(seed):
    """Five forms at once, and their warnings."""
    names = [name for name, entry in FORMS.items() if entry[-1]]
    chosen, taken = [], set()
    for name in random.Random(seed).sample(names, len(names)):
        groups = set(FORMS[name][2].split())
        if len(chosen) < 5 and groups and not groups & taken:
            chosen.append(name)
            taken |= groups
    messages = Messages()
    # A sensor fails before its driver converts or stamps what it reads.
    order = ["readings", "joints", "velocity", "gyro", "accel", "publishers", "imu_time"]
    order += ["joint_time", "order", "topics", "presence"]
    for name in sorted(chosen, key=lambda name: order.index(FORMS[name][2].split()[0])):
        FORMS[name][0](messages)
    return messages, chosen


@pytest.mark.parametrize("seed", range(8))
def test_mixed_forms(seed):
    messages, chosen = mixture(seed)
    recording = messages.read()
    for words in (words for name in chosen for words in FORMS[name][1]):
        assert any(words in text for text in recording.warnings), (chosen, recording.warnings)
    assert_like_clean(recording, messages.simulation.recording, 0.03)
    assert_tree(recording, messages.truth)
