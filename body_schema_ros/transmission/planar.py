"""The two ratios that gyros allow where one encoder turns two links in one plane.

Each gyro then gives its link's rate but not which way round, so the joint between them moves by
the sum of the two or by their difference. Only the accelerometers tell which.
"""

from __future__ import annotations

import numpy as np

from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import spread
from body_schema_ros.transmission.drivetrain import Drivetrain, Term
from body_schema_ros.transmission.excerpt import regress
from body_schema_ros.transmission.ratios import GAIN_ERROR

_OFF_PLANE = 0.01  # of the faster link's rate, a channel; axes 5 deg apart leave 0.007 to 0.02


def planar_ratios(drivetrain: Drivetrain) -> dict[Term, tuple[float, float]]:
    """Both ratios of each such joint, the one nearer to the drivetrain's first."""
    found, signals = {}, drivetrain.encoder_signals
    for term in drivetrain.terms(drivetrain.joints):
        joint, ratio = drivetrain.joints[term[0]], abs(drivetrain.ratio(term))
        if len(joint.ratios) > 1 or None in joint.between:
            continue
        rates, left = np.array([_rate(signals, str(imu), term[1]) for imu in joint.between]).T
        # A gyro's gain error would be large beside a small difference.
        slow, fast = np.sort(np.where(np.abs(rates - 1) < GAIN_ERROR / 2, 1.0, rates)).tolist()
        if left.max() < _OFF_PLANE * fast < min(slow, fast - slow):
            both = fast + slow, fast - slow
            found[term] = both if ratio > fast else both[::-1]
    return found


def _rate(signals: Signals, imu: str, encoder: str) -> tuple[float, float]:
    """For a unit of an encoder's rate: a link's rate about one axis, and what that leaves."""
    column = signals.joint_names.index(encoder)
    states = np.column_stack([signals.velocity[:, column], signals.acceleration[:, column]])
    weights, left = regress(states, signals.gyro[:, signals.imu_names.index(imu)])
    return float(np.linalg.norm(weights[0])), left**0.5 / float(spread(states[:, 0]))
