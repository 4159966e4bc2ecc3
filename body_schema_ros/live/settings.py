"""The parameters that only the nodes have. All others are `Settings`."""

import re
from dataclasses import dataclass

from body_schema_ros.errors import InputError
from body_schema_ros.settings import setting


@dataclass(frozen=True)
class GraphSettings:
    """The parameter of every node that says where its robot is."""

    private: bool = setting(
        False, "The robot is a bag or a simulator, under names that nothing else listens to."
    )


@dataclass(frozen=True)
class ReplaySettings:
    """The further parameter of `replay_node`."""

    bag: str = setting("", "The ROS 2 bag to play.")


@dataclass(frozen=True)
class ShareSettings:
    """The further parameter of `ingest_node` and `learner_node`."""

    share: str = setting("main", "The name that pairs an ingest node with its learner.")

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,63}", self.share):
            raise InputError(
                f"share is {self.share!r}. Use a letter, then letters, digits or underscores."
            )


@dataclass(frozen=True)
class SimulationSettings:
    """The parameters of `sim_node`."""

    robot: str = setting("ur5e", "A built-in robot, or the path of a URDF.")
    floating: bool = setting(False, "Whether the base floats.")
    imus_per_link: int = setting(0, "0 is the robot's usual number.", bounds=(0, 100))
    sim_motion: str = setting(
        "rich",
        "How the robot moves until a trajectory comes.",
        choices=("rich", "table1", "torque", "gait", "stepping", "none"),
    )
    ideal: bool = setting(False, "Leave out the MPU6050's errors.")
    imu_rate: float = setting(100.0, "The IMUs' rate.", unit="Hz", bounds=(25, 1000))
    joint_rate: float = setting(500.0, "A multiple of `imu_rate`.", unit="Hz", bounds=(25, 2000))
    slip_joint: str = setting("elbow_joint", "The joint that `sim/damage` slips.")
    slip: float = setting(5.0, "By how much.", unit="deg", bounds=(-180, 180))
    slip_after: float = setting(
        0.0, "Slip this long after the tree is confirmed; 0 is never.", unit="s", bounds=(0, 3600)
    )
    seed: int = setting(0, "Decides mounting, motion and errors.", bounds=(0, 2**31 - 1))
    trajectory_topic: str = setting(
        "scaled_joint_trajectory_controller/joint_trajectory", "The commands that it follows."
    )
