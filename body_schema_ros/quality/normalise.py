"""From a raw recording to one in SI units that the learner can trust."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.chunks import select
from body_schema_ros.core.findings import JOINT_STATES, Notes, describe
from body_schema_ros.core.recording import Event, RawRecording, Recording, Units
from body_schema_ros.core.statistics import count
from body_schema_ros.quality.clock import clock_fault
from body_schema_ros.quality.conversion import join_halves, to_si
from body_schema_ros.quality.copies import copied_imus, copied_joints, note_mimics
from body_schema_ros.quality.halves import pair_halves
from body_schema_ros.quality.joint_screening import mask_dead_joints
from body_schema_ros.quality.screening import mask_dead, mask_saturated
from body_schema_ros.quality.units import find_units
from body_schema_ros.quality.unsigned import find_spans
from body_schema_ros.settings import Settings
from body_schema_ros.sync.lag import align
from body_schema_ros.sync.spikes import without_spikes

_NOTABLE_SPIKE = 0.35  # rad/s; a stepper motor shakes its frame by half of that


def normalise(raw: Recording, settings: Settings) -> Recording:
    """Convert to SI units, mask what is no measurement, and say what was found and done.

    Streams that are dead or only repeat another are left out; their factor in `units` is 0.
    """
    notes = Notes()
    if not (isinstance(raw, RawRecording) or raw.converted):
        raw = without_spikes(raw)
    spans, unsigned = find_spans(raw)
    recording = replace(to_si(replace(raw, converted=False), spans), converted=False)
    pairs: dict[str, str] = {}
    if fault := clock_fault(recording):
        notes.add(fault, JOINT_STATES)
        recording = replace(recording, velocity=recording.velocity * np.nan, fault=fault)
    elif len(recording) > 4:
        recording = _screen(recording, notes)
        pairs = pair_halves(recording, settings, notes)
        recording = join_halves(recording, pairs)
        units, gravity = find_units(recording, settings, notes)
        recording = replace(to_si(recording, units), gravity=gravity)
        recording = align(mask_saturated(recording, notes), settings, notes)
    joints = dict.fromkeys(sorted(set(raw.joint_names) - set(recording.joint_names)), 0.0)
    units = replace(
        recording.units,
        joint=recording.units.joint | joints,
        gyro=recording.units.gyro | _unused(raw, recording, "gyro", pairs.values()),
        accel=recording.units.accel | _unused(raw, recording, "accel", pairs.values()),
        gyro_span=spans.gyro_span,
        accel_span=spans.accel_span,
        accel_topic=pairs,
    )
    events = _notable([*raw.events, *unsigned], units, notes)
    warnings = tuple(dict.fromkeys([*raw.warnings, *describe(events), *notes.warnings()]))
    return replace(recording, units=units, warnings=warnings, events=(), converted=True)


def _unused(
    raw: Recording, kept: Recording, sensor: str, joined: Collection[str]
) -> dict[str, float]:
    """A factor of 0 for the IMUs that were left out, and for sensors of which nothing is left."""
    before, after = (_empty(own.imu_names, getattr(own, sensor)[:, :, 0]) for own in (raw, kept))
    dropped = set(raw.imu_names) - {*kept.imu_names, *joined}
    return dict.fromkeys(sorted(dropped | (after - before)), 0.0)


def _notable(events: Sequence[Event], units: Units, notes: Notes) -> Iterator[Event]:
    """Without those of IMUs that were left out, mere symptoms, and vibration taken for spikes."""
    symptoms = ("jolt", *("position_step", "wrong_velocity") * ("frozen_joints" in notes))
    for event in events:
        name = event.imu or ""
        if event.kind == "gyro_spikes":
            if event.size * units.gyro.get(name, 1.0) > _NOTABLE_SPIKE:
                yield replace(event, kind="spikes")
        elif event.kind not in symptoms and (units.gyro.get(name, 1) or units.accel.get(name, 1)):
            yield event


def _screen(recording: Recording, notes: Notes) -> Recording:
    recording = mask_dead_joints(mask_dead(recording, notes), notes)
    joints = _empty(recording.joint_names, recording.position)
    for name in joints:
        notes.add("no_position", name)
    imus = _empty(recording.imu_names, np.fmax(recording.gyro[:, :, 0], recording.accel[:, :, 0]))
    recording = _without(recording, joints, imus)
    recording = _without(recording, copied_joints(recording, notes), copied_imus(recording, notes))
    note_mimics(recording, notes)
    return recording


def _empty(names: Sequence[str], values: Array) -> set[str]:
    return {names[column] for column in np.flatnonzero(count(values) == 0).tolist()}


def _without(recording: Recording, joints: Collection[str], imus: Collection[str]) -> Recording:
    if not joints and not imus:
        return recording
    return select(
        recording,
        [name for name in recording.joint_names if name not in joints],
        [name for name in recording.imu_names if name not in imus],
    )
