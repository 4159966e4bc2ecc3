"""Each gyro as a linear function of joint rates: it needs no tree, and gives their units' ratio."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.statistics import centred, count, mean

_MOST_DRIVERS = 8
_FEWEST_ROWS = 25


@dataclass(frozen=True)
class Drive:
    """A gyro as a linear function of the rates of the few joints that explain most of it."""

    joints: tuple[int, ...]
    axes: Array  # (K, 3) gyro units for each joint unit
    shares: Array  # of the gyro's variance
    offset: Array  # (3,) the reading when no joint moves
    explained: float

    @property
    def gains(self) -> Array:
        """(K,) for a joint's own link, exactly the units' ratio."""
        return np.asarray(np.linalg.norm(self.axes, axis=1))

    @property
    def clear(self) -> bool:
        """Whether the joints explain enough for the gains to be right within a factor of two."""
        return self.explained > 0.4

    def ratio(self, joint_factors: Array) -> float:
        """The middle gain, by share, once the joints are multiplied by their (J,) factors."""
        gains = self.gains / joint_factors[list(self.joints)]
        order = np.argsort(gains)
        weight = np.cumsum(self.shares[order])
        return float(gains[order][np.searchsorted(weight, weight[-1] / 2)])


def find_drives(joint_rates: Array, turn_rates: Array, least_new: float = 0.1) -> list[Drive]:
    """For each IMU's (N, S, 3) rates, by forward selection among the (N, J) joints'.

    A joint needs `least_new` of its variance to be its own: a near copy would inflate the gains.
    """
    usable = np.flatnonzero(count(joint_rates) > len(joint_rates) / 2)
    rates = joint_rates[:, usable]
    rows = ~np.isnan(rates).any(axis=1)
    shared = _products(rates[rows])
    drives = []
    for gyro in turn_rates.swapaxes(0, 1):
        own = rows & ~np.isnan(gyro[:, 0])
        if own.sum() < _FEWEST_ROWS:
            drives.append(Drive((), np.zeros((0, 3)), np.zeros(0), mean(gyro, empty=0.0), 0.0))
            continue
        x, gram = shared if own.sum() == rows.sum() else _products(rates[own])
        y = centred(gyro[own])
        total = max((y**2).sum(), 1e-300)
        moments = x.T @ y
        chosen = _select(gram, moments, total, min(_MOST_DRIVERS, len(y) // 12), least_new)
        axes = np.linalg.solve(gram[np.ix_(chosen, chosen)], moments[chosen])
        gains = np.linalg.norm(axes, axis=1)
        drives.append(
            Drive(
                joints=tuple(int(usable[index]) for index in chosen),
                axes=axes,
                shares=gains**2 * gram[chosen, chosen] / total,
                offset=gyro[own].mean(axis=0) - rates[own][:, chosen].mean(axis=0) @ axes,
                explained=float((axes * moments[chosen]).sum() / total),
            )
        )
    return drives


def _products(rates: Array) -> tuple[Array, Array]:
    x = centred(rates)
    return x, x.T @ x


def _select(gram: Array, moments: Array, total: float, most: int, least_new: float) -> list[int]:
    chosen: list[int] = []
    moments, whole = moments.copy(), np.diag(gram)
    free, taken = whole.copy(), np.zeros((len(gram), 0))
    while len(chosen) < min(most, len(gram)):
        distinct = free > least_new * whole + 1e-18
        gain = np.where(distinct, (moments**2).sum(axis=1) / np.maximum(free, 1e-300), 0)
        best = int(gain.argmax())
        if gain[best] < 0.01 * total:
            break
        chosen.append(best)
        column = (gram[:, best] - taken @ taken[best]) / np.sqrt(free[best])
        moments -= np.outer(column, moments[best] / np.sqrt(free[best]))
        free, taken = free - column**2, np.column_stack([taken, column])
    return chosen
