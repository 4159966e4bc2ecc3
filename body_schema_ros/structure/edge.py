"""A chain fitted as a rigid body, and how well it fits."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.statistics import centred, spread
from body_schema_ros.kinematics.fit import Fit
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.kinematics.motion import measured, predict
from body_schema_ros.kinematics.score import MARGIN, Residual, rules_out, slow_part
from body_schema_ros.kinematics.whole_fit import fit_all
from body_schema_ros.structure.base import is_steady
from body_schema_ros.structure.chain import TARGET, Chain, Step, whole_signals
from body_schema_ros.structure.evidence import WORLD, Evidence
from body_schema_ros.structure.insertion import Insertion, insertions

CREDIBLE = 0.6  # the largest `Edge.share` of an edge that explains anything
SOUND = 0.4  # and of one that can be called resolved: its weakest joint stands 2.5 times above it
# The same for an accelerometer alone, which has no joint's rate to measure by: shares of its own
# RMS. With its noise, an iCub's leg stays within the second.
_CREDIBLE_FORCE, _SOUND_FORCE = 0.35, 0.04
_NOISE_MARGIN = 2.0  # the noise is estimated from another band than the residual's
_FILTER_ERROR = 0.005  # share of a signal; smoothing does not quite commute with the model
_JOINT_COST = 0.125  # in `rank`, a sensor: more than six parameters gain from the fewest samples
_CARRIED = 0.15  # share of a residual; a parallelogram's joint explains 0.2 to 0.7 in simulation
_SLACK_FORCE = 0.3  # m/s²; what a weld may leave even of a steady force


@dataclass(frozen=True, eq=False)
class Edge:
    """A fitted chain. Pairs of figures are for gyro and accel, NaN where a sensor is absent."""

    evidence: Evidence
    chain: Chain
    fit: Fit

    @property
    def model(self) -> BodyModel:
        """The source, the joints and the target."""
        return self.fit.model

    @property
    def has_gyro(self) -> bool:
        """Whether the target measures how it turns."""
        return self.evidence.nodes[self.chain.target].has_gyro

    @cached_property
    def residual(self) -> Residual:
        """What the chain leaves of the target's readings."""
        return Residual(_left_by(self.fit))

    @cached_property
    def slow_residual(self) -> Residual:
        """The same below about 1 Hz, after a fit to all samples. Each end needs readings."""
        fit = fit_all(self.model, whole_signals(self.evidence, self.chain)).fit
        return Residual(slow_part(slow_part(_left_by(fit)))[::2])

    @property
    def variance(self) -> Array:
        """(2,) the residual variance a channel."""
        return self.residual.variance

    @cached_property
    def rank(self) -> float:
        """Lower is more promising. It orders edges with any ends; `rules_out` decides."""
        if not self._testable:
            return np.inf
        level = np.log1p(self.variance / self.evidence.typical_noise**2)
        return float(np.nanmean(level)) + _JOINT_COST * (1 + self.has_gyro) * len(self.chain.steps)

    def rules_out(self, rival: Edge) -> bool:
        """Whether the data decides for this edge and against the other."""
        sensor = int(not self.has_gyro)
        if not np.isfinite(self.variance[sensor] + rival.variance[sensor]):
            return bool(np.isfinite(self.variance[sensor]))
        excused = rival._sensor_excess(self) - self._sensor_excess(rival)
        return rules_out(self.residual.score, rival.residual.score, excused=excused)

    @cached_property
    def misfits(self) -> Array:
        """(2,) the RMS residual over what noise and smoothing leave."""
        return np.sqrt(self.variance / self._allowed(_FILTER_ERROR, self._signal))

    @cached_property
    def misfit(self) -> float:
        """That of the worse sensor."""
        return float(np.nanmax(self.misfits)) if self._testable else np.inf

    @cached_property
    def exact(self) -> bool:
        """Whether it leaves only noise, and every joint of it stands out from that."""
        return self.misfit < 1 and not (self.has_gyro and (self.share >= 1 or self.missing))

    @property
    def at_noise(self) -> bool:
        """Whether it leaves so little that no other edge could rule it out."""
        return self._testable and not self._above_noise.any()

    @property
    def credible(self) -> bool:
        """Whether it is worth giving as a guess."""
        if self.exact or self.has_gyro:
            return self.exact or self.share < CREDIBLE
        return bool(self.variance[1] < self._allowed(_CREDIBLE_FORCE, self._signal)[1])

    @cached_property
    def close(self) -> bool:
        """Whether it leaves little enough to be believed. A missed joint leaves slow motion."""
        if self.exact or self.has_gyro or not self.credible:
            return self.exact or (self.has_gyro and self.share < SOUND)
        around = self.evidence.surroundings
        signals = whole_signals(self.evidence, self.chain).rows(around.ravel())
        readings = measured(self.model, signals)[:, TARGET]
        left, signal = (
            (spread(values.reshape(*around.shape, 2, 3).mean(1)) ** 2).mean(1)
            for values in (readings - predict(self.model, signals)[:, TARGET], readings)
        )
        return bool(left[1] < self._allowed(_SOUND_FORCE, signal)[1])

    @cached_property
    def share(self) -> float:
        """The RMS residual as a share of the motion that an edge with gyros claims to explain."""
        if not self._testable:
            return np.inf
        if self.chain.steps:
            return max(self.hides(step) for step in self.chain.steps)
        if self.misfit < 1:
            return 0.0
        if self.chain.source == WORLD:
            readings = self.evidence.nodes[self.chain.target].readings
            return 0.0 if is_steady(self.evidence, readings[:, 0], readings[:, 1]) else np.inf
        return float(np.sqrt(self.variance[0] / self._signal[0]))

    @property
    def leaves_force(self) -> bool:
        """Whether this weld explains the gyro alone: a slider is missing, or a sensor shakes."""
        claimed = self._signal[1] + _SLACK_FORCE**2
        return not self.chain.steps and bool(self.variance[1] > SOUND**2 * claimed)

    def hides(self, step: Step) -> float:
        """The RMS residual over a joint's own effect; near 1 or more, the joint would not show.

        Flex and uneven stamps leave fast residuals, through which a slow motion still shows.
        """
        sensor, residual = int(step.prismatic), self.residual
        effect = self.evidence.effects[:, sensor, step.joint] + 1e-300
        ratio = np.min(np.array([residual.variance, residual.slow_variance])[:, sensor] / effect)
        return float(np.sqrt(ratio)) if np.isfinite(ratio) else np.inf

    @cached_property
    def insertions(self) -> list[Insertion]:
        """Each other joint that the score test does not rule out here, the likeliest first."""
        return insertions(self) if self._testable else []

    @cached_property
    def missing(self) -> list[Step]:
        """The joints whose motion shows in the residual."""
        # An idle joint gives a little under the loads that flex the rest, and so resembles flex.
        idle = self.evidence.slight & bool(self.chain.steps) & (self.misfit < 1)
        found = (each.step for each in self.insertions if each.shows and not idle[each.step.joint])
        return list(dict.fromkeys(found))

    @cached_property
    def follows_a_joint(self) -> bool:
        """Whether a share of the residual goes with another joint's motion, at whatever gain.

        Beyond a parallelogram, a joint swings a link about without turning it.
        """
        signals = self.evidence.signals
        others = [joint for joint in self.evidence.moving if joint not in self.chain.joints]
        for sensor, states in enumerate((signals.velocity, signals.acceleration)):
            left, states = (
                np.nan_to_num(self.residual.values[:, sensor]),
                centred(states[:, others]),
            )
            explained = ((states.T @ left) ** 2).sum(1) / ((states**2).sum(0) + 1e-300)
            if self._above_noise[sensor] and (explained > _CARRIED * (left**2).sum()).any():
                return True
        return False

    @property
    def felt(self) -> set[int]:
        """The other joints that the residual follows as if they lay here, however faintly."""
        return {each.step.joint for each in self.insertions if each.hinted}

    def could_hold(self, step: Step) -> bool:
        """Whether a joint could be in this edge, and not stand out from its residual."""
        return any(each.step == step for each in self.insertions)

    def _sensor_excess(self, other: Edge) -> Array:
        """(2,) how much more the sensors that only this edge uses leave in any edge, as logs."""
        if self.chain[:2] == other.chain[:2]:
            return np.zeros(2)
        # The world has no noise, so any IMU in its place leaves more.
        least = (other.variance + self._noise - other._noise) * (other.chain.source == WORLD)
        for end in set() if self.missing else set(self.chain[:2]) - set(other.chain[:2]):
            least = np.fmax(least, self.evidence.least_residual.get(end, 0.0))
        return np.asarray(np.log(np.fmax(least / (other.variance + 1e-300), 1.0)))

    def _allowed(self, share: float, signal: Array) -> Array:
        """(2,) the variance of the noise, and of this share of a signal."""
        return np.asarray(_NOISE_MARGIN**2 * self._noise + share**2 * signal)

    @cached_property
    def _noise(self) -> Array:
        """(2,) the variance of both ends' noise."""
        return np.sum([self.evidence.nodes[end].noise ** 2 for end in self.chain[:2]], axis=0)

    @property
    def _above_noise(self) -> Array:
        """(2,) whether another edge could leave so much less as to rule this one out."""
        return np.asarray(self.variance > np.exp(MARGIN) * self._noise)

    @cached_property
    def _signal(self) -> Array:
        """(2,) the variance of the livelier end."""
        nodes = self.evidence.nodes
        return np.maximum(nodes[self.chain.source].power, nodes[self.chain.target].power)

    @property
    def _testable(self) -> bool:
        sliding = any(step.prismatic for step in self.chain.steps)
        return bool(np.isfinite(self.variance[[self.has_gyro, sliding or not self.has_gyro]]).all())


def _left_by(fit: Fit) -> Array:
    values = fit.residual[:, TARGET].reshape(-1, 2, 3)
    return np.where(fit.valid[:, TARGET, :, None], values, np.nan)
