"""The linearised fit of an edit with an onset, for a change within a recording and for the monitor.

Some columns of the slopes hold throughout, and are eliminated once. An edit's columns hold from
its onset on, so that every edit is tried at every onset with no refit.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from body_schema_ros.arrays import Array

_RIDGE = 1e-9  # of each column's own square, against rounding


class Stretch:
    """Successive samples of K sensors: (N, K, 3, C + 1) slopes and then the residual, whitened."""

    def __init__(self, values: Array) -> None:
        self.known = np.asarray(np.isfinite(values).all(axis=(2, 3)))
        values = np.where(self.known[..., None, None], values, 0.0)
        rows = values.reshape(-1, values.shape[-1])
        self.gram, self.values = rows.T @ rows, values.astype(np.float32)


class Step(NamedTuple):
    """An edit that holds from the stretch `onset` on."""

    onset: int
    columns: Array
    size: Array
    deviation: Array  # of the size, if the samples are independent and of unit variance
    steady: Array  # (C,) the weight of each column throughout


class OnsetScan:
    """`widths` (C,) are the priors of the columns that hold throughout, and 0 for the others.

    `onsets` are rising indices of stretches. An edit's prior is 1 a column, which holds what the
    motion does not show, such as a turn about the vertical.
    """

    def __init__(self, stretches: Sequence[Stretch], widths: Array, onsets: Sequence[int]) -> None:
        self._stretches, self._onsets, own = stretches, onsets, np.flatnonzero(widths)
        grams = np.add.reduceat([stretch.gram for stretch in stretches], [0, *onsets])
        grams[0] *= onsets[0] > 0
        whole, *later = np.cumsum(grams[::-1], axis=0)[::-1]
        since, normal = np.array(later), whole[np.ix_(own, own)]
        inverse = np.linalg.inv(normal + np.diag(_RIDGE * np.diag(normal) + widths[own] ** -2.0))
        self._own, self._across = own, inverse @ since[:, own]
        self.steady = np.zeros(len(widths))  # the weights with no edit
        self.steady[own] = inverse @ whole[own, -1]
        self._normal = since * (1 + _RIDGE * np.eye(len(whole))) - since[..., own] @ self._across
        self._pull = since[..., -1] - since[..., :-1] @ self.steady
        self._total = whole[-1, -1] - self.steady @ whole[:-1, -1]

    def squares(self, columns: Array) -> Array:
        """The sum of squares that an edit leaves, from each of the onsets."""
        return np.asarray(self._total - (self._solved(columns)[0] * self._pull[:, columns]).sum(1))

    def step(self, columns: Array, at: int) -> Step:
        """An edit from `onsets[at]` on."""
        size, covariance = (own[at] for own in self._solved(columns))
        steady = self.steady.copy()
        steady[self._own] -= self._across[at][:, columns] @ size
        return Step(self._onsets[at], columns, size, np.sqrt(np.diag(covariance)), steady)

    def left(self, step: Step, first: int = 0) -> Array:
        """(N, K, 3) what an edit leaves from the stretch `first` on; NaN where not measured."""
        before = np.append(-step.steady, 1.0).astype(np.float32)
        after = before.copy()
        after[step.columns] -= step.size
        return np.concatenate(
            [
                np.where(
                    own.known[..., None], own.values @ (before, after)[at >= step.onset], np.nan
                )
                for at, own in enumerate(self._stretches[first:], first)
            ],
            dtype=float,
        )

    def _solved(self, columns: Array) -> tuple[Array, Array]:
        covariance = np.linalg.inv(
            self._normal[:, columns[:, None], columns] + np.eye(len(columns))
        )
        return (covariance @ self._pull[:, columns, None])[..., 0], covariance
