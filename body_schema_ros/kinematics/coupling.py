"""What lies between the encoders and the joints: gear ratios, couplings and leads."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from math import factorial
from typing import TYPE_CHECKING

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals

if TYPE_CHECKING:
    from body_schema_ros.kinematics.model import BodyModel

TRAVEL, LEAD, SERVO = 0, 1, 2  # the orders of a term


def _no_indices() -> Array:
    return np.zeros(0, int)


@dataclass(frozen=True, eq=False)
class Coupling:
    """K terms. Each adds to one joint's position `value` times a source joint's signal.

    That signal is the source's travel from its reference for order `TRAVEL`, and its velocity for
    order `LEAD`: the value is then the seconds by which the joint is ahead of its encoder. For
    `SERVO` it is the acceleration: a servo that lags also loses amplitude at speed. A source
    beyond the model's joints is a further column of the signals.
    """

    joint: Array = field(default_factory=_no_indices)  # (K,)
    source: Array = field(default_factory=_no_indices)  # (K,)
    order: Array = field(default_factory=_no_indices)  # (K,)
    value: Array = field(default_factory=lambda: np.zeros(0))  # (K,)
    sd: Array = field(default_factory=lambda: np.zeros(0))  # (K,) of the prior, which is about 0

    def __len__(self) -> int:
        return len(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Coupling) and all(
            np.array_equal(value, getattr(other, name)) for name, value in vars(self).items()
        )

    def __add__(self, other: Coupling) -> Coupling:
        names = (item.name for item in fields(self))
        return Coupling(*(np.append(getattr(self, name), getattr(other, name)) for name in names))

    def select(self, index: Array) -> Coupling:
        """Some of the terms."""
        return Coupling(*(getattr(self, item.name)[index] for item in fields(self)))


def term_states(model: BodyModel, signals: Signals, mean: bool = False) -> Array:
    """(N, 3, K) the slope of position, velocity and acceleration by each term's value.

    For a lead, a shift in time, the slope changes with the value; `mean` is its mean from 0 on.
    """
    terms, known = model.coupling, len(model.reference)
    states = np.zeros((len(signals), 6, signals.position.shape[1]))
    given = (signals.position, signals.velocity, signals.acceleration, signals.jerk, signals.snap)
    for derivative, values in enumerate(given):
        if values is not None:
            states[:, derivative, : values.shape[1]] = values
    states[:, 0, :known] -= model.reference
    order, lead = np.arange(3)[:, None] + terms.order, terms.value * (terms.order == LEAD)
    slope, leading = states[:, order, terms.source], np.flatnonzero(lead)
    for power in (1, 2):  # Taylor's series, which holds to a phase of about 0.4 rad
        higher = states[:, order[:, leading] + power, terms.source[leading]]
        slope[..., leading] += lead[leading] ** power / factorial(power + mean) * higher
    return slope


def true_joints(model: BodyModel, signals: Signals) -> Signals:
    """The signals with the model's coupling applied. They are in the model's order."""
    terms = model.coupling
    if not len(terms):
        return signals
    states = np.stack([signals.position, signals.velocity, signals.acceleration])
    added = (term_states(model, signals, mean=True) * terms.value).T
    for joint, term in zip(terms.joint, added, strict=True):
        states[:, :, joint] += term
    return replace(signals, position=states[0], velocity=states[1], acceleration=states[2])
