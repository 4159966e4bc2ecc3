"""A small seeded part of the gate, through the public API."""

import pytest

from benchmarks.gate import mark

# Each kind with the least share of its entries that must be resolved, so that silence fails too.
QUICK = {
    "small swings in degrees": 1.0,
    "a clock at the wrong rate": 1.0,
    "a clock that steps back": 1.0,
    "a still joint that is knocked": 0.3,
    "gentle sliders": 0.3,
    "a driving base": 0.5,
}


@pytest.mark.parametrize("kind", QUICK)
def test_nothing_false_is_claimed(kind):
    result = mark(kind, 1)
    assert result.false == ()
    assert result.resolved >= QUICK[kind] * result.entries
