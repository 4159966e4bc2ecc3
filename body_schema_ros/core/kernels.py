"""The smoothing filter's weights, for whole windows and for windows with samples missing."""

from __future__ import annotations

from functools import lru_cache
from math import factorial

import numpy as np

from body_schema_ros.arrays import Array

_POWERS = 6  # polynomials up to degree five pass unchanged
# A patched kernel may differ from the whole one by this share of its norm, for the value and the
# first derivative. That allows a hole of 30 ms anywhere, or the loss of half of one side.
_LARGEST_PATCH = 0.8
_FEWEST_PRESENT = 0.7  # of a window


@lru_cache(maxsize=16)
def filter_kernels(half: int, period: float, count: int = 3) -> Array:
    """(count, 2·half + 1) weights that give the smoothed value and its first derivatives.

    The kernel is a smooth bump, corrected to pass polynomials up to degree five unchanged. The
    derivative kernels differentiate that same kernel, so all share one frequency response.
    """
    x = np.arange(-half, half + 1) / (half + 1)
    bump = np.polynomial.Polynomial([1, 0, -1]) ** 4
    powers = np.vander(x, _POWERS, increasing=True)
    moments = powers.T @ (bump(x)[:, None] * powers)
    kernel = bump * np.polynomial.Polynomial(np.linalg.solve(moments, np.eye(_POWERS)[0]))
    span = (half + 1) * period
    kernels = np.stack([kernel.deriv(order)(x) / (-span) ** order for order in range(count)])
    # Sampling leaves the derivatives slightly off on low powers; the least change makes them exact.
    exact = np.diag([factorial(order) / span**order for order in range(_POWERS)])[:count]
    return kernels + np.linalg.solve(moments, (exact - kernels @ powers).T).T @ powers.T * bump(x)


def patched_kernels(kernels: Array, present: Array) -> Array:
    """(M, K, W) the (K, W) kernels for windows with only the samples `present` (M, W).

    Each is the least change that still passes the same polynomials; NaN if that is too large.
    """
    patterns, which = np.unique(np.packbits(present, axis=1), axis=0, return_inverse=True)
    mask = np.unpackbits(patterns, axis=1)[:, None, : present.shape[1]].astype(float)
    powers = np.vander(np.linspace(-1, 1, present.shape[1]), _POWERS, increasing=True)
    seen = powers.T * mask
    lost = (kernels * (1 - mask)) @ powers
    moments = seen @ powers + 1e-12 * np.eye(_POWERS)
    patched = kernels * mask + np.linalg.solve(moments, lost.swapaxes(1, 2)).swapaxes(1, 2) @ seen
    change = np.linalg.norm(patched - kernels, axis=2) / np.linalg.norm(kernels, axis=1)
    enough = mask[:, 0].mean(axis=1) >= _FEWEST_PRESENT
    patched[~enough | (change[:, :2] > _LARGEST_PATCH).any(axis=1)] = np.nan
    return patched[which.ravel()]
