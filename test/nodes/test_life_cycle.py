"""The three nodes as real processes: from no knowledge, through damage and crashes, to a reset."""

import importlib.util
import json
import sys
from pathlib import Path

import pytest
from live_nodes import (
    assert_clean_end,
    expect,
    kinds,
    observe,
    samples_ingested,
    start_watchers,
    topology_says,
    tree_of,
    ur5e_tree,
)

EXAMPLE = Path(__file__).parents[2] / "examples" / "alert_subscriber.py"
SMALL = {"imus_per_link": 1, "joint_rate": 100}


def slipped(observer):
    return [(alert["kind"], alert["joint"]) for alert in observer.standing("damage")] == [
        ("joint_slipped", "elbow_joint")
    ]


def slip_size(observer):
    return float(observer.standing("damage")[0]["size"])


def elbow_level(observer):
    return observer.health.get("elbow_joint", {}).get("level")


def kill(graph, node):
    graph.processes[node].kill()
    graph.processes[node].wait()


@pytest.mark.slow
def test_neither_baseline_nor_alert_is_lost_when_any_node_is_killed(graph):
    from diagnostic_msgs.msg import DiagnosticStatus
    from visualization_msgs.msg import MarkerArray

    from body_schema_ros.nodes.messages import LATCHED

    folder, truth = graph.home / "body_schema", ur5e_tree(imus_per_link=1)
    graph.start("sim", **SMALL)
    start_watchers(graph)
    with observe() as observer:
        expect(graph, observer, lambda: topology_says(observer, "watching") == "true")
        expect(graph, observer, lambda: tree_of(observer.schema) == truth)
        watched = samples_ingested(observer) + 400
        expect(graph, observer, lambda: samples_ingested(observer) > watched)
        assert not [alert for alert in observer.raised if alert["class"] == "damage"]
        assert observer.call("sim/damage")[0]
        # Where messages are lost, the first size is rough.
        expect(graph, observer, lambda: slipped(observer) and abs(slip_size(observer) - 5) < 1.5)
        assert observer.standing("damage")[0]["level"] == DiagnosticStatus.ERROR
        expect(graph, observer, lambda: len(observer.joints) == 6)
        expect(graph, observer, lambda: elbow_level(observer) == DiagnosticStatus.ERROR)
        assert {"offset", "backlash_sd", "detects"} < observer.health["elbow_joint"].keys()
        assert observer.health["shoulder_pan_joint"]["level"] == DiagnosticStatus.WARN
        assert json.loads((folder / "health.json").read_text())["format"] == 1
        baseline = (folder / "baseline.json").read_bytes()
        graph.run("example", [sys.executable, str(EXAMPLE)])
        expect(graph, observer, lambda: "DAMAGE (joint_slipped): elbow" in graph.log("example"))

        for node in ("ingest", "learner"):
            fault = f"{node}_lost"
            expect(graph, observer, lambda: topology_says(observer, "learners") == '["main"]')
            kill(graph, node)
            expect(graph, observer, lambda fault=fault: fault in kinds(observer, "input"))
            assert slipped(observer)
            graph.start(node)
            expect(graph, observer, lambda fault=fault: fault not in kinds(observer, "input"))
            assert slipped(observer)

    kill(graph, "topology")
    graph.start("topology")
    with observe() as observer:
        markers = []
        observer.node.create_subscription(
            MarkerArray, "body_schema/markers", markers.append, LATCHED
        )
        expect(graph, observer, lambda: observer.alerts is not None and observer.schema)
        assert slipped(observer) and tree_of(observer.schema) == truth
        expect(graph, observer, lambda: len(markers) > 1 and markers[-1].markers)
        assert {mark.header.frame_id for mark in markers[-1].markers} == {"body_schema/base_link"}

        old = json.loads(baseline)["joints"]
        # The new body is shown. Where messages are lost, its first result is not yet all of it.
        expect(graph, observer, lambda: observer.schema["joints"] != old)
        expect(graph, observer, lambda: tree_of(observer.schema) == truth)
        assert slipped(observer) and (folder / "baseline.json").read_bytes() == baseline
        assert observer.call("body_schema/accept") == (True, "Today's body is the baseline.")
        expect(graph, observer, lambda: not observer.standing("damage"))
        assert (folder / "baseline.json").read_bytes() != baseline

        assert observer.call("body_schema/save")[0]
        assert "elbow_joint" in (folder / "robot.urdf").read_text()
        assert "from where its encoder says" in (folder / "health.html").read_text()
        assert observer.call("body_schema/reset")[0]
        assert not (folder / "baseline.json").exists()
        expect(graph, observer, lambda: observer.schema["status"] == "undetermined")
    assert_clean_end(graph)


def test_a_damaged_baseline_and_a_missing_ingest_node_never_look_healthy(graph):
    stored = graph.home / "state" / "baseline.json"
    stored.parent.mkdir()
    stored.write_text('{"format": 99}')
    graph.start("topology", state_dir=str(stored.parent))
    with observe() as observer:
        faults = {"baseline_refused", "ingest_lost"}
        expect(graph, observer, lambda: kinds(observer, "input") == faults)
        done, message = observer.call("body_schema/save")
        assert not done and str(stored) in message
        assert observer.call("body_schema/reset")[0]
    assert_clean_end(graph)
    assert stored.read_text() == '{"format": 99}'


@pytest.mark.slow
def test_two_robots_in_two_namespaces_do_not_mix(graph):
    for seed, namespace in enumerate(("/left", "/right")):
        graph.start("sim", f"sim{seed}", namespace, seed=seed, **SMALL)
        graph.start("ingest", f"ingest{seed}", namespace)
        graph.start("topology", f"topology{seed}", namespace)
    for seed, namespace in enumerate(("/left", "/right")):
        with observe(namespace) as observer:
            expect(graph, observer, lambda: topology_says(observer, "watching") == "true")
            stored = graph.home / "body_schema" / namespace[1:] / "baseline.json"
            baseline = json.loads(stored.read_text())
            assert tree_of(baseline) == ur5e_tree(namespace, seed=seed, imus_per_link=1)
            topics = {name for name, _ in observer.node.get_topic_names_and_types()}
            outside = {name for name in topics if not name.startswith(("/left/", "/right/"))}
            assert outside <= {"/rosout", "/parameter_events", "/tf"}
    assert_clean_end(graph)


@pytest.mark.skipif(not importlib.util.find_spec("tf2_msgs"), reason="tf2_msgs is not installed")
def test_tf_carries_every_link_of_the_urdf_under_the_prefix(graph):
    from xml.etree import ElementTree

    from bodies import schema_of, ur5e_model
    from tf2_msgs.msg import TFMessage

    from body_schema_ros.schema.json.format import save_schema

    save_schema(schema_of(ur5e_model()), graph.home / "body_schema" / "arm" / "baseline.json")
    graph.start("topology", namespace="/arm")
    with observe("/arm") as observer:
        messages = []
        observer.node.create_subscription(TFMessage, "/tf", messages.append, 10)
        expect(graph, observer, lambda: messages and observer.urdf)
    sent = {(one.header.frame_id, one.child_frame_id) for one in messages[0].transforms}
    assert sent == {
        tuple(f"arm/body_schema/{joint.find(end).get('link')}" for end in ("parent", "child"))
        for joint in ElementTree.fromstring(observer.urdf).iter("joint")
    }
