"""Robots on which a pair of IMUs, or the search, gets a transmission wrong."""

import pytest

from benchmarks import hard_cases
from benchmarks.transmissions import SECONDS, learned, mixture, mixture_run, plain_robot
from body_schema_ros.sim.mechanisms import simulate_mechanism
from body_schema_ros.sim.score import score

pytestmark = pytest.mark.slow


def mark_of(seed):
    simulation = simulate_mechanism(mixture(seed)[0], SECONDS, seed=seed)
    schema = learned(simulation)
    return schema, score(schema, simulation.truth)


@pytest.mark.parametrize(
    ("kind", "seed"), [("gait", 60170), ("gait", 60207), ("real sensors and gears", 60437)]
)
def test_a_plain_tree_that_fits_as_well_is_kept(kind, seed):
    simulation = hard_cases.hard_case(kind, seed)
    schema = learned(simulation)
    assert not hard_cases.invented(schema)
    assert score(schema, simulation.truth).exact and schema.status == "confirmed"


def test_free_ratios_do_not_win_by_taking_up_the_misfit_of_a_wrong_tree():
    simulation = hard_cases.hard_case("real sensors and gears, links with no IMU", 96490)
    schema = learned(simulation)
    assert not hard_cases.invented(schema) and not hard_cases.falsely_resolved(schema, simulation)


def test_a_plain_joint_does_not_lose_by_the_rough_ratio_of_another():
    simulation = hard_cases.hard_case("IMUs off the robot", 96354)
    schema = learned(simulation)
    assert not hard_cases.invented(schema)
    assert {joint.status for joint in schema.joints.values()} == {"resolved"}


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(41180, id="a follower of nearly its leader's ratio"),
        pytest.param(41024, id="a geared slider on a robot with a lead"),
        pytest.param(41005, id="1,000 ticks a turn"),
        pytest.param(42262, id="a follower on an axis near its leader's"),
        pytest.param(45254, id="a slight follower that the accelerometers do not feel"),
        pytest.param(45240, id="a follower beside a link that reads a multiple of its rate"),
        pytest.param(43022, id="a joint with a lead, beyond a follower"),
        pytest.param(47052, id="3,600 ticks a turn, and one lead among seven joints"),
        pytest.param(43064, id="many links that turn about one axis each"),
    ],
)
def test_ratios_that_a_gain_or_a_lag_could_hide(seed):
    _, mark = mark_of(seed)
    assert mark.exact and max(mark.ratio_errors.values()) < 0.01


def test_a_geared_slider_on_the_base_brings_no_follower():
    assert mark_of(44088)[1].exact


def test_lone_gyros_settle_no_joint_beside_a_slider_that_they_cannot_feel():
    simulation, _ = mixture_run(44043)
    schema = learned(simulation)
    assert not score(schema, simulation.truth).falsely_resolved
    assert schema.joints["joint_03"].status == "resolved"


def test_a_differential_on_the_base_does_not_set_it_afloat():
    schema, mark = mark_of(45038)
    assert mark.exact and (schema.status, schema.base) == ("confirmed", "fixed")


def test_two_joints_with_no_imu_between_them_are_no_free_hinge():
    simulation = simulate_mechanism(plain_robot(48198, bare=True), SECONDS, seed=48198)
    schema = learned(simulation)
    assert score(schema, simulation.truth).exact and not hard_cases.invented(schema)


def test_a_follower_that_is_missed_leaves_no_resolved_weld():
    simulation, _ = mixture_run(52277)
    schema = learned(simulation)
    assert not score(schema, simulation.truth).falsely_resolved
    assert schema.joints["joint_07"].status == "resolved"


def test_a_right_joint_is_not_marked_false_for_a_doubted_imu_on_its_link():
    simulation, _ = mixture_run(52023)
    schema = learned(simulation)
    assert schema.joints["joint_02"].status == "resolved"
    assert not score(schema, simulation.truth).falsely_resolved


@pytest.mark.parametrize(("seed", "joint"), [(54223, "joint_01"), (63094, "joint_00")])
def test_a_coupling_that_is_almost_a_parallelogram_leaves_no_false_parent(seed, joint):
    simulation, _ = mixture_run(seed)
    schema = learned(simulation)
    assert not score(schema, simulation.truth).falsely_resolved
    assert schema.joints[joint].status == "resolved"
