"""Random draws of a fit's error: from noise, and from what the model lacks."""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.kinematics.fit import Fit, Problem
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.kinematics.priors import Priors
from body_schema_ros.kinematics.weights import NOISE_FLOOR, SpectralWeights

# The fit absorbs model error that no residual shows: this many times the variance that the visible
# part would cause if it were random. A short recording visits few poses, so more of it is absorbed:
# twice as much at `_SHORT` samples. Both are set on the real logs of benchmarks.error_bars.
ABSORBED, _SHORT = 7.0, 150
_NOISE_MARGIN = 1.25  # `sensor_noise` is good to about a fifth
_PARTS = 4  # of the recording, whose model errors are taken as independent


def model_error_share(model: BodyModel, weights: SpectralWeights, noise: Array) -> Array:
    """(bands, S, 2) the share of the residual's variance that is not the sensor's white noise.

    That noise is no more than `noise` (S, 2), nor than the quietest band.
    """
    if model.base_imu is not None:  # its noise is in every prediction
        noise = np.hypot(noise, np.nan_to_num(noise[model.base_imu]))
    variance = weights.noise.variance
    quietest = (variance * (1 + 2 * np.sqrt(2 / (3 * weights.bands.free)))).min(0)
    white = np.fmin(quietest, (_NOISE_MARGIN * noise) ** 2 + NOISE_FLOOR**2)
    return np.maximum(1 - white / variance, 0)


def draw_errors(
    problem: Problem, fit: Fit, priors: Priors, noise: Array, count: int, seed: int
) -> tuple[Array, Array]:
    """A robust fit's next step (size,), and (count, size) draws of its error, as change vectors.

    A draw is the fit's answer to made-up residuals. For noise, each wave comes from anywhere in
    its band, with either sign, and alike for all IMUs: that keeps the correlation between sensors,
    which the weights leave out. Model error does not average out, so it also stays in place and
    changes sign only by whole bands and parts of the recording.
    """
    random = np.random.default_rng(seed)
    weights = problem.spectral_weights(fit)
    bands, whitened = weights.bands, weights.whitened(fit.residual)
    share = model_error_share(fit.model, weights, noise)
    absorbed = ABSORBED * (1 + _SHORT / weights.rows.size) * share
    scattered, in_place = (
        whitened * np.repeat(np.sqrt(variance), 3, axis=2)[bands.of]
        for variance in (bands.boost * (1 + absorbed), share)
    )
    shape = (*weights.rows.shape, count)
    block = random.integers(shape[0], size=shape)
    wave = random.integers(bands.edges[bands.of, None], bands.edges[bands.of + 1, None], shape)
    sign = random.choice([-1.0, 1.0], shape)[..., None]
    part_sign = random.choice([-1.0, 1.0], (_PARTS, len(share), 6, count))[:, bands.of]
    part = np.arange(shape[0]) * _PARTS // shape[0]

    def residuals(imu: int, blocks: slice) -> Array:
        drawn = (scattered[block[blocks], wave[blocks], imu] * sign[blocks]).swapaxes(2, 3)
        drawn = drawn + in_place[blocks, :, imu, :, None] * part_sign[part[blocks]]
        return np.concatenate([whitened[blocks, :, imu, :, None], drawn], axis=3)

    def with_draws(away: Array) -> Array:
        return np.column_stack([-away, random.standard_normal((len(away), count))])

    equations = problem.equations(fit, weights, residuals)
    away, slope = problem.prior_terms(fit, priors)
    right = equations.gradient + slope[:, None] * with_draws(away)
    if priors.joints is not None:
        away, by_joints = priors.joints(fit.model, priors.doubt)
        equations.add_prior(by_joints)
        right[: by_joints.shape[1]] += by_joints.T @ with_draws(away)
    solved = equations.solve(slope**2, right)[: fit.model.size].T
    return solved[0], solved[1:]
