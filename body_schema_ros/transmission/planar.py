"""The two ratios that gyros allow where one encoder turns two links in one plane.

Each gyro then gives its link's rate but not which way round, so the joint between them moves by
the sum of the two or by their difference. Only the accelerometers tell which.
"""

from __future__ import annotations

from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import centred, mean
from body_schema_ros.transmission.drivetrain import Drivetrain, Term
from body_schema_ros.transmission.ratios import GAIN_ERROR

_IN_PLANE = 0.9  # share of a gyro's variance that is one encoder's rate about one axis


def planar_ratios(drivetrain: Drivetrain) -> dict[Term, tuple[float, float]]:
    """Both ratios of each such joint, the one nearer to the drivetrain's first."""
    found = {}
    for term in drivetrain.terms(drivetrain.joints):
        joint, ratio = drivetrain.joints[term[0]], abs(drivetrain.ratio(term))
        rates = (_rate(drivetrain.encoder_signals, imu, term[1]) for imu in joint.between)
        # A gyro's gain error would be large beside a small difference.
        a, b = (1.0 if abs(rate - 1) < GAIN_ERROR / 2 else rate for rate in rates)
        near, far = (a + b, abs(a - b)) if ratio > max(a, b) else (abs(a - b), a + b)
        # In a small swing, links with crossed axes seem to turn about one too, but fit neither.
        parallel = a and b and abs(near - ratio) < 2 * GAIN_ERROR * max(a, b)
        if parallel and len(joint.ratios) == 1 and abs(a - b) > GAIN_ERROR:
            found[term] = near, far
    return found


def _rate(signals: Signals, imu: str | None, encoder: str) -> float:
    """A link's rate for a unit of the encoder's; 0 for the base, or if it turns otherwise too."""
    if imu is None:
        return 0.0
    gyro = centred(signals.gyro[:, signals.imu_names.index(imu)])
    rate = centred(signals.velocity[:, [signals.joint_names.index(encoder)]])
    along, power = float((mean(gyro * rate) ** 2).sum()), float(mean(rate**2)[0])
    in_plane = along > _IN_PLANE * power * mean(gyro**2).sum()
    return along**0.5 / power if in_plane else 0.0
