"""The recordings of real arms, where BODY_SCHEMA_RECORDINGS names their folder."""

import json
import os
from pathlib import Path

import pytest

from benchmarks.real_arms import axis_angles, held_out, mistakes
from body_schema_ros import learn, read_recording

FOLDER = Path(os.environ.get("BODY_SCHEMA_RECORDINGS") or os.devnull)
TRUTHS = json.loads((FOLDER / "truth.json").read_text()) if FOLDER.is_dir() else {"none": None}

pytestmark = pytest.mark.skipif(
    not FOLDER.is_dir(), reason="BODY_SCHEMA_RECORDINGS does not name the real recordings' folder"
)


@pytest.mark.parametrize("name", sorted(TRUTHS))
def test_tree_axes_and_prediction(name):
    recording = read_recording(FOLDER / name)
    schema = learn(recording).schema
    assert mistakes(schema, TRUTHS[name]) == []
    assert schema.base == "fixed"
    if name != "arm5_waypoints":
        entries = [*schema.joints.values(), *schema.imus.values()]
        assert [entry.reason for entry in entries if entry.status == "ambiguous"] == []
    if len(schema.joints) <= 3:
        angles = axis_angles(schema.geometry)
        assert max(angle for angle, _ in angles) < 5
        error, swing = held_out(recording)
        assert error[0] < 0.25 * swing[0]
