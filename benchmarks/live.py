"""The live nodes on a simulated robot: drops, time to confirm, CPU share and memory. Linux only.

python -m benchmarks.live --imus 60 --minutes 1
python -m benchmarks.live --imus 12 --minutes 30
python -m benchmarks.live --stepping --minutes 1
"""

import argparse
import os
import signal
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from body_schema_ros.live.private_graph import PrivateGraph
from body_schema_ros.nodes.observer import Observer

NODES = ("ingest", "learner", "topology")
TIMEOUT = 600.0  # s
WINDOWS = 6


def usage(pid: int) -> np.ndarray:
    """CPU seconds and resident megabytes of a node together with its worker."""
    total = np.zeros(2)
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            fields = path.read_text().rpartition(")")[2].split()
            if pid in (int(path.parent.name), int(fields[1])):
                total[0] += sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")
                total[1] += int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6
    return total


def streams(observer: Observer) -> list[dict[str, str]]:
    """What the ingest node says of each stream."""
    prefix = "body_schema: ingest main: "
    return [said for name, said in observer.diagnostics.items() if name.startswith(prefix)]


def wait(observer: Observer, goal: str, condition: Callable[[], object]) -> None:
    """Wait for a condition, or give up."""
    if not observer.wait(condition, TIMEOUT):
        raise SystemExit(f"gave up waiting for {goal}")


def measure(graph: PrivateGraph, observer: Observer, scene: dict[str, Any], minutes: float) -> None:
    """Run the scene and print its tables."""
    pids = [graph.start(node).pid for node in NODES]
    learner = "body_schema: learner main"
    wait(
        observer,
        "the nodes",
        lambda: "waiting" in observer.diagnostics.get(learner, {}).get("message", ""),
    )
    # The robot is moving when its driver comes up, so discovery counts towards the time.
    sim = graph.start("sim", **scene)
    wait(observer, "the simulator", lambda: observer.node.count_publishers("joint_states"))
    start = time.monotonic()
    wait(observer, "a confirmed tree", lambda: observer.schema.get("status") == "confirmed")
    confirmed = time.monotonic() - start

    rows, marks = [], np.linspace(0, 60 * minutes, WINDOWS + 1) + time.monotonic()
    for mark in marks:
        observer.wait(lambda mark=mark: time.monotonic() > mark, np.inf)
        rows.append([usage(pid) for pid in pids])
    damage, faults = (
        [alert for alert in observer.raised if alert["class"] == kind]
        for kind in ("damage", "input")
    )
    sim.send_signal(signal.SIGINT)
    wait(observer, "silence", lambda: all("silent" in one["message"] for one in streams(observer)))

    gaps = sum(int(one["gaps"]) for one in streams(observer))
    print("| IMUs | confirmed after | messages | dropped | gaps | damage alerts | input faults |")
    print("|---|---|---|---|---|---|---|")
    print(
        f"| {len(observer.schema['imus'])} | {confirmed:.1f} s "
        f"| {sum(int(one['messages']) for one in streams(observer))} "
        f"| {observer.diagnostics['body_schema: ingest main']['lost']} | {gaps} | {len(damage)} "
        f"| {len(faults)} |\n"
    )
    print(f"| minutes after that | {' | '.join(NODES)} | together |")
    print("|---|---|---|---|---|")
    table, length = np.array(rows), minutes / WINDOWS
    table = np.concatenate([table, table.sum(axis=1, keepdims=True)], axis=1)
    for window in range(WINDOWS):
        shares = (table[window + 1, :, 0] - table[window, :, 0]) / (60 * length)
        pairs = zip(shares, table[window + 1, :, 1], strict=True)
        cells = " | ".join(f"{share:.0%}, {memory:.0f} MB" for share, memory in pairs)
        print(f"| {window * length:.3g} to {(window + 1) * length:.3g} | {cells} |")
    if faults or damage:
        print(f"\nAlerts: {dict(Counter(alert['kind'] for alert in faults + damage))}")


def main() -> None:
    """Parse the flags and measure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--imus", type=int, default=12, help="a multiple of six")
    parser.add_argument("--minutes", type=float, default=3.0, help="after the tree is confirmed")
    parser.add_argument("--stepping", action="store_true", help="a Go2 that steps, not the UR5e")
    arguments = parser.parse_args()
    scene: dict[str, Any] = {"imus_per_link": max(1, arguments.imus // 6)}
    if arguments.stepping:
        scene = {"robot": "go2", "floating": True, "sim_motion": "stepping"}
    with PrivateGraph() as graph, Observer() as observer:
        measure(graph, observer, scene, arguments.minutes)


if __name__ == "__main__":
    main()
