"""Encoders that move in step get no transmission, since no data could rule out one to one."""

import numpy as np
import pytest

from benchmarks.hard_cases import hard_case
from body_schema_ros.pipeline import conclude
from body_schema_ros.settings import Settings
from body_schema_ros.sim.score import score
from body_schema_ros.transmission.redundancy import redundant_encoders


def test_copies_and_phases_of_one_cycle_are_redundant_and_a_coupling_is_not():
    time = np.linspace(0, 20, 200)
    free, other = np.random.default_rng(0).normal(size=(2, 200))
    cycle = [np.sin(3 * time + phase) for phase in (0, 1, 2)]
    rates = np.column_stack([free, free + other, *cycle, np.cos(time), -2 * np.cos(time), 0 * time])
    assert redundant_encoders(rates).tolist() == [False, False, *[True] * 5, False]


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind, seed", [("coupled joints", 20030), ("gait", 20040), ("gait", 20049)]
)
def test_joints_in_step_get_no_ratio_and_no_follower(kind, seed):
    simulation = hard_case(kind, seed)
    schema = conclude(simulation.recording, None, Settings())
    assert schema.joints.keys() == simulation.truth.parent_joint.keys()
    assert {joint.transmission is None for joint in schema.joints.values()} == {True}
    assert score(schema, simulation.truth).falsely_resolved == {}
    assert any(joint.status == "resolved" for joint in schema.joints.values())
