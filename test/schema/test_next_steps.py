"""Advice as data, and the base as a claim."""

import json

from body_schema_ros import Settings, load_schema, save_schema
from body_schema_ros.pipeline import conclude
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.sim.motions import Rich
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.simulate import simulate


def stored(tmp_path, seconds=10.0, still=(), bare=()):
    robot = make_robot("ur5e", seed=1, imus_per_link=1, bare=bare)
    recording = simulate(robot, seconds, Rich(still=still), seed=1).recording
    save_schema(conclude(normalise(recording, Settings()), None, Settings()), tmp_path / "s.json")
    return json.loads((tmp_path / "s.json").read_text())


def test_a_confirmed_body_needs_nothing(tmp_path):
    document = stored(tmp_path)
    assert (document["status"], document["base_status"]) == ("confirmed", "resolved")
    assert document["next_steps"] == []


def test_each_step_names_its_joints(tmp_path):
    steps = stored(tmp_path, still=["elbow_joint"], bare=["wrist_3_joint"])["next_steps"]
    asked = {(step["action"], *step["joints"]) for step in steps}
    assert asked == {("move", "elbow_joint"), ("add_imu", "wrist_3_joint")}


def test_with_no_tree_the_base_is_open_and_every_joint_must_move(tmp_path):
    document = stored(tmp_path, seconds=1.0)
    assert document["base_status"] == "ambiguous"
    (step,) = document["next_steps"]
    assert (step["action"], set(step["joints"])) == ("move", set(document["joints"]))


def test_a_schema_that_was_stored_without_them_has_both(tmp_path):
    document = stored(tmp_path, still=["elbow_joint"])
    claims = document.pop("base_status"), document.pop("next_steps")
    (tmp_path / "s.json").write_text(json.dumps(document))
    schema = load_schema(tmp_path / "s.json")
    assert (schema.base_status, schema.next_steps) == claims and claims[1]
