"""From chunks to the history's rows: SI units, true joints, and NaN where a stream is at fault."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.chunks import stretches
from body_schema_ros.core.findings import name_some
from body_schema_ros.core.limits import MAX_VALUE
from body_schema_ros.core.recording import STANDARD_GRAVITY, Event, Recording
from body_schema_ros.core.statistics import continued_runs
from body_schema_ros.damage.alerts import Alert
from body_schema_ros.damage.filter import EPOCH
from body_schema_ros.damage.history import BLOCK_SECONDS
from body_schema_ros.damage.joint_checks import JointChecks
from body_schema_ros.damage.wording import input_alert
from body_schema_ros.quality.checks import FROZEN_SECONDS, StreamChecks
from body_schema_ros.schema.schema import PLAIN_JOINT, Schema
from body_schema_ros.schema.true_joints import to_true_joints

SILENCE = 0.6  # s; real links drop out for a third of a second
# Common ranges are these times a power of two. A reading that has stepped to the end of one never
# shows the corner by which saturation is found, so it is left out on sight.
_FULL_SCALE = np.array([[np.radians(250)], [2 * STANDARD_GRAVITY]])
_LONGEST_PIECE = 8.0  # s
_EVENTS = {
    "clock_jump": ("clock_jumped", ""),
    "second_publisher": ("joint_states_overwritten", ""),
    "wrapped_gyro": ("imu_saturated", "its gyro wraps round to the other sign"),
    "wrapped_accel": ("imu_saturated", "its accelerometer wraps round to the other sign"),
}
_SENSORS = ("its gyro", "its accelerometer")


@dataclass(frozen=True)
class CheckedRows:
    """Rows for the history, and the signs of input faults among them."""

    rows: Array
    period: float
    signs: list[tuple[Array, Alert]]  # the rows that show an alert's cause


@dataclass(frozen=True)
class Streams:
    """The J joints and S IMUs of some rows."""

    joints: tuple[str, ...]
    imus: tuple[str, ...]
    noise: Array  # (S, 2) of each gyro and accelerometer; NaN where there is none
    resting: Array  # (S,) those on a fixed base
    raw: bool = False  # the joints are encoders, before any transmission


class Inputs:
    """`imus` (S,) and `joints` (J,) are those of the `streams` that are watched."""

    def __init__(self, schema: Schema, streams: Streams, imus: Array, joints: Array) -> None:
        self._schema, self._streams, self._imus, self._joints = schema, streams, imus, joints
        self._present, self._imu_checks = np.isfinite(streams.noise), StreamChecks(streams.noise)
        self.joint_checks = JointChecks(schema, streams.joints, joints)
        self._silent = np.zeros(len(imus) + len(joints), int)
        self._frozen = np.zeros((len(imus), 2), int)
        # A coarsely rounded IMU on a fixed base may repeat itself for minutes.
        self._patience = np.where(streams.resting, np.inf, SILENCE - FROZEN_SECONDS)[:, None]
        self._events: list[Event] = []
        self._last: float | None = None

    def pieces(self, chunk: Recording) -> Iterator[CheckedRows]:
        """An SI chunk in pieces of a few seconds. A break in time becomes rows of NaN."""
        self._events += [event for event in chunk.events if event.kind in _EVENTS]
        if not len(chunk):
            return
        borders = {*np.flatnonzero(np.diff(stretches(chunk))) + 1, len(chunk)}
        borders.update(range(0, len(chunk), round(_LONGEST_PIECE / chunk.period)))
        for start, stop in pairwise(sorted(borders)):
            rows = chunk.rows(slice(start, stop))
            skipped = 0.0 if self._last is None else float(rows.time[0] - self._last - rows.period)
            self._last = float(rows.time[-1])
            if abs(skipped) > rows.period / 2:
                yield self._gap(rows, skipped)
            yield self._checked(rows)

    def _gap(self, after: Recording, skipped: float) -> CheckedRows:
        jumped = not 0 < skipped < SILENCE
        count = round((EPOCH * BLOCK_SECONDS if jumped else skipped) / after.period)
        rows = np.full((count, 1 + 2 * len(self._joints) + 6 * len(self._imus)), np.nan)
        rows[:, 0] = after.time[0]
        self.joint_checks.interrupt()
        alert = input_alert(0.0, "clock_jumped", size=skipped)
        return CheckedRows(rows, after.period, [(np.array([count - 1]), alert)] * jumped)

    def _checked(self, chunk: Recording) -> CheckedRows:
        streams, count = self._streams, len(chunk)
        entries = {
            n: PLAIN_JOINT if streams.raw else self._schema.joints[n] for n in streams.joints
        }
        joints = to_true_joints(chunk, entries)
        column = {name: index for index, name in enumerate(chunk.imu_names)}
        readings = np.full((count, len(column) + 1, 2, 3), np.nan)
        readings[:, :-1, 0], readings[:, :-1, 1] = chunk.gyro, chunk.accel
        readings = readings[:, [column.get(name, -1) for name in streams.imus]]
        states = np.stack([joints.position, joints.velocity], axis=1)
        for values in (readings, states):
            values[~(np.abs(values) < MAX_VALUE)] = np.nan
        states[:, 0][np.abs(states[:, 0]) > self.joint_checks.farthest] = np.nan
        missing = (np.isnan(readings.sum(axis=3)) & self._present).any(axis=2)
        signs = self._silences(np.hstack([missing, np.isnan(states.sum(axis=1))]), chunk.period)
        faults = self._imu_checks.update(
            replace(chunk, imu_names=streams.imus, gyro=readings[:, :, 0], accel=readings[:, :, 1])
        )
        suspect = faults.suspect & ~np.any(
            faults.found.get("imu_copied", 0) + np.zeros((count, 1, 1)), axis=2, keepdims=True
        )
        found = dict(faults.found)
        frozen = found.get("imu_frozen", np.zeros_like(faults.suspect))
        lengths = continued_runs(frozen, self._frozen)
        self._frozen, found["imu_frozen"] = lengths[-1], lengths * chunk.period > self._patience
        for kind, flags in found.items():
            for imu, sensor in np.argwhere(flags.any(axis=0) & self._imus[:, None]).tolist():
                if kind != "imu_copied":  # only the model can tell the copy from the original
                    detail = _SENSORS[sensor] * (kind == "imu_saturated")
                    half = (
                        kind == "imu_zero" and self._present[imu, 0] and not flags[:, imu, 0].any()
                    )
                    alert = input_alert(
                        0.0, "imu_frozen" if half else kind, streams.imus[imu], detail
                    )
                    signs.append((np.flatnonzero(flags[:, imu, sensor]), alert))
        octaves = np.log2(np.maximum(np.abs(readings) / _FULL_SCALE, 0.7))
        readings[suspect | (np.abs(octaves - np.round(octaves)) < 1e-4).any(axis=3)] = np.nan
        signs += self.joint_checks.update(chunk, states)
        for event in [event for event in self._events if event.time <= chunk.time[-1]]:
            self._events.remove(event)
            if event.imu is None or event.imu in streams.imus:
                (kind, detail), row = _EVENTS[event.kind], np.searchsorted(chunk.time, [event.time])
                signs.append((row, input_alert(0.0, kind, event.imu, detail)))
        rows = np.column_stack([chunk.time, states.reshape(count, -1), readings.reshape(count, -1)])
        return CheckedRows(rows, chunk.period, signs)

    def _silences(self, missing: Array, period: float) -> list[tuple[Array, Alert]]:
        missing &= np.append(self._imus, self._joints)
        if not missing.any():
            self._silent[:] = 0
            return []
        lengths = continued_runs(missing, self._silent)
        self._silent, silent = lengths[-1], lengths * period >= SILENCE
        imus, joints = np.hsplit(silent, [len(self._imus)])
        signs = [
            (
                np.flatnonzero(imus[:, imu]),
                input_alert(0.0, "imu_silent", self._streams.imus[imu]),
            )
            for imu in np.flatnonzero(imus.any(axis=0))
        ]
        if len(rows := np.flatnonzero(joints.any(axis=1))):
            names = name_some(np.array(self._streams.joints)[joints[rows[0]]].tolist())
            signs.append((rows, input_alert(0.0, "joint_states_silent", detail=names)))
        return signs
