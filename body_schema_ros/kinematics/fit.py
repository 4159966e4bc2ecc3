"""Levenberg-Marquardt on a body model, with each sensor's noise taken from its residuals."""

from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.kinematics.motion import link_motions, measured, predict, readings_of
from body_schema_ros.kinematics.normal_equations import NormalEquations
from body_schema_ros.kinematics.priors import Priors

NOISE_FLOOR = np.array([1e-4, 2e-3])  # gyro, accel: keeps noise-free data well conditioned
_TAIL = 8.0  # degrees of freedom of the robust loss, a Student's t
_LONGEST_MEMORY = 15.0  # samples


@dataclass(frozen=True)
class Fit:
    """A model and what it leaves of the data. The last axis of size 2 is gyro, accel."""

    model: BodyModel
    motions: dict[int, Array]
    residual: Array  # (N, S, 6) measured minus predicted; 0 where not valid
    valid: Array  # (N, S, 2)

    @property
    def variance(self) -> Array:
        """(S, 2) mean square residual a channel; NaN for a sensor with no sample."""
        counts = self.valid.sum(0)
        return self._squares().sum(0) / np.where(counts, 3 * counts, np.nan)

    @property
    def memory(self) -> Array:
        """(S, 2) how many successive residuals are worth one independent one."""
        lagged = (self.residual[1:] * self.residual[:-1]).sum(0).reshape(-1, 2, 3).sum(-1)
        correlation = np.clip(lagged / (self._squares().sum(0) + 1e-300), 0, 0.99)
        return np.minimum((1 + correlation) / (1 - correlation), _LONGEST_MEMORY)

    def weights(self, robust: bool) -> Array:
        """(N, S, 6) factors that whiten the residuals.

        `robust` discounts outliers and slow residuals. Far from the solution every residual is
        slow, and the priors would hold the fit back, so only the final fit uses it.
        """
        variance = np.nan_to_num(self.variance) + NOISE_FLOOR**2
        weight = self.valid / variance
        if robust:
            weight = weight / self.memory * (_TAIL + 3) / (_TAIL + self._squares() / variance)
        return np.repeat(np.sqrt(weight), 3, axis=2)

    def _squares(self) -> Array:
        return (self.residual**2).reshape(*self.valid.shape, 3).sum(-1)


class Problem:
    """Signals in a model's order, ready to be fitted."""

    def __init__(self, model: BodyModel, signals: Signals, robust: bool = False) -> None:
        known = np.isfinite(measured(model, signals) - predict(model, signals))
        self._valid = known.reshape(len(signals), -1, 2, 3).all(-1)
        if model.base_imu is not None:
            self._valid[:, model.base_imu] = False
        self._mask = np.repeat(self._valid, 3, axis=2)
        self._robust = robust
        self._start = model
        self._signals = replace(
            signals,
            position=_filled(signals.position),
            velocity=_filled(signals.velocity),
            acceleration=_filled(signals.acceleration),
            readings=_filled(signals.readings),
        )

    def evaluate(self, model: BodyModel) -> Fit:
        """The residuals of a model as it is."""
        motions = link_motions(model, self._signals)
        residual = measured(model, self._signals) - readings_of(model, motions)
        return Fit(model, motions, residual * self._mask, self._valid)

    def solve(self, model: BodyModel, priors: Priors, steps: int, tolerance: float) -> Fit:
        """Improve a model until a step takes less than `tolerance` of the cost away."""
        fit, damping, slow = self.evaluate(model), 2.0, 0
        for _ in range(steps):
            weights = fit.weights(self._robust)
            whitened = fit.residual * weights
            away, slope = priors.terms(fit.model, self._start)
            cost = (whitened**2).sum() + away @ away
            equations = NormalEquations(
                fit.model,
                self._signals,
                fit.motions,
                weights,
                lambda imu, whitened=whitened: whitened[:, imu, :, None],  # type: ignore[misc]
            )
            pull = equations.gradient - (slope * away)[:, None]
            for _attempt in range(8):
                change = equations.solve(slope**2 * (1 + damping), pull)[:, 0]
                trial = self.evaluate(fit.model.changed(change))
                away = priors.terms(trial.model, self._start)[0]
                trial_cost = ((trial.residual * weights) ** 2).sum() + away @ away
                if trial_cost <= cost:
                    break
                damping = max(10 * damping, 1.0)
            else:
                break
            fit, damping = trial, damping / 5
            slow = slow + 1 if cost - trial_cost < tolerance * cost else 0
            if slow == 2:
                break
        return fit

    def draw_errors(self, fit: Fit, priors: Priors, count: int, seed: int) -> Array:
        """(count, size) draws of the fit's error, by a bootstrap of its own residuals.

        Each draw shifts all residuals together in time and flips their sign block by block. That
        keeps their correlation over time and between sensors, which a noise model would miss.
        """
        random = np.random.default_rng(seed)
        weights = fit.weights(self._robust)
        samples = len(weights)
        share = np.maximum(self._mask.mean(0), 1e-9)
        whitened = fit.residual * weights / np.sqrt(share)
        rows = (np.arange(samples)[:, None] + random.integers(samples, size=count)) % samples
        block = int(np.clip(samples // 8, 5, 20))
        flips = random.choice([-1.0, 1.0], (samples // block + 1, count))
        signs = flips[np.arange(samples) // block, None, :]
        equations = NormalEquations(
            fit.model,
            self._signals,
            fit.motions,
            weights,
            lambda imu: whitened[rows, imu].swapaxes(1, 2) * signs,
        )
        slope = priors.terms(fit.model, self._start)[1]
        from_prior = slope[:, None] * random.standard_normal((len(slope), count))
        return equations.solve(slope**2, equations.gradient + from_prior).T


def _filled(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)
