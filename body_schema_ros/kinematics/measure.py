"""The joint fit of a whole robot, with its uncertainty and residuals."""

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.kinematics.fit import NOISE_FLOOR, Problem
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.kinematics.gravity import scaled_by_gravity
from body_schema_ros.kinematics.levelling import levelled, turned_up
from body_schema_ros.kinematics.model import BASE, BodyModel
from body_schema_ros.kinematics.motion import FORCE, measured, predict_between
from body_schema_ros.kinematics.priors import Priors, refined

DRAWS = 64
_STEPS = 30
_ROUGH_TOLERANCE, _TOLERANCE = 1e-2, 1e-3
# A fit is approximate where it leaves much more than noise, and a fair share of the signal.
_ROUGH_NOISE, _ROUGH_SHARE = 4.0, 0.03


def measure(start: BodyModel, signals: Signals, noise: Array, seed: int) -> Geometry:
    """Fit a model from a close start. `signals` and `noise` (S, 2) are in the model's order."""
    start = levelled(start, signals)
    problem, priors = Problem(start, signals, robust=True), Priors(length=1.0)
    fit = Problem(start, signals).solve(start, priors, _STEPS, _ROUGH_TOLERANCE)
    priors = refined(priors, fit.model, problem.draw_errors(fit, priors, DRAWS // 2, seed))
    fit = problem.solve(fit.model, priors, _STEPS, _TOLERANCE)
    if start.base_imu is not None:
        up = fit.motions[BASE][:, FORCE].mean(0) + np.array([0, 0, 1e-9])
        fit = problem.evaluate(turned_up(fit.model, up))
    deviations = problem.draw_errors(fit, priors, DRAWS, seed)
    model, deviations = scaled_by_gravity(fit.model, deviations, signals, seed)
    residual = np.sqrt(fit.variance)
    sources = pair_sources(model)
    pair_residual = _pair_residual(model, signals, sources)
    if model.base_imu is not None:
        residual[model.base_imu] = pair_residual[model.base_imu] = noise[model.base_imu]
    noise = np.where(np.isfinite(residual), np.minimum(noise, residual), np.nan)
    allowed = _ROUGH_NOISE * np.maximum(noise, NOISE_FLOOR) + _ROUGH_SHARE * _swing(signals)
    return Geometry(
        model=model,
        deviations=deviations,
        residual=residual,
        noise=noise,
        pair_source=sources,
        pair_residual=pair_residual,
        approximate=bool((residual > allowed)[model.imu_link != BASE].any()),
    )


def pair_sources(model: BodyModel) -> Array:
    """(S,) for each IMU, the first one of the nearest link below it that has one, or -1."""
    first = {int(link): imu for imu, link in reversed(list(enumerate(model.imu_link)))}
    first[BASE] = -1 if model.base_imu is None else model.base_imu
    below = ([*model.ancestors(int(link))[1:], BASE] for link in model.imu_link)
    sources = np.array([next(first[link] for link in links if link in first) for links in below])
    if model.base_imu is not None:
        sources[model.base_imu] = -1
    return sources


def channel_rms(values: Array) -> Array:
    """(..., 2) the RMS a channel of gyro and accel in (N, ..., 6); NaN where there is no value."""
    values = values.reshape(*values.shape[:-1], 2, 3)
    count = np.isfinite(values).sum((0, -1))
    return np.sqrt(np.nansum(values**2, axis=(0, -1)) / np.where(count, count, np.nan))


def _pair_residual(model: BodyModel, signals: Signals, sources: Array) -> Array:
    left = measured(model, signals)
    for imu, source in enumerate(sources):
        left[:, imu] -= predict_between(model, signals, None if source < 0 else source, imu)
    return channel_rms(left)


def _swing(signals: Signals) -> Array:
    values = signals.readings[:, :, 0]
    mean = np.nansum(values, axis=0) / np.maximum(np.isfinite(values).sum(0), 1)
    return channel_rms(values - mean)
