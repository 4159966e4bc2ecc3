"""Random draws of a fit's error."""

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.kinematics.fit import Fit, Problem
from body_schema_ros.kinematics.priors import Priors


def draw_errors(problem: Problem, fit: Fit, priors: Priors, count: int, seed: int) -> Array:
    """(count, size) change vectors, by a bootstrap of a robust fit's whitened residuals.

    Each draw takes every wave from anywhere in its band, with either sign, and the same for all
    IMUs. That keeps the correlation between sensors, which the weights leave out.
    """
    random = np.random.default_rng(seed)
    weights = problem.spectral_weights(fit)
    bands, whitened = weights.bands, weights.whitened(fit.residual)
    whitened *= np.repeat(np.sqrt(bands.boost), 3, axis=2)[bands.of]
    shape = (*weights.rows.shape, count)
    block = random.integers(shape[0], size=shape)
    wave = random.integers(bands.edges[bands.of, None], bands.edges[bands.of + 1, None], shape)
    signs = random.choice([-1.0, 1.0], shape)[..., None]

    def resampled(imu: int, blocks: slice) -> Array:
        return (whitened[block[blocks], wave[blocks], imu] * signs[blocks]).swapaxes(2, 3)

    equations = problem.equations(fit, weights, resampled)
    slope = problem.prior_terms(fit, priors)[1]
    right = equations.gradient + slope[:, None] * random.standard_normal((len(slope), count))
    if priors.joints is not None:
        by_joints = priors.joints(fit.model)[1]
        equations.add_prior(by_joints)
        right[: by_joints.shape[1]] += by_joints.T @ random.standard_normal((len(by_joints), count))
    return equations.solve(slope**2, right)[: fit.model.size].T
