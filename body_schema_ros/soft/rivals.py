"""The plainer readings of a part, which it must rule out before a body is called soft."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.statistics import rms, spread
from body_schema_ros.kinematics.part import Part
from body_schema_ros.kinematics.score import EDIT_COST, MARGIN
from body_schema_ros.soft.fitting import SLIGHT, PartFitter

_TREMBLING = np.array([0.01, 0.003])  # rad, m RMS: a mount or a table gives this much
_ONE_TO_ONE = 0.15  # how far a hobby servo's gain is from 1
_STEP = 1e-3  # of a half range


def only_trembles(part: Part) -> bool:
    """Whether it is a weld that gives a little."""
    poses = part.relative_poses(part.poses)
    sizes = (
        np.linalg.norm(spread(poses[:, :3, :3])) / np.sqrt(2),
        np.linalg.norm(spread(poses[:, :3, 3])),
    )
    return bool((np.array(sizes) < _TREMBLING).all())


def is_rigid(part: Part, fitter: PartFitter) -> bool:
    """Whether a weld, one uneven hinge, or a row of joints that follow badly may be all it is."""
    if only_trembles(part):
        return True
    swing = rms(spread(fitter.signals.select((), [part.imu]).gyro[:, 0]))
    if _turns_one_to_one(part) and part.residual[1, 0] > SLIGHT * swing:
        return True
    return bool(
        (
            2 * np.log(_as_hinge(part, fitter).residual[1] / part.residual[1]) < MARGIN + EDIT_COST
        ).all()
    )


def _turns_one_to_one(part: Part) -> bool:
    """Whether each encoder that matters turns it by as much as it reads."""
    steps = np.diag(_STEP * part.features.half_range)
    here, there = (
        part.relative_poses(part.poses[:, None] + own)[..., :3, :3] for own in (0, steps)
    )
    turns: Array = np.median(np.linalg.norm(there - here, axis=(2, 3)), axis=0) / np.sqrt(2)
    ratios = (turns / np.diag(steps))[turns > turns.max() / 4]
    return bool((np.abs(ratios - 1) < _ONE_TO_ONE).all())


def _as_hinge(part: Part, fitter: PartFitter) -> Part:
    """Trained anew with only the hinge that turns most."""
    model, first = part.model, 3
    start = fitter.chain(part.source, part.imu, model.axis[[first]], model.imu_rotation[-1])
    degrees = dict(
        zip(part.features.encoders, part.features.powers.max(axis=0).tolist(), strict=True)
    )
    hinge = fitter.grown(replace(start, imu_position=model.imu_position), degrees)
    coupling = replace(hinge.model.coupling, value=part.weights[first])
    return fitter.trained(replace(hinge, model=replace(hinge.model, coupling=coupling)), [*degrees])
