"""Time and memory of whole processes."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

_PERIOD = 0.1  # s between two samples of the memory


@dataclass(frozen=True)
class Cost:
    """What a process took."""

    seconds: float
    cpu_seconds: float
    megabytes: float  # peak memory, with that of its children; shared pages count once


def run_python(*arguments: str | Path, memory: bool = False) -> Cost:
    """Run this Python quietly. Unless `memory` is sampled, only the largest process's counts."""
    start = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    peak = 0.0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        while not (ended := os.wait4(child.pid, os.WNOHANG if memory else 0))[0]:
            peak = max(peak, _megabytes(child.pid))
            time.sleep(_PERIOD)
        _, status, usage = ended
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, command)
    cpu_seconds = usage.ru_utime + usage.ru_stime
    return Cost(time.perf_counter() - start, cpu_seconds, max(peak, usage.ru_maxrss / 1024))


def _megabytes(pid: int) -> float:
    """The proportional set size of a process and its children, on Linux."""
    try:
        rollup = Path(f"/proc/{pid}/smaps_rollup").read_text()
        parents = {path.parent.name: path.read_text() for path in Path("/proc").glob("[0-9]*/stat")}
    except OSError:  # one of them has just ended
        return 0.0
    own = sum(int(line.split()[1]) for line in rollup.splitlines() if line.startswith("Pss:"))
    children = [
        key for key, stat in parents.items() if stat.rpartition(")")[2].split()[1] == str(pid)
    ]
    return own / 1024 + sum(_megabytes(int(child)) for child in children)


def run_learn(bag: Path, out: Path, memory: bool = False) -> Cost:
    """Run `body-schema learn` with no options."""
    return run_python("-m", "body_schema_ros", "learn", bag, "--out", out, memory=memory)
