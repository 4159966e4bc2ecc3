"""Gyros that may turn the wrong way round, where an IMU by itself cannot tell.

An IMU that tilts little, or only as its lever could make it seem to, fits its gyro's opposite about
as well. `transmission.mirror_images` then lets the whole robot decide.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from body_schema_ros.core.axes import UNCHANGED, axes_matrix, axes_words
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import Signals
from body_schema_ros.quality.conversion import reordered
from body_schema_ros.quality.gravity_sign import can_show_a_sign
from body_schema_ros.quality.imu_axes import OPPOSITE, TIED_WANDER, relative_axes
from body_schema_ros.quality.survey import survey_imus


def unsettled_gyros(recording: Recording, signals: Signals, names: Collection[str]) -> list[str]:
    """Those of these IMUs that fit their gyro's opposite as well or better, the likeliest first.

    `recording` is in SI units, and `signals` are its own.
    """
    if not can_show_a_sign(signals):
        return []
    columns = [at for at, name in enumerate(recording.imu_names) if name in names]
    chosen = tuple(recording.imu_names[at] for at in columns)
    gyro, accel = recording.gyro[:, columns], recording.accel[:, columns]
    imus = survey_imus(
        replace(recording, imu_names=chosen, gyro=gyro, accel=accel),
        signals.select(signals.joint_names, chosen),
    )
    wander = relative_axes(imus, dict.fromkeys(names, 1.0))
    ratios = {name: own[OPPOSITE[0]] / own[0] for name, own in wander.items()}
    return sorted((name for name in ratios if ratios[name] < TIED_WANDER), key=ratios.__getitem__)


def with_gyros_reversed(recording: Recording, names: Collection[str]) -> Recording:
    """The SI recording with these gyros negated, as its `units` and a warning then say."""
    axes, warnings = dict(recording.units.gyro_axes), list(recording.warnings)
    for name in names:
        axes[name] = axes_words(-axes_matrix(axes.get(name, UNCHANGED)))
        warnings.append(
            f"{name}: the gyro turns the wrong way round, judging by the whole robot; it is read "
            f"as {axes[name]} instead (gyro_axes says otherwise)."
        )
    axes = {name: words for name, words in sorted(axes.items()) if words != UNCHANGED}
    return replace(
        recording,
        gyro=reordered(recording.gyro, recording.imu_names, dict.fromkeys(names, "-x -y -z")),
        units=replace(recording.units, gyro_axes=axes),
        warnings=tuple(warnings),
    )
