"""A bag, the simulator and the demo reach nothing that a real robot listens to."""

import os
import socket
import sqlite3
import sys
from contextlib import closing

import pytest
from damaged import baseline, run
from live_nodes import assert_clean_end, expect, observe, public_topics, samples_ingested

from body_schema_ros.damage.baseline.life_cycle import Watch
from body_schema_ros.live.private_graph import PrivateGraph
from body_schema_ros.sim.bag import write_bag


@pytest.mark.slow
def test_a_bag_of_everything_reaches_only_the_nodes_and_leaves_their_state_alone(graph, tmp_path):
    write_bag(tmp_path / "bag", run(6.0), "sqlite3", epoch=1_700_000_000)
    others = {
        "/joint_trajectory_controller/joint_trajectory": "trajectory_msgs/msg/JointTrajectory",
        "/urscript_interface/script_command": "std_msgs/msg/String",
        "/clock": "rosgraph_msgs/msg/Clock",
    }
    with closing(sqlite3.connect(next((tmp_path / "bag").glob("*.db3")))) as database, database:
        for key, names in enumerate(others.items(), 90):
            database.execute("INSERT INTO topics VALUES (?, ?, ?, 'cdr', '', '')", [key, *names])
            database.execute(
                "INSERT INTO messages (topic_id, timestamp, data) VALUES (?, ?, x'0001000000')",
                [key, 1_700_000_001 * 10**9],
            )
    folder = graph.home / "body_schema"
    Watch(folder).offer(baseline())
    stored = {path: path.stat().st_mtime_ns for path in folder.iterdir()}
    graph.start("replay", bag=str(tmp_path / "bag"))
    graph.start("ingest", private=True)
    graph.start("topology", private=True)
    graph.start("ingest", "live", share="live")
    with observe() as observer:
        expect(graph, observer, lambda: samples_ingested(observer) > 200)
        assert not public_topics(observer)
        assert not [
            name for name, _ in observer.node.get_topic_names_and_types() if "urscript" in name
        ]
        expect(graph, observer, lambda: "The bag has ended." in graph.log("replay"))
        expect(graph, observer, lambda: observer.health)
        assert "body_schema: ingest main: /imu_00/data_raw" in observer.diagnostics
        assert not [alert for alert in observer.raised if alert["class"] == "damage"]
        assert samples_ingested(observer, "live") == 0
    assert_clean_end(graph)
    assert {path: path.stat().st_mtime_ns for path in stored} == stored


def test_a_private_simulator_and_its_excitation_use_no_name_of_a_real_robot(graph):
    graph.start("sim", sim_motion="none", imu_rate=25, joint_rate=25, imus_per_link=1, private=True)
    graph.start("excite", excite=True, private=True, stale_after=5, timeout=200)
    with observe() as observer:
        expect(graph, observer, lambda: "Moving the robot." in graph.log("excite"))
        assert not public_topics(observer)
        assert observer.call("sim/damage")[0]


PROFILE = """<dds xmlns="http://www.eprosima.com"><profiles>
<participant profile_name="site" is_default_profile="true"><rtps><builtin><discovery_config>
<discoveryProtocol>CLIENT</discoveryProtocol><discoveryServersList><locator><udpv4>
<address>127.0.0.1</address><port>{}</port></udpv4></locator></discoveryServersList>
</discovery_config></builtin></rtps></participant></profiles></dds>"""
PLAIN_NODE = "import rclpy, time; rclpy.init(); node = rclpy.create_node('n'); time.sleep(1.5)"


@pytest.mark.slow
@pytest.mark.parametrize("way", ["FASTDDS", "FASTRTPS", "folder"])
def test_no_profile_leads_a_private_graph_to_a_discovery_server(graph, tmp_path, monkeypatch, way):
    """The server is this test's own socket."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 0))
        server.setblocking(False)
        profile = tmp_path / "DEFAULT_FASTDDS_PROFILES.xml"
        profile.write_text(PROFILE.format(server.getsockname()[1]))

        def reaches_the_server(where):
            assert where.run("node", [sys.executable, "-c", PLAIN_NODE]).wait() == 0
            heard = False
            try:
                while True:
                    heard = bool(server.recv(65536))
            except BlockingIOError:
                return heard

        with monkeypatch.context() as patch:
            patch.delenv("SKIP_DEFAULT_XML_FILE")
            if way == "folder":
                patch.chdir(tmp_path)
            else:
                patch.setenv(f"{way}_DEFAULT_PROFILES_FILE", os.fspath(profile))
            if not reaches_the_server(graph):
                pytest.skip("this middleware does not read such a profile")
            with PrivateGraph() as inner:
                assert not reaches_the_server(inner)
