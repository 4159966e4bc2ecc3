"""Ratios in the fit of the whole robot, where gravity and every IMU beyond a joint pin them.

It also finds those that two gyros cannot show: slight ones, and those across links with no IMU.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import mean, rms, spread
from body_schema_ros.core.unit_names import DEGREE
from body_schema_ros.kinematics.coupling import LEAD, TRAVEL, Coupling
from body_schema_ros.kinematics.drive_errors import leads
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.kinematics.measure import measure, try_coupling
from body_schema_ros.kinematics.model import BASE, BodyModel
from body_schema_ros.transmission.drivetrain import Drivetrain, Term
from body_schema_ros.transmission.ratios import GAIN_ERROR

_PRIOR = 0.3  # standard deviation of a term, as a share of its joint's motion
# One to one, or no coupling, is ruled out by a term of so many standard deviations that is also
# this share of its joint's motion. Sag under gravity passes for up to 0.004 on the real AUBO.
_SIGNIFICANT, _LEAST_SHARE = 6.0, 0.01
_AGAINST_A_GUESS = 2.5  # standard deviations; 1,000 ticks a turn are as likely as 1,024
_SUSPECT = 0.45  # of those limits, in one linearised step, earns a term its place in the fit


def screen_ratios(geometry: Geometry, drivetrain: Drivetrain) -> tuple[Drivetrain, list[Term]]:
    """Tries each ratio, and each joint's coupling to its neighbours' encoders, in one step.

    Returns the drivetrain with a deviation for each ±1, and the terms of 0 or ±1 that are suspect.
    """
    model = geometry.model
    terms, entangled = drivetrain.terms(model.joint_names), []
    for joint, parent in enumerate(model.parent):
        if parent == BASE:
            continue
        pair = model.joint_names[joint], model.joint_names[parent]
        # A differential's carrier has no IMU. A floating body's root is a convention.
        bare = parent not in model.imu_link
        both = [(pair[0], e) for _, e in drivetrain.terms(pair[1:]) if drivetrain.terms(pair[:1])]
        if bare or model.base_imu is not None:
            both += [
                (pair[1], e) for _, e in drivetrain.terms(pair[:1]) if drivetrain.terms(pair[1:])
            ]
        terms += both
        entangled += [both + drivetrain.terms(pair)] * bare
    terms = [term for term in dict.fromkeys(terms) if drivetrain.redundant.isdisjoint(term)]
    if not terms:
        return drivetrain, []
    signals, coupling = _extended(model, drivetrain, terms)
    values, sds = try_coupling(geometry, signals, coupling)
    large = np.abs(values) > _SUSPECT * _limits(
        model, signals, coupling, sds, _guessed(drivetrain, terms)
    )
    suspects = {term for term, flag in zip(terms, large, strict=True) if flag}
    suspects |= {term for group in entangled if suspects & set(group) for term in group}
    known = {
        term: (drivetrain.ratio(term), float(sd))
        for term, sd in zip(terms, sds, strict=True)
        if term[0] in drivetrain.joints and abs(drivetrain.ratio(term)) == 1
    }
    return drivetrain.with_ratios(known), [
        t for t in terms if t in suspects and _is_round(drivetrain, t)
    ]


def fit_ratios(
    model: BodyModel, drivetrain: Drivetrain, seed: int, suspects: Sequence[Term] = ()
) -> tuple[Geometry | None, Drivetrain]:
    """Measures a model from a close start, with every ratio that is not ±1 and the suspect terms.

    A term that the data does not tell from 0 or ±1 is set to that. The geometry then no longer
    goes with the drivetrain, and is None.
    """
    noise = drivetrain.noise[[drivetrain.encoders.imu_names.index(n) for n in model.imu_names]]
    free = [t for t in drivetrain.terms(model.joint_names) if not _is_round(drivetrain, t)]
    if not (terms := [*free, *suspects]):
        signals = drivetrain.signals.select(model.joint_names, model.imu_names)
        return measure(model, signals, noise, seed, None, drivetrain.encoders), drivetrain
    signals, coupling = _extended(model, drivetrain, terms)
    start = replace(model, coupling=coupling + model.coupling + _leads(model, coupling))
    geometry = measure(start, signals, noise, seed, None, drivetrain.encoders)

    model, count = geometry.model, len(terms)
    columns = model.size - len(model.coupling) + np.arange(count)
    values, sds = model.coupling.value[:count], rms(geometry.deviations[:, columns])
    ratios = values + [drivetrain.ratio(term) for term in terms]
    nearest = np.clip(np.round(ratios), -1, 1)
    limits = _limits(model, signals, coupling, sds, _guessed(drivetrain, terms))
    limits[: len(free)] = np.minimum(limits[: len(free)], GAIN_ERROR)
    rounded = np.abs(ratios - nearest) < limits
    # What two IMUs showed stays, unless it has turned out to be ±1; and a joint keeps its encoder.
    own = np.array([name == encoder for name, encoder in terms])
    rounded &= (nearest != 0) | (~own & (np.arange(count) >= len(free)))
    found = zip(np.where(rounded, nearest, ratios).tolist(), sds.tolist(), strict=True)
    changed = drivetrain.with_ratios(dict(zip(terms, found, strict=True)))
    if rounded.any():
        return None, changed

    # The terms have gone into the transmissions, which leaves the model in true joints.
    reference, centres = model.reference.copy(), _centres(drivetrain)
    for joint, (_, encoder), value in zip(coupling.joint, terms, values, strict=True):
        reference[joint] += value * centres[drivetrain.encoders.joint_names.index(encoder)]
    kept = model.coupling.select(np.arange(count, len(model.coupling)))
    model = replace(model, reference=reference, coupling=kept)
    deviations = np.delete(geometry.deviations, columns, axis=1)
    return replace(geometry, model=model, deviations=deviations), changed


def _is_round(drivetrain: Drivetrain, term: Term) -> bool:
    return abs(drivetrain.ratio(term)) in (0.0, 1.0)


def _guessed(drivetrain: Drivetrain, terms: list[Term]) -> Array:
    """(K,) the terms whose ±1 was only a guess: of a coupling, or of an encoder in ticks."""
    units = drivetrain.encoders.units.joint
    ticks = {name for name, factor in units.items() if factor not in (1.0, DEGREE)}
    guessed = ticks | {name for name in drivetrain.joints if set(drivetrain.ratios(name)) != {name}}
    return np.array([term[0] in guessed and drivetrain.ratio(term) != 0 for term in terms])


def _leads(model: BodyModel, coupling: Coupling) -> Coupling:
    """A lead for each joint with a term, or its encoder's lag would pass for a ratio."""
    every = leads(model)
    return every.select(np.isin(every.joint, coupling.joint))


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
    states: dict[str, Any] = {
        state: np.hstack([getattr(true, state), getattr(encoders, state)])
        for state in ("position", "velocity", "acceleration", "jerk")
    }
    signals = replace(true, joint_names=(*true.joint_names, *names), **states)
    joint = np.array([model.joint_names.index(name) for name, _ in terms])
    source = np.array([len(model.joint_names) + names.index(encoder) for _, encoder in terms])
    sizes = spread(signals.velocity) + 1e-12
    order, zeros = np.full(len(terms), TRAVEL), np.zeros(len(terms))
    return signals, Coupling(joint, source, order, zeros, _PRIOR * sizes[joint] / sizes[source])


def _limits(
    model: BodyModel, signals: Signals, coupling: Coupling, sds: Array, guessed: Array
) -> Array:
    """(K,) the least value of each term that counts.

    A servo that lags its command by the encoder's lead also loses amplitude, which is no ratio.
    """
    lead, leads = np.zeros(len(signals.joint_names)), model.coupling.order == LEAD
    lead[model.coupling.joint[leads]] = model.coupling.value[leads]
    phase = lead * spread(signals.acceleration) / (spread(signals.velocity) + 1e-12)
    share = _LEAST_SHARE + phase[coupling.joint] ** 2
    return np.maximum(
        np.where(guessed, _AGAINST_A_GUESS, _SIGNIFICANT) * sds, share * coupling.sd / _PRIOR
    )
