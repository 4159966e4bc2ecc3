"""Any number of joints that slip at once, as in a crash, fitted together.

What the gyros saw happen counts with what has lasted. So a slip also shows at rest, where gravity
alone would take it for new offsets, and about a vertical axis, where nothing lasts.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.damage import signatures as layout
from body_schema_ros.damage.faults import Fault, beyond
from body_schema_ros.damage.isolation.rigid import LINEAR
from body_schema_ros.damage.isolation.window import TIE, Explanation, Window
from body_schema_ros.damage.residuals import Calibrated
from body_schema_ros.damage.threshold import least_damage

_WIDTH = 0.2  # rad, of a slip's prior
_STEPS = 3
_RARITY = 3.0  # nats for each slip


def slips_together(window: Window, smallest: float) -> Iterator[Explanation]:
    """The hinges that are left if, of all, the least sure is taken out until each is damage."""
    model = window.robot.model
    hinges = [joint for joint in window.pairs.joints.tolist() if not model.prismatic[joint]]
    joints = list(hinges)
    while joints:
        found, weakest = _fit(window, joints, smallest)
        if found.size > least_damage(found.deviation, smallest):
            ties = (_ties(window, found, at, hinges, smallest) for at in range(len(joints)))
            yield replace(found, ties=tuple(ties)) if len(joints) > 1 else found
            return
        del joints[weakest]


def _ties(
    window: Window, found: Explanation, at: int, hinges: list[int], smallest: float
) -> tuple[Fault, ...]:
    """The slips that fit as well in one's place. Only with no IMU between them can joints do so."""
    joints, pairs = [int(fault.joint or 0) for fault in found.faults], window.pairs
    crossed = pairs.select(found.faults[at].touches(pairs)).joints
    others = (joint for joint in hinges if joint in crossed and joint not in joints)
    rivals = (_fit(window, [*joints[:at], j, *joints[at + 1 :]], smallest)[0] for j in others)
    return tuple(r.faults[at] for r in rivals if window.cost(r) < window.cost(found) + TIE)


def _fit(window: Window, joints: list[int], smallest: float) -> tuple[Explanation, int]:
    """These joints' slips, with the size and the place in `joints` of the least sure."""
    pairs, turn, sizes, rival = window.pairs, window.turn, np.zeros(len(joints)), window
    own = (pairs.path[..., None] == joints).astype(float)
    twists = layout.twist_columns(pairs.path.shape[1]).ravel()
    directions = layout.slip_directions(window.predictor).swapaxes(1, 2) @ own
    seen, covariances = turn.signatures @ directions[:, twists], []
    for remaining in reversed(range(_STEPS)):
        lasting = rival.signatures @ layout.slip_directions(rival.predictor).swapaxes(1, 2) @ own
        columns = np.hstack([lasting, seen])
        white = np.hstack([rival.white + lasting @ sizes, turn.white])
        flat = columns.reshape(-1, len(joints))
        covariances.append(np.linalg.inv(flat.T @ flat + np.eye(len(joints)) / _WIDTH**2))
        sizes = covariances[-1] @ flat.T @ white.ravel()
        if not remaining or np.abs(sizes).max() < LINEAR / 3:
            break
        rival = window.given(_slipped(window.robot, joints, sizes)[0])
    left = (white - columns @ sizes) ** 2
    deviations = np.sqrt(np.diag(covariances[0]))  # about no slip, which they must rule out
    weakest = int(np.argmin(np.abs(sizes) / [least_damage(own, smallest) for own in deviations]))
    found = Explanation(
        tuple(_slipped(window.robot, joints, sizes)[1]),
        left[:, :-3].sum(axis=1),
        float((_RARITY + np.log(np.maximum(np.abs(sizes) / deviations, 1.0))).sum()),
        abs(sizes[weakest]),
        deviations[weakest],
        turn_left=float(np.minimum(left[:, -3:].sum(axis=1) / 2, turn.nats + TIE).sum()),
    )
    return found, weakest


def _slipped(robot: Calibrated, joints: list[int], sizes: Array) -> tuple[Calibrated, list[Fault]]:
    """The robot with these slips, and each as a fault of the robot with those before it."""
    faults = []
    for joint, size in zip(joints, sizes.tolist(), strict=True):
        model = robot.model
        motion, centre = (*(size * model.axis[joint]).tolist(), 0.0, 0.0, 0.0), model.point[joint]
        moved = beyond(model, [joint])
        faults.append(
            Fault(
                "joint_slipped", joint, None, *moved, motion=motion, centre=tuple(centre.tolist())
            )
        )
        robot = faults[-1].applied(robot)
    return robot, faults
