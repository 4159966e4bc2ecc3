"""A parallelogram whose first link has no IMU.

The gyros then see one hinge that follows the second encoder. Only the accelerometers show that the
first encoder swings that hinge's axis around.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.statistics import spread
from body_schema_ros.transmission.connections import Connection
from body_schema_ros.transmission.excerpt import Excerpt, regress

_STANDS_OUT = 10.0  # times the other hinges' misfit; the real hexapod's joints differ by up to 8
_EXPLAINED = 0.6  # share of the residual; ten features explain under 0.3 of an unrelated one


def hidden_joints(excerpt: Excerpt, joints: Iterable[Connection]) -> list[tuple[int, int]]:
    """Each hinge's encoder, with an unused one whose acceleration shows in the hinge's residual."""
    joints = list(joints)
    used = {encoder for each in joints if each.ratios for encoder in each.ratios.terms}
    spare = [at for at in np.flatnonzero(spread(excerpt.velocity)).tolist() if at not in used]
    misfits, found = np.nan_to_num([each.misfit[1] for each in joints]), []
    for each in joints:
        if each.fit is None or each.ratios is None or len(each.ratios.terms) != 1:
            continue
        others = misfits[[other is not each for other in joints]]
        usual = np.median(others) if len(others) else each.misfit[0]
        if each.fit.is_long and each.misfit[1] > max(_STANDS_OUT * usual, 1.0):
            (own,), force = each.ratios.terms, each.fit.force_left[:, :2]
            absorbed = _pushes(excerpt, own, [])  # what a wrong lever leaves
            left = {
                other: regress(np.c_[absorbed, _pushes(excerpt, other, [own])], force)[1]
                for other in spare
            }
            best = min(left, key=left.__getitem__, default=None)
            if best is not None and left[best] < (1 - _EXPLAINED) * regress(absorbed, force)[1]:
                found.append((own, best))
    return found


def _pushes(excerpt: Excerpt, encoder: int, beyond: list[int]) -> Array:
    """A joint's tangential and centripetal terms, turned by its sum or difference with another."""
    own, others = excerpt.position[:, [encoder]], excerpt.position[:, beyond]
    angles = np.c_[others + own, others - own]
    turns = np.column_stack([np.ones(len(angles)), np.cos(angles), np.sin(angles)])
    return np.c_[
        excerpt.acceleration[:, [encoder]] * turns, excerpt.velocity[:, [encoder]] ** 2 * turns
    ]
