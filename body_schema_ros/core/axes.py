"""Permutations and signs of a sensor's three axes, written as in `y x -z`.

The words say which published axis, with which sign, becomes the true x, y and z.
"""

from __future__ import annotations

import re
from itertools import permutations, product

import numpy as np

from body_schema_ros.arrays import Array

UNCHANGED = "x y z"


def axes_matrix(axes: str) -> Array:
    """(3, 3) that takes a published vector to the true one. Raises ValueError on other text."""
    terms = re.findall(r"([+-]?)([xyz])", axes.lower())
    if re.sub(r"[+-]?[xyz]|[\s,]", "", axes.lower()) or sorted(a for _, a in terms) != [*"xyz"]:
        raise ValueError(f"{axes!r} does not name x, y and z once each")
    return np.array(
        [[(axis == own) * int(f"{sign}1") for own in "xyz"] for sign, axis in terms], float
    )


def axes_words(matrix: Array) -> str:
    """The inverse of `axes_matrix`."""
    return " ".join("-" * bool(row.sum() < 0) + "xyz"[np.abs(row).argmax()] for row in matrix)


def changes(matrices: Array) -> Array:
    """How many axes each of (..., 3, 3) moves, plus how many it negates."""
    return 3 - np.abs(np.einsum("...ii->...i", matrices)).sum(-1) + (matrices < 0).sum((-2, -1))


def _all_axes() -> Array:
    orders, signs = permutations(range(3)), product((1, -1), repeat=3)
    matrices = np.array([np.diag(sign)[list(order)] for order, sign in product(orders, signs)])
    return matrices[np.argsort(changes(matrices), kind="stable")].astype(float)


ALL_AXES = _all_axes()  # (48, 3, 3), from the fewest changes to the most
