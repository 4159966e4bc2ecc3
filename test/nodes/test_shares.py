"""Two ingest and learner pairs on hosts of their own, and one topology node on a third."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


def ip(command):
    subprocess.run(["ip", *command.split()], check=True, capture_output=True)


@pytest.fixture
def hosts():
    """Three network namespaces on one bridge, with no way out."""
    pytest.importorskip("rclpy", reason="needs ROS 2, or the ros-wheels extra")
    names = [f"body_schema_{os.getpid()}_{host}" for host in ("hub", "even", "odd")]
    if not shutil.which("ip") or subprocess.run(["ip", "netns", "add", names[0]]).returncode:
        pytest.skip("making network namespaces needs iproute2 and root")
    try:
        ip(f"-n {names[0]} link add lan type bridge mcast_snooping 0")
        for number, name in enumerate(names):
            if number:
                ip(f"netns add {name}")
                ip(f"-n {names[0]} link add port{number} type veth peer name lan netns {name}")
                ip(f"-n {names[0]} link set port{number} master lan up")
            ip(f"-n {name} address add 192.0.2.{number + 1}/24 dev lan")
            ip(f"-n {name} link set lo up")
            ip(f"-n {name} link set lan up")
            ip(f"-n {name} route add 224.0.0.0/4 dev lan")
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


@pytest.mark.slow
def test_two_learners_are_merged_and_losing_one_is_a_fault_and_never_damage(hosts):
    scene = Path(__file__).parents[1] / "support" / "two_shares.py"
    command = ["ip", "netns", "exec", hosts[0], sys.executable, scene, *hosts[1:]]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "lost and regained without damage" in result.stdout
