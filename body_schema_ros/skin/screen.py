"""A linear regression that ranks where each sensor might be: on a link, or one joint beyond it."""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.statistics import centred
from body_schema_ros.kinematics.motion import FORCE, RATE, SPIN_UP
from body_schema_ros.structure.evidence import Evidence

_PAIRS = np.triu_indices(3)
_RIDGE = 1e-7


def residuals(motion: Array, evidence: Evidence, joints: list[int], imus: list[int]) -> Array:
    """(1 + J, S) the accelerometers' residual variance on a link, and across each joint from it.

    On the link, a reading is linear in its (N, 9) motion and the products of its rates. Across a
    joint, the force also turns, and the joint adds its own acceleration.
    """
    signals, rate = evidence.signals, motion[:, RATE]
    link = np.column_stack(
        [motion[:, FORCE], motion[:, SPIN_UP], rate[:, _PAIRS[0]] * rate[:, _PAIRS[1]]]
    )
    angle = signals.position[:, joints].T[..., None]
    own = np.stack([signals.acceleration[:, joints].T, signals.velocity[:, joints].T ** 2], axis=2)
    across = np.concatenate([link[:, :3] * np.cos(angle), link[:, :3] * np.sin(angle), own], axis=2)
    across = np.concatenate([np.zeros((1, *across.shape[1:])), across])
    terms = centred(np.concatenate([np.tile(link, (len(across), 1, 1)), across], axis=2), 1)
    readings = centred(signals.accel[:, imus].reshape(len(signals), -1))
    product, pull = terms.swapaxes(1, 2) @ terms, terms.swapaxes(1, 2) @ readings
    explained = pull * np.linalg.solve(
        product + _RIDGE * len(signals) * np.eye(pull.shape[1]), pull
    )
    left = (readings**2).sum(0) - explained.sum(1)
    return np.maximum(left, 0).reshape(len(terms), -1, 3).mean(2) / len(signals)
