"""What the terminal tells the user to do next."""

from dataclasses import replace

from bodies import random_model, schema_of

from body_schema_ros.report.terminal import render_tree
from body_schema_ros.schema.schema import JointEntry


def test_remedies_come_first_and_once_with_the_most_useful_ahead():
    schema = schema_of(random_model(4, 1, parent=[-1, 0, 1, 2]))
    schema.joints["thumb"] = JointEntry(None, "revolute", "unobserved", "it is still; move thumb")
    for name, other in (("joint_2", "joint_0"), ("joint_3", "joint_1")):
        doubt = {"reason": "the order is open; add an IMU", "alternatives": (other,)}
        schema.joints[name] = replace(schema.joints[name], status="ambiguous", **doubt)
    lines = render_tree(schema).splitlines()
    assert lines[2:5] == ["To settle the rest:", "  1. add an IMU", "  2. move thumb"]
    assert lines[-2:] == [
        "ambiguous: joint_2, joint_3 (the order is open; joint_2 could also follow joint_0; "
        "joint_3 could also follow joint_1)",
        "unobserved: thumb (it is still)",
    ]
