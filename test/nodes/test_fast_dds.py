"""The ways round Fast DDS's faults, on real processes."""

import os
import re
import sys
import time
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pytest
from live_nodes import expect, observe

from body_schema_ros.live.fast_dds import domain_of, new_participant

DRIVER = """
import rclpy
from sensor_msgs.msg import Imu
rclpy.init()
node = rclpy.create_node("driver")
publisher = node.create_publisher(Imu, "imu", 10)
node.create_timer(0.05, lambda: publisher.publish(Imu()))
rclpy.spin(node)
"""


def looks_types_up(process):
    threads = Path(f"/proc/{process.pid}/task").glob("*/comm")
    return any(name.read_text().startswith("dds.tls") for name in threads)


def test_a_node_looks_up_no_types_and_still_hears_a_driver_that_does(graph):
    profile = graph.home / "mine.xml"
    profile.write_text("<profiles/>")
    driver, plain = graph.run("driver", [sys.executable, "-c", DRIVER]), graph.start("ingest")
    wrapper = ["env", f"FASTDDS_DEFAULT_PROFILES_FILE={profile}"]
    own = graph.start("ingest", "own", wrapper=wrapper, share="own")
    with observe() as observer:
        heard = {f"body_schema: ingest {share}: /imu" for share in ("main", "own")}
        expect(graph, observer, lambda: heard <= observer.diagnostics.keys())
        said = observer.diagnostics
        expect(graph, observer, lambda: all(said[name]["messages"] != "0" for name in heard))
    if not looks_types_up(driver):
        pytest.skip("this middleware has no type lookup service")
    assert not looks_types_up(plain)
    assert looks_types_up(own)


def test_a_node_does_not_take_the_shared_memory_of_a_killed_one(graph):
    ports = []
    with observe() as observer:
        for share in ("killed", "successor"):
            process = graph.start("ingest", share=share)
            name = f"body_schema: ingest {share}"
            expect(graph, observer, lambda name=name: name in observer.diagnostics)
            files = (path.resolve() for path in Path(f"/proc/{process.pid}/fd").iterdir())
            locks = re.findall(r"fast\w+_port(\d+)_el", " ".join(path.name for path in files))
            ports.append({port for port in map(int, locks) if domain_of(port) == graph.domain})
            process.kill()
            process.wait()
            for port in ports[-1]:  # as a publisher does within two seconds
                for lock in Path("/dev/shm").glob(f"fast*_port{port}_el"):
                    lock.unlink(missing_ok=True)
    if not ports[0]:
        pytest.skip("this middleware has no such ports")
    assert ports[1] and ports[0].isdisjoint(ports[1])


def test_only_a_port_that_is_never_set_up_is_removed(tmp_path, monkeypatch):
    monkeypatch.setattr("body_schema_ros.live.fast_dds._SHARED", tmp_path)
    monkeypatch.setenv("ROS_DOMAIN_ID", "99")
    old = {"32161": b"", "32162": b"\1\0\0\0", "32163": b"\2\0\0\0", "32163_el": b""}
    for port, state in {**old, "7411": b""}.items():  # the last is of another domain
        (tmp_path / f"fastdds_port{port}").write_bytes(state)
        os.utime(tmp_path / f"fastdds_port{port}", (0, 0))
    finishing, abandoned = tmp_path / "fastdds_port32164", tmp_path / "fastdds_port32165"
    finishing.touch()
    abandoned.touch()
    clock = count()
    monkeypatch.setattr(
        "body_schema_ros.live.fast_dds.time",
        SimpleNamespace(
            time=time.time,
            monotonic=lambda: next(clock),
            sleep=lambda _: finishing.write_bytes(b"\2\0\0\0"),
        ),
    )
    with new_participant():
        left = {path.name.removeprefix("fastdds_port") for path in tmp_path.iterdir()}
    assert left == {"32163", "32163_el", "32164", "7411"}
