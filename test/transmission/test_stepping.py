"""Impacts must not turn a leg's parallel joints into a parallelogram."""

from body_schema_ros.pipeline import conclude
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.settings import Settings
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.score import score
from body_schema_ros.sim.simulate import simulate


def test_a_calf_stays_on_its_thigh():
    simulation = simulate(make_robot("go2", seed=51000, floating=True), 30, "stepping", 51000)
    schema = conclude(normalise(simulation.recording, Settings()), None, Settings())
    assert score(schema, simulation.truth).exact
    assert schema.status == "confirmed"
