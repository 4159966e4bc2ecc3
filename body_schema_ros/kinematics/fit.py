"""Levenberg-Marquardt on a body model, with each sensor's noise taken from its residuals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.kinematics.motion import link_motions, measured, predict, readings_of
from body_schema_ros.kinematics.normal_equations import NormalEquations
from body_schema_ros.kinematics.priors import Priors
from body_schema_ros.kinematics.variation import Variation
from body_schema_ros.kinematics.weights import NOISE_FLOOR, SpectralWeights, Weights

_LONGEST_MEMORY = 15.0  # samples
_SETTLED = 0.25  # of the tolerance; an undamped step that gains less needs no second
_ATTEMPTS = 8  # at a step, each damped ten times as much


@dataclass(frozen=True)
class Fit:
    """A model and what it leaves of the data. The last axis of size 2 is gyro, accel."""

    model: BodyModel
    motions: dict[int, Array]
    residual: Array  # (N, S, 6) measured minus predicted; 0 where not valid
    valid: Array  # (N, S, 2)
    variation: Array  # (S, E, 7), the amounts of the problem's `Variation`

    @cached_property
    def variance(self) -> Array:
        """(S, 2) mean square residual a channel; NaN for a sensor with no sample."""
        counts = self.valid.sum(0)
        return self._squares / np.where(counts, 3 * counts, np.nan)

    @cached_property
    def memory(self) -> Array:
        """(S, 2) how many successive residuals are worth one independent one."""
        lagged = (self.residual[1:] * self.residual[:-1]).sum(0).reshape(-1, 2, 3).sum(-1)
        correlation = np.clip(lagged / (self._squares + 1e-300), 0, 0.99)
        return np.minimum((1 + correlation) / (1 - correlation), _LONGEST_MEMORY)

    def weights(self) -> Array:
        """(N, S, 6) one over each sensor's RMS residual; 0 where not valid."""
        variance = np.nan_to_num(self.variance) + NOISE_FLOOR**2
        return np.repeat(self.valid / np.sqrt(variance), 3, axis=2)

    @cached_property
    def _squares(self) -> Array:
        return np.einsum("nsc,nsc->sc", self.residual, self.residual).reshape(-1, 2, 3).sum(-1)


class Problem:
    """Signals in a model's order, ready to be fitted.

    A `robust` problem has `SpectralWeights`, and lets the calibration wander. It needs a close
    start: far from the solution every residual is slow, and would count for little.
    """

    def __init__(self, model: BodyModel, signals: Signals, robust: bool = False) -> None:
        # A start may have no levers, and would then seem to need no gyro for an accelerometer.
        levered = replace(model, imu_position=model.imu_position + 1e-3)
        known = np.isfinite(measured(model, signals) - predict(levered, signals))
        self._valid = known.reshape(len(signals), -1, 2, 3).all(-1)
        if model.base_imu is not None:
            self._valid[:, model.base_imu] = False
        self._mask = np.repeat(self._valid, 3, axis=2)
        self._robust = robust
        self._start = model
        self._signals = signals.filled()
        self.variation = Variation.of(signals, slow=robust)

    def evaluate(self, model: BodyModel, variation: Array | None = None) -> Fit:
        """The residuals of a model as it is. Amounts of `variation` that are not given are 0."""
        amounts = np.zeros((len(model.imu_names), *self.variation.widths.shape))
        if variation is not None:
            amounts[:, : variation.shape[1]] = variation[:, : amounts.shape[1]]
        signals = self.variation.removed(self._signals, amounts)
        motions = link_motions(model, signals)
        residual = measured(model, signals) - readings_of(model, motions)
        return Fit(model, motions, residual * self._mask, self._valid, amounts)

    def weights(self, fit: Fit) -> Weights:
        """The weights that a fit's own residuals call for."""
        if self._robust:
            return self.spectral_weights(fit)
        return Weights(fit.weights())

    def spectral_weights(self, fit: Fit) -> SpectralWeights:
        """The weights of a robust problem."""
        predicted = readings_of(fit.model, fit.motions) * self._mask
        return SpectralWeights(fit.residual, predicted, self._valid)

    def solve(
        self,
        model: BodyModel,
        priors: Priors,
        steps: int,
        tolerance: float,
        variation: Array | None = None,
    ) -> Fit:
        """Improve a model until two steps each take less than `tolerance` of the cost away."""
        fit, damping, slow = self.evaluate(model, variation), 2.0, 0
        for _ in range(steps):
            weights = self.weights(fit)
            whitened = weights.whitened(fit.residual)
            away, slope = self.prior_terms(fit, priors)
            cost = (whitened**2).sum() + away @ away
            equations = self.equations(fit, weights, _as_sets(whitened))
            pull = equations.gradient - (slope * away)[:, None]
            if priors.joints is not None:
                off, by_joints = priors.joints(fit.model, priors.doubt)
                equations.add_prior(by_joints)
                pull[: by_joints.shape[1], 0] -= off @ by_joints
                cost += off @ off
            for _attempt in range(_ATTEMPTS):
                trial = self._moved(fit, equations.solve(slope**2 * (1 + damping), pull)[:, 0])
                trial_cost = self._cost(trial, weights, priors)
                if trial_cost <= cost:
                    break
                damping = max(10 * damping, 1.0)
            else:
                break
            fit, damping = trial, damping / 5
            slow = slow + 1 if cost - trial_cost < tolerance * cost else 0
            if slow == 2 or (cost - trial_cost < _SETTLED * tolerance * cost and damping < 1):
                break
        return fit

    def equations(
        self, fit: Fit, weights: Weights, residuals: Callable[[int, slice], Array]
    ) -> NormalEquations:
        """The normal equations at a fit, without the priors."""
        signals = self.variation.removed(self._signals, fit.variation)
        basis = self.variation.basis
        return NormalEquations(fit.model, signals, fit.motions, basis, weights, residuals)

    def prior_terms(self, fit: Fit, priors: Priors) -> tuple[Array, Array]:
        """`Priors.terms`, then those of the variation."""
        away, slope = priors.terms(fit.model, self._start)
        if not fit.variation.size:
            return away, slope
        steep = np.broadcast_to(1 / self.variation.widths, fit.variation.shape)
        return np.append(away, fit.variation * steep), np.append(slope, steep)

    def _moved(self, fit: Fit, step: Array) -> Fit:
        change, varied = np.split(step, [fit.model.size])
        varied = fit.variation + varied.reshape(fit.variation.shape)
        return self.evaluate(fit.model.changed(change), varied)

    def _cost(self, fit: Fit, weights: Weights, priors: Priors) -> float:
        away = self.prior_terms(fit, priors)[0]
        if priors.joints is not None:
            away = np.append(away, priors.joints(fit.model, priors.doubt)[0])
        return float((weights.whitened(fit.residual) ** 2).sum() + away @ away)


def _as_sets(whitened: Array) -> Callable[[int, slice], Array]:
    return lambda imu, blocks: whitened[blocks, :, imu, :, None]
