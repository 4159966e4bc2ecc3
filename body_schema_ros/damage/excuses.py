"""Faults of a stream that look like damage, and that show only against the model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.recording import STANDARD_GRAVITY
from body_schema_ros.core.signals import Signals
from body_schema_ros.damage.evidence import STEP, Evidence
from body_schema_ros.damage.faults import Fault
from body_schema_ros.damage.hypotheses import (
    NEW_OFFSETS,
    Explanation,
    explanation,
    suspects,
    timings,
)
from body_schema_ros.damage.scene import FORCE, RATE, SPIN_UP, Scene
from body_schema_ros.kinematics.model import BodyModel

_DEGREES = float(np.degrees(1.0))
_RANGES = (2.0, 4.0, 8.0)  # a driver that sets one measuring range and scales for another
_COUNTS = (131 * _DEGREES, 16384 / STANDARD_GRAVITY)  # an MPU6050's
_UNITS = np.array(
    [
        *product((_DEGREES, 1.0), (1 / STANDARD_GRAVITY, 1.0)),
        *((factor, 1.0) for factor in _RANGES),
        *((1.0, factor) for factor in _RANGES),
        _COUNTS,
    ]
)
_UNITS = np.vstack([_UNITS, 1 / _UNITS])[np.tile((_UNITS != 1).any(axis=1), 2)]
_LAG = 0.15  # s, the prior


@dataclass(frozen=True)
class Doubts:
    """What the raw streams leave open. None of it is a fault while the model agrees with them."""

    flat_sensors: Array  # (S, 2) gyros and accelerometers that repeat one value
    flat_joints: Array  # (J,)
    all_joints_flat: bool
    suspect_joints: str  # the input fault that any disagreement now amounts to, or ""
    unlearned_joint: str  # a joint of unknown place that has left its position, or ""


def departure(evidence: Evidence) -> Array:
    """(N, E, 2, 3) the residuals after the onset, less what they were before; 0 if not known."""
    after, residual = evidence.case.after, np.where(evidence.valid, evidence.residual[0], 0.0)
    earlier = after if after.all() else ~after
    level = residual[earlier].sum(0) / np.maximum(evidence.valid[earlier].sum(0), 1)
    return ((residual - level) * evidence.valid)[after]


def frozen_imu(evidence: Evidence, doubts: Doubts) -> Fault | None:
    """A sensor that repeats itself while all its neighbours say that it should not."""
    case, change = evidence.case, departure(evidence)
    turning = np.linalg.norm(change[-1, :, 0], axis=-1) > 0.01
    tilting = np.linalg.norm(np.ptp(change[-2:, :, 1], axis=0), axis=-1) > 0.01
    for imu in case.pairs.select(case.suspect).imus.tolist():
        own = case.pairs.touching(np.array([imu]))
        contradicted = np.array([turning[own].all(), tilting[own].all()])
        if (doubts.flat_sensors[imu] & contradicted).any():
            detail = "gyro" if doubts.flat_sensors[imu, 0] else "accelerometer"
            return Fault("imu_frozen", imu=imu, imus=(imu,), detail=detail)
    return None


def copied_imu(
    evidence: Evidence, model: BodyModel, signals: Signals, misfit: Array
) -> Fault | None:
    """An IMU whose readings are another's, give or take a sample's delay."""
    case = evidence.case
    readings = signals.readings[case.after][-3:]
    value = readings[:, :, 0]
    allowed = np.repeat([0.002, 0.02], 3) + 0.015 * np.abs(readings[:, :, 1])
    found = []
    for imu in case.pairs.select(case.suspect).imus.tolist():
        alike = (np.abs(value - value[:, imu, None]) <= allowed) | np.isnan(value[:, imu, None])
        twins = (model.imu_link == model.imu_link[imu]) & (
            np.abs(model.imu_rotation - model.imu_rotation[imu]).max(axis=(1, 2)) < 0.1
        )
        originals = np.flatnonzero(alike.all(axis=(0, 2)) & ~twins)
        if len(originals) and np.isfinite(value[:, imu, :3]).all():
            own = misfit[case.pairs.touching(np.array([imu]))]
            found.append((float(own.min()), imu, int(originals[0])))
    if not found:
        return None
    _, imu, original = max(found)
    return Fault("imu_copy", imu=imu, imus=(imu,), detail=model.imu_names[original])


def late_streams(evidence: Evidence, model: BodyModel, signals: Signals) -> list[Explanation]:
    """One IMU, or all of them against the joints, has slid in time."""
    scene = evidence.case.scene
    readings = signals.readings[:, scene.imus].reshape(len(signals), -1, 3, 2, 3)
    changes = np.nan_to_num(readings) @ model.imu_rotation[scene.imus, None].swapaxes(-1, -2)
    nudges = np.zeros((2, *scene.sensed.shape[1:]))
    nudges[0][:, :, [RATE, FORCE]], nudges[0][:, :, SPIN_UP] = changes[:, :, 1], changes[:, :, 2, 0]
    nudges[1][:, :, [RATE, FORCE]] = 0.5 * _LAG * changes[:, :, 2]
    found = []
    for chosen in suspects(evidence):
        nudged = scene.sensed + STEP * _LAG * nudges * chosen[:, None, None]
        slopes = evidence.slope(replace(scene, sensed=nudged))
        for sudden in timings(evidence):
            fit = evidence.fit(
                evidence.residual, (evidence.later(slopes) if sudden else slopes)[None]
            )
            fault = _of_imus("stream_late", scene, chosen, float(fit.parameters[0, 0] * _LAG))
            found.append(explanation(fit, 0, fault, sudden, 4.0))
    return found


def changed_units(evidence: Evidence, model: BodyModel, zero: Array) -> list[Explanation]:
    """A driver has come back with another unit. `zero` (S, 2, 3) is what readings of 0 sense."""
    case, scene = evidence.case, evidence.case.scene
    origin = zero[scene.imus][:, [0, 0, 1]] * [[1], [0], [1]]
    factors = _UNITS[:, None, None, [0, 0, 1], None]
    rescaled = (scene.sensed - origin) / factors + origin
    found = []
    for chosen in suspects(evidence):
        sensed = np.where(chosen[:, None, None], rescaled, scene.sensed)
        residuals = case.residuals(replace(scene, sensed=sensed))
        # Shrinking every reading shrinks any residual, so the result must still feel gravity.
        weight = np.linalg.norm(rescaled[:, case.after][:, :, chosen, FORCE], axis=-1)
        odd = np.abs(weight - scene.gravity) > 0.5 * STANDARD_GRAVITY
        weighty = (odd.mean(axis=1) < 0.5).all(axis=1)
        if not weighty.any():
            continue
        gyros = np.outer(chosen, np.arange(6) < 3).ravel()
        slopes = evidence.by_offset[gyros] * NEW_OFFSETS[0]
        for sudden in timings(evidence):
            tried = evidence.later(residuals, evidence.residual) if sudden else residuals
            fit = evidence.fit(tried, (evidence.later(slopes) if sudden else slopes)[None])
            row = int(np.argmin(np.where(weighty, fit.squares, np.inf)))
            fault = _of_imus("unit_changed", scene, chosen, 0.0)
            detail = "gyro x {:.4g}, accelerometer x {:.4g}".format(*_UNITS[row])
            found.append(explanation(fit, row, replace(fault, detail=detail), sudden, 6.0))
    reference = model.reference[scene.joints, None] * [1, 0, 0]
    for factor, sudden in product((_DEGREES, 1 / _DEGREES), timings(evidence)):
        residuals = case.residuals(
            replace(scene, travel=(scene.travel + reference) / factor - reference)
        )
        fit = evidence.fit(evidence.later(residuals, evidence.residual) if sudden else residuals)
        everything = tuple(range(len(model.joint_names)))
        fault = Fault("unit_changed", joints=everything, detail=f"x {factor:.4g}")
        found.append(explanation(fit, 0, fault, sudden, 6.0))
    return found


def _of_imus(kind: str, scene: Scene, chosen: Array, size: float) -> Fault:
    imus = tuple(scene.imus[chosen].tolist())
    return Fault(kind, imu=imus[0] if len(imus) == 1 else None, imus=imus, size=size)
