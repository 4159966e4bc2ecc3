"""Fits chains, each only once."""

from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.kinematics.drive_errors import leads
from body_schema_ros.kinematics.fit import Problem
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.kinematics.priors import Priors
from body_schema_ros.structure.chain import (
    TARGET,
    Chain,
    chain_signals,
    first_model,
    ideal_model,
    likely_axes,
)
from body_schema_ros.structure.edge import Edge
from body_schema_ros.structure.evidence import Evidence
from body_schema_ros.structure.gravity_starts import other_axes, with_axes, with_sensors
from body_schema_ros.structure.screen import Guess

_STEPS = 40
_TOLERANCE = 0.01
_DRAWS = 12  # random axes tried in closed form for each restart


class Fitter:
    """The best fit found so far of every chain tried."""

    def __init__(self, evidence: Evidence, seed: int) -> None:
        self.evidence = evidence
        self.edges: dict[Chain, Edge] = {}
        self._random = np.random.default_rng(seed)
        self._restarted: set[Chain] = set()

    def fit(self, chain: Chain, like: Edge | None = None) -> Edge:
        """Fit a chain, starting where an edge with the same ends has the same joints."""
        if chain not in self.edges:
            signals = chain_signals(self.evidence, chain)
            axes = likely_axes(self.evidence, chain, signals)
            model = first_model(self.evidence, chain, signals, axes)
            starts = [model]
            if any(joint in self.evidence.measured_between for joint in chain.joints):
                # A joint in step with its source's turning leaves the regression's sign to chance.
                starts.append(first_model(self.evidence, chain, signals, -axes))
            if like is not None and like.chain[:2] == chain[:2]:
                starts.append(_inherit(model, chain, like))
                if len(like.model.coupling) and len(chain.steps) > 1:  # a rival gets its leads too
                    starts = [replace(start, coupling=leads(start)) for start in starts]
            self._solve(chain, starts)
            partners = map(self.evidence.similar.partners, chain.joints)
            if any(set(own) & set(chain.joints) for own in partners):
                self.restart(chain)  # the axes of joints in step have a mirror image
        return self.edges[chain]

    def fit_guess(self, guess: Guess, like: Edge | None = None) -> Edge:
        """Fit a guess, and restart it if the linear test promised much better."""
        edge = self.fit(guess.chain, like)
        if edge.variance[0] > 4 * guess.gyro + (3 * self.evidence.typical_noise[0]) ** 2:
            return self.restart(guess.chain)
        return edge

    def fit_from(self, chain: Chain, axis: Array, point: Array, like: Edge | None = None) -> Edge:
        """Fit a chain whose first K joints start from these (K, 3) axes and points.

        The others start from gravity. With all K given, the sensors may start as in `like`.
        """
        signals, known = chain_signals(self.evidence, chain), len(axis)
        unknown = np.tile([0.0, 0.0, 1.0], (len(chain.steps) - known, 1))
        lines = np.vstack([axis, unknown]), np.vstack([point, unknown])
        model = ideal_model(self.evidence, chain, signals, *lines)
        if like is not None:
            model = _with_joints(like.model, model)
        else:
            model = with_axes(model, signals, known, self._random) if len(unknown) else model
            model = with_sensors(model, signals, [TARGET])
        self._solve(chain, [model])
        return self.edges[chain]

    def restart(self, chain: Chain) -> Edge:
        """Fit a chain, and unless it is exact, again from other axes: it may have been trapped."""
        edge = self.fit(chain)
        worth = not edge.exact if edge.has_gyro else edge.credible and not edge.at_noise
        if not (chain.steps and worth) or chain in self._restarted:
            return edge
        self._restarted.add(chain)
        if edge.has_gyro:
            signals = chain_signals(self.evidence, chain)
            draws: Array = self._random.standard_normal((_DRAWS, len(chain.steps), 3))
            self._solve(chain, [first_model(self.evidence, chain, signals, axes) for axes in draws])
        else:
            for axis, point in other_axes(edge.model, self._random):
                if self.fit_from(chain, axis, point).at_noise:
                    break
        return self.edges[chain]

    def _solve(self, chain: Chain, starts: list[BodyModel]) -> None:
        """Run the fit from the most promising start."""
        problem = Problem(starts[0], chain_signals(self.evidence, chain))
        start = starts[0]
        if len(starts) > 1:
            start = min(starts, key=lambda model: _spread(problem, model))
        edge = Edge(self.evidence, chain, problem.solve(start, Priors(), _STEPS, _TOLERANCE))
        several = len(chain.steps) > 1 and not len(start.coupling)
        if several and edge.has_gyro and edge.misfit > 1 and edge.share < 1:
            # The IMUs' delays stand for one joint's lead, but not for several.
            start = replace(edge.model, coupling=leads(edge.model))
            edge = Edge(self.evidence, chain, problem.solve(start, Priors(), _STEPS, _TOLERANCE))
        if chain not in self.edges or edge.rank < self.edges[chain].rank:
            self.edges[chain] = edge
        least = self.evidence.least_residual
        for end in chain[:2]:
            if self.evidence.nodes[end].imu is not None:
                least[end] = np.fmin(least.get(end, np.nan), edge.variance)


def _spread(problem: Problem, model: BodyModel) -> float:
    """The residual that offsets could not take away; 1 rad/s weighs as 10 m/s²."""
    variance = problem.evaluate(model).residual[:, TARGET].var(0)
    return float(variance[:3].sum() + 0.01 * variance[3:].sum())


def _inherit(model: BodyModel, chain: Chain, like: Edge) -> BodyModel:
    """`like`'s fitted model with the joints of `chain`; those it lacks come from `model`."""
    known = like.model
    turn = known.imu_rotation[TARGET] @ model.imu_rotation[TARGET].T
    axis, point = model.axis @ turn.T, model.point + known.imu_position[TARGET] / 2
    for index, step in enumerate(chain.steps):
        if step in like.chain.steps:
            at = like.chain.steps.index(step)
            axis[index], point[index] = known.axis[at], known.point[at]
    return _with_joints(known, replace(model, axis=axis, point=point))


def _with_joints(fitted: BodyModel, other: BodyModel) -> BodyModel:
    """A model's fitted sensors, on the joints of another."""
    names = (
        "joint_names",
        "parent",
        "prismatic",
        "reference",
        "axis",
        "point",
        "imu_link",
        "coupling",
    )
    return replace(fitted, **{name: getattr(other, name) for name in names})
