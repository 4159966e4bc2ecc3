"""`body-schema demo`, and what the executables say when something is not installed."""

import json
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest
import yaml
from live_nodes import tree_of, ur5e_tree

from body_schema_ros.excitation.settings import ExcitationSettings
from body_schema_ros.live.settings import (
    GraphSettings,
    ReplaySettings,
    ShareSettings,
    SimulationSettings,
)
from body_schema_ros.settings import Settings
from body_schema_ros.settings_values import with_values

ROOT = Path(__file__).parents[2]
NODE_SETTINGS = (
    GraphSettings(),
    ReplaySettings(),
    ShareSettings(),
    SimulationSettings(),
    ExcitationSettings(),
)


@pytest.mark.slow
def test_the_demo_shows_the_tree_and_the_alert_and_leaves_the_urdf(graph, tmp_path):
    command = [sys.executable, "-m", "body_schema_ros", "demo", "--out", str(tmp_path)]
    assert graph.run("demo", command).wait() == 0
    said = graph.log("demo")
    assert "└─ wrist_3_joint" in said and "(joint_slipped): elbow_joint is" in said
    assert tree_of(json.loads((tmp_path / "schema.json").read_text())) == ur5e_tree()
    assert '<joint name="elbow_joint"' in (tmp_path / "robot.urdf").read_text()


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        ("from body_schema_ros.cli.main import main; exit(main(['demo']))", '".[ros-wheels,sim]"'),
        ("from body_schema_ros.nodes.main import ingest_node; exit(ingest_node())", "ros-wheels"),
    ],
)
def test_without_the_extras_the_message_says_what_to_install(call, remedy):
    script = f"import sys; sys.modules['rclpy'] = sys.modules['mujoco'] = None; {call}"
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 2 and remedy in result.stderr


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.name)
def test_every_parameter_of_a_shipped_config_is_valid(path):
    values = yaml.safe_load(path.read_text())["/**"]["ros__parameters"]
    known = set()
    for defaults in (Settings(), *NODE_SETTINGS):
        own = {item.name for item in fields(defaults)} & set(values)
        with_values(defaults, {name: values[name] for name in own})
        known |= own
    assert known == set(values)


def test_the_docs_list_every_parameter_of_the_nodes():
    page = (ROOT / "docs" / "nodes.md").read_text(encoding="utf-8")
    names = [item.name for defaults in NODE_SETTINGS for item in fields(defaults)]
    assert [name for name in names if f"`{name}`" not in page] == []
