"""`body-schema simulate`: a recording of a built-in robot or a URDF, with its truth."""

import argparse
import json
import math
from collections.abc import Callable
from pathlib import Path

from body_schema_ros.errors import InputError
from body_schema_ros.progress import tracked
from body_schema_ros.sim import faults, soft
from body_schema_ros.sim.motions import MOTIONS
from body_schema_ros.sim.plant import Change
from body_schema_ros.sim.robot import Robot
from body_schema_ros.sim.robots import ROBOTS, make_robot
from body_schema_ros.sim.sensors import IDEAL, MPU6050
from body_schema_ros.sim.urdf import nominal_urdf

_EPOCH = 1_700_000_000  # s; the first stamp
_LONGEST = 86_400  # s
_MESSAGES_AT_ONCE = 100_000
_SIZED: dict[str, Callable[[float, str, float], Change]] = {
    "slip": faults.Slip,
    "bend": faults.Bend,
    "twist": faults.Twist,
    "turn": faults.SensorTurn,
    "shift": faults.SensorShift,
    "slack": soft.Slacken,
}
_PLAIN: dict[str, Callable[[float, str], Change]] = {
    "jam": faults.Shear,
    "swing": lambda time, joint: faults.Shear(time, joint, swinging=True),
    "stuck": faults.StuckEncoder,
    "detach": faults.Detach,
    "open": soft.OpenLoop,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    add = parser.add_argument
    add("robot", metavar="ROBOT", help=f"a URDF file, or one of: {', '.join(ROBOTS)}")
    add("--out", required=True, type=Path, metavar="BAG", help="the rosbag2 folder to write")
    add("--overwrite", action="store_true", help="replace an earlier simulated bag")
    add("--seconds", type=float, default=60.0, help="the recording's length (default: 60)")
    add("--motion", choices=MOTIONS, default="rich", help="how it moves (default: rich)")
    add("--seed", type=int, default=0, help="decides the robot, its IMUs and their errors")
    add("--motion-seed", type=int, help="decides the motion and the noise (default: --seed)")
    quality = parser.add_mutually_exclusive_group().add_argument
    quality("--ideal", action="store_true", help="perfect sensors in place of MPU6050s")
    quality(
        "--realistic",
        action="store_true",
        help="add what real robots have: lag, drift, vibration, rounding, spikes, sag and play",
    )
    add("--floating", action="store_true", help="the base moves too; stepping implies it")
    add("--imus-per-link", type=int, help="default: 2 on ur5e, 12 on the trees, otherwise 1")
    add("--base-imus", type=int, help="default: 1 if floating, otherwise 0")
    add("--bare", action="append", default=[], metavar="JOINT", help="no IMU on this joint's link")
    add("--joints", type=int, default=6, help="how many a random robot has (default: 6)")
    add("--prismatic", type=float, default=0.0, help="a random robot's share of sliders")
    add("--rate", type=float, default=100.0, help="of the IMUs, in Hz (default: 100)")
    add("--joint-rate", type=float, help="of the joint states; a multiple of --rate")
    add("--storage", choices=("mcap", "sqlite3"), default="mcap", help="default: mcap")
    add("--compress", action="store_true", help="compress with zstd")
    add(
        "--fault",
        action="append",
        default=[],
        metavar="KIND:PART[:SIZE]@TIME",
        help=f"damage, such as slip:elbow_joint:3@20. With a size in deg, mm or %: "
        f"{', '.join(_SIZED)}; without: {', '.join(_PLAIN)}",
    )


def run(arguments: argparse.Namespace) -> int:
    """Write the bag."""
    from body_schema_ros.sim.bag import write_bag
    from body_schema_ros.sim.presets import REALISTIC, REALISTIC_CONDITIONS
    from body_schema_ros.sim.simulator import Simulator  # says what to install without MuJoCo

    if not 0.1 <= arguments.seconds <= _LONGEST:
        raise InputError(f"--seconds is {arguments.seconds:g}. Give 0.1 to {_LONGEST}.")
    _check_target(arguments.out, arguments.overwrite)
    robot = make_robot(
        arguments.robot,
        seed=arguments.seed,
        floating=arguments.floating or arguments.motion == "stepping",
        imus_per_link=arguments.imus_per_link,
        base_imus=arguments.base_imus,
        bare=arguments.bare,
        joints=arguments.joints,
        prismatic=arguments.prismatic,
    )
    damage = [_fault(text, robot, arguments.seconds) for text in arguments.fault]
    simulator = Simulator(
        robot,
        arguments.motion,
        seed=arguments.seed if arguments.motion_seed is None else arguments.motion_seed,
        errors=IDEAL if arguments.ideal else REALISTIC if arguments.realistic else MPU6050,
        error_seed=arguments.seed,
        changes=[*(REALISTIC_CONDITIONS if arguments.realistic else ()), *damage],
        rate=arguments.rate,
        joint_rate=arguments.joint_rate,
        fine=bool(damage),
    )

    def beside() -> dict[str, str]:
        truth = simulator.truth.to_dict()
        for imu, lag, drift in zip(
            robot.imus, simulator.lags.start, simulator.lags.drift, strict=True
        ):
            truth["imus"][imu.name].update(gyro_lag=lag[0], accel_lag=lag[1], clock_drift=drift)
        truth["faults"] = [
            {"kind": type(fault).__name__, **vars(fault), "time": _EPOCH + fault.time}
            for fault in damage
        ]
        return {"truth.json": json.dumps(truth, indent=1), "nominal.urdf": nominal_urdf(robot)}

    total, most = round(arguments.seconds * arguments.rate), _MESSAGES_AT_ONCE // len(robot.imus)
    starts = tracked(range(0, total, most), "simulating")
    chunks = (simulator.step(min(most, total - start) / arguments.rate) for start in starts)
    write_bag(
        arguments.out,
        chunks,
        arguments.storage,
        arguments.compress,
        epoch=_EPOCH,
        beside=beside,
        overwrite=arguments.overwrite,
    )
    print(
        f"Wrote {arguments.out}: {arguments.seconds:g} s of {robot.name} ({len(robot.joints)} "
        f"joints, {len(robot.imus)} IMUs), with truth.json and nominal.urdf."
    )
    return 0


def _check_target(path: Path, overwrite: bool) -> None:
    if not path.exists():
        return
    ours = {"truth.json", "nominal.urdf", "metadata.yaml"}
    names = {file.name for file in path.iterdir()} if path.is_dir() else set()
    if not ours <= names or not all(n.endswith((".mcap", ".db3", ".zstd")) for n in names - ours):
        raise InputError(f"{path} exists and is not just a simulated bag. Choose another name.")
    if not overwrite:
        raise InputError(f"{path} exists already. Choose another name, or add --overwrite.")


def _fault(text: str, robot: Robot, seconds: float) -> Change:
    what, _, when = text.rpartition("@")
    kind, _, part = what.partition(":")
    size = "0"
    if kind in _SIZED:
        part, _, size = part.rpartition(":")
    try:
        time, amount = float(when), float(size)
    except ValueError:
        time = amount = math.nan
    if kind not in _SIZED | _PLAIN or not math.isfinite(time + amount):
        raise InputError(
            f"cannot read --fault {text}. Write KIND:PART:SIZE@TIME for {', '.join(_SIZED)}, "
            f"or KIND:JOINT@TIME for {', '.join(_PLAIN)}."
        )
    if not 0 <= time < seconds:
        raise InputError(f"--fault {text} lies outside the recording. Give 0 to {seconds:g} s.")
    if kind in _PLAIN:
        return _PLAIN[kind](time, part)
    if kind == "slack":
        return soft.Slacken(time, part, min(amount / 100, 1.0))
    is_length = kind == "shift" or (kind == "slip" and robot.joint(part).type == "prismatic")
    return _SIZED[kind](time, part, amount / 1000 if is_length else math.radians(amount))
