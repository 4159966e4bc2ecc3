"""The joint fit of a whole robot, with its uncertainty and residuals."""

from dataclasses import replace

import numpy as np

from body_schema_ros import progress
from body_schema_ros.arrays import Array
from body_schema_ros.core.chunks import select
from body_schema_ros.core.recording import Recording
from body_schema_ros.core.signals import Signals, smooth
from body_schema_ros.core.statistics import rms
from body_schema_ros.kinematics.assessment import assess
from body_schema_ros.kinematics.coupling import LEAD, TRAVEL, Coupling, true_joints
from body_schema_ros.kinematics.drive_errors import lagging, leads, sag_and_gear_error, servos
from body_schema_ros.kinematics.fit import Fit, Problem
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.kinematics.gravity import scaled_by_gravity
from body_schema_ros.kinematics.levelling import turned_up
from body_schema_ros.kinematics.model import BASE, BodyModel
from body_schema_ros.kinematics.motion import FORCE
from body_schema_ros.kinematics.priors import JointPrior, Priors, refined
from body_schema_ros.kinematics.uncertainty import ABSORBED, draw_errors, model_error_share
from body_schema_ros.kinematics.whole_fit import fit_all
from body_schema_ros.sync.lag import shift_imus

DRAWS = 64
# A robot is ideal if less than this share of its slow residuals is model error. Simulated rigid
# ones come to 0.01, and real ones to 0.3 or more.
_IDEAL = 0.2
_SHOWS = 4.0  # standard deviations
_STEPS = 30
_TOLERANCE = 1e-3


def measure(
    start: BodyModel,
    signals: Signals,
    noise: Array,
    seed: int,
    joint_prior: JointPrior | None = None,
    recording: Recording | None = None,
) -> Geometry:
    """Fit a model from a close start. `signals` and `noise` (S, 2) are in the model's order.

    With a `joint_prior` the start must be the right way up already. The result's coupling is the
    start's, and then the leads that were found. `recording` is what the signals were made of.
    """
    with progress.task("measuring the geometry", 3) as report:
        whole = fit_all(start, signals, Priors(length=1.0, joints=joint_prior))
        fit, priors, late = whole.fit, whole.priors, np.zeros(len(start.imu_names))
        as_read = signals
        if recording is not None and start.base_imu is not None:
            late, signals = fit.model.delay, _in_step(signals, recording, fit.model.delay)
            problem = Problem(start, signals, robust=True)
            fit = problem.solve(
                replace(fit.model, delay=0 * late), priors, 2, _TOLERANCE, fit.variation
            )
        share = model_error_share(fit.model, whole.weights, noise)
        share = share[: len(share) // 2 + 1].mean(0)
        ideal = share.mean(0).max() < _IDEAL
        report(1)

        # One encoder's lead shows only beyond its joint, however well the rest of the robot fits.
        exact = ideal and share.max() < 1 - _IDEAL
        trial = Coupling() if exact else leads(fit.model) + servos(fit.model)
        values, errors = _tried(fit, signals, trial, priors, noise, seed)
        priors = refined(priors, fit.model, errors)
        ahead, slow = lagging(trial, values, errors[:, fit.model.size :])
        if len(start.coupling):  # beside a fitted ratio, a loss of amplitude would pass for a gear
            slow = servos(fit.model)
        passing, loaded = (Coupling(), signals) if ideal else sag_and_gear_error(fit.model, signals)
        lasting, passing = fit.model.coupling + ahead, passing + slow
        report(2)

        model = replace(fit.model, coupling=lasting + passing)
        problem = Problem(replace(start, coupling=model.coupling), loaded, robust=True)
        firmer = replace(priors, doubt=1.0 if ideal else 1 + ABSORBED * share.mean(0).max())
        fit = problem.solve(model, firmer, _STEPS, _TOLERANCE, fit.variation)
        if start.base_imu is not None:
            up = fit.motions[BASE][:, FORCE].mean(0) + np.array([0, 0, 1e-9])
            fit = problem.evaluate(turned_up(fit.model, up), fit.variation)
        deviations = draw_errors(problem, fit, priors, noise, DRAWS, seed)[1]
        if len(passing):
            fit = _without_last_terms(fit, len(passing), signals, priors)

    signals = problem.variation.removed(signals, fit.variation)
    model, deviations = scaled_by_gravity(fit.model, deviations[:, : fit.model.size], signals, seed)
    if late.any():  # its neighbours are compared as the monitor will, by the series
        model = replace(model, delay=model.delay + late)
        signals = problem.variation.removed(as_read, fit.variation)
    return assess(model, deviations, np.sqrt(fit.variance), signals, noise)


def _in_step(signals: Signals, recording: Recording, delay: Array) -> Signals:
    """With each IMU smoothed anew, (S,) seconds earlier.

    A floating base passes its vibration on to every link. That is too quick for the series by
    which the fit takes a delay out, and what the series misses would pass for a lever.
    """
    recording = select(recording, [], signals.imu_names)
    moved = shift_imus(recording, dict(zip(signals.imu_names, delay.tolist(), strict=True)))
    anew = smooth(moved, patch=True)
    rows = np.intersect1d(signals.time, anew.time, return_indices=True)[1:]
    readings = np.full(signals.readings.shape, np.nan)
    readings[rows[0]] = anew.readings[rows[1]]
    return replace(signals, readings=readings)


def try_coupling(geometry: Geometry, signals: Signals, coupling: Coupling) -> tuple[Array, Array]:
    """(K,) the values of more terms, and their standard deviations, with all else free to change.

    It costs about one step of the fit unless a term shows. `signals` are in the model's order.
    """
    model = geometry.model
    fit = Problem(model, signals, robust=True).evaluate(model)
    values, errors = _tried(fit, signals, coupling, Priors(length=1.0), geometry.noise, 0)
    return values, rms(errors[:, model.size :])


def _tried(
    fit: Fit, signals: Signals, terms: Coupling, priors: Priors, noise: Array, seed: int
) -> tuple[Array, Array]:
    """The values of more terms in a fit, and (draws, size + K) its errors with them."""
    size, model = fit.model.size, replace(fit.model, coupling=fit.model.coupling + terms)
    problem = Problem(model, signals, robust=True)
    fit = problem.evaluate(model, fit.variation)
    step, errors = draw_errors(problem, fit, priors, noise, DRAWS // 2, seed)
    # What all leads share cannot be told from the IMUs' delay.
    ahead = terms.order == LEAD
    own = np.eye(len(terms)) - np.outer(ahead, ahead) / max(ahead.sum(), 1)
    if (np.abs(step[size:] @ own) > _SHOWS * rms(errors[:, size:] @ own)).any():
        # Until it is fitted, a term's own effect counts as model error, and widens its error bar.
        fit = problem.solve(model.changed(step), priors, 1, _TOLERANCE, fit.variation)
        step, errors = draw_errors(problem, fit, priors, noise, DRAWS // 2, seed)
    values = fit.model.changed(step).coupling.value
    return values[len(values) - len(terms) :], errors


def _without_last_terms(fit: Fit, count: int, signals: Signals, priors: Priors) -> Fit:
    """The geometry as it is, with the calibration that suits it once those terms are gone."""
    terms = fit.model.coupling
    model = replace(fit.model, coupling=terms.select(np.arange(len(terms) - count)))
    held = replace(priors, length=1e-9, angle=1e-9, joints=None)
    if not (model.coupling.order == TRAVEL).any():
        return Problem(model, signals, robust=True).solve(model, held, 1, _TOLERANCE, fit.variation)
    # Ratios are held as well, or they would take up what the terms leave.
    plain = replace(model, coupling=Coupling())
    problem = Problem(plain, true_joints(model, signals), robust=True)
    solved = problem.solve(plain, held, 1, _TOLERANCE, fit.variation)
    model = replace(solved.model, coupling=model.coupling)
    return Problem(model, signals, robust=True).evaluate(model, solved.variation)
