"""Keeps the filter from learning from the noise in its own signatures (errors in variables).

Signatures are made of readings. A slope that is mostly noise would teach that a lag is just as it
is thought to be, and a source's noise at rest that its gain is too small, more so with each hour.
"""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.damage.residuals import Residuals
from body_schema_ros.damage.signatures import DRIFTING, GAINS, LAGS

# Signal-to-noise ratios of a block, each four times what white noise gives.
_CLEAR_SLOPE = 20.0  # of an IMU's slope over a block, on its three axes
_CLEAR_MOTION = 4.0  # of a reading's variation


def without_noise(
    epoch: Residuals, last: Array, variance: Array, seconds: float
) -> tuple[Array, Array]:
    """The signatures (E, N, 6, P) to learn from, and the lags' (E, N, 6, 4) that they leave out.

    `last` (E, 6, P) is the mean of the last epoch's. A block has a `variance` and lasts `seconds`.
    """
    weight, signatures = epoch.valid / variance, epoch.signatures.copy()
    slopes = signatures[..., LAGS]
    power = np.einsum("enil,eni->enl", slopes**2, weight) * seconds**2
    faint = slopes * (power < _CLEAR_SLOPE)[:, :, None]
    signatures[..., LAGS] -= faint

    count = np.maximum(epoch.valid.sum(axis=1), 1)[..., None]
    pose = signatures.sum(axis=1) / count
    resting = _is_noise(signatures[..., GAINS] - pose[:, None, :, GAINS], weight)
    if resting.any():
        pose[:, :3, DRIFTING:] = 0.0  # a gyro at rest reads its offset
        same = _is_noise((pose - last)[:, None, :, GAINS], weight.mean(axis=1, keepdims=True))
        pose[same] = last[same]
        signatures[resting] = pose[resting, None] * epoch.valid[resting, ..., None]
    return signatures, faint


def _is_noise(variation: Array, weight: Array) -> Array:
    """(E,) whether the gains' signatures (E, N, 6, K) vary as little as a reading's noise."""
    power = np.einsum("enik,eni->ek", variation**2, weight).max(axis=1)
    return np.asarray(power < _CLEAR_MOTION * weight.shape[1])
