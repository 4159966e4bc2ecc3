"""A chain fitted as a rigid body, and how well it fits."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.statistics import mean
from body_schema_ros.kinematics.fit import Fit
from body_schema_ros.kinematics.whole_fit import fit_all
from body_schema_ros.structure.base import is_steady
from body_schema_ros.structure.chain import TARGET, Chain, Step, whole_signals
from body_schema_ros.structure.evidence import WORLD, Evidence, slow_part
from body_schema_ros.structure.residual import (
    STANDARD_ERRORS,
    STANDARD_LENGTH,
    Gains,
    Residual,
    is_better,
)

CREDIBLE = 0.6  # the largest `Edge.share` of an edge that explains anything
SOUND = 0.4  # and of one that can be called resolved: its weakest joint stands 2.5 times above it
VISIBLE = 0.5  # `Edge.hides` below which a joint would have shown
_NOISE_MARGIN = 2.0  # the noise is estimated from another band than the residual's
_FILTER_ERROR = 0.005  # share of a signal; smoothing does not quite commute with the model
_JOINT_COST = 0.25  # in `score`: more than six parameters gain by chance from the fewest samples
# The variance ratio that rules a rival out. A wrong chain can absorb part of what the model lacks,
# however long the recording, so significance alone is not enough.
_CLEARLY_WORSE = 1.5
# A joint shows in a residual if it explains this share, and more than chance would in few samples.
_SHOWS, _CHANCE = 0.1, 7.0
_SLACK_FORCE = 0.3  # m/s²; what a weld may leave even of a steady force


@dataclass(frozen=True, eq=False)
class Edge:
    """A fitted chain. Pairs of figures are for gyro and accel, NaN where a sensor is absent."""

    evidence: Evidence
    chain: Chain
    fit: Fit

    @cached_property
    def residual(self) -> Residual:
        """What the chain leaves of the target's readings."""
        return Residual(_left_by(self.fit))

    @cached_property
    def slow_residual(self) -> Residual:
        """The same below about 1 Hz, after a fit to all samples. Each end needs readings."""
        fit = fit_all(self.fit.model, whole_signals(self.evidence, self.chain)).fit
        return Residual(slow_part(slow_part(_left_by(fit)))[::2])

    @property
    def variance(self) -> Array:
        """(2,) the residual variance a channel."""
        return self.residual.variance

    @cached_property
    def misfit(self) -> float:
        """The RMS residual over what noise and smoothing leave, for the worse sensor."""
        return float(np.nanmax(self.misfits)) if self._testable else np.inf

    @cached_property
    def misfits(self) -> Array:
        """(2,) the same for each sensor."""
        allowed = _NOISE_MARGIN**2 * self._noise + _FILTER_ERROR**2 * self._signal
        return np.asarray(np.sqrt(self.variance / allowed))

    @cached_property
    def exact(self) -> bool:
        """Whether it leaves only noise, and every joint of it stands out from that."""
        return self.misfit < 1 and self.share < 1 and not self.missing

    @cached_property
    def score(self) -> float:
        """Lower is better; comparable between any two edges."""
        if not self._testable:
            return np.inf
        level = np.log1p(self.variance / self.evidence.typical_noise**2)
        return float(np.nanmean(level)) + _JOINT_COST * len(self.chain.steps)

    @cached_property
    def share(self) -> float:
        """The RMS residual as a share of the motion that this edge claims to explain."""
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

    def excludes(self, step: Step) -> bool:
        """Whether the residual is too small, or too unlike a joint's motion, to hold that joint."""
        gains = self._gains[step.prismatic]
        if gains is None:
            return False
        highest = gains.partial[step.joint] + STANDARD_ERRORS * gains.partial_sd[step.joint]
        return bool(highest < self._least_gain)

    def hints_at(self, step: Step) -> bool:
        """Whether the residual follows a joint's motion more than chance would, however faintly."""
        gains = self._gains[step.prismatic]
        if gains is None:
            return False
        return bool(gains.partial[step.joint] > STANDARD_LENGTH * gains.partial_sd[step.joint])

    def could_hold(self, step: Step) -> bool:
        """Whether a joint could be in this edge and not stand out from its residual."""
        return self.hides(step) > VISIBLE and not self.excludes(step)

    def rules_out(self, rival: Edge) -> bool:
        """Whether the data decides for this edge and against the other."""
        if not np.isfinite(self.variance[0] + rival.variance[0]):
            return bool(np.isfinite(self.variance[0]))
        excused = rival._excused(self) - self._excused(rival)
        return is_better(self.residual, rival.residual, _CLEARLY_WORSE, excused)

    @cached_property
    def suspects(self) -> list[tuple[float, Step]]:
        """Other joints, with the share of the residual that each explains, largest first."""
        others = [joint for joint in self.evidence.moving if joint not in self.chain.joints]
        found = [
            (float(gains.share[joint]), Step(joint, bool(sensor)))
            for sensor, gains in enumerate(self._gains)
            if gains is not None
            for joint in others
        ]
        return sorted(found, reverse=True)

    @cached_property
    def missing(self) -> list[Step]:
        """The suspects that show in the residual, at a gain that a joint could have."""
        found = []
        # An idle joint gives a little under the loads that flex the rest, and so resembles flex.
        idle = self.evidence.slight & bool(self.chain.steps) & (self.misfit < 1)
        for share, step in self.suspects:
            gains, count = self._gains[step.prismatic], self.residual.count[int(step.prismatic)]
            if gains is not None and not idle[step.joint] and share > max(_SHOWS, _CHANCE / count):
                gain = gains.gain[step.joint]
                if self._least_gain / 2 < gain < 2 and not self.excludes(step):
                    found.append(step)
        return found

    def _excused(self, other: Edge) -> Array:
        """(2,) how much more the sensors that only this edge uses leave in any edge, as logs."""
        # The world has no noise, so any IMU in its place leaves more.
        least = (other.variance + self._noise - other._noise) * (other.chain.source == WORLD)
        for end in set() if self.missing else set(self.chain[:2]) - set(other.chain[:2]):
            least = np.fmax(least, self.evidence.least_residual.get(end, 0.0))
        return np.asarray(np.log(np.fmax(least / (other.variance + 1e-300), 1.0)))

    @cached_property
    def _noise(self) -> Array:
        """(2,) the variance of both ends' noise."""
        return np.sum([self.evidence.nodes[end].noise ** 2 for end in self.chain[:2]], axis=0)

    @cached_property
    def _gains(self) -> list[Gains | None]:
        """Of every joint's rate in the gyro's residual, and its acceleration in the other's."""
        signals, gains = self.evidence.signals, []
        spin_ups = [self.evidence.nodes[end].readings[:, 1, :3] for end in self.chain[:2]]
        target = self.evidence.nodes[self.chain.target]
        first, second = np.triu_indices(3)
        squares = target.gyro[:, first] * target.gyro[:, second]
        # The fit's levers and mounting absorb whatever resembles these.
        absorbed = [*spin_ups, squares, target.accel - self.residual.values[:, 1]]
        for sensor, states in enumerate((signals.velocity, signals.acceleration)):
            own = states[:, [step.joint for step in self.chain.steps if step.prismatic == sensor]]
            own = np.column_stack([own, *absorbed]) if sensor else own
            known = np.isfinite(self.variance[sensor])
            gains.append(self.residual.gains(sensor, states, own) if known else None)
        return gains

    @cached_property
    def _least_gain(self) -> float:
        """Half of what a joint that was left out adds: its axis swings with the chain's joints."""
        turning = [step.joint for step in self.chain.steps if not step.prismatic]
        angles = self.evidence.signals.position[:, turning]
        steadiness = np.hypot(mean(np.cos(angles), empty=1.0), mean(np.sin(angles), empty=0.0))
        return max(float(np.prod(steadiness)), 0.5) / 2

    @cached_property
    def _signal(self) -> Array:
        """(2,) the variance of the livelier end."""
        nodes = self.evidence.nodes
        return np.maximum(nodes[self.chain.source].power, nodes[self.chain.target].power)

    @property
    def _testable(self) -> bool:
        sliding = any(step.prismatic for step in self.chain.steps)
        return bool(np.isfinite(self.variance[: 1 + sliding]).all())


def _left_by(fit: Fit) -> Array:
    values = fit.residual[:, TARGET].reshape(-1, 2, 3)
    return np.where(fit.valid[:, TARGET, :, None], values, np.nan)
