"""The gate's kinds of robot and recording. Each is a function from a seed to a `Case`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import hard_cases
from benchmarks.transmissions import mixture_run, plain_robot
from body_schema_ros import Recording, read_recording, read_recordings
from body_schema_ros.sim import loggers, mechanisms
from body_schema_ros.sim.bag import write_bag
from body_schema_ros.sim.driving import DRIVES, RoughFloor
from body_schema_ros.sim.faults import SensorTurn, Slip, StuckEncoder
from body_schema_ros.sim.motions import Plan, Rich
from body_schema_ros.sim.paths import ramp
from body_schema_ros.sim.robot import Robot
from body_schema_ros.sim.robots import make_robot
from body_schema_ros.sim.simulate import Simulation, simulate

SECONDS = 30.0


@dataclass(frozen=True)
class Case:
    """A simulation, and how it reaches the learner."""

    simulation: Simulation
    clocks: Mapping[str, loggers.Clock] | None = None  # if it is logged as CSV
    before: Recording | None = None  # a recording that is pooled with it
    changes_at: float | None = None  # s, when the body changes
    scaled: Mapping[str, float] = field(default_factory=dict)  # encoders' true factors to SI
    may_repair: bool = False  # whether it has transmissions or faulty axes

    def recording(self, folder: Path) -> Recording:
        """As a user would read it. `folder` is an empty one, for any files."""
        recording = self.simulation.recording
        if self.clocks is not None:
            loggers.write_csv(folder, recording, self.clocks)
            return read_recording(folder)
        bags = [folder / "before"] * (self.before is not None) + [folder / "bag"]
        for path, own in zip(bags[::-1], (recording, self.before), strict=False):
            write_bag(path, own, epoch=1_700_000_000)
        return read_recordings(bags)


def _hard(kind: str, seed: int) -> Case:
    return Case(hard_cases.hard_case(kind, seed))


def _plain(seed: int) -> Case:
    return Case(simulate(plain_robot(seed, bare=seed % 3 == 0), SECONDS, seed=seed))


def _mechanisms(seed: int) -> Case:
    return Case(mixture_run(seed)[0], may_repair=True)


def _lagging(seed: int) -> Case:
    robot, random = _arm(seed)
    for name in robot.joint_names:
        robot = mechanisms.servoed(robot, name, random.uniform(0.02, 0.12))
    return Case(mechanisms.simulate_mechanism(robot, SECONDS, seed=seed))


def _driving(seed: int) -> Case:
    robot = make_robot(DRIVES[seed % 3], seed=seed, arm=seed % 2 == 0, imus_per_link=1)
    return Case(simulate(robot, SECONDS, seed=seed, conditions=[RoughFloor()]))


def _trunk_only(seed: int) -> Case:
    robot = make_robot("go2", seed=seed, floating=True, imus_per_link=0)
    return Case(simulate(robot, 10.0, "stepping", seed))


def _in_degrees(seed: int) -> Case:
    """A small swing, with encoders in deg and gyros in deg/s."""
    random = np.random.default_rng([seed, 41])
    robot = make_robot("random", seed=seed, joints=int(random.integers(1, 3)), base_imus=1)
    run = simulate(robot, SECONDS, Rich(speed=10 ** random.uniform(-1.3, -0.5)), seed)
    scaled = {
        key: np.degrees(getattr(run.recording, key)) for key in ("position", "velocity", "gyro")
    }
    run = replace(run, recording=replace(run.recording, **scaled))
    return Case(run, scaled=dict.fromkeys(robot.joint_names, np.radians(1)))


def _faulty_clock(kind: str, seed: int) -> Case:
    robot, random = _arm(seed)
    run = simulate(robot, SECONDS, seed=seed)
    imus = run.recording.imu_names[: 1 if random.random() < 0.5 else None]
    if kind == "fast":
        clock = loggers.running_fast(random.choice([-1, 1]) * random.uniform(0.003, 0.04))
    elif kind == "steps":
        clock = loggers.stepping(random.uniform(8, 22), -(10 ** random.uniform(-1, 0.7)))
        imus = (loggers.JOINTS,) if random.random() < 0.3 else imus
    else:
        stretch, imus = random.uniform(2, 6), (loggers.JOINTS, *run.recording.imu_names)
        return Case(run, {n: loggers.garbled(np.random.default_rng(seed), stretch) for n in imus})
    return Case(run, dict.fromkeys(imus, clock))


def _changing(kind: str, seed: int) -> Case:
    robot, random = _arm(seed)
    time, size = random.uniform(10, 20), np.radians(random.uniform(2, 10))
    joint = robot.joints[random.integers(1, len(robot.joints))].name
    fault = {
        "slip": Slip(time, joint, size),
        "stuck": StuckEncoder(time, joint),
        "imu": SensorTurn(time, robot.imus[0].name, size),
    }[kind]
    return Case(simulate(robot, SECONDS, seed=seed, faults=[fault]), changes_at=time)


@dataclass(frozen=True)
class _Knocked:
    """One joint is held, but for a knock that it springs back from."""

    joint: str
    time: float  # s
    size: float  # rad

    def plan(self, robot: Robot, random: np.random.Generator) -> Plan:
        plan, column = Rich(still=[self.joint]).plan(robot, random), robot.index(self.joint)

        def joints(times: np.ndarray) -> np.ndarray:
            knock = ramp(times, self.time, 0.08) - ramp(times, self.time + 0.08, 0.3)
            return plan.joints(times) + self.size * np.outer(
                knock, np.eye(len(robot.joints))[column]
            )

        return replace(plan, joints=joints)


def _knocked(seed: int) -> Case:
    robot, random = _arm(seed)
    joint = robot.joints[random.integers(len(robot.joints))].name
    motion = _Knocked(joint, random.uniform(5, 15), np.radians(random.uniform(0.5, 2)))
    return Case(simulate(robot, 20.0, motion, seed))


def _gentle_sliders(seed: int) -> Case:
    random = np.random.default_rng([seed, 42])
    options = {"seed": seed, "joints": int(random.integers(4, 8)), "prismatic": 0.3}
    joints = make_robot("random", **options).joints
    bare = [j.name for j in joints if j.type == "prismatic" and random.random() < 0.5]
    motion = Rich(speed=10 ** random.uniform(-1.3, -0.4))
    robot = make_robot("random", bare=bare, **options)
    return Case(simulate(robot, random.uniform(4, 15), motion, seed))


def _two_robots(seed: int) -> Case:
    """Two arms of one model, whose IMUs are mounted differently."""
    runs = [
        simulate(make_robot("ur5e", seed=s, imus_per_link=1), 15.0, seed=s)
        for s in (seed, seed + 10**6)
    ]
    return Case(runs[0], before=runs[1].recording, changes_at=np.nan)


def _arm(seed: int, **options: object) -> tuple[Robot, np.random.Generator]:
    """A UR5e or a random tree of hinges, with an IMU on each link."""
    random = np.random.default_rng([seed, 40])
    name, joints = random.choice(["ur5e", "random"]), int(random.integers(2, 7))
    return make_robot(name, seed=seed, joints=joints, imus_per_link=1, **options), random


KINDS: dict[str, Callable[[int], Case]] = {
    **{kind: partial(_hard, kind) for kind in hard_cases.KINDS},
    "plain": _plain,
    "gears, couplings and driver faults": _mechanisms,
    "links that lag their commands": _lagging,
    "a driving base": _driving,
    "a quadruped with only its trunk's IMU": _trunk_only,
    "small swings in degrees": _in_degrees,
    "a clock at the wrong rate": partial(_faulty_clock, "fast"),
    "a clock that steps back": partial(_faulty_clock, "steps"),
    "a garbled clock": partial(_faulty_clock, "garbled"),
    "a slip in mid-recording": partial(_changing, "slip"),
    "an encoder that sticks": partial(_changing, "stuck"),
    "an IMU that is knocked": partial(_changing, "imu"),
    "a still joint that is knocked": _knocked,
    "gentle sliders": _gentle_sliders,
    "two robots, pooled": _two_robots,
}
