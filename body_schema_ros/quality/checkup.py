"""Whether a recording is fit to learn from: a finding for each stream and each joint."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.findings import name_some
from body_schema_ros.core.noise import noise_level
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import smooth
from body_schema_ros.core.statistics import correlations, extent, spread
from body_schema_ros.core.unit_names import DEGREE, unit_name
from body_schema_ros.sync.sources import StreamHealth

_SLOWEST = 20.0  # Hz
_SHORTEST = 5.0  # s
_LEAST_KNOWN = 0.5  # of a stream's samples
_LEAST_TRAVEL = 0.05  # rad or m
_LEAST_SPEED = 0.01  # rad/s or m/s, as a standard deviation
_TOGETHER = 0.98  # the correlation of two joints' velocities


@dataclass(frozen=True)
class Check:
    """One line of the report."""

    name: str
    facts: tuple[str, ...]
    problem: str = ""  # empty if the check passes
    remedy: str = ""


def check_streams(health: Sequence[StreamHealth], recording: Recording) -> list[Check]:
    """Rate, gaps, units, clock and noise of each publisher. `recording` is in SI units."""
    noise = noise_level(recording.gyro), noise_level(recording.accel)
    columns = {name: column for column, name in enumerate(recording.imu_names)}
    columns |= {
        topic: columns[name]
        for name, topic in recording.units.accel_topic.items()
        if name in columns
    }
    checks = []
    for stream in health:
        column = columns.get(stream.name) if stream.is_imu else None
        if not stream.is_imu:
            units = _joint_units(recording)
            level = noise_level(recording.position[..., None])
            ripple = f"{level.max(initial=0):.2g} rad"
            known = (~np.isnan(recording.position)).sum(axis=1) > 0
        elif column is not None:
            units = ", ".join(_unit(recording, sensor, column) for sensor in ("gyro", "accel"))
            ripple = f"{noise[0][column]:.2g} rad/s, {noise[1][column]:.2g} m/s²"
            known = _measured(recording)[:, column]
        else:
            units, ripple, known = "-", "-", np.zeros(0)
        gaps = f"{stream.gaps}, up to {stream.longest_gap:.2f} s" if stream.gaps else "none"
        clock = f"{stream.clock_offset:+.3f} s" if stream.clock == "offset" else stream.clock
        if stream.is_imu and stream.name in recording.units.delay:
            clock = f"{-recording.units.delay[stream.name]:+.3f} s, by motion"
        facts = (f"{stream.rate:.0f} Hz", gaps, units, clock, ripple)
        checks.append(Check(stream.name, facts, *_stream_problem(stream, known, recording)))
    return checks


def _unit(recording: Recording, sensor: str, column: int) -> str:
    factor = getattr(recording.units, sensor).get(recording.imu_names[column], 1.0)
    axes = getattr(recording.units, f"{sensor}_axes").get(recording.imu_names[column])
    if np.isnan(getattr(recording, sensor)[:, column]).all():
        return f"no {sensor}"
    return unit_name(f"{sensor}_unit", factor).replace("s2", "s²") + f" as {axes}" * bool(axes)


def _joint_units(recording: Recording) -> str:
    factors = (recording.units.joint.get(name, 1.0) for name in recording.joint_names)
    names = {{1.0: "rad or m", DEGREE: "deg"}.get(factor, "ticks") for factor in factors}
    return ", ".join(sorted(names))


def _measured(recording: Recording) -> Array:
    """(T, S) where an IMU has a reading from either sensor."""
    return ~np.isnan(np.fmax(recording.gyro[:, :, 0], recording.accel[:, :, 0]))


def _stream_problem(stream: StreamHealth, known: Array, recording: Recording) -> tuple[str, str]:
    if not stream.messages:
        return "silent", "Start the driver, and check that it publishes"
    if stream.is_imu and not len(known):
        if any(f"{stream.name} (as " in warning for warning in recording.warnings):
            return "a copy", "Leave it out with imu_exclude, or mend the driver"
        return "no measurement", "Check the wiring and the driver"
    if recording.units.gyro.get(stream.name) == 0 and any(
        "no rates" in text for text in recording.warnings
    ):
        return "no rate", "Publish the angular velocity in the gyro's fields"
    if stream.rate < _SLOWEST and (stream.is_imu or stream.name == "joint states"):
        return "too slow", "Publish at 25 Hz or more"
    if known.sum() < _LEAST_KNOWN * len(known):
        return "mostly missing", "Check the link and the sensor's range"
    if "second_publisher" in stream.findings:
        return "a second publisher", "Stop the node that publishes fixed joint positions"
    return "", ""


def check_joints(recording: Recording) -> list[Check]:
    """Whether each joint moved enough, and unlike every other."""
    names = recording.joint_names
    velocity = smooth(recording).velocity
    speed = spread(velocity)
    travel = extent(recording.position)
    moved = (travel >= _LEAST_TRAVEL) & (speed >= _LEAST_SPEED)
    alike = np.abs(correlations(moved * velocity)) * (1 - np.eye(len(names)))
    checks = []
    for column, name in enumerate(names):
        likest = int(alike[column].argmax())
        problem = ("", "")
        if not moved[column]:
            problem = ("moved too little", "Move back and forth by 0.3 rad or more")
        elif alike[column, likest] > _TOGETHER:
            partners = name_some([names[i] for i in np.flatnonzero(alike[column] > _TOGETHER)], 3)
            problem = (f"moves with {partners}", "Move each at a pace of its own")
        nearest = f"{alike[column, likest]:.2f} ({names[likest]})" if alike[column].any() else "-"
        facts = (f"{travel[column]:.2f}", f"{speed[column]:.2f}", nearest)
        checks.append(Check(name, facts, *problem))
    return checks


def check_length(recording: Recording) -> Check:
    """Whether joints and IMUs were measured together for long enough."""
    both = (~np.isnan(recording.position)).any(axis=1) & _measured(recording).any(axis=1)
    seconds = both.sum() * recording.period
    short = seconds < _SHORTEST and not math.isclose(seconds, _SHORTEST, rel_tol=0.1)
    problem = ("too short", "Record at least 10 s of motion") if short else ()
    return Check("the recording", (f"{seconds:.1f} s",), *problem)
