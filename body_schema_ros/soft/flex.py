"""A link that has its place in the tree, but bends: the tree stays, and a network shapes it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from body_schema_ros.adequacy.misfit import Misfit, Pair
from body_schema_ros.core.signals import SAMPLE_PERIOD, smooth
from body_schema_ros.core.statistics import centred, rms
from body_schema_ros.kinematics.assessment import unexplained
from body_schema_ros.kinematics.noise import sensor_noise
from body_schema_ros.kinematics.part import Part
from body_schema_ros.kinematics.score import EDIT_COST, MARGIN, slow_part
from body_schema_ros.schema.dependencies import depends_on
from body_schema_ros.soft import screen
from body_schema_ros.soft.fitting import PartFitter
from body_schema_ros.transmission.excerpt import regress

_LEAST_FLEX = np.radians(1.0)  # RMS; gears and bearings give less


def flexing_links(misfit: Misfit) -> tuple[Part, ...]:
    """A part for each joint beyond which the link bends with the encoders before that joint."""
    geometry, schema, model = misfit.geometry, misfit.schema, misfit.model
    if not geometry.approximate or len(misfit.signals) < screen.FEWEST_SAMPLES:
        return ()
    excess = unexplained(geometry.pair_residual, geometry.noise, misfit.signals)
    pairs = [
        pair
        for pair in misfit.pairs
        if pair.source is not None and len(pair.joints) == 1 and excess[pair.target, 0] > 1
        if schema.imus[model.imu_names[pair.target]].status == "resolved"
        if np.isfinite(geometry.residual[[pair.source, pair.target]]).all()
        if _bends_under_load(misfit, pair)
    ]
    if not pairs:
        return ()
    signals = screen.excerpt(smooth(misfit.recording, patch=True))
    fitter, parts = PartFitter(signals, sensor_noise(misfit.recording)), {}
    fitter.may_start_from(model, model.imu_names)
    for pair in pairs:
        source, imu = model.imu_names[pair.source or 0], model.imu_names[pair.target]
        if (joint := model.joint_names[pair.joints[0]]) not in parts:
            sketch = fitter.sketch(source, imu, screen.likely_encoders(signals, imu))
            part = fitter.trained(sketch, fitter.needed(sketch, 0.0) or sketch.features.encoders)
            rigid = rms(rms(slow_part(centred(misfit.residual(pair)))).reshape(2, 3), axis=1)
            if 2 * np.log(rigid / part.residual[1]).sum() > MARGIN + EDIT_COST:
                moved_by = depends_on(schema)[imu] or ()
                parts[joint] = replace(part, kind="flex", joint=joint, depends_on=moved_by)
    return tuple(parts.values())


def _bends_under_load(misfit: Misfit, pair: Pair) -> bool:
    """Whether the gyros' residual is mostly the rate of a bend that follows the joints before.

    An uneven gear or a slow servo follows the joint's own encoder alone.
    """
    signals, left = misfit.signals, slow_part(centred(misfit.residual(pair)[:, :3]))
    path = misfit.model.ancestors(pair.joints[0])[: screen.MOST_ENCODERS]

    def unexplained_by(joints: list[int]) -> float:
        pose = np.column_stack([np.ones(len(signals)), centred(signals.position[:, joints])])
        assert signals.jerk is not None
        rates = np.hstack([signals.velocity[:, joints], signals.jerk[:, joints]])
        return regress(slow_part((pose[:, :, None] * rates[:, None]).reshape(len(pose), -1)), left)[
            1
        ]

    turned = np.cumsum(left, axis=0) * SAMPLE_PERIOD
    bend = rms(np.linalg.norm(turned[10:] - turned[:-10], axis=1))
    return bool(
        bend > _LEAST_FLEX
        and unexplained_by(path) < unexplained_by(path[:1]) / np.exp(MARGIN + EDIT_COST)
    )
