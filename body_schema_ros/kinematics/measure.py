"""The joint fit of a whole robot, with its uncertainty and residuals."""

from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import mean, rms
from body_schema_ros.kinematics.compare_fits import fit_all
from body_schema_ros.kinematics.coupling import Coupling
from body_schema_ros.kinematics.drive_errors import leads, sag_and_gear_error, uneven_leads
from body_schema_ros.kinematics.fit import Fit, Problem
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.kinematics.gravity import scaled_by_gravity
from body_schema_ros.kinematics.levelling import turned_up
from body_schema_ros.kinematics.model import BASE, BodyModel
from body_schema_ros.kinematics.motion import FORCE, measured, predict_between
from body_schema_ros.kinematics.priors import JointPrior, Priors, refined
from body_schema_ros.kinematics.uncertainty import draw_errors, model_error_share
from body_schema_ros.kinematics.weights import NOISE_FLOOR

DRAWS = 64
# A robot is ideal if less than this share of its slow residuals is model error. Simulated rigid
# ones come to 0.01, and real ones to 0.3 or more.
_IDEAL = 0.2
_STEPS = 30
_TOLERANCE = 1e-3
# A fit is approximate where it leaves much more than noise, and a fair share of the signal.
_ROUGH_NOISE, _ROUGH_SHARE = 4.0, 0.03


def measure(
    start: BodyModel,
    signals: Signals,
    noise: Array,
    seed: int,
    joint_prior: JointPrior | None = None,
) -> Geometry:
    """Fit a model from a close start. `signals` and `noise` (S, 2) are in the model's order.

    With a `joint_prior` the start must be the right way up already.
    """
    whole = fit_all(start, signals, Priors(length=1.0, joints=joint_prior))
    fit, priors = whole.fit, whole.priors
    slow = model_error_share(fit.model, whole.weights, noise)[: len(whole.weights.trust) // 2 + 1]
    ideal = slow.mean((0, 1)).max() < _IDEAL

    trial = Coupling() if ideal else leads(fit.model)
    step, errors = _tried(fit, signals, trial, priors, noise, seed)
    priors, size = refined(priors, fit.model, errors), fit.model.size
    lasting = fit.model.coupling + uneven_leads(trial, step[size:], errors[:, size:])
    passing, loaded = (Coupling(), signals) if ideal else sag_and_gear_error(fit.model, signals)

    model = replace(fit.model, coupling=lasting + passing)
    problem = Problem(replace(start, coupling=model.coupling), loaded, robust=True)
    fit = problem.solve(model, priors, _STEPS, _TOLERANCE, fit.variation)
    if start.base_imu is not None:
        up = fit.motions[BASE][:, FORCE].mean(0) + np.array([0, 0, 1e-9])
        fit = problem.evaluate(turned_up(fit.model, up), fit.variation)
    deviations = draw_errors(problem, fit, priors, noise, DRAWS, seed)[1]
    model = replace(fit.model, coupling=fit.model.coupling.select(np.arange(len(lasting))))
    fit = problem.evaluate(model, fit.variation)
    signals = problem.variation.removed(signals, fit.variation)
    model, deviations = scaled_by_gravity(model, deviations[:, : model.size], signals, seed)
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


def try_coupling(geometry: Geometry, signals: Signals, coupling: Coupling) -> tuple[Array, Array]:
    """(K,) the values of more terms, and their standard deviations, from one step of the fit.

    Everything else may change with them. `signals` are in the model's order.
    """
    model = geometry.model
    fit = Problem(model, signals, robust=True).evaluate(model)
    step, errors = _tried(fit, signals, coupling, Priors(length=1.0), geometry.noise, 0)
    return coupling.value + step[model.size :], rms(errors[:, model.size :])


def _tried(
    fit: Fit, signals: Signals, terms: Coupling, priors: Priors, noise: Array, seed: int
) -> tuple[Array, Array]:
    """The step, and draws of the error, of a fit that is given more terms."""
    model = replace(fit.model, coupling=fit.model.coupling + terms)
    problem = Problem(model, signals, robust=True)
    return draw_errors(
        problem, problem.evaluate(model, fit.variation), priors, noise, DRAWS // 2, seed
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
    return rms(rms(values), axis=-1)


def _pair_residual(model: BodyModel, signals: Signals, sources: Array) -> Array:
    left = measured(model, signals)
    for imu, source in enumerate(sources):
        left[:, imu] -= predict_between(model, signals, None if source < 0 else source, imu)
    return channel_rms(left)


def _swing(signals: Signals) -> Array:
    values = signals.readings[:, :, 0]
    return channel_rms(values - mean(values))
