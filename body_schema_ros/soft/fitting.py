"""Trains a part's network with the rigid model's solver, and tests which encoders it needs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import comb

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import nearest_rotation
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import centred, mean
from body_schema_ros.kinematics import model as layout
from body_schema_ros.kinematics.assessment import channel_rms
from body_schema_ros.kinematics.features import Features
from body_schema_ros.kinematics.fit import Fit, Problem
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.kinematics.part import Part, joints_in_a_row, output_layer
from body_schema_ros.kinematics.priors import Priors
from body_schema_ros.kinematics.score import MARGIN, slow_part
from body_schema_ros.kinematics.weights import NOISE_FLOOR, Weights

_HIGHEST_DEGREE, _MOST_PRODUCTS = 5, 130
_WIDTHS = np.array([0.5, 0.1])  # rad, m: the prior of a linear weight
_SMOOTHNESS = 0.3  # each further degree is expected to matter this much less
_LAG, _SWAY = 0.03, 0.003  # s, s²: the priors of a rate's and an acceleration's weight, as shares
SLIGHT = 0.03  # of an IMU's motion; any rigid arm sags by a share of that when other joints move
_BLOCK, _FOLDS = 50, 5  # every fifth block of 5 s is held out
_KEPT_POSES = 300
_KNOWN = 0.98  # of the poses; with more new ones, a network is trained anew
_TOLERANCE = 0.01
_SOURCE_KNOWN = 0.01  # share of an IMU's prior that is left after its own fit
CALIBRATION = ("gyro_offset", "accel_offset", "gyro_gain", "accel_gain", "delay", "accel_delay")


@dataclass(frozen=True)
class _PartPriors(Priors):
    accel_offset: float = 1.0  # a part may turn too little to show a larger one

    def widths(self, model: BodyModel) -> Array:
        widths = super().widths(model)
        if len(model.parent) > 1:  # six joints reach every pose wherever they stand
            model.split(widths)[0][:] = 1e-9
        if model.base_imu is not None:
            model.split(widths)[1][0, layout.GYRO_OFFSET.start :] *= _SOURCE_KNOWN
        return widths

    def terms(self, model: BodyModel, start: BodyModel) -> tuple[Array, Array]:
        away, slope = super().terms(model, start)
        if model.base_imu is not None:  # the source keeps near the calibration of its own fit
            model.split(away)[1][0] -= model.split(super().terms(start, start)[0])[1][0]
        return away, slope


class PartFitter:
    """Fits parts to the signals of a whole robot, whose IMUs have (S, 2) `noise`."""

    def __init__(self, signals: Signals, noise: Array) -> None:
        self.signals, self._noise = signals, dict(zip(signals.imu_names, noise, strict=True))
        self._held_out = np.arange(len(signals)) // _BLOCK % _FOLDS == _FOLDS // 2
        self._placed: dict[str, BodyModel] = {}

    def may_start_from(self, model: BodyModel, imus: Sequence[str]) -> None:
        """Take these IMUs as sources, with the calibration that a model gives them."""
        self._placed |= dict.fromkeys(imus, model)

    def turning_between(self, source: str | None, imu: str) -> tuple[Array, Array]:
        """The best fixed R_source_imu, and the (N, 3) rates that it leaves, on the source."""
        own = self.signals.select((), [imu, source or imu])
        rates, forces = centred(own.gyro), mean(own.accel, empty=0.0)
        if source is None:
            rates[:, 1], forces[1] = 0.0, (0.0, 0.0, own.gravity)
        together = rates[:, 1].T @ rates[:, 0] / (rates**2).sum().clip(1e-12)
        rotation = nearest_rotation(together + np.outer(forces[1], forces[0]) / 100)
        return rotation, rates[:, 0] @ rotation.T - rates[:, 1]

    def sketch(self, source: str | None, imu: str, encoders: Sequence[str]) -> Part:
        """A soft part of degree two, which is enough to tell the encoders that it needs."""
        rotation, rates = self.turning_between(source, imu)
        # The middle hinge turns least, so the three never line up.
        axes = np.linalg.eigh(rates.T @ rates)[1].T[[2, 0, 1]]
        model = self.chain(source, imu, np.vstack([np.eye(3), axes]), rotation)
        part = self.grown(model, dict.fromkeys(encoders, 1))
        part = self.fitted(part, steps=6)[0]
        return self.assessed(self.fitted(self.grown(part, dict.fromkeys(encoders, 2)))[0])

    def chain(self, source: str | None, imu: str, axes: Array, rotation: Array) -> BodyModel:
        """A model from the source to the target, which is turned by R_source_imu."""
        names = (imu,) if source is None else (source, imu)
        model = joints_in_a_row(names, axes, self.signals.gravity)
        model.imu_rotation[-1] = rotation
        model.gyro_offset[:] = mean(self.signals.select((), names).gyro, empty=0.0)
        if source is not None:
            known = self._placed[source]
            for key in CALIBRATION:
                getattr(model, key)[0] = getattr(known, key)[known.imu_names.index(source)]
            model.delay[1] = model.delay[0]
        return model

    def grown(self, start: Part | BodyModel, degrees: dict[str, int]) -> Part:
        """With the features of these encoders and degrees; those that it had keep their weights."""
        features = Features.of(self.signals, degrees)
        model = start.model if isinstance(start, Part) else start
        weights = np.zeros((len(model.parent), len(features)))
        if isinstance(start, Part):
            known = dict(zip(_labels(start.features), start.weights.T, strict=True))
            for column, label in enumerate(_labels(features)):
                weights[:, column] = known.get(label, 0.0)
        return _with_priors(features, model, weights)

    def fitted(
        self, part: Part, steps: int = 5, hold_out: bool = False, robust: bool = False
    ) -> tuple[Part, Fit]:
        """The part after some steps of the solver, and what it leaves of all the samples."""
        signals = part.signals(self.signals)
        readings = np.where(
            self._held_out[:, None, None, None] & hold_out, np.nan, signals.readings
        )
        problem = Problem(part.model, replace(signals, readings=readings), robust)
        fit = problem.solve(part.model, _PartPriors(), steps, _TOLERANCE)
        whole = Problem(part.model, signals, robust).evaluate(fit.model, fit.variation)
        return replace(part, model=fit.model), whole

    def needed(self, part: Part, slight: float = SLIGHT) -> list[str]:
        """The encoders without which the part is ruled out, by backward elimination.

        It is the score's test to first order: the likelihood that is lost with all of an encoder's
        weights at 0, against the margin and what so many weights gain by chance. A `slight` share
        of the motion counts as noise.
        """
        signals = part.signals(self.signals)
        problem, count = Problem(part.model, signals), len(part.model.coupling)
        fit = problem.evaluate(part.model)
        floor = slight * channel_rms(centred(signals.readings[:, :, 0])) + NOISE_FLOOR
        slow = np.fmin(fit.variance, 5 * channel_rms(slow_part(slow_part(fit.residual))) ** 2)
        weights = Weights(np.repeat(fit.valid / np.sqrt(slow + floor**2), 3, axis=2))
        equations = problem.equations(
            fit, weights, lambda _, rows: np.zeros((*weights.rows[rows].shape, 6, 1))
        )
        slope = problem.prior_terms(fit, _PartPriors())[1]
        terms = np.arange(part.model.size - count, part.model.size)
        covariance = equations.solve(slope**2, np.eye(len(slope))[:, terms])[terms]
        involves = np.tile(part.features.involves, (len(part.weights), 1))
        samples, value = 3 * fit.valid[:, -1, 0].sum(), part.weights.ravel()
        kept = list(range(len(part.features.encoders)))

        def loss(dropped: list[int]) -> float:
            rows = involves[:, dropped].any(axis=1)
            gain = value[rows] @ np.linalg.solve(covariance[np.ix_(rows, rows)], value[rows])
            return float(gain - rows.sum() * fit.memory[-1].mean()) / samples

        dropped: list[int] = []
        while kept:
            weakest = min(kept, key=lambda encoder: loss([*dropped, encoder]))
            if loss([*dropped, weakest]) > np.expm1(MARGIN):
                break
            dropped.append(weakest)
            kept.remove(weakest)
        return [part.features.encoders[at] for at in kept]

    def trained(self, start: Part, curved: Sequence[str], linear: Sequence[str] = ()) -> Part:
        """At the degree that predicts held-out motion best, and then fitted to all of it."""
        best: Part | None = None
        gains = {key: getattr(start.model, key).copy() for key in ("gyro_gain", "accel_gain")}
        for own in gains.values():  # a sketch bends them to make up for its low degree
            own[-1] = np.eye(3)
        start = replace(start, model=replace(start.model, **gains))
        most = min(_MOST_PRODUCTS, len(self.signals) / 4)
        for degree in range(2 + (comb(len(curved) + 3, 3) < most), _HIGHEST_DEGREE + 1):
            degrees = dict.fromkeys(linear, 1) | dict.fromkeys(curved, degree)
            trial = self.grown(best or start, degrees)
            if best and len(trial.features.powers) > most:
                break
            trial = self.assessed(*self.fitted(trial, hold_out=True))
            if best and np.log(best.residual[1] / trial.residual[1]).sum() < MARGIN / 4:
                break
            best = trial
        assert best is not None
        return self.fitted(best, 3, robust=True)[0]

    def resumed(self, known: Part, sketch: Part) -> Part | None:
        """A part that was trained on earlier motion, after a last fit to all that there is now.

        None unless it has the sketch's encoders, knows nearly every pose, and predicts as well.
        """
        encoders = {*known.features.encoders}
        if not {*sketch.depends_on} <= encoders <= {*self.signals.joint_names}:
            return None
        part = self.assessed(_with_priors(known.features, known.model, known.weights))
        as_good = np.log(part.residual[1] / sketch.residual[1]).sum() < MARGIN / 4
        if not (as_good and known.knows(part.poses).mean() > _KNOWN):
            return None
        return self.fitted(replace(part, residual=known.residual), 3, robust=True)[0]

    def assessed(self, part: Part, held_out: Fit | None = None) -> Part:
        """With its residual's size, on the held-out samples if it was fitted without them."""
        position = self.signals.select(part.features.encoders, ()).position
        poses = position[np.isfinite(position).all(axis=1)]
        part = replace(part, poses=poses[:: -(-len(poses) // _KEPT_POSES)])
        fit = held_out or Problem(part.model, part.signals(self.signals)).evaluate(part.model)
        left = np.where(np.repeat(fit.valid[:, -1], 3, axis=1), fit.residual[:, -1], np.nan)
        if held_out is not None:
            left[~self._held_out] = np.nan
        residual = np.stack([channel_rms(left), channel_rms(slow_part(left))]) + NOISE_FLOOR
        noise = np.array([self._noise[name] for name in part.model.imu_names])
        return replace(part, residual=residual, noise=noise)


def _with_priors(features: Features, model: BodyModel, weights: Array) -> Part:
    shares = np.repeat([_LAG, _SWAY], len(features.encoders))
    shares = np.append(_SMOOTHNESS ** (features.powers.sum(axis=1) - 1.0), shares)
    widths = np.outer(_WIDTHS[model.prismatic.astype(int)], shares)
    return Part(features, replace(model, coupling=output_layer(weights, widths)))


def _labels(features: Features) -> list[object]:
    names = features.encoders
    products = [
        frozenset((n, p) for n, p in zip(names, row, strict=True) if p)
        for row in features.powers.tolist()
    ]
    return [*products, *((name, order) for order in (1, 2) for name in names)]
