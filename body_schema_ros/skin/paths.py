"""One sensor and the joints from the root to it, fitted as a rigid chain.

An accelerometer does not measure how its link turns, so it cannot pass that motion on to the next
link as a gyro does. Each sensor is therefore predicted from the root: a fixed base, or an IMU with
a gyro. The sensor is the last IMU of its model.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core import statistics
from body_schema_ros.core.signals import Signals
from body_schema_ros.kinematics.fit import NOISE_FLOOR, Fit, Problem
from body_schema_ros.kinematics.model import BASE, BodyModel, ideal_imus
from body_schema_ros.kinematics.motion import measured, predict
from body_schema_ros.kinematics.priors import Priors
from body_schema_ros.structure.chain import Step
from body_schema_ros.structure.evidence import FEWEST_SAMPLES, Evidence

Path = tuple[Step, ...]

_STEPS, _TOLERANCE = 25, 0.01
_NOISE_MARGIN = 2.0  # the noise is measured in another band than the residual
_FILTER_ERROR = 0.005  # share of a signal; smoothing does not quite commute with the model
# Shares of the signal's RMS that may be left. With its noise, an iCub's leg stays within the first.
_CLOSE, _CREDIBLE = 0.04, 0.35
_AROUND = np.arange(-2, 3)  # smoothed samples that make half a second
# A rival is ruled out if it is both clearly and significantly worse. Significance alone would
# trust the small differences that an imperfect model makes.
CLEARLY_WORSE = 1.5  # variance ratio
_SIGNIFICANT = 12.0  # log likelihood ratio, counting independent samples only
_JOINT_COST = 0.1  # log variance ratio; three times what the best of many joints gains by chance


@dataclass(frozen=True, eq=False)
class PathFit:
    """A fitted path. Pairs of figures are for gyro and accelerometer, NaN where one is absent."""

    fitter: PathFitter
    imu: int
    path: Path
    signals: Signals  # in the model's order
    fit: Fit

    @property
    def model(self) -> BodyModel:
        """The fitted chain."""
        return self.fit.model

    @property
    def noise(self) -> Array:
        """(2,) the variance of the sensors' own noise, a channel."""
        return self.fitter.noise[self.imu]

    @cached_property
    def variance(self) -> Array:
        """(2,) of the residual, a channel."""
        enough = self.fit.valid[:, -1].sum(0) >= FEWEST_SAMPLES
        return np.where(enough, self.fit.variance[-1] + NOISE_FLOOR**2, np.nan)

    @cached_property
    def signal(self) -> Array:
        """(2,) the variance of the readings, a channel."""
        return _variance(self.signals.readings[:, -1, 0])

    @cached_property
    def slow(self) -> tuple[Array, Array]:
        """`variance` and `signal` of means over half a second, in which vibration cancels."""
        signals = self.fitter.signals(self.imu, self.path, self.fitter.surroundings)
        readings = measured(self.model, signals)[:, -1]
        left = readings - predict(self.model, signals)[:, -1]
        residual, signal = (each.reshape(-1, len(_AROUND), 6).mean(1) for each in (left, readings))
        return _variance(residual), _variance(signal)

    @cached_property
    def score(self) -> float:
        """Lower is better, among the paths of one sensor."""
        if np.isnan(self.variance).all():
            return np.inf
        return float(np.nansum(np.log(self.variance))) + _JOINT_COST * len(self.path)

    @property
    def exact(self) -> bool:
        """Whether it leaves only noise."""
        return self.within(_FILTER_ERROR)

    @property
    def at_noise(self) -> bool:
        """Whether no other path could rule it out."""
        return not (self.variance > CLEARLY_WORSE * self.noise).any()

    def within(self, share: float) -> bool:
        """Whether it leaves no more than noise and this share of the signal's RMS."""
        allowed = _NOISE_MARGIN**2 * self.noise + share**2 * self.signal
        return bool(np.isfinite(self.score) and not (self.variance > allowed).any())

    @property
    def credible(self) -> bool:
        """Whether it is worth giving as a guess."""
        return self.within(_CREDIBLE)

    @cached_property
    def close(self) -> bool:
        """Whether it can be believed. A joint that was missed would leave a slow residual."""
        if self.exact or not self.credible:
            return self.exact
        residual, signal = self.slow
        return not (residual > _NOISE_MARGIN**2 * self.noise + _CLOSE**2 * signal).any()

    def rules_out(self, rival: PathFit) -> bool:
        """Whether the data decides for this path and against the other."""
        worse = np.log(rival.variance / self.variance)
        samples = np.minimum(self.fit.valid[:, -1].sum(0), rival.fit.valid[:, -1].sum(0))
        significance = np.nansum(1.5 * samples / self.fit.memory[-1] * worse)
        return bool(np.nansum(worse) > np.log(CLEARLY_WORSE) and significance > _SIGNIFICANT)


class PathFitter:
    """Fits paths from one root: the IMU `root`, or a fixed base if that is None."""

    def __init__(self, evidence: Evidence, noise: Array, root: int | None) -> None:
        self.evidence, self.root = evidence, root
        self.noise = np.fmax(noise, NOISE_FLOOR) ** 2  # (S, 2) variance, with the root's
        if root is not None:
            self.noise += self.noise[root]
        every = evidence.all_signals
        order = np.argsort(every.time)
        rows = order[np.searchsorted(every.time, evidence.signals.time, sorter=order)]
        self.surroundings = every.rows(np.clip(rows[:, None] + _AROUND, 0, len(every) - 1).ravel())

    def signals(self, imu: int, path: Path, signals: Signals | None = None) -> Signals:
        """The signals of a path's model, by default at the evidence's samples."""
        signals = signals or self.evidence.signals
        imus = [imu] if self.root is None else [self.root, imu]
        return signals.select(
            [signals.joint_names[step.joint] for step in path],
            [signals.imu_names[each] for each in imus],
        )

    def model(self, imu: int, path: Path, axis: Array, point: Array) -> BodyModel:
        """A chain with these (J, 3) axes and points, and ideal sensors in the root's frame."""
        signals = self.signals(imu, path)
        imus = ideal_imus(len(signals.imu_names))
        if self.root is not None:  # a body that goes nowhere turns little on average
            imus["gyro_offset"][0] = np.clip(statistics.mean(signals.gyro[:, 0]), -0.4, 0.4)
        return BodyModel(
            joint_names=signals.joint_names,
            parent=np.arange(len(path)) - 1,
            prismatic=np.array([step.prismatic for step in path], dtype=bool),
            reference=self.evidence.reference[[step.joint for step in path]],
            axis=axis,
            point=point,
            imu_names=signals.imu_names,
            imu_link=np.array([BASE] * (self.root is not None) + [len(path) - 1]),
            gravity=signals.gravity,
            base_imu=None if self.root is None else 0,
            **imus,
        )

    def edited(self, known: PathFit, path: Path, axis: Array, point: Array) -> BodyModel:
        """A fitted model with other joints; the sensors stay as they were fitted."""
        joints = self.model(known.imu, path, axis, point)
        names = ("joint_names", "parent", "prismatic", "reference", "axis", "point", "imu_link")
        return replace(known.model, **{name: getattr(joints, name) for name in names})

    def fit(self, imu: int, path: Path, start: BodyModel) -> PathFit:
        """The least-squares fit nearest to a start."""
        signals = self.signals(imu, path)
        fit = Problem(start, signals).solve(start, Priors(), _STEPS, _TOLERANCE)
        return PathFit(self, imu, path, signals, fit)


def _variance(values: Array) -> Array:
    """(2,) a channel, of (N, 6) values."""
    return (statistics.spread(values) ** 2).reshape(2, 3).mean(1)
