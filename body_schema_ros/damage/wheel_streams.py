"""The faults of streams that would make sound wheels seem off, each as the edit that undoes it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.unit_names import DEGREE
from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.wording import input_alert, wiring_alert
from body_schema_ros.kinematics.rolling import Planar, Rolling


def stream_faults(rolling: Rolling, now: float) -> Iterator[tuple[Alert, float, Array]]:
    """Each with the factor that mends the gyro, and the (W, W) map that mends the wheels."""
    wheels, same = rolling.wheels, np.eye(len(rolling.wheels))
    for factor in (DEGREE, 1 / DEGREE):
        detail = f"the gyro reads {1 / factor:.3g} times as much"
        yield input_alert(now, "unit_changed", rolling.imu, detail), factor, same
    for at, wheel in enumerate(wheels):
        yield wiring_alert(now, "joint_reversed", [wheel]), 1.0, same - 2 * np.diag(same[at])
    for first, second in combinations(range(len(wheels)), 2):
        apart, pair = same[first] - same[second], [wheels[first], wheels[second]]
        yield wiring_alert(now, "joints_swapped", pair), 1.0, same - np.outer(apart, apart)
    yield input_alert(now, "imu_axes_changed", rolling.imu, "it turns the other way"), -1.0, same


def undone(seen: Planar, rows: Array, factor: float, wiring: Array) -> Planar:
    """The samples, with the gyro and the wheels mended in some (N,) rows."""
    rates, spin_up = (
        np.where(rows[:, None], own @ wiring, own) for own in (seen.rates, seen.spin_up)
    )
    return replace(seen, rates=rates, spin_up=spin_up, yaw=np.where(rows, factor, 1.0) * seen.yaw)
