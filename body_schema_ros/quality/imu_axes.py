"""Finds gyros and accelerometers whose driver has exchanged or negated axes.

An IMU by itself shows how its gyro's axes lie to its accelerometer's, and whether the gyro's are
left-handed. Only its neighbours show the accelerometer's sign. Which of two right-handed frames is
the one printed on the chip, no data can show; the gyro's is kept.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.axes import ALL_AXES, axes_words, changes
from body_schema_ros.core.findings import Notes
from body_schema_ros.core.signals import Signals
from body_schema_ros.quality.gravity_sign import inverted_gravity
from body_schema_ros.quality.survey import SLOWEST, ImuSurvey
from body_schema_ros.quality.tilt import Weight

# By how many times another order of axes must lessen the wander. Less will do the further the
# origin would have to stray. In gaits, where a few terms fit anything, a wrong order has won by 5
# times, at a wander of 3 cm. `benchmarks.drivers` counts what these numbers invent and miss.
_BETTER, _DECISIVE = 1.6, 8.0
TIED_WANDER = 1.2  # times the wander; between such orders the sensors' own errors decide
_IMPOSSIBLE = 0.5  # m RMS; no link's origin strays so far from a smooth path
_UPRIGHT = 0.2  # of the swing that the gyro implies; offsets of 0.1 g leave less
OPPOSITE = np.abs(ALL_AXES[:, None] + ALL_AXES).sum(axis=(2, 3)).argmin(axis=1)


def relative_axes(imus: Sequence[ImuSurvey], factors: Mapping[str, float]) -> dict[str, Array]:
    """For each IMU that turns, (48,) the wander under `ALL_AXES` from gyro to accelerometer."""
    found = {}
    for imu in imus:
        if imu.tilt is None or factors[imu.name] * imu.motion <= SLOWEST:
            continue
        wander, swing = imu.tilt.wander(factors[imu.name])[0], imu.tilt.swing(factors[imu.name])
        # Gravity that stands still lies along the axis of turning, unless an offset hides it. A
        # little help from the lever then suffices.
        upright = swing < _UPRIGHT * swing[0]
        if imu.swing < _UPRIGHT * swing[0] and wander[0] > _BETTER * wander[upright].min(
            initial=np.inf
        ):
            wander = np.where(upright, wander, wander * _DECISIVE)
        found[imu.name] = wander
    return found


def choose_axes(imus: Sequence[ImuSurvey], wander: Mapping[str, Array]) -> dict[str, int]:
    """The index in `ALL_AXES` for each IMU in `wander`: 0, unless the data rules that out."""
    chosen = {}
    for imu in imus:
        own = wander.get(imu.name)
        if own is not None:
            simplest = int(np.argmax(own < TIED_WANDER * own.min()))
            chosen[imu.name] = simplest if own[0] > _needed(imu, own[0]) * own.min() else 0
    # IMUs mostly share a driver, so those that cannot decide follow the commonest fault.
    for common, times in Counter(filter(None, chosen.values())).most_common(1):
        refusing = [name for name, own in wander.items() if own[common] > _BETTER * own.min()]
        if times > max(len(refusing), 1):
            chosen.update(dict.fromkeys(set(wander) - set(refusing), common))
    return chosen


def _needed(imu: ImuSurvey, wander: float) -> float:
    if imu.swing > 0.9:  # the readings hold no gravity, so the wander is not in metres
        return _DECISIVE
    least = _BETTER if imu.steady else 2 * _BETTER
    return float(np.clip(_BETTER * _IMPOSSIBLE / wander, least, _DECISIVE))


def mend_axes(
    imus: Sequence[ImuSurvey],
    signals: Signals,
    weights: Mapping[str, Weight],
    wander: Mapping[str, Array],
    chosen: Mapping[str, int],
    given: tuple[Mapping[str, str], Mapping[str, str]],
    notes: Notes,
) -> tuple[dict[str, Array], dict[str, Array]]:
    """(3, 3) for each gyro and each accelerometer to be mended, but for those `given`."""
    mends = np.tile(np.eye(3), (len(imus), 2, 1, 1))
    for column, imu in enumerate(imus):
        matrix = ALL_AXES[chosen.get(imu.name, 0)]
        if np.linalg.det(matrix) < 0 or imu.name in given[1]:
            mends[column, 0] = matrix
        else:
            mends[column, 1] = min(matrix.T, -matrix.T, key=changes)
        if imu.name in given[0]:
            mends[column, 0] = np.eye(3)
    pairs = signals.readings[:, :, :1].reshape(len(signals), len(imus), 2, 3, 1)
    mended = replace(signals, readings=(mends @ pairs).reshape(len(signals), len(imus), 1, 6))
    suspect = {name for name, own in wander.items() if chosen[name] or own[OPPOSITE[0]] < own[0]}
    trust = [1e6 if imu.name in given[1] else 0.1 if imu.name in suspect else 1.0 for imu in imus]
    for column in inverted_gravity(imus, weights, mended, np.array(trust)):
        name = imus[column].name
        index, own = chosen.get(name, 0), wander.get(name, np.ones(len(ALL_AXES)))
        # Where gravity never turns, the gyro's sign may be at fault as well as the other's.
        sensor = int(name in given[0] or own[index] <= own[OPPOSITE[index]])
        if name not in given[sensor]:
            mends[column, sensor] *= -1
    found: tuple[dict[str, Array], dict[str, Array]] = ({}, {})
    for column, sensor in np.argwhere(changes(mends)).tolist():
        name, matrix = imus[column].name, mends[column, sensor]
        found[sensor][name] = matrix
        label, setting = (("gyro", "gyro_axes"), ("accelerometer", "accel_axes"))[sensor]
        notes.add(
            f"the {label} has axes exchanged or negated, judging by how gravity turns; they are "
            f"read as {axes_words(matrix)} ({setting} says otherwise)",
            name,
        )
    if chosen and set(chosen) <= set(found[1]):
        notes.add("sign_unknown", "the accelerometers")
    return found
