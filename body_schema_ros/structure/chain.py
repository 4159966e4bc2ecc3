"""A guess at what lies between two nodes, and a first model of it in closed form."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import nearest_rotation
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import centred, mean
from body_schema_ros.kinematics.model import BASE, BodyModel, ideal_imus
from body_schema_ros.kinematics.motion import FORCE, RATE, across_joint, motion_from_imu
from body_schema_ros.structure.evidence import WORLD, Evidence, at_rest
from body_schema_ros.structure.regression import coefficients

SOURCE, TARGET = 0, 1  # the two IMUs of a chain's model
_LARGEST_OFFSET = 0.4  # rad/s


class Step(NamedTuple):
    """One joint of a chain."""

    joint: int
    prismatic: bool


Path = tuple[Step, ...]


class Chain(NamedTuple):
    """The joints from one node to another, in order. With no joint it is a weld."""

    source: int
    target: int
    steps: Path

    @property
    def joints(self) -> list[int]:
        """The joints alone."""
        return [step.joint for step in self.steps]

    def spliced(self, start: int, stop: int, *steps: Step) -> "Chain":
        """The chain with these steps in place of those from `start` up to `stop`."""
        return self._replace(steps=(*self.steps[:start], *steps, *self.steps[stop:]))


def chain_between(evidence: Evidence, a: int, b: int, steps: Sequence[Step]) -> Chain:
    """The chain from `a` to `b`, or its reverse, so that each guess has one spelling.

    The source is the world if it can be, else a predicted link, else the calmer IMU.
    """

    def rank(index: int) -> tuple[bool, bool, float, int]:
        node = evidence.nodes[index]
        return index != WORLD, node.imu is not None, node.liveliness, index

    return Chain(a, b, tuple(steps)) if rank(a) < rank(b) else Chain(b, a, tuple(steps[::-1]))


def chain_signals(evidence: Evidence, chain: Chain) -> Signals:
    """The signals of a chain's model."""
    ends = [evidence.nodes[end].readings for end in chain[:2]]
    return _with_ends(evidence.signals, chain.joints, ends)


def whole_signals(evidence: Evidence, chain: Chain) -> Signals:
    """The same at every sample of the recording, for a chain between IMUs or from the world."""
    signals = evidence.all_signals
    ends = [at_rest(signals) if end == WORLD else signals.readings[:, end - 1] for end in chain[:2]]
    return _with_ends(signals, chain.joints, ends)


def _with_ends(signals: Signals, joints: list[int], ends: list[Array]) -> Signals:
    return replace(
        signals,
        joint_names=tuple(signals.joint_names[joint] for joint in joints),
        position=signals.position[:, joints],
        velocity=signals.velocity[:, joints],
        acceleration=signals.acceleration[:, joints],
        jerk=None if signals.jerk is None else signals.jerk[:, joints],
        snap=None if signals.snap is None else signals.snap[:, joints],
        imu_names=("source", "target"),
        readings=np.stack(ends, axis=1),
    )


def ideal_model(
    evidence: Evidence, chain: Chain, signals: Signals, axis: Array, point: Array
) -> BodyModel:
    """A chain on these (J, 3) lines, with both IMUs in the source's frame.

    A body that goes nowhere turns little on average, so each gyro's mean is taken for its offset.
    """
    count = len(chain.steps)
    rates = np.stack([_mean(signals.gyro[:, end]) for end in (SOURCE, TARGET)])
    return BodyModel(
        joint_names=signals.joint_names,
        parent=np.arange(count) - 1,
        prismatic=np.array([step.prismatic for step in chain.steps], dtype=bool),
        reference=evidence.reference[chain.joints],
        axis=axis / np.linalg.norm(axis, axis=1, keepdims=True),
        point=point,
        imu_names=signals.imu_names,
        imu_link=np.array([BASE, count - 1]),
        gravity=signals.gravity,
        base_imu=None if chain.source == WORLD else SOURCE,
        **{**ideal_imus(2), "gyro_offset": np.clip(rates, -_LARGEST_OFFSET, _LARGEST_OFFSET)},
    )


def first_model(evidence: Evidence, chain: Chain, signals: Signals, axes: Array) -> BodyModel:
    """A model in the source's frame, from (J, 3) axes in the target's. Both ends need gyros."""
    count = len(chain.steps)
    model = ideal_model(evidence, chain, signals, axes, np.zeros((count, 3)))
    # Carried back through the joints, the target's motion is the source's but for one rotation.
    carried = motion_from_imu(model, signals, TARGET)
    for joint in reversed(range(count)):
        carried = across_joint(model, signals, joint, carried, sign=-1.0)
    seen = motion_from_imu(model, signals, SOURCE)
    rotation = nearest_rotation(
        _covariance(seen[:, RATE], carried[:, RATE])
        + 1e-3 * _covariance(seen[:, FORCE], carried[:, FORCE])
        + 1e-5 * np.outer(_mean(seen[:, FORCE]), _mean(carried[:, FORCE]))
    )
    return replace(
        model, axis=model.axis @ rotation.T, imu_rotation=np.stack([np.eye(3), rotation])
    )


def likely_axes(evidence: Evidence, chain: Chain, signals: Signals) -> Array:
    """(J, 3) axes in the target's frame, by regression near the reference pose."""
    sliding = np.array([step.prismatic for step in chain.steps], dtype=bool)
    travel = (signals.position - evidence.reference[chain.joints])[:, ~sliding]
    near = 1 / (1 + (travel**2).sum(1))
    rates, pushes = signals.velocity[:, ~sliding], signals.acceleration[:, sliding]
    waves = np.column_stack([np.ones(len(signals)), np.sin(travel), np.cos(travel) - 1])

    def spread(values: Array) -> Array:
        return (values[:, :, None] * waves[:, None]).reshape(len(signals), -1)

    axes = np.zeros((len(sliding), 3))
    terms = np.column_stack([rates, spread(signals.gyro[:, SOURCE]), waves])
    axes[~sliding] = coefficients(terms, signals.gyro[:, TARGET], near)[: rates.shape[1]]
    if sliding.any():
        spin_up = signals.readings[:, TARGET, 1, :3]
        terms = np.column_stack([pushes, spread(signals.accel[:, SOURCE]), waves, spin_up])
        axes[sliding] = coefficients(terms, signals.accel[:, TARGET], near)[: pushes.shape[1]]
    return axes + 1e-9


def _mean(values: Array) -> Array:
    return mean(values, empty=0.0)


def _covariance(a: Array, b: Array) -> Array:
    return centred(a).T @ centred(b) / len(a)
