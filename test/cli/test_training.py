"""The process in which `learn` trains."""

import sys
from dataclasses import replace

import numpy as np
import pytest

from body_schema_ros.cli.training import training_process
from body_schema_ros.errors import InputError
from body_schema_ros.networks.trainer import train
from body_schema_ros.settings import Settings

pytest.importorskip("mujoco", reason="needs the sim extra")

from simulated import simulated


@pytest.fixture
def process(monkeypatch):
    with monkeypatch.context() as patch:
        patch.delitem(sys.modules, "torch")
        manager = training_process()
        started = manager.__enter__()
    yield started
    manager.__exit__(None, None, None)


def test_it_gives_what_training_in_place_gives(process):
    recording = replace(simulated().recording.rows(slice(1000)), gravity=9.7)
    lines, expected_lines = [], []
    found = process(recording, Settings(seed=2), lines.append)()
    expected = train(recording, Settings(seed=2), expected_lines.append)
    assert (found.imu_names, found.steps) == (expected.imu_names, expected.steps)
    assert lines == expected_lines != []
    np.testing.assert_allclose(found.scores, expected.scores, atol=1e-5)
    np.testing.assert_allclose(found.explained, expected.explained, atol=1e-5)


def test_its_death_is_a_clear_error(process):
    process.args[0]._process.kill()
    with pytest.raises(InputError, match=r"could not be trained.*status -9.*fewer IMUs"):
        process(simulated().recording, Settings(), None)()


def test_its_refusal_reaches_the_user(process):
    with pytest.raises(InputError, match="device 'nowhere' cannot be used"):
        process(simulated().recording, Settings(device="nowhere"), None)()


def test_none_is_started_where_torch_is_loaded():
    with training_process() as started:
        assert started is None
