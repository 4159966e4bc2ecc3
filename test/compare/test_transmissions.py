"""`compare` on robots whose joints are not simply their encoders."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from body_schema_ros.compare.comparison import compare
from body_schema_ros.errors import InputError
from body_schema_ros.pipeline import conclude
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.schema.urdf.reader import parse_urdf
from body_schema_ros.schema.urdf.variants import moved, named_like, renamed, reversed_axis
from body_schema_ros.schema.urdf.writer import to_urdf
from body_schema_ros.settings import Settings
from body_schema_ros.sim import mechanisms
from body_schema_ros.sim.robot import pose_of
from body_schema_ros.sim.robots import make_robot

ELBOW, FOLLOWER = "elbow_joint", "wrist_2_joint"
KINDS = {
    "parallelogram": lambda robot: mechanisms.coupled(robot, ELBOW, "shoulder_lift_joint"),
    "follower": lambda robot: mechanisms.following(robot, FOLLOWER, ELBOW, -0.7),
    "no encoder": lambda robot: mechanisms.without_encoder(robot, ELBOW),
}


@cache
def learned(kind):
    robot = KINDS[kind](make_robot("ur5e", imus_per_link=1))
    recording = mechanisms.simulate_mechanism(robot, 12.0).recording
    return conclude(recording, None, Settings()), Nominal("ur5e", robot.joints)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_true_urdf_passes_and_a_wrong_length_does_not(kind):
    schema, nominal = learned(kind)
    result = compare(schema, nominal)
    assert (result.differences, result.joints) == ([], 6)
    assert compare(schema, parse_urdf(to_urdf(schema).encode())).differences == []
    longer = moved(nominal, ELBOW, pose_of(np.eye(3), [-0.03, 0, 0]))
    (difference,) = compare(schema, longer).differences
    assert difference.joints == ("shoulder_lift_joint", ELBOW)


def test_a_wrong_mimic_is_named():
    schema, nominal = learned("follower")

    def kinds(multiplier):
        mimic = ELBOW, multiplier, 0.0
        joints = (replace(j, mimic=mimic) if j.name == FOLLOWER else j for j in nominal.joints)
        found = compare(schema, replace(nominal, joints=tuple(joints))).differences
        return [(each.kind, each.joints) for each in found]

    assert kinds(-1.0) == [("mimic", (FOLLOWER,))]
    assert kinds(0.7) == [("direction", (FOLLOWER,))]


def test_a_joint_with_no_encoder_has_no_direction():
    schema, nominal = learned("no encoder")
    result = compare(schema, reversed_axis(nominal, ELBOW))
    assert result.differences == []
    assert f"the zero and direction of {ELBOW}: it has no encoder" in result.unchecked


def test_a_prefix_that_fits_two_arms_is_refused():
    nominal = Nominal("ur5e", make_robot("ur5e").joints)
    names = list(nominal.parents)
    prefixed = renamed(nominal, {name: f"arm/{name}" for name in names})
    assert named_like(prefixed, names, "the recording")[0].parents == nominal.parents
    both = [f"{side}_{name}" for side in ("left", "right") for name in names]
    with pytest.raises(InputError, match="'left_' and also with 'right_'"):
        named_like(nominal, both, "the recording")
