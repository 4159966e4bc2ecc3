"""Encoders become true joints through a schema's entries."""

import numpy as np

from body_schema_ros.core.recording import Recording
from body_schema_ros.schema.json.format import from_json, to_json
from body_schema_ros.schema.schema import JointEntry, Schema
from body_schema_ros.schema.true_joints import encoder_names, to_true_joints, true_positions


def entry(transmission=None, **more):
    return JointEntry(None, "revolute", "resolved", transmission=transmission, **more)


JOINTS = {
    "lift": entry(),
    "elbow": entry({"elbow": 1.0, "lift": -1.0}, transmission_sd={"elbow": 0.01, "lift": 0.02}),
    "hinge": entry({}),
    "bucket": entry({"bucket": 0.5}, ratio_range=(0.25, 0.75)),
    "absent": entry(),
}


def test_a_gap_in_one_encoder_reaches_only_the_joints_that_it_drives():
    position = np.array([[3.0, 1.0, 1.0], [np.nan, 2.0, 1.0]])
    imus = np.zeros((2, 0, 3))
    names = ("elbow", "lift", "bucket")
    true = to_true_joints(
        Recording(np.arange(2.0), 1.0, names, position, 2 * position, (), imus, imus), JOINTS
    )
    assert true.joint_names == tuple(JOINTS)
    np.testing.assert_array_equal(true.position[:, :2], [[1, 2], [2, np.nan]])
    np.testing.assert_array_equal(true.velocity, 2 * true.position)
    assert np.isnan(true.position[:, 2:]).all()


def test_a_varying_ratio_is_drawn_at_its_mean():
    drawn = true_positions({"elbow": 3.0, "lift": 1.0, "bucket": 1.0}, JOINTS)
    np.testing.assert_array_equal([*drawn.values()], [1, 2, np.nan, 0.5, np.nan])
    assert encoder_names(JOINTS) == ("lift", "elbow", "bucket", "absent")


def test_transmissions_survive_the_file():
    assert from_json(to_json(Schema("fixed", JOINTS, {}))).joints == JOINTS
