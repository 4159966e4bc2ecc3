"""A robust fit to all of the data."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from body_schema_ros.core.signals import Signals
from body_schema_ros.kinematics.fit import Fit, Problem
from body_schema_ros.kinematics.levelling import levelled
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.kinematics.priors import Priors
from body_schema_ros.kinematics.weights import SpectralWeights

_STEPS = 30
_ROUGH_SAMPLES = 640
_ROUGH_TOLERANCE, _TOLERANCE = 1e-2, 2e-3
_WIDE = Priors(length=1.0)


@dataclass(frozen=True)
class WeightedFit:
    """A robust fit, with the problem and the priors that it solves."""

    problem: Problem
    priors: Priors
    fit: Fit

    @cached_property
    def weights(self) -> SpectralWeights:
        """The noise that it leaves, by band and block."""
        return self.problem.spectral_weights(self.fit)


def fit_all(start: BodyModel, signals: Signals, priors: Priors = _WIDE) -> WeightedFit:
    """Fit roughly to some samples, then to all with `SpectralWeights`.

    `signals` are in the model's order and evenly spaced, as `smooth` gives them.
    """
    if priors.joints is None:
        start = levelled(start, signals)
    some = signals.rows(slice(None, None, len(signals) // _ROUGH_SAMPLES + 1))
    rough = Problem(start, some).solve(start, priors, _STEPS, _ROUGH_TOLERANCE)
    problem = Problem(start, signals, robust=True)
    fit = problem.solve(rough.model, priors, _STEPS, _TOLERANCE, rough.variation)
    return WeightedFit(problem, priors, fit)
