"""From a raw recording to one in SI units that the learner can trust."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.chunks import select
from body_schema_ros.core.findings import Notes, describe
from body_schema_ros.core.recording import Recording, Units
from body_schema_ros.core.signals import smooth
from body_schema_ros.core.statistics import median, spread
from body_schema_ros.quality.accel_units import accel_factors
from body_schema_ros.quality.conversion import to_si
from body_schema_ros.quality.copies import copied_imus, copied_joints, note_mimics
from body_schema_ros.quality.joint_screening import mask_dead_joints
from body_schema_ros.quality.rate_units import gyro_factors, joint_factors
from body_schema_ros.quality.screening import mask_dead, mask_saturated
from body_schema_ros.quality.unit_checks import Drive, find_drives
from body_schema_ros.settings import Settings
from body_schema_ros.sync.lag import find_delays, shift_imus

_NOTABLE_GYRO_OFFSET = math.radians(15)
_NOTABLE_ACCEL_OFFSET = 3.0  # m/s²


def normalise(recording: Recording, settings: Settings) -> Recording:
    """Convert to SI units, mask what is no measurement, and say what was found and done.

    Streams that are dead or only repeat another are left out; their factor in `units` is 0.
    """
    raw, notes = recording, Notes()
    recording = apply_units(raw, Units())
    if len(recording) > 4:
        recording = _convert(_screen(recording, notes), settings, notes)
        recording = _align(mask_saturated(recording, notes), settings, notes)
    joints = dict.fromkeys(sorted(set(raw.joint_names) - set(recording.joint_names)), 0.0)
    imus = dict.fromkeys(sorted(set(raw.imu_names) - set(recording.imu_names)), 0.0)
    units = recording.units
    symptoms = ("position_step", "wrong_velocity") if "frozen_joints" in notes else ()
    events = [event for event in raw.events if event.imu not in imus and event.kind not in symptoms]
    return replace(
        recording,
        units=replace(
            units, joint=units.joint | joints, gyro=units.gyro | imus, accel=units.accel | imus
        ),
        warnings=tuple(dict.fromkeys([*raw.warnings, *describe(events), *notes.warnings()])),
        events=(),
        converted=True,
    )


def apply_units(chunk: Recording, units: Units) -> Recording:
    """See `to_si`."""
    return replace(to_si(replace(chunk, converted=False), units), converted=False)


def _screen(recording: Recording, notes: Notes) -> Recording:
    recording = mask_dead_joints(mask_dead(recording, notes), notes)
    joints = _empty(recording.joint_names, recording.position)
    for name in joints:
        notes.add("no_position", name)
    imus = _empty(recording.imu_names, np.fmax(recording.gyro, recording.accel)[:, :, 0])
    recording = _without(recording, joints, imus)
    recording = _without(recording, copied_joints(recording, notes), copied_imus(recording, notes))
    note_mimics(recording, notes)
    return recording


def _empty(names: Sequence[str], values: Array) -> set[str]:
    return {names[column] for column in np.flatnonzero(np.isnan(values).all(axis=0)).tolist()}


def _without(recording: Recording, joints: Collection[str], imus: Collection[str]) -> Recording:
    if not joints and not imus:
        return recording
    return select(
        recording,
        [name for name in recording.joint_names if name not in joints],
        [name for name in recording.imu_names if name not in imus],
    )


def _convert(raw: Recording, settings: Settings, notes: Notes) -> Recording:
    """Joints first, then gyros, then accelerometers: each is judged against those before it."""
    recording, signals = raw, smooth(raw)
    joint = joint_factors(recording, signals, settings, notes)
    if joint:
        recording = apply_units(raw, Units(joint))
        signals = smooth(recording)
    drives = find_drives(signals)
    gyro = gyro_factors(recording, signals, drives, settings, notes)
    if gyro:
        recording = apply_units(raw, Units(joint, gyro))
        signals = smooth(recording)
        drives = find_drives(signals)
    accel, gravity = accel_factors(recording, signals, drives, settings, notes)
    recording = replace(apply_units(raw, Units(joint, gyro, accel)), gravity=gravity)
    _note_offsets(recording, drives, notes)
    return recording


def _note_offsets(recording: Recording, drives: Sequence[Drive], notes: Notes) -> None:
    motion = np.linalg.norm(spread(recording.gyro), axis=1)
    length = median(np.linalg.norm(recording.accel[:: max(len(recording) // 500, 1)], axis=2))
    for column, (name, drive) in enumerate(zip(recording.imu_names, drives, strict=True)):
        sure = drive.explained > 0.7 or motion[column] < 0.05
        if sure and np.abs(drive.offset).max() > _NOTABLE_GYRO_OFFSET:
            notes.add("gyro_offset", name)
        off = abs(length[column] - recording.gravity) > _NOTABLE_ACCEL_OFFSET + motion[column] ** 2
        if off and recording.gravity:
            notes.add("accel_offset", name)


def _align(recording: Recording, settings: Settings, notes: Notes) -> Recording:
    delays = find_delays(recording) if settings.clock != "stamps" else {}
    for name, delay in delays.items():
        drift = f", drifting by {delay.drift * 1e6:.0f} ppm" if delay.drift else ""
        notes.add(
            "the motion shows a clock offset against the joint states; the readings were moved in "
            "time (clock: stamps prevents it)",
            f"{name} ({delay.latest * 1e3:+.0f} ms{drift})",
        )
    units = replace(recording.units, delay={name: delay.latest for name, delay in delays.items()})
    return replace(shift_imus(recording, delays), units=units)
