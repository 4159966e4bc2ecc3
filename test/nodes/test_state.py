"""What the topology node has stored survives editors, other nodes and a read-only folder."""

import json
import shutil
import subprocess
from functools import cache

import pytest
from damaged import DEGREE, ELBOW, ONSET, baseline, run
from live_nodes import assert_clean_end, expect, kinds, observe, topology_says

from body_schema_ros.damage.baseline.life_cycle import Watch
from body_schema_ros.live.private_graph import PrivateGraph
from body_schema_ros.sim.faults import Slip


@cache
def slipped():
    return run(3.0, Slip(ONSET, ELBOW, 5 * DEGREE))


@pytest.fixture
def folder(graph):
    """The default folder as release 6bb8b2b leaves it, with a slip standing."""
    watch = Watch(folder := graph.home / "body_schema")
    watch.offer(baseline())
    watch.update(slipped())
    alerts = json.loads((folder / "alerts.json").read_text())
    del alerts["model"]
    (folder / "alerts.json").write_text(json.dumps(alerts))
    return folder


def expect_the_slip(graph, observer):
    expect(graph, observer, lambda: kinds(observer, "damage") == {"joint_slipped"})


def test_the_alert_outlives_other_line_ends_a_second_node_and_another_domain(graph, folder):
    stored = folder / "baseline.json"
    stored.write_bytes(stored.read_bytes().replace(b"\n", b"\r\n"))
    (folder / f".alerts.json.{'0' * 32}.tmp").write_text("what a kill left")
    (folder / "robot.urdf").write_text("mine")
    graph.start("topology")
    with observe() as observer:
        expect_the_slip(graph, observer)
        assert graph.start("topology", "second").wait() == 2
        assert "another topology node" in graph.log("second")
        del graph.processes["second"]
        done, message = observer.call("body_schema/save")
        assert not done and "robot.urdf was not written by" in message
    with PrivateGraph() as other, observe() as observer:
        other.start("topology", wrapper=["env", f"ROS_HOME={graph.home}"])
        expect(other, observer, lambda: topology_says(observer, "baseline") == "false")
        assert observer.call("body_schema/reset")[0]
        assert str(folder / f"domain-{other.domain}") in other.log("topology")
    assert_clean_end(graph)
    assert [alert.kind for alert in Watch(folder).standing] == ["joint_slipped"]
    assert not list(folder.glob(".*")) and (folder / "robot.urdf").read_text() == "mine"


def test_an_empty_alerts_file_leaves_the_baseline_watched(graph, folder):
    (folder / "alerts.json").write_text("")
    graph.start("topology")
    with observe() as observer:
        expect(graph, observer, lambda: "alerts_refused" in kinds(observer, "input"))
        expect(graph, observer, lambda: observer.schema.get("status") == "confirmed")
        expect(graph, observer, lambda: topology_says(observer, "baseline") == "true")
    assert_clean_end(graph)


def test_reset_and_accept_fail_on_a_read_only_folder_and_change_nothing(graph, folder):
    # Permissions do not bind root, so the node gets a read-only mount of its own.
    script = 'mount --bind "$0" "$0" && mount -o remount,bind,ro "$0" && exec "$@"'
    wrapper = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, str(folder)]
    if not shutil.which("unshare") or subprocess.run([*wrapper, "true"]).returncode:
        pytest.skip("needs a mount namespace")
    graph.start("topology", wrapper=wrapper)
    with observe() as observer:
        expect_the_slip(graph, observer)
        for service in ("reset", "accept"):
            done, message = observer.call(f"body_schema/{service}")
            assert not done and "Read-only file system" in message
        observer.diagnostics.clear()
        expect(graph, observer, lambda: topology_says(observer, "baseline"))
        assert topology_says(observer, "baseline") == "true" and observer.standing("damage")
    assert_clean_end(graph)
