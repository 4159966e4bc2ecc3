"""Linear least squares that a few wild rows do not sway."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from body_schema_ros.arrays import Array

_ROUNDS = 6
_TAIL = 4.0  # degrees of freedom of the rows' Student's t


class Regression(NamedTuple):
    """Of N rows on K columns."""

    weights: Array  # (K, ...)
    left: Array  # (N, ...) NaN in a row that has one
    deviations: Array  # (K,) of the weights, if the rows' errors are independent


def robust_fit(design: Array, target: Array, widths: Array | None = None) -> Regression:
    """A row with a NaN does not count.

    `widths` (K,) are the weights' priors, about 0. The rows must then be in units of their noise,
    which is taken to be at least that.
    """
    flat, size = target.reshape(len(target), -1), design.shape[1]
    rows = np.isfinite(design).all(axis=1) & np.isfinite(flat).all(axis=1)
    x, y = design[rows], flat[rows]
    prior, least = (np.zeros(size), 1e-300) if widths is None else (widths**-2.0, 1.0)
    weight, typical = np.ones(len(x)), least
    for _ in range(_ROUNDS):
        weighted = x.T * weight
        inverse = np.linalg.pinv(weighted @ x + np.diag(typical * prior), 1e-14, hermitian=True)
        solution = inverse @ weighted @ y
        squares = ((y - x @ solution) ** 2).sum(axis=1)
        typical = max(np.median(squares) if len(x) else 0.0, least)
        weight = (_TAIL / (_TAIL + squares / typical)) ** (1 + (widths is not None))
    solution = solution.reshape(size, *target.shape[1:])
    return Regression(solution, target - design @ solution, np.sqrt(typical * np.diag(inverse)))
