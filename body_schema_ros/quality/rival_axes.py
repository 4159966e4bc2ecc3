"""Other axes that an IMU may have, where its own readings do not rule them out.

No IMU shows its accelerometer's sign by itself. One that turns about a single axis fits several
orders alike, and one that a slider or a long arm shakes may prefer the right order too faintly to
be mended. `edits.sensors` lets the whole robot decide between these.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.axes import ALL_AXES, UNCHANGED, axes_matrix, axes_words, changes
from body_schema_ros.core.recording import Recording, Units
from body_schema_ros.core.signals import Signals
from body_schema_ros.quality.conversion import reordered
from body_schema_ros.quality.gravity_sign import can_show_a_sign
from body_schema_ros.quality.imu_axes import OPPOSITE, TIED_WANDER, relative_axes
from body_schema_ros.quality.survey import survey_imus

Axes = tuple[str, str]  # of an IMU's gyro and its accelerometer, as in `Units`
Rival = dict[str, Axes]  # by IMU


def axes_of(units: Units, name: str) -> Axes:
    """How an IMU is read."""
    return units.gyro_axes.get(name, UNCHANGED), units.accel_axes.get(name, UNCHANGED)


def with_axes_read_as(recording: Recording, rival: Mapping[str, Axes]) -> Recording:
    """The SI recording with these IMUs read another way, as its `units` and a warning then say."""
    units, warnings = recording.units, list(recording.warnings)
    for name, (gyro, accel) in rival.items():
        warnings.append(
            f"{name}: judging by the whole robot, the gyro's axes are read as {gyro} and the "
            f"accelerometer's as {accel} instead (gyro_axes and accel_axes say otherwise)."
        )
    readings, words = [], []
    for sensor, values in enumerate((recording.gyro, recording.accel)):
        now = {name: axes_of(units, name)[sensor] for name in recording.imu_names}
        wanted = now | {name: axes[sensor] for name, axes in rival.items()}
        turns = {n: axes_words(axes_matrix(wanted[n]) @ axes_matrix(now[n]).T) for n in rival}
        readings.append(reordered(values, recording.imu_names, turns))
        words.append({name: own for name, own in sorted(wanted.items()) if own != UNCHANGED})
    units = replace(units, gyro_axes=words[0], accel_axes=words[1])
    return replace(
        recording, gyro=readings[0], accel=readings[1], units=units, warnings=tuple(warnings)
    )


class RivalAxes:
    """The rivals of the axes in which an SI recording is read. `signals` are its own.

    `given` are the IMUs whose gyro, and whose accelerometer, a setting gives; no rival changes it.
    """

    def __init__(
        self,
        recording: Recording,
        signals: Signals,
        given: tuple[Collection[str], Collection[str]],
    ) -> None:
        self._units, self._given = recording.units, given
        imus = survey_imus(recording, signals) if can_show_a_sign(signals) else []
        wander = relative_axes(imus, dict.fromkeys(recording.imu_names, 1.0))
        self._ratios = {name: own / own[0] for name, own in wander.items()}

    def reversed_gyros(self, names: Collection[str]) -> Iterator[Rival]:
        """Of these IMUs, the likeliest that fits its gyro's opposite as well, and then all such."""
        ratios = {name: own[OPPOSITE[0]] for name, own in self._ratios.items() if name in names}
        tied = [name for name in ratios if ratios[name] < TIED_WANDER]
        tied = sorted((name for name in tied if name not in self._given[0]), key=ratios.__getitem__)
        for count in sorted({1, len(tied)}) if tied else ():
            yield from self._rival(tied[:count], OPPOSITE[0], 1)

    def other_orders(self) -> Iterator[Rival]:
        """Each order in both signs of the accelerometer, those that fit their IMUs best first.

        IMUs that were mended alike share a driver, and any order that all of them allow is a
        rival. One that is read as published has rivals only if another order fits it better.
        """
        drivers: dict[Axes, list[str]] = {}
        for name in self._ratios:
            drivers.setdefault(self._mends(name), []).append(name)
        published = drivers.pop((UNCHANGED, UNCHANGED), [])
        alone = [[name] for name in published if self._ratios[name].min() * TIED_WANDER < 1]
        found = []
        for names in [*drivers.values(), *alone]:
            worst = np.max([self._ratios[name] for name in names], axis=0)
            tied = np.flatnonzero(worst < TIED_WANDER * worst.min()).tolist()
            found += [(worst[order], names, order) for order in tied]
        for _, names, order in sorted(found):
            # No data shows the sign that all accelerometers share.
            for sign in (1, -1) if len(names) < len(self._ratios) else (1,):
                yield from self._rival(names, order, sign)

    def _mends(self, name: str) -> Axes:
        """The axes of an IMU that were found, and not given."""
        both = zip(axes_of(self._units, name), self._given, strict=True)
        gyro, accel = (UNCHANGED if name in given else words for words, given in both)
        return gyro, accel

    def _rival(self, names: list[str], order: int, sign: int) -> Iterator[Rival]:
        """These IMUs changed by one of `ALL_AXES` and a sign, if that is a change and allowed."""
        rival = {name: self._changed(name, ALL_AXES[order], sign) for name in names}
        now = {name: axes_of(self._units, name) for name in names}
        kept = (
            rival[name][sensor] == now[name][sensor]
            for sensor, given in enumerate(self._given)
            for name in names
            if name in given
        )
        if rival != now and all(kept):
            yield rival

    def _changed(self, name: str, order: Array, sign: int) -> Axes:
        """`order` takes the gyro's axes to the accelerometer's. A sign of 1 changes the fewest."""
        gyro, accel = map(axes_matrix, axes_of(self._units, name))
        if np.linalg.det(order) < 0:
            gyro = order @ gyro
        else:
            accel = min(order.T @ accel, -order.T @ accel, key=lambda own: changes(own @ accel.T))
        accel = sign * accel
        # Both may be turned alike. So one sensor is left as it is given, or else as published.
        if name in self._given[1]:
            frame = axes_matrix(axes_of(self._units, name)[1]) @ accel.T
        elif name in self._given[0]:
            frame = axes_matrix(axes_of(self._units, name)[0]) @ gyro.T
        else:
            frame = gyro.T if np.linalg.det(gyro) > 0 else accel.T
        frame = frame * np.linalg.det(frame).round()
        return axes_words(frame @ gyro), axes_words(frame @ accel)
