"""The heading of an IMU on the link of a vertical first joint, which no baseline knows.

Such an IMU reads the same wherever it sits around the axis, until the base tilts.
"""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy.optimize import minimize_scalar

from body_schema_ros.damage.faults import Fault, beyond
from body_schema_ros.damage.findings import FaultList
from body_schema_ros.damage.isolation.rigid import refit
from body_schema_ros.damage.isolation.verdict import fits
from body_schema_ros.damage.isolation.window import TIE, Window
from body_schema_ros.damage.pairs import GROUND, upright_joints

_HEADINGS = np.linspace(0, 2 * np.pi, 12, endpoint=False)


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
        turn, before, after = _best_heading(window, tilt.fault, joint)
        turns += [turn] * (after < before / 2)
    return turns


def refine_headings(findings: FaultList, block: int) -> bool:
    """Measure them again on all that was seen since a tilt, and say whether one has changed.

    The first blocks show a heading only roughly, and what is left passes for damage later.
    """
    estimator, changed = findings.estimator, False
    tilts = [item for item in findings.all if item.fault.is_tilt]
    for tilt, joint in product(tilts, upright_joints(estimator.robot.model).tolist()):
        across = estimator.pairs.touching(np.flatnonzero(estimator.robot.model.imu_link == joint))
        if len(index := np.flatnonzero(across & estimator.used)):
            level = estimator.with_faults(tilt.fault)
            window = findings.window(index, range(tilt.start, block), tilt.prior, level)
            turn, before, after = _best_heading(window, tilt.fault, joint)
            if before - after > 2 * TIE:
                estimator.robot, changed = turn.applied(estimator.robot), True
                estimator.relearn(index, tilt.prior, tilt.start)
                findings.revision += 1
    return changed


def _best_heading(window: Window, tilt: Fault, joint: int) -> tuple[Fault, float, float]:
    """The turn of all that a link carries, and the squares that a tilt leaves without and with."""
    model = window.robot.model
    carried = beyond(model, np.flatnonzero(model.parent == joint).tolist())
    centre = tuple(model.point[joint].tolist())

    def turn(angle: float) -> Fault:
        motion = (*angle * model.axis[joint], 0, 0, 0)
        return Fault("link_bent", joint, None, *carried, motion, centre)

    def squares(angle: float) -> float:
        robot = tilt.applied(turn(angle).applied(window.robot))
        return float(window.given(robot).healthy.squares.sum())

    rough = min(_HEADINGS, key=squares)
    bounds = (rough - _HEADINGS[1], rough + _HEADINGS[1])
    best = minimize_scalar(squares, bounds=bounds, options={"xatol": 1e-3})
    return turn(best.x), squares(0.0), float(best.fun)
