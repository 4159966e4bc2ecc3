"""Finds the accelerometers that read gravity with the other sign than their neighbours.

The product of gyro and accelerometer is the rate about the vertical, whatever the mounting. Across
a joint it changes by the joint's rate times the vertical part of its axis, which is linear in the
accelerometer. So a pair of IMUs fits with one relative sign, and not with the other.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import centred, correlations, rms, spread
from body_schema_ros.quality.survey import ImuSurvey
from body_schema_ros.quality.tilt import Weight

_SHORTEST_FOR_A_SIGN = 8.0  # s; in less, unrelated joints move alike by chance
_NEIGHBOURS = 4  # tried for each IMU
_TOGETHER = 0.8  # the correlation of two joints, from which one may stand for the other
_OFFSET = 0.1  # of gravity, in an uncalibrated MPU6050
_GOOD_FIT = 0.25  # of the variance, left by the links' own accelerations
_DECISIVE = 10.0  # times as much is left with the other sign; unrelated links have come to 6


def can_show_a_sign(signals: Signals) -> bool:
    """Whether they last long enough to tell a sensor from its opposite by its neighbours."""
    steps = np.diff(signals.time)
    return len(steps) > 0 and bool(len(signals) * np.median(steps) >= _SHORTEST_FOR_A_SIGN)


def inverted_gravity(
    imus: Sequence[ImuSurvey], weights: Mapping[str, Weight], signals: Signals, trust: Array
) -> list[int]:
    """The columns to negate: in each group of neighbours, the side with less (S,) `trust`."""
    columns = [c for c, imu in enumerate(imus) if imu.name in weights and imu.steady]
    if len(columns) < 2 or not can_show_a_sign(signals):
        return []
    up = signals.accel[:, columns] / np.array([imus[c].length for c in columns])[:, None]
    vertical = (centred(signals.gyro[:, columns]) * up).sum(axis=2)
    alike = correlations(vertical) - np.eye(len(columns))
    joints = np.abs(correlations(signals.velocity)) - np.eye(len(signals.joint_names))
    coupled = joints.max(axis=1, initial=0) > _TOGETHER
    usable = np.array([not coupled[list(imus[c].drive.joints)].any() for c in columns])
    # An offset or the link's own acceleration also adds to that product, with any sign.
    own = [weights[imus[c].name] for c in columns]
    error = np.array([_OFFSET + (w.offset + w.left) / (w.gravity + 1e-100) for w in own])
    usable &= rms(vertical) > 1.5 * error * np.linalg.norm(spread(signals.gyro[:, columns]), axis=1)
    tilts = np.array([weight.tilts for weight in own])  # or else any offset could hide
    alike *= usable * usable[:, None] * (tilts | tilts[:, None])
    nearest = np.argsort(-np.abs(alike), axis=1)[:, :_NEIGHBOURS]
    pairs = [
        (i, k) for i, near in enumerate(nearest.tolist()) for k in near if abs(alike[i, k]) > 0.3
    ]
    if all(alike[pair] > 0 for pair in pairs):
        return []
    rates = np.nan_to_num(signals.velocity)
    edges = []
    for child, parent in {*pairs, *((k, i) for i, k in pairs)}:
        same, opposite = _left(vertical[:, child], vertical[:, parent], up[:, child], rates)
        if min(same, opposite) < min(_GOOD_FIT, max(same, opposite) / _DECISIVE):
            edges.append((min(same, opposite), child, parent, 1 if same < opposite else -1))
    group, sign = np.arange(len(columns)), np.ones(len(columns))
    for _, child, parent, relative in sorted(edges):  # a spanning forest of the best fits
        if group[child] != group[parent]:
            moved = group == group[child]
            sign[moved] *= sign[child] * sign[parent] * relative
            group[moved] = group[parent]
    balance = np.bincount(group, sign * trust[columns])[group]
    return [columns[i] for i in np.flatnonzero(sign * np.where(balance < 0, -1, 1) < 0)]


def _left(child: Array, parent: Array, up: Array, rates: Array) -> tuple[float, float]:
    """The share of variance that the best joint leaves, with equal signs and with opposite."""
    rows = ~np.isnan(child + parent)
    targets = centred(np.column_stack([child - parent, child + parent])[rows])
    features = centred(rates[rows, :, None] * up[rows, None]).swapaxes(0, 1)
    gram, moments = features.swapaxes(1, 2) @ features, features.swapaxes(1, 2) @ targets
    gram += (1e-9 * np.einsum("jii->j", gram) + 1e-100)[:, None, None] * np.eye(3)
    explained = (moments * np.linalg.solve(gram, moments)).sum(axis=1).max(axis=0, initial=0)
    total = (targets**2).sum(axis=0)
    same, opposite = (total - explained) / (total.sum() / 4 + 1e-100)
    return float(same), float(opposite)
