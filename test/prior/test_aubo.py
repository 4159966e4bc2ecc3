"""A real industrial arm with one IMU, from its nominal URDF."""

import pytest
from urdfs import complaints, not_given

from benchmarks.corrections import aubo_errors
from benchmarks.real_truth import ROBOTS, real_logs
from benchmarks.urdf_cases import aubo_error, learn_from
from body_schema_ros.io.reader import read_recording
from body_schema_ros.schema.urdf.reader import read_urdf
from body_schema_ros.schema.urdf.variants import swapped

LOGS = real_logs(ROBOTS)
pytestmark = pytest.mark.skipif(not LOGS, reason=f"{ROBOTS} does not name the real logs' folder")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "limit"),
    [("aubo_long", 0.006), ("aubo_sweep", 0.015), ("aubo_fast", 0.015), ("aubo_two_clocks", 0.015)],
)
def test_the_imu_is_where_the_calipers_put_it(name, limit):
    log = LOGS[name]
    nominal, recording = read_urdf(log.path.parent / "aubo_i5.urdf"), read_recording(log.path)
    schema = learn_from(nominal, recording)
    assert (schema.status, not_given(schema), log.falsely_resolved(schema)) == (
        "confirmed",
        set(),
        [],
    )
    assert aubo_error(schema, log.path) < limit
    if name == "aubo_sweep":  # where the data alone cannot order the parallel joints
        schema = learn_from(swapped(nominal, "j3", "j4"), recording)
        assert {"j3", "j4"} <= not_given(schema) and "swapped" in complaints(schema)[0]
        assert log.falsely_resolved(schema) == []


@pytest.mark.slow
def test_the_corrected_file_is_nearer_the_tracker():
    errors = aubo_errors(LOGS["aubo_long"].path.parent)
    assert errors.pop("nominal") == pytest.approx(0.00103, abs=1e-5)
    assert max(errors.values()) < 0.0007
    assert errors["its first half"] + errors["its second half"] < 2 * 0.0006
