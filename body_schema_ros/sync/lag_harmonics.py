"""Regressors for a sensor several joints from any that is on time.

Through a chain of hinges, in any order, a reading is a sum of terms `c · exp(i n·q)`: a carrier
`c` such as a joint's rate, times a harmonic of the joint angles with each `n` in -1, 0, 1. Few of
the terms matter, and matching pursuit finds them by stepping from those that it already has.
"""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.statistics import centred
from body_schema_ros.sync.lag_relation import orthonormal

_ROUNDS, _TERMS_A_ROUND = 10, 4  # a six-joint arm's gyro has about 20 terms
_SHORTLIST = 200
_ROWS_A_COLUMN = 5
_ENOUGH = 1e-3  # of the variance left


def harmonics(base: Array, carriers: Array, angle: Array, target: Array, slope: Array) -> Array:
    """(N, F) `base` and the terms that best explain (N, 3) `target` beside its own `slope`.

    `carriers` are (N, C), and `angle` (N, J) is in radians.
    """
    rows = ~np.isnan(np.hstack([base, carriers, target])).any(axis=1)
    joints, columns = angle.shape[1], base
    if rows.sum() < _ROWS_A_COLUMN * base.shape[1]:
        return base
    steps = np.vstack([np.eye(joints), -np.eye(joints)])
    orders, target = np.zeros((1, joints)), centred(target[rows])
    for _ in range(_ROUNDS):
        if _ROWS_A_COLUMN * (columns.shape[1] + 2 * _TERMS_A_ROUND) > rows.sum():
            break
        basis = orthonormal(np.column_stack([np.ones(len(rows)), columns])[rows])
        left, turn = (x - basis @ (basis.T @ x) for x in (target, slope[rows]))
        left -= turn * (turn * left).sum() / ((turn**2).sum() + 1e-300)
        if (left**2).sum() < _ENOUGH * (target**2).sum():
            break
        near = np.vstack([orders, (orders[:, None] + steps).reshape(-1, joints)])
        near = np.unique(near[np.abs(near).max(axis=1) <= 1], axis=0)
        phase = (angle[rows] @ near.T).astype(np.float32)
        waves = np.cos(phase) + 1j * np.sin(phase)
        unit = carriers[rows] / (np.linalg.norm(carriers[rows], axis=0) + 1e-300)
        products = (unit[:, :, None] * left[:, None]).reshape(len(unit), -1).astype(np.float32)
        match = (np.abs(products.T @ waves) ** 2).reshape(-1, 3, len(near)).sum(axis=1)
        carrier, order = np.unravel_index(np.argsort(-match.ravel())[:_SHORTLIST], match.shape)
        picked = _pick(unit[:, carrier] * waves[:, order], basis, left)
        terms = carriers[:, carrier[picked]] * np.exp(1j * angle @ near[order[picked]].T)
        columns = np.hstack([columns, terms.real, terms.imag])
        orders = np.vstack([orders, near[order[picked]]])
    return columns


def _pick(terms: Array, basis: Array, left: Array) -> list[int]:
    """The complex (N, K) terms that, one after another, take the most from `left`."""
    parts, picked = np.hstack([terms.real, terms.imag]), []
    for _ in range(_TERMS_A_ROUND):
        parts = parts - basis @ (basis.T @ parts)
        gain = ((left.T @ parts) ** 2).sum(axis=0) / ((parts**2).sum(axis=0) + 1e-6)
        picked.append(int(gain.reshape(2, -1).sum(axis=0).argmax()))
        basis = orthonormal(parts[:, picked[-1] :: terms.shape[1]])
        left = left - basis @ (basis.T @ left)
    return picked
