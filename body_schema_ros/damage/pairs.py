"""Which IMU each IMU is predicted from.

Only the joints between the two take part, so a fault shows at its own place and not beyond it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.tree import path_between
from body_schema_ros.kinematics.model import BASE, BodyModel

GROUND = -1  # as a source: the fixed base, which needs no IMU
_UPRIGHT = np.cos(np.radians(3.0))
Ends = tuple[int, int]  # a source and a target


def upright_joints(model: BodyModel) -> Array:
    """The hinges on a fixed base whose axes are vertical."""
    upright = (model.parent == BASE) & ~model.prismatic & (np.abs(model.axis[:, 2]) > _UPRIGHT)
    return np.flatnonzero(upright & (model.base_imu is None))


def among(values: Array, chosen: Any) -> Array:
    """`numpy.isin`, without the overhead that dominates for a few indices."""
    return np.asarray((values[..., None] == np.asarray(chosen)).any(axis=-1))


@dataclass(frozen=True)
class Pairs:
    """E pairs of IMUs."""

    source: Array  # (E,)
    target: Array  # (E,)
    path: Array  # (E, L) the joints from source to target; -1 pads
    sign: Array  # (E, L) 1 from parent to child, -1 the other way, 0 pads

    def __len__(self) -> int:
        return len(self.target)

    def select(self, index: Array | list[int]) -> Pairs:
        """Some of the pairs."""
        return Pairs(self.source[index], self.target[index], self.path[index], self.sign[index])

    @property
    def ends(self) -> list[Ends]:
        """What each pair is known by."""
        return list(zip(self.source.tolist(), self.target.tolist(), strict=True))

    @property
    def joints(self) -> Array:
        """The joints that take part, in order."""
        return np.unique(self.path[self.sign != 0])

    @property
    def imus(self) -> Array:
        """The IMUs that take part, in order."""
        return np.union1d(self.target, self.source[self.source != GROUND])

    def touching(self, imus: Any) -> Array:
        """(E,) whether a pair has one of these IMUs."""
        return among(self.source, imus) | among(self.target, imus)

    def crossing(self, joints: Any) -> Array:
        """(E,) whether one of these joints lies between a pair's IMUs."""
        return np.asarray(among(self.path, joints).any(axis=1))


def nearest_ends(model: BodyModel, imus: Array, joints: Array, gyros: Array) -> list[Ends]:
    """Join the usable `imus` (S,) to their nearest neighbours over the usable `joints` (J,).

    Only an IMU with one of the `gyros` (S,) can be a source.
    """
    # Parents come before children, so the IMUs nearer the base are placed first.
    order = sorted(np.flatnonzero(imus).tolist(), key=lambda i: (model.imu_link[i], not gyros[i]))
    nearest = {BASE: GROUND} if model.base_imu is None else {}
    ends = []
    for imu in order:
        link = int(model.imu_link[imu])
        while link not in nearest:
            if gyros[imu]:
                nearest[link] = imu
            if link == BASE or not joints[link]:
                break
            link = int(model.parent[link])
        else:
            ends.append((nearest[link], imu))
    return ends


def make_pairs(model: BodyModel, ends: Sequence[Ends]) -> Pairs:
    """The pairs with these ends."""
    parents, links = dict(enumerate(model.parent.tolist())), [*model.imu_link.tolist(), BASE]
    ways = [path_between(parents, links[source], links[target]) for source, target in ends]
    length = max([1, *(len(down) + len(up) for down, up in ways)])
    path, sign = np.full((len(ends), length), -1), np.zeros((len(ends), length))
    for row, (down, up) in enumerate(ways):
        steps = slice(len(down) + len(up))
        path[row, steps], sign[row, steps] = down + up, [-1] * len(down) + [1] * len(up)
    source, target = np.array(ends, dtype=int).reshape(-1, 2).T
    return Pairs(source, target, path, sign)
