"""Rotation algebra on stacks of vectors and matrices."""

import numpy as np

from body_schema_ros.arrays import Array

_GENERATORS = np.array(
    [
        [0, 0, 0, 0, 0, -1, 0, 1, 0],
        [0, 0, 1, 0, 0, 0, -1, 0, 0],
        [0, -1, 0, 1, 0, 0, 0, 0, 0],
    ],
    dtype=float,
)
_IDENTITY = np.eye(3)
_NEXT = np.roll(_IDENTITY, 1, axis=0)  # (x, y, z) @ _NEXT is (y, z, x)


def skew(vector: Array) -> Array:
    """(..., 3, 3) matrices with `skew(a) @ b == cross(a, b)`."""
    return (vector @ _GENERATORS).reshape(*vector.shape[:-1], 3, 3)


def cross(a: Array, b: Array) -> Array:
    """The cross product along the last axis, without the overhead of `numpy.cross`."""
    return (a @ _NEXT) * (b @ _NEXT.T) - (a @ _NEXT.T) * (b @ _NEXT)


def turn(rotation: Array, vector: Array) -> Array:
    """Apply (..., 3, 3) matrices to (..., 3) vectors."""
    return np.einsum("...ij,...j->...i", rotation, vector)


def about_axis(axis: Array, angle: Array) -> Array:
    """(..., 3, 3) rotations by `angle` (...) about unit axes (..., 3)."""
    generator = skew(axis)
    if axis.ndim == 1:  # one product is much faster than broadcasting over 3 by 3
        waves = np.array([np.ones_like(angle), np.sin(angle), 1 - np.cos(angle)]).reshape(3, -1)
        parts = np.array([_IDENTITY, generator, generator @ generator]).reshape(3, 9)
        return (waves.T @ parts).reshape(*np.shape(angle), 3, 3)
    angle = np.asarray(angle)[..., None, None]
    return _IDENTITY + np.sin(angle) * generator + (1 - np.cos(angle)) * (generator @ generator)


def from_vector(vector: Array) -> Array:
    """(..., 3, 3) rotations from rotation vectors."""
    angle = np.sqrt((vector**2).sum(-1))
    return about_axis(vector / np.maximum(angle, 1e-300)[..., None], angle)


def nearest_rotation(matrix: Array) -> Array:
    """The rotations closest to (..., 3, 3) matrices."""
    left, _, right = np.linalg.svd(matrix)
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return left @ right
