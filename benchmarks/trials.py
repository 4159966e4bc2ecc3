"""What the accuracy benchmarks share."""

from collections.abc import Iterable, Sequence

from body_schema_ros.pipeline import learn
from body_schema_ros.quality.normalise import normalise
from body_schema_ros.schema.schema import Schema
from body_schema_ros.settings import Settings
from body_schema_ros.sim.simulate import Simulation


def learned(simulation: Simulation) -> Schema:
    """The schema that `learn` gives with no options."""
    return learn(normalise(simulation.recording, Settings())).schema


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as it comes."""
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
