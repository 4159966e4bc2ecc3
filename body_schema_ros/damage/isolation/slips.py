"""Any number of joints that slip at once, as in a crash, fitted together.

What the gyros saw happen counts with what has lasted. So a slip also shows at rest, where gravity
alone would take it for new offsets, and about a vertical axis, where nothing lasts.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.damage import signatures as layout
from body_schema_ros.damage.faults import Fault, beyond
from body_schema_ros.damage.isolation.turn import Turn, turn_before
from body_schema_ros.damage.isolation.verdict import Verdict, fits
from body_schema_ros.damage.isolation.window import TIE, Explanation, Window
from body_schema_ros.damage.residuals import Calibrated
from body_schema_ros.damage.threshold import LOG_RATIO, least_damage

_WIDTH = 0.2  # rad, of a slip's prior
_STEPS = 3
_SCALE_ERROR = 0.1  # of a pair's turn: a jolt is too brief for the samples to sum it better
RARITY = 3.0  # nats for each slip


@dataclass(frozen=True)
class _Fit:
    sizes: Array  # (K,) rad
    deviations: Array  # (K,) about no slip, which is what they must rule out
    squares: Array  # (E,) that the window keeps
    turn_squares: Array  # (E,) and the turn
    price: float


def slips_together(
    window: Window, onset: int | None, rival: Explanation, moved: Sequence[Fault], smallest: float
) -> list[Verdict]:
    """One verdict for each hinge that slipped, if together they fit, and beat the `rival`.

    `onset` is the block at which it may have begun; None if that is long ago. `moved` are the
    rival's faults.
    """
    model, turn = window.robot.model, _turn(window, onset)
    hinges = [joint for joint in window.pairs.joints.tolist() if not model.prismatic[joint]]
    joints = list(hinges)
    unexplained = float((turn.white**2).sum()) / 2
    if not joints or unexplained + window.healthy.squares.sum() / 2 < LOG_RATIO:
        return []
    while joints:
        fit = _fit(window, turn, joints)
        least = np.array([least_damage(deviation, smallest) for deviation in fit.deviations])
        if (np.abs(fit.sizes) > least).all():
            break
        del joints[int(np.argmin(np.abs(fit.sizes) / least))]
    if not joints or not (
        fits(fit.squares / np.maximum(window.counts, 1)) and fits(fit.turn_squares)
    ):
        return []
    cost = window.cost(Explanation(None, fit.squares, fit.price))
    if window.cost(window.healthy) + unexplained - cost < LOG_RATIO:
        return []
    turned = [fault for fault in moved if fault.angle > smallest]
    allowance = RARITY * len(joints) if turned else -LOG_RATIO
    if cost > window.cost(rival) + turn_left(window, onset, turned) + allowance:
        return []
    verdicts = []
    for at, fault in enumerate(_slipped(window.robot, joints, fit.sizes)[1]):
        best = Explanation(fault, fit.squares, fit.price, abs(fit.sizes[at]), fit.deviations[at])
        # Only with no IMU between them can one joint pass for another.
        crossed = window.pairs.select(fault.touches(window.pairs)).joints
        others = [joint for joint in hinges if joint in crossed and joint not in joints]
        rivals = (_instead(window, turn, joints, at, other) for other in others)
        ties = tuple(r.fault for r in rivals if r.fault and window.cost(r) < cost + TIE)
        verdicts.append(Verdict(fault, best, True, ties))
    return verdicts


def _instead(window: Window, turn: Turn, joints: list[int], at: int, other: int) -> Explanation:
    """The slip of an `other` joint, in place of one of these."""
    fit = _fit(window, turn, [*joints[:at], other, *joints[at + 1 :]])
    (fault,) = _slipped(window.robot, [other], fit.sizes[[at]])[1]
    return Explanation(fault, fit.squares, fit.price)


def turn_left(window: Window, onset: int | None, faults: Sequence[Fault]) -> float:
    """What the gyros saw of a turn in the pairs that none of these faults touches, in nats."""
    squares = (_turn(window, onset).white ** 2).sum(axis=1)
    for fault in faults:
        squares[fault.touches(window.pairs)] = 0.0
    return float(squares.sum()) / 2


def _turn(window: Window, onset: int | None) -> Turn:
    count, length = window.pairs.path.shape
    if onset is None:
        return Turn(np.zeros((count, 3)), np.zeros((count, 3, 6 * (length + 1))))
    turn = turn_before(window, onset, alone=True)
    weight = 1 / np.hypot(1, _SCALE_ERROR * np.linalg.norm(turn.white, axis=1))
    return Turn(turn.white * weight[:, None], turn.signatures * weight[:, None, None])


def _fit(window: Window, turn: Turn, joints: list[int]) -> _Fit:
    pairs, sizes, rival = window.pairs, np.zeros(len(joints)), window
    own = (pairs.path[..., None] == joints).astype(float)
    twists = layout.twist_columns(pairs.path.shape[1]).ravel()
    seen = (
        turn.signatures @ (layout.slip_directions(window.predictor).swapaxes(1, 2) @ own)[:, twists]
    )
    covariances = []
    for remaining in reversed(range(_STEPS)):
        lasting = rival.signatures @ layout.slip_directions(rival.predictor).swapaxes(1, 2) @ own
        columns = np.hstack([lasting, seen])
        white = np.hstack([rival.white + lasting @ sizes, turn.white])
        flat = columns.reshape(-1, len(joints))
        covariances.append(np.linalg.inv(flat.T @ flat + np.eye(len(joints)) / _WIDTH**2))
        sizes = covariances[-1] @ flat.T @ white.ravel()
        if remaining:
            rival = window.given(_slipped(window.robot, joints, sizes)[0])
    left = (white - columns @ sizes) ** 2
    squares, turned = left[:, :-3].sum(axis=1), left[:, -3:].mean(axis=1)
    price = RARITY * len(joints) + left[:, -3:].sum() / 2
    return _Fit(sizes, np.sqrt(np.diag(covariances[0])), squares, turned, float(price))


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
