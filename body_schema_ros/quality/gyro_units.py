"""The units of gyros: from how gravity turns, or else from the joints and the other gyros."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.unit_names import DEGREE, unit_name
from body_schema_ros.quality.drives import find_drives
from body_schema_ros.quality.survey import ImuSurvey

_DECISIVE = 3.0  # times less variance left than with any other unit, or with no turning at all
_UNLIKE_PEERS = 2.5  # minus the log probability that one gyro has a unit of its own
LOUDEST = 0.03  # rad/s; the noise of the most shaken gyro in the real logs


def factors_by_gravity(imus: Sequence[ImuSurvey]) -> dict[str, float]:
    """The factor to rad/s of each gyro whose own accelerometer decides it."""
    found = {}
    for imu in imus:
        if shares := _unexplained(imu):
            best = min(shares, key=shares.__getitem__)
            # In small swings a lever or an offset can stand in for another scale.
            needed = _DECISIVE if imu.swings else _DECISIVE**2
            if needed * shares.pop(best) < min([1.0, *shares.values()]):
                found[imu.name] = best
    return found


def remaining_factors(
    imus: Sequence[ImuSurvey], known: Mapping[str, float], joint_factors: Array
) -> dict[str, float]:
    """The likeliest factors of the gyros that are not `known`. Those that joints drive go first."""
    found = dict(known)
    for driven in (True, False):
        noise = [imu.noise * found[imu.name] for imu in imus if imu.name in found]
        peers = set(found.values())
        for imu in imus:
            if imu.has_gyro and imu.name not in found and (imu.drive.clear and imu.moves) == driven:
                cost = _UNLIKE_PEERS * ~np.isin(imu.factors, list(peers)) + _noise_cost(imu, noise)
                if driven:
                    cost += _joint_cost(imu, joint_factors)
                found[imu.name] = float(imu.factors[cost.argmin()])
    # Joints that move together can double a gain, so they alone do not split the ranges of counts.
    ranges = Counter(factor for factor in found.values() if factor < DEGREE)
    if ranges and not set(ranges) & set(known.values()):
        usual = ranges.most_common(1)[0][0]
        found = {name: usual if own in ranges else own for name, own in found.items()}
    return found


def find_non_rates(imus: Sequence[ImuSurvey], signals: Signals) -> list[str]:
    """The gyro streams that hold something else, such as angles or a magnetic field.

    Such a stream follows neither the joint rates nor gravity. Either its derivative follows the
    joint rates, or the joints tilt gravity regardless.
    """
    found = []
    for column, imu in enumerate(imus):
        if imu.tilt is None or imu.drive.clear:
            continue
        left = min([1.0, *_unexplained(imu).values()])
        if left > 0.5:
            (change,) = find_drives(signals.velocity, signals.readings[:, [column], 1, :3])
            (tilting,) = find_drives(signals.position, signals.accel[:, [column]])
            tilted = imu.swings and tilting.clear
            if change.explained > 0.9 or (tilted and (change.clear or left > 0.85)):
                found.append(imu.name)
    return found


def converted_words(factor: float) -> str:
    """The finding that a gyro's readings were multiplied by this factor."""
    found = f"the gyro is in {unit_name('gyro_unit', factor)}"
    return f"{found}; converted to rad/s (gyro_unit says otherwise)"


def _unexplained(imu: ImuSurvey) -> dict[float, float]:
    if imu.tilt is None:
        return {}
    return {factor: float(imu.tilt.unexplained(factor).min()) for factor in imu.turning_factors}


def _noise_cost(imu: ImuSurvey, peers: Sequence[float]) -> Array:
    """Minus the log probability of the noise. A gyro at rest is often far quieter than the rest."""
    usual = max(peers, default=LOUDEST)
    if not (imu.noise > 0 and usual > 1e-5):
        return np.zeros(len(imu.factors))
    louder = np.log(imu.noise * imu.factors / usual)
    quieter = np.log(max(min(peers, default=usual), 1e-5) / (imu.noise * imu.factors))
    return 1.5 * np.maximum(louder - 1.5, 0) + 0.25 * np.maximum(quieter, 0)


def _joint_cost(imu: ImuSurvey, joint_factors: Array) -> Array:
    """The same for the ratio to the joints, with the long tails that gears and flexing give."""
    width, weight = (0.25, 2) if imu.drive.explained > 0.9 else (math.log(2), 1)
    return weight * np.log1p((np.log(imu.drive.ratio(joint_factors) * imu.factors) / width) ** 2)
