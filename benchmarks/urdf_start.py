"""`learn --urdf` with right URDFs: the real AUBO, a UR5 with one IMU, and three shipped robots."""

import argparse
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.real_truth import ROBOTS, real_logs
from benchmarks.urdf_cases import (
    UR_POSE,
    aubo_error,
    imu_errors,
    learn_from,
    shipped,
    shipped_run,
    tool_imu_run,
    zero_errors,
)
from body_schema_ros.io.reader import read_recording
from body_schema_ros.prior.calibrated import calibrated_urdf
from body_schema_ros.prior.conclusion import DIFFERS
from body_schema_ros.schema.urdf.reader import read_urdf


def aubo() -> None:
    """Each real log against the source's calipers."""
    print("| log | status | IMU from the calipers | differences named |\n|---|---|---|---|")
    for name, log in real_logs(ROBOTS).items():
        if name.startswith("aubo"):
            schema = learn_from(
                read_urdf(log.path.parent / "aubo_i5.urdf"), read_recording(log.path)
            )
            named = [line.removeprefix(DIFFERS) for line in schema.warnings if DIFFERS in line]
            error = 1000 * aubo_error(schema, log.path)
            print(f"| {name} | {schema.status} | {error:.1f} mm | {' '.join(named)} |", flush=True)


def tool_imu(seeds: range) -> None:
    """The UR5 with zeros of 0.5 deg, of random sign, in joints 2 to 5."""
    nominal, source, rows = read_urdf(shipped("ur5")), shipped("ur5").read_bytes(), []
    for seed in seeds:
        signs = np.random.default_rng(seed).choice([-1, 1], len(UR_POSE))
        run = tool_imu_run(60.0, seed, dict(zip(UR_POSE, np.radians(0.5) * signs, strict=True)))
        early = (learn_from(nominal, run.recording.rows(slice(100 * s))) for s in (6, 8, 10))
        first = next(
            (s for s, e in zip((6, 8, 10), early, strict=True) if e.status == "confirmed"), 60
        )
        schema = learn_from(nominal, run.recording)
        corrected = calibrated_urdf(schema, source, corrections=True)
        ((shift, turn),) = imu_errors(corrected, schema, run.truth)
        zero = max(zero_errors(corrected, run.truth).values())
        rows.append((first, 1000 * shift, np.degrees(turn), np.degrees(zero)))
    print(f"| UR5, {len(seeds)} seeds | median | worst | within the goal |\n|---|---|---|---|")
    titles = "s to `confirmed`", "IMU position, mm", "IMU orientation, deg", "worst zero, deg"
    for title, values, goal in zip(titles, np.array(rows).T, (10, 1, 0.1, 0.1), strict=True):
        met = f"{(values <= goal).sum()} within {goal}"
        print(f"| {title} | {np.median(values):.2g} | {values.max():.2g} | {met} |")


def shipped_robots(seed: int) -> None:
    """30 s of each."""
    print("| robot | IMUs | status | given | worst IMU | `check_urdf` |\n|---|---|---|---|---|---|")
    for name in ("panda", "go2", "g1"):
        run = shipped_run(name, 30.0, seed)
        schema = learn_from(read_urdf(shipped(name)), run.recording)
        content = calibrated_urdf(schema, shipped(name).read_bytes())
        shift, turn = imu_errors(content, schema, run.truth).max(0)
        given = f"{sum(entry.given for entry in schema.joints.values())} of {len(schema.joints)}"
        worst = f"{1000 * shift:.1f} mm, {np.degrees(turn):.2f} deg"
        cells = name, len(schema.imus), schema.status, given, worst, _check_urdf(content)
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


def _check_urdf(content: bytes) -> str:
    if not shutil.which("check_urdf"):
        return "not installed"
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "calibrated.urdf")).write_bytes(content)
        status = subprocess.run(["check_urdf", path], capture_output=True, check=False).returncode
    return "refuses" if status else "accepts"


def main() -> None:
    """Print the tables."""
    parts = ["aubo", "ur5", "shipped"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", default=parts, choices=parts)
    parser.add_argument("--seeds", type=int, default=20, help="of the UR5")
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    if "aubo" in arguments.parts:
        aubo()
    if "ur5" in arguments.parts:
        tool_imu(range(arguments.first_seed, arguments.first_seed + arguments.seeds))
    if "shipped" in arguments.parts:
        shipped_robots(arguments.first_seed)


if __name__ == "__main__":
    main()
