"""Linear least squares that a few wild rows do not sway."""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array

_ROUNDS = 6
_TAIL = 4.0  # degrees of freedom of the rows' Student's t


def robust_fit(design: Array, target: Array, counts: Array | float = 1.0) -> tuple[Array, Array]:
    """The (K, ...) weights of (N, K) columns, real or complex, and the (N, ...) residuals.

    `counts` (N,) is how much each row counts. A row with a NaN does not, and its residual is NaN.
    """
    flat = target.reshape(len(target), -1)
    rows = np.isfinite(design).all(axis=1) & np.isfinite(flat).all(axis=1) & (np.array(counts) > 0)
    x, y, counts = design[rows], flat[rows], np.broadcast_to(counts, len(rows))[rows]
    weight, solution = counts, np.zeros((design.shape[1], flat.shape[1]))
    for _ in range(_ROUNDS if len(x) else 0):
        root = np.sqrt(weight)[:, None]
        solution = np.linalg.lstsq(root * x, root * y, rcond=1e-9)[0]
        squares = (np.abs(y - x @ solution) ** 2).sum(axis=1)
        typical = np.median(squares[counts >= np.median(counts)]) + 1e-300
        weight = counts / (_TAIL + squares / typical)
    solution = solution.reshape(design.shape[1], *target.shape[1:])
    return solution, target - design @ solution
