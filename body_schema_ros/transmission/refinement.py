"""Ratios in the fit of the whole robot, where gravity and every IMU beyond a joint pin them.

It also finds the ratios and couplings that are too slight for two gyros to show.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import mean, rms, spread
from body_schema_ros.kinematics.coupling import LEAD, TRAVEL, Coupling
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.kinematics.measure import measure, try_coupling
from body_schema_ros.kinematics.model import BASE, BodyModel
from body_schema_ros.transmission.drivetrain import Drivetrain, Transmission

Term = tuple[str, str]  # a joint and an encoder

_PRIOR = 0.3  # standard deviation of a term, as a share of its joint's motion
# One to one, or no coupling, is ruled out by a term of so many standard deviations that is also
# this share of its joint's motion. Sag under gravity passes for up to 0.004 on the real AUBO.
_SIGNIFICANT, _LEAST_SHARE = 6.0, 0.01


def demand_ratios(geometry: Geometry, drivetrain: Drivetrain) -> tuple[Drivetrain, list[Term]]:
    """Tests each ratio of ±1, and each joint's coupling to its neighbours' encoders.

    Returns the drivetrain with the terms that the data demands, and those terms.
    """
    model = geometry.model
    terms = _own_terms(model, drivetrain)
    for joint, parent in enumerate(model.parent):
        pair = [model.joint_names[joint], model.joint_names[parent]]
        # A floating body's root is a convention, so either neighbour may be the nearer one.
        for name, other in [pair, pair[::-1]][: 1 + (model.base_imu is not None)]:
            if parent != BASE and _is_linear(drivetrain, name):
                terms += [(name, encoder) for encoder in drivetrain.ratios(other)]
    terms = list(dict.fromkeys(terms))
    if not terms:
        return drivetrain, []
    signals, coupling = _extended(model, drivetrain, terms)
    values, sds = try_coupling(geometry, signals, coupling)
    least = np.maximum(
        _SIGNIFICANT * sds, _least_share(model, signals, coupling) * coupling.sd / _PRIOR
    )
    joints, demanded = dict(drivetrain.joints), []
    for term, value, sd, limit in zip(terms, values, sds, least, strict=True):
        name, encoder = term
        ratio = drivetrain.ratios(name).get(encoder, 0.0)
        if abs(value) > limit and abs(ratio) in (0.0, 1.0):
            demanded.append(term)
            _store(joints, term, ratio + value, sd)
        elif ratio and name in drivetrain.joints:
            _store(joints, term, ratio, sd)
    return replace(drivetrain, joints=joints), demanded


def fit_ratios(
    geometry: Geometry, drivetrain: Drivetrain, noise: Array, seed: int
) -> tuple[Geometry, Drivetrain]:
    """The geometry fitted again together with every ratio but those of ±1. `noise` is (S, 2)."""
    model = geometry.model
    terms = [t for t in _own_terms(model, drivetrain) if abs(drivetrain.ratios(t[0])[t[1]]) != 1]
    if not terms:
        return geometry, drivetrain
    signals, coupling = _extended(model, drivetrain, terms)
    rows = [drivetrain.encoders.imu_names.index(name) for name in model.imu_names]
    start = replace(model, coupling=coupling + model.coupling)
    geometry = measure(start, signals, noise[rows], seed)

    # The terms go into the transmissions, which leaves the model in true joints.
    model, count = geometry.model, len(terms)
    columns = model.size - len(model.coupling) + np.arange(count)
    values, sds = model.coupling.value[:count], rms(geometry.deviations[:, columns])
    joints, reference = dict(drivetrain.joints), model.reference.copy()
    centres = dict(zip(drivetrain.encoders.joint_names, _centres(drivetrain), strict=True))
    for (name, encoder), value, sd in zip(terms, values, sds, strict=True):
        _store(joints, (name, encoder), drivetrain.ratios(name)[encoder] + value, sd)
        reference[model.joint_names.index(name)] += value * centres[encoder]
    kept = model.coupling.select(np.arange(count, len(model.coupling)))
    geometry = replace(
        geometry,
        model=replace(model, reference=reference, coupling=kept),
        deviations=np.delete(geometry.deviations, columns, axis=1),
    )
    return geometry, replace(drivetrain, joints=joints)


def _is_linear(drivetrain: Drivetrain, name: str) -> bool:
    joint = drivetrain.joints.get(name)
    return joint is None or (bool(joint.ratios) and joint.curve is None)


def _own_terms(model: BodyModel, drivetrain: Drivetrain) -> list[Term]:
    linear = (name for name in model.joint_names if _is_linear(drivetrain, name))
    return [(name, encoder) for name in linear for encoder in drivetrain.ratios(name)]


def _store(joints: dict[str, Transmission], term: Term, ratio: float, sd: float) -> None:
    name, encoder = term
    joint = joints.get(name, Transmission({name: 1.0}))
    ratios, sds = joint.ratios | {encoder: float(ratio)}, joint.sd | {encoder: float(sd)}
    joints[name] = replace(joint, ratios=ratios, sd=sds)


def _centres(drivetrain: Drivetrain) -> Array:
    return mean(drivetrain.encoder_signals.position, empty=0.0)


def _extended(
    model: BodyModel, drivetrain: Drivetrain, terms: list[Term]
) -> tuple[Signals, Coupling]:
    """The model's signals with the centred encoders as further columns, and the terms on them."""
    true = drivetrain.signals.select(model.joint_names, model.imu_names)
    names = list(dict.fromkeys(encoder for _, encoder in terms))
    encoders = drivetrain.encoder_signals
    encoders = replace(encoders, position=encoders.position - _centres(drivetrain))
    encoders = encoders.select(names, ())
    states = {
        state: np.hstack([getattr(true, state), getattr(encoders, state)])
        for state in ("position", "velocity", "acceleration", "jerk")
    }
    signals = replace(true, joint_names=(*true.joint_names, *names), **states)
    joint = np.array([model.joint_names.index(name) for name, _ in terms])
    source = np.array([len(model.joint_names) + names.index(encoder) for _, encoder in terms])
    sizes = spread(signals.velocity) + 1e-12
    order, zeros = np.full(len(terms), TRAVEL), np.zeros(len(terms))
    return signals, Coupling(joint, source, order, zeros, _PRIOR * sizes[joint] / sizes[source])


def _least_share(model: BodyModel, signals: Signals, coupling: Coupling) -> Array:
    """(K,) `_LEAST_SHARE`, and what a servo that lags by its encoder's lead loses in amplitude."""
    lead, leads = np.zeros(len(signals.joint_names)), model.coupling.order == LEAD
    lead[model.coupling.joint[leads]] = model.coupling.value[leads]
    phase = lead * spread(signals.acceleration) / (spread(signals.velocity) + 1e-12)
    return _LEAST_SHARE + phase[coupling.joint] ** 2
