"""The heading of an IMU on the link of a vertical first joint, which no baseline knows.

Such an IMU reads the same wherever it sits around the axis, until the base tilts.
"""

from __future__ import annotations

import numpy as np

from body_schema_ros.damage.faults import Fault, beyond
from body_schema_ros.damage.isolation.rigid import refit
from body_schema_ros.damage.isolation.verdict import fits
from body_schema_ros.damage.isolation.window import Window
from body_schema_ros.damage.pairs import GROUND, upright_joints

_HEADINGS = np.linspace(0, 2 * np.pi, 24, endpoint=False)


def headings_shown(window: Window, smallest: float) -> list[Fault]:
    """The turns of the model by which a tilt would fit. On a level base they change nothing."""
    model, pairs, turns = window.robot.model, window.pairs, []
    for joint in upright_joints(model).tolist():
        first = (pairs.source == GROUND) & (model.imu_link[pairs.target] == joint)
        if not first.any() or fits(window.misfit(window.healthy)[first]):
            continue
        base = Fault("link_bent", None, None, *beyond(model, [joint]))
        tilt = refit(window, base, smallest)
        left = window.misfit(tilt) - window.misfit(window.healthy)[first].max() / 100
        if tilt.fault is None or tilt.size < smallest or not fits(left[first]):
            continue
        carried = beyond(model, np.flatnonzero(model.parent == joint).tolist())
        centre = tuple(model.point[joint].tolist())
        tried = [
            Fault("link_bent", joint, None, *carried, (*angle * model.axis[joint], 0, 0, 0), centre)
            for angle in _HEADINGS
        ]
        robots = (tilt.fault.applied(turn.applied(window.robot)) for turn in tried)
        costs = [window.given(robot).healthy.squares.sum() for robot in robots]
        if min(costs) < costs[0] / 2:
            turns.append(tried[int(np.argmin(costs))])
    return turns
