"""Programs that follow the manual of release 6bb8b2b keep working."""

import ast
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import surface
from live_nodes import assert_clean_end, expect, observe

import body_schema_ros
from body_schema_ros.settings_values import with_values

ROOT = Path(__file__).parents[1]
RELEASED = json.loads((ROOT / "test/data/surface_6bb8b2b.json").read_text())
POSITIONAL = {
    "learn": "bag",
    "monitor": "bag --schema s",
    "compare": "s u",
    "simulate": "r --out b",
}
LATCHED = {
    "/body_schema/schema": "std_msgs/msg/String",
    "/body_schema/robot_description": "std_msgs/msg/String",
    "/body_schema/markers": "visualization_msgs/msg/MarkerArray",
    "/body_schema/damage_alerts": "diagnostic_msgs/msg/DiagnosticArray",
}
TOPICS = LATCHED | {
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
    "/joint_states": "sensor_msgs/msg/JointState",
    "/imu_00/data_raw": "sensor_msgs/msg/Imu",
    "/scaled_joint_trajectory_controller/joint_trajectory": "trajectory_msgs/msg/JointTrajectory",
}
SERVICES = ["/body_schema/accept", "/body_schema/reset", "/body_schema/save", "/sim/damage"]
NODE_PARAMETERS = {
    "ingest": ("Settings", "ShareSettings"),
    "learner": ("Settings", "ShareSettings"),
    "topology": ("Settings",),
    "sim": ("SimulationSettings",),
}


def test_every_name_takes_its_arguments_in_their_order():
    today = surface.python_names()
    assert not RELEASED["python"].keys() - today.keys()
    for name, released in RELEASED["python"].items():
        if not released:  # the manual shows no way to call it
            continue
        if name == "Settings":  # documented as taking keywords
            assert set(released) <= set(today[name])
            continue
        kept, added = today[name][: len(released)], today[name][len(released) :]
        assert len(kept) == len(released), name
        assert all(new in (old, f"{old}=") for old, new in zip(released, kept, strict=True)), name
        assert all(new.endswith("=") for new in added), name


@pytest.mark.parametrize("verb", RELEASED["flags"])
def test_every_flag_is_taken_with_each_of_its_choices(verb):
    parser, words = surface.parser_of(verb), POSITIONAL.get(verb, "").split()
    assert RELEASED["flags"][verb].keys() <= surface.flags()[verb].keys()
    for flag, values in RELEASED["flags"][verb].items():
        for value in [[value] for value in values] or [[]]:
            assert parser.parse_known_args([*words, flag, *value])[1] == []


@pytest.mark.parametrize("kind", surface.PARAMETERS)
def test_every_parameter_takes_its_default_and_its_choices(kind):
    for name, values in RELEASED["parameters"][kind.__name__].items():
        for value in values:
            found = getattr(with_values(kind(), {name: value}), name)
            assert found == (tuple(value) if isinstance(value, list) else value), name


def test_the_nodes_have_their_topics_services_and_parameters(graph):
    from rcl_interfaces.srv import ListParameters
    from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

    for node in NODE_PARAMETERS:
        graph.start(node)
    with observe() as observer:
        node = observer.node

        def parameters_of(name):
            client = node.create_client(ListParameters, f"/{name}_node/list_parameters")
            started = f"body_schema: {name}"
            expect(graph, observer, client.service_is_ready)
            expect(graph, observer, lambda: name == "sim" or started in str(observer.diagnostics))
            answer = client.call_async(ListParameters.Request())
            expect(graph, observer, answer.done)
            return set(answer.result().result.names)

        def offered():
            found = dict(node.get_topic_names_and_types() + node.get_service_names_and_types())
            wanted = TOPICS | dict.fromkeys(SERVICES, "std_srvs/srv/Trigger")
            published = all(map(node.get_publishers_info_by_topic, LATCHED))
            return published and all(found.get(name) == [kind] for name, kind in wanted.items())

        expect(graph, observer, offered)
        for topic in LATCHED:
            qos = node.get_publishers_info_by_topic(topic)[0].qos_profile
            assert qos.durability == DurabilityPolicy.TRANSIENT_LOCAL
            assert qos.reliability == ReliabilityPolicy.RELIABLE
        for name, groups in NODE_PARAMETERS.items():
            released = {each for group in groups for each in RELEASED["parameters"][group]}
            assert released <= parameters_of(name)
    assert_clean_end(graph)


def test_the_example_of_the_papers_mathematics_runs(capsys):
    example = re.findall(r"```python\n(.*?)```", (ROOT / "docs/topology.md").read_text(), re.S)[-1]
    exec(example, {})
    assert capsys.readouterr().out.startswith("2.0 [OutTree(")  # one flip leaves an overlap


def test_importing_the_package_loads_nothing():
    code = "import body_schema_ros, sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert [name for name in loaded if name.startswith(("body_schema_ros.", "numpy"))] == []


def test_type_checkers_see_each_name_where_it_is_imported_from():
    source = ast.parse(Path(body_schema_ros.__file__).read_text())
    imports = (node for node in ast.walk(source) if isinstance(node, ast.ImportFrom))
    homes = {name.name: node.module for node in imports for name in node.names}
    for name in body_schema_ros.__all__:
        assert getattr(body_schema_ros, name).__module__ == homes[name]
    assert set(body_schema_ros.__all__) == homes.keys() - {"TYPE_CHECKING"}
