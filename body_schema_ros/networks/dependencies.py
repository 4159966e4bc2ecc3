"""What the networks find. This module does not import torch."""

from dataclasses import dataclass

from body_schema_ros.arrays import Array
from body_schema_ros.kinematics.part import Part


@dataclass(frozen=True)
class Dependencies:
    """How strongly each of S IMUs' poses depends on each of J joints."""

    imu_names: tuple[str, ...]
    joint_names: tuple[str, ...]
    # (S, J) near 1 for a joint between the base and the IMU, near 0 for any other. A row is NaN
    # while its IMU has had no usable data.
    scores: Array
    explained: Array  # (S,) the share of each IMU's signal that its network predicts, 0 to 1
    steps: int  # training steps so far
    parts: tuple[Part, ...] = ()  # the soft parts that a learner node has trained
