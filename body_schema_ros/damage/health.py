"""Each joint's offset and backlash, read from the filter."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.damage import signatures as layout
from body_schema_ros.damage.estimator import Estimator
from body_schema_ros.damage.faults import REACH
from body_schema_ros.damage.healthy import HALF_PLAY
from body_schema_ros.damage.threshold import least_damage

# rad. The prior of a pair's joints, which parts those that the motion cannot tell apart. A figure
# that the data has not made twice as sharp is not seen.
_WIDTH = np.radians(2.0)


@dataclass(frozen=True)
class JointHealth:
    """In rad or m, over the last minute of motion; None where it cannot be seen."""

    offset: float | None = None  # how far the link is ahead of its encoder, against the baseline
    offset_sd: float | None = None
    backlash: float | None = None  # the whole play
    backlash_sd: float | None = None
    detects: float | None = None  # the smallest slip that would raise an alert

    def to_dict(self) -> dict[str, float | None]:
        """The fields of health.json."""
        return asdict(self)


def joint_health(estimator: Estimator, smallest: float) -> dict[str, JointHealth]:
    """The health of each of the model's joints, faults that stand included."""
    robot, pairs = estimator.with_faults(), estimator.pairs
    model, length, predictor = robot.model, pairs.path.shape[1], robot.predictor(pairs)
    slips = layout.slip_directions(predictor)
    plays = np.eye(slips.shape[2])[layout.play_columns(length)] * (pairs.sign != 0)[..., None] / 2
    units = np.where(model.prismatic, REACH, 1.0)
    directions = np.concatenate([slips, plays], axis=1) * np.tile(units[pairs.path], 2)[..., None]
    score, information = estimator.belief.departure(directions)
    covariance = np.linalg.inv(information + np.eye(2 * length) / _WIDTH**2)
    variance = np.einsum("eii->ei", covariance)

    def pooled(values: Array) -> Array:  # (E, 2 L) to (2, J)
        values = (values * estimator.used[:, None]).reshape(-1, 2, length)
        bins = pairs.path.ravel() + 1
        return np.array(
            [np.bincount(bins, values[:, k].ravel(), len(units) + 1)[1:] for k in (0, 1)]
        )

    weight = pooled(1 / variance - _WIDTH**-2)
    seen, weight = weight > 3 / _WIDTH**2, np.maximum(weight, 1e-300)
    value = pooled((covariance @ score[..., None])[..., 0] / variance) / weight * units
    value[1] += robot.play
    for fault in estimator.faults:
        if fault.kind == "joint_slipped":
            value[0, fault.joint] += fault.slip(model)
    deviation, alone = units / np.sqrt(weight), pooled(np.einsum("eii->ei", information))[0]
    # The play is not measured against the baseline, so the prior's own is no error of it.
    deviation[1] = np.sqrt(np.maximum(deviation[1] ** 2 - (2 * HALF_PLAY) ** 2, 0.0))
    health = {}
    for joint, name in enumerate(model.joint_names):
        offset = (float(value[0, joint]), float(deviation[0, joint]))
        backlash = (max(float(value[1, joint]), 0.0), float(deviation[1, joint]))
        detects = None
        if alone[joint] > 3 / _WIDTH**2:
            detects = float(
                units[joint] * max(smallest, least_damage(alone[joint] ** -0.5, smallest))
            )
        own = JointHealth(detects=detects)
        if seen[0, joint]:
            own = replace(own, offset=offset[0], offset_sd=offset[1])
        if seen[1, joint]:
            own = replace(own, backlash=backlash[0], backlash_sd=backlash[1])
        health[name] = own
    return health
