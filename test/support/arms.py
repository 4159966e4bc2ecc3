"""Small simulated robots for the tests of transmissions, and what is learned of them."""

import json

import numpy as np

from body_schema_ros.pipeline import conclude
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.schema.json.format import to_json
from body_schema_ros.schema.urdf.nominal import Joint
from body_schema_ros.settings import Settings
from body_schema_ros.sim.mechanisms import simulate_mechanism
from body_schema_ros.sim.mounting import mount
from body_schema_ros.sim.robot import Robot, pose_of
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.score import score

PAN, LIFT, ELBOW = "shoulder_pan_joint", "shoulder_lift_joint", "elbow_joint"
WRIST_1, WRIST_2, WRIST_3 = (f"wrist_{number}_joint" for number in (1, 2, 3))
UR5E_JOINTS = PAN, LIFT, ELBOW, WRIST_1, WRIST_2, WRIST_3
UR5E_DISTANCES = [0.0, 0.425, 0.3922, 0.1333, 0.0997]  # m, of the second joint to the sixth
Y, Z = (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)


def ur5e(**mounting):
    """With one IMU a link."""
    return make_robot("ur5e", imus_per_link=1, **mounting)


def built(*rows):
    """A robot of (name, parent, place, axis[, type]) with one IMU a link."""
    joints = tuple(
        Joint(name, parent, pose_of(np.eye(3), np.array(place)), np.array(axis), *kind)
        for name, parent, place, axis, *kind in rows
    )
    counts = {joint.name: 1 for joint in joints}
    return mount(Robot("built", joints), counts, (), np.random.default_rng(0))


def learn_mechanism(robot, seconds=20.0, **options):
    """The schema that the recording gives with no options, and its score."""
    run = simulate_mechanism(robot, seconds, **options)
    schema = conclude(normalise(run.recording, Settings()), None, Settings())
    return schema, score(schema, run.truth)


def assert_right_ur5e(schema, mark):
    """The exact tree, confirmed, with ratios within 1% and lengths within 5 mm."""
    assert mark.exact, mark
    assert (schema.status, schema.base) == ("confirmed", "fixed")
    assert max(mark.ratio_errors.values()) < 0.01
    joints = list(json.loads(to_json(schema))["geometry"]["joints"].values())
    distances = [joint["distance"] for joint in joints[1:]]
    np.testing.assert_allclose(distances, UR5E_DISTANCES, atol=0.005)


def transmissions(schema):
    """Those that are not one to one."""
    return {n: j.transmission for n, j in schema.joints.items() if j.transmission is not None}


def warned(schema, *words):
    """Whether one warning has all these words."""
    return any(all(word in warning for word in words) for warning in schema.warnings)
