"""The scene of test_shares.py. It runs inside a network namespace, given two others."""

import os
import sys

from live_nodes import expect, kinds, observe, samples_ingested, topology_says, tree_of, ur5e_tree

from body_schema_ros.live.private_graph import PrivateGraph


def scene(graph, observer, hosts):
    def start(share):
        host, pattern = hosts[share]
        for node in ("ingest", "learner"):
            wrapper = ["ip", "netns", "exec", host]
            graph.start(node, f"{node}_{share}", wrapper=wrapper, share=share, imu_include=pattern)

    def trained(share):
        said = observer.diagnostics.get(f"body_schema: learner {share}", {})
        return said.get("imus") == "3" and int(said["steps"]) > 0

    def run_on(rows):
        goal = samples_ingested(observer, "even") + rows
        expect(graph, observer, lambda: samples_ingested(observer, "even") > goal)

    graph.start("sim", imus_per_link=1, joint_rate=100)
    graph.start("topology")
    for share in hosts:
        start(share)
    truth = ur5e_tree(imus_per_link=1)
    expect(graph, observer, lambda: tree_of(observer.schema) == truth and all(map(trained, hosts)))
    expect(graph, observer, lambda: topology_says(observer, "scored") == "6")
    expect(graph, observer, lambda: topology_says(observer, "watching") == "true")
    print("merged")

    graph.processes["learner_odd"].kill()
    expect(graph, observer, lambda: "learner_lost" in kinds(observer, "input"))
    graph.processes["ingest_odd"].kill()
    expect(graph, observer, lambda: "ingest_lost" in kinds(observer, "input"))
    lost = [alert for alert in observer.alerts if alert["kind"].endswith("_lost")]
    assert all("share odd" in alert["message"] for alert in lost)
    run_on(300)
    start("odd")
    expect(graph, observer, lambda: observer.alerts == [])
    run_on(300)
    assert tree_of(observer.schema) == truth
    assert not [alert for alert in observer.raised if alert["class"] == "damage"], observer.raised
    print("lost and regained without damage")


if __name__ == "__main__":
    with PrivateGraph() as private:
        # These hosts reach only each other. Shared memory would go round the network.
        os.environ.update(
            ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET", FASTDDS_BUILTIN_TRANSPORTS="UDPv4"
        )
        os.environ.pop("ROS_LOCALHOST_ONLY", None)
        shares = {"even": (sys.argv[1], "/imu_0[024]/*"), "odd": (sys.argv[2], "/imu_0[135]/*")}
        try:
            with observe() as subscriber:
                scene(private, subscriber, shares)
        finally:
            for label in private.stop():
                print(f"--- {label}\n{private.log(label)}")
