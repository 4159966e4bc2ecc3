"""A follower about parallel to its leader, which gyros would put on either of its links."""

import pytest
from arms import Y, Z, built

from benchmarks.transmissions import learned, mixture_run
from body_schema_ros.sim.mechanisms import following, simulate_mechanism
from body_schema_ros.sim.score import score


def test_a_slight_follower_is_not_left_beside_its_leader():
    run, _ = mixture_run(66134)
    schema = learned(run)
    mark = score(schema, run.truth)
    assert mark.exact and schema.status == "confirmed"
    assert max(mark.ratio_errors.values()) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parent", "ratio"), [("knuckle", 0.6), ("knuckle", -0.6), ("wrist", 0.6), ("wrist", -0.6)]
)
def test_the_rival_that_turns_the_link_alike_loses(parent, ratio):
    robot = built(
        ("pan", None, (0, 0, 0), Z),
        ("wrist", "pan", (0.1, 0.1, 0.1), (1, 0, 0)),
        ("knuckle", "wrist", (0.2, 0, 0.1), Y),
        ("tip", parent, (0.15, 0, 0), Y),
    )
    run = simulate_mechanism(following(robot, "tip", "knuckle", ratio), 30)
    schema = learned(run)
    assert score(schema, run.truth).exact and schema.status == "confirmed"
