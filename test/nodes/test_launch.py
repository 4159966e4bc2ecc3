"""The launch files under the real `ros2 launch`, after `colcon build`."""

import os
import re
import shutil
import signal

import pytest
from live_nodes import expect, kinds, observe, public_topics, tree_of, ur5e_tree

pytest.importorskip("launch_ros", reason="launch_ros has no wheel; it needs a sourced ROS 2")


@pytest.fixture
def launch(graph):
    from ament_index_python.packages import get_packages_with_prefixes

    if not shutil.which("ros2") or "body_schema_ros" not in get_packages_with_prefixes():
        pytest.skip("needs ros2 and a sourced `colcon build` of this package")
    return lambda name, *arguments: graph.run(
        "launch", ["ros2", "launch", "body_schema_ros", f"{name}.launch.py", *arguments]
    )


def nodes_in(observer, namespace):
    return {
        name
        for name, where in observer.node.get_node_names_and_namespaces()
        if where == namespace and name.endswith("_node")
    }


def assert_ended_cleanly(graph):
    assert graph.stop() == {"launch": 0}
    assert "Traceback" not in graph.log("launch")


@pytest.mark.parametrize("name", ["body_schema", "ur5e", "webots"])
def test_each_file_starts_the_three_nodes_and_moves_nothing(graph, launch, name, tmp_path):
    (tmp_path / "own.yaml").write_text("/**:\n  ros__parameters:\n    share: own\n    rate: 50\n")
    launch(name, "namespace:=arm", "rviz:=false", f"params_file:={tmp_path / 'own.yaml'}")
    with observe("/arm") as observer:
        parts = {f"body_schema: {part}" for part in ("ingest own", "learner own", "topology")}
        expect(graph, observer, lambda: parts <= set(observer.diagnostics))
        assert nodes_in(observer, "/arm") == {"ingest_node", "learner_node", "topology_node"}
    assert_ended_cleanly(graph)


def test_a_killed_node_is_restarted_and_one_with_a_bad_parameter_is_not(graph, launch):
    def pids(name):
        return re.findall(
            rf"{name}_node-\d+\]: process started with pid \[(\d+)", graph.log("launch")
        )

    # Only the ingest node has a use for `share`.
    launch("body_schema", "nodes:=ingest,topology", "share:=not valid")
    with observe() as observer:
        expect(graph, observer, lambda: "is not restarted" in graph.log("launch"))
        for count in (1, 2):
            observer.diagnostics.clear()
            expect(graph, observer, lambda: observer.diagnostics)
            os.kill(int(pids("topology")[-1]), signal.SIGKILL)
            expect(graph, observer, lambda count=count: len(pids("topology")) > count)
        observer.diagnostics.clear()
        expect(graph, observer, lambda: observer.diagnostics)
    assert len(pids("ingest")) == 1 and "share is 'not valid'" in graph.log("launch")
    assert_ended_cleanly(graph)


@pytest.mark.parametrize("excite", ["false", "true"])
def test_the_demo_reaches_the_tree_and_an_alert(graph, launch, excite):
    launch("demo", f"excite:={excite}")
    with observe() as observer:
        expect(graph, observer, lambda: tree_of(observer.schema) == ur5e_tree())
        expect(graph, observer, lambda: kinds(observer, "damage") == {"joint_slipped"})
        assert observer.standing("damage")[0]["joint"] == "elbow_joint"
        assert not public_topics(observer)
    assert_ended_cleanly(graph)
    assert ("Moving the robot" in graph.log("launch")) == (excite == "true")
    assert not (graph.home / "body_schema").exists()


def test_a_bag_is_learned_and_none_of_its_topics_reaches_the_graph(graph, launch, tmp_path):
    from simulated import simulated

    from body_schema_ros.sim.bag import write_bag

    write_bag(tmp_path / "bag", simulated().recording, epoch=1_700_000_000)
    launch("ur5e", f"bag:={tmp_path / 'bag'}", "use_sim_time:=true")
    with observe() as observer:
        expect(graph, observer, lambda: tree_of(observer.schema) == ur5e_tree())
        assert not public_topics(observer)
    assert_ended_cleanly(graph)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["excite:=yes"], "excite:=true or excite:=false"),
        (["params_file:=absent.yaml"], "does not exist"),
        (["excite:=true", "bag:=."], "cannot go with a bag"),
    ],
)
def test_a_wrong_argument_starts_nothing(graph, launch, arguments, cause):
    assert launch("ur5e", *arguments).wait() != 0
    assert cause in graph.log("launch") and "process started" not in graph.log("launch")


def test_without_rviz2_nothing_is_started_that_could_move_the_robot(graph, launch):
    from ament_index_python.packages import get_packages_with_prefixes

    if "rviz2" in get_packages_with_prefixes():
        pytest.skip("rviz2 is installed")
    assert launch("ur5e", "excite:=true", "rviz:=true").wait() != 0
    assert "needs the package rviz2" in graph.log("launch")
    with observe() as observer:
        assert not observer.wait(lambda: nodes_in(observer, "/"), 4.0)
