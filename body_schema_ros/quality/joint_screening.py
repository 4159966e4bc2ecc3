"""Masks the joint positions of a whole recording that are no measurements. In any units."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from body_schema_ros.core.findings import JOINT_STATES, Notes
from body_schema_ros.core.noise import noise_level
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.statistics import runs, spread
from body_schema_ros.quality.checks import frozen_rows, joints_repeat
from body_schema_ros.quality.screening import EDGE


def mask_dead_joints(recording: Recording, notes: Notes) -> Recording:
    """Zeros before the driver is connected, and positions that freeze while the IMUs turn."""
    length = frozen_rows(recording.period)
    return _mask_frozen_joints(_mask_unpowered_joints(recording, length), length, notes)


def _mask_unpowered_joints(recording: Recording, length: int) -> Recording:
    """Zeros from a driver that is not yet connected. The step that ends them has its warning."""
    position, velocity = recording.position.copy(), recording.velocity.copy()
    for joint in np.flatnonzero((position == 0).sum(axis=0) >= length).tolist():
        own = position[:, joint]
        for start, stop in runs(own == 0, length):
            later = own[stop : stop + 8 * length]
            after_mask = later[~np.isnan(later)][:1]
            if np.isnan(later[:1]).any() and (np.abs(after_mask) > 0.02).any():
                position[start:stop, joint] = velocity[start:stop, joint] = np.nan
    return replace(recording, position=position, velocity=velocity)


def _mask_frozen_joints(recording: Recording, length: int, notes: Notes) -> Recording:
    """Positions that stand exactly still while the IMUs turn, set off by a jolt or a step."""
    position, velocity = recording.position.copy(), recording.velocity.copy()
    known = (~np.isnan(position)).sum(axis=1) > 0
    stretches = runs(joints_repeat(position), length)
    pace = np.nan_to_num(np.abs(np.diff(position, axis=0))).max(axis=1, initial=0)
    if not stretches or not pace.any():
        return recording
    usual = np.sqrt(np.mean(pace[pace > 0] ** 2))
    lively = np.linalg.norm(spread(recording.gyro), axis=1)
    moving = lively > 5 * noise_level(recording.gyro) + 1e-6
    for start, stop in stretches:
        later = stop + 1 + np.flatnonzero(known[stop + 1 : stop + 8 * length])[:1]
        stepped = np.nan_to_num(np.abs(position[later] - position[stop])).max(initial=0)
        sudden = pace[max(start - EDGE - 2, 0) : start].max(initial=0) > 0.3 * usual
        readings = recording.gyro[start + length // 2 : stop]
        witnesses = moving & ~np.isnan(readings[:, :, 0]).all(axis=0)
        turning = witnesses & (np.linalg.norm(spread(readings), axis=1) > 0.1 * lively)
        if turning.sum() > 0.6 * witnesses.sum() and (sudden or stepped > 10 * usual):
            rows = slice(max(start - EDGE, 0), stop + 1 + EDGE)
            position[rows] = velocity[rows] = np.nan
            notes.add("frozen_joints", JOINT_STATES)
    return replace(recording, position=position, velocity=velocity)
