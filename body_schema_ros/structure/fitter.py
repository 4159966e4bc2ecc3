"""Fits chains, each only once."""

from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.kinematics.fit import Problem
from body_schema_ros.kinematics.model import BASE, BodyModel
from body_schema_ros.kinematics.priors import Priors
from body_schema_ros.structure.chain import (
    SOURCE,
    TARGET,
    Chain,
    chain_signals,
    first_model,
    likely_axes,
)
from body_schema_ros.structure.edge import Edge
from body_schema_ros.structure.evidence import WORLD, Evidence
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
            self._solve(chain, starts)
        return self.edges[chain]

    def fit_guess(self, guess: Guess, like: Edge | None = None) -> Edge:
        """Fit a guess, and insist if the linear test promised much better."""
        edge = self.fit(guess.chain, like)
        if edge.variance[0] > 4 * guess.gyro + (3 * self.evidence.typical_noise[0]) ** 2:
            return self.insist(guess.chain)
        return edge

    def insist(self, chain: Chain) -> Edge:
        """Fit a chain, and unless it is exact, again from other axes: it may have been trapped."""
        edge = self.fit(chain)
        if chain.steps and not edge.exact and chain not in self._restarted:
            self._restarted.add(chain)
            signals = chain_signals(self.evidence, chain)
            draws: Array = self._random.standard_normal((_DRAWS, len(chain.steps), 3))
            self._solve(chain, [first_model(self.evidence, chain, signals, axes) for axes in draws])
        return self.edges[chain]

    def _solve(self, chain: Chain, starts: list[BodyModel]) -> None:
        """Run the fit from the most promising start."""
        if chain.source == WORLD:
            starts = [replace(start, base_imu=None) for start in starts]
        problem = Problem(starts[0], chain_signals(self.evidence, chain))
        start = starts[0]
        if len(starts) > 1:
            start = min(starts, key=lambda model: _spread(problem, model))
        edge = Edge(self.evidence, chain, problem.solve(start, Priors(), _STEPS, _TOLERANCE))
        if chain not in self.edges or edge.score < self.edges[chain].score:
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
    known = like.fit.model
    turn = known.imu_rotation[TARGET] @ model.imu_rotation[TARGET].T
    axis, point = model.axis @ turn.T, model.point + known.imu_position[TARGET] / 2
    for index, step in enumerate(chain.steps):
        if step in like.chain.steps:
            at = like.chain.steps.index(step)
            axis[index], point[index] = known.axis[at], known.point[at]
    return replace(
        known,
        joint_names=model.joint_names,
        parent=model.parent,
        prismatic=model.prismatic,
        reference=model.reference,
        axis=axis,
        point=point,
        imu_link=np.array([BASE, len(chain.steps) - 1]),
        base_imu=SOURCE,
    )
