"""The recordings of real arms, where BODY_SCHEMA_RECORDINGS names their folder."""

import pytest

from benchmarks.real_arms import axis_angles, held_out
from benchmarks.real_truth import ARMS, real_logs
from body_schema_ros import learn, read_recording

LOGS = real_logs(ARMS)
pytestmark = pytest.mark.skipif(not LOGS, reason=f"{ARMS} does not name the recordings' folder")


@pytest.mark.slow
@pytest.mark.parametrize("name", LOGS or [None])
def test_tree_axes_and_prediction(name):
    recording = read_recording(LOGS[name].path)
    schema = learn(recording).schema
    placed = {n: e.parent_joint for n, e in schema.joints.items() if e.status != "unobserved"}
    assert placed | {n: e.joint for n, e in schema.imus.items()} == LOGS[name].places(schema)
    assert {joint.type for joint in schema.joints.values()} == {"revolute"}
    assert schema.base == "fixed"
    if name != "arm5_waypoints":
        entries = [*schema.joints.values(), *schema.imus.values()]
        assert [entry.reason for entry in entries if entry.status == "ambiguous"] == []
    if len(schema.joints) <= 3:
        angles = axis_angles(schema.geometry)
        assert max(angle for angle, _ in angles) < 5
        error, swing = held_out(recording)
        assert error[0] < 0.25 * swing[0]
