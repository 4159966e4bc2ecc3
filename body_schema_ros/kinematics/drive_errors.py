"""Small errors between an encoder and its link, for a robot that is not ideal.

A joint gives way under the weight beyond it, a gear is not quite even, and a commanded position
runs ahead of the joint. Left out, these pass for errors in the lengths.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import cross, turn
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import centred, median, rms
from body_schema_ros.kinematics.coupling import LEAD, SERVO, TRAVEL, Coupling
from body_schema_ros.kinematics.model import BodyModel

_SAG = 0.005  # rad for each metre that the mass beyond a joint reaches out: an AUBO i5's shoulder
_GEAR = 0.002  # of the travel: what an encoder 0.1 deg off centre does
_LEAD = 0.05  # s
_SERVO = 0.005  # s²: half the square of a slow servo's time constant
_SLOW_SERVO = 5e-4  # s², that of 30 ms
_SMALLEST_LEAD = 0.005  # s against the other joints; less moves no length
_PLAIN_LEAD = 0.02  # s; until such a lead is fitted, its own effect inflates its error bar
_SIGNIFICANT = 4.0  # standard deviations
_TIME_STEP = 0.01  # s, of the differences that give a load's derivatives


def sag_and_gear_error(model: BodyModel, signals: Signals) -> tuple[Coupling, Signals]:
    """Those terms at 0, and the signals with each joint's load as a further column."""
    hinges, own = np.flatnonzero(~model.prismatic), model.coupling
    geared = own.joint[(own.joint == own.source) & (own.order == TRAVEL)]
    terms = _terms(np.setdiff1d(hinges, geared), 0, TRAVEL, _GEAR)
    if model.base_imu is not None or not model.gravity:
        return terms, signals  # which way is down changes, or is not known
    terms += _terms(hinges, len(signals.joint_names), TRAVEL, _SAG)
    return terms, _with_loads(model, signals)


def leads(model: BodyModel) -> Coupling:
    """A lead at 0 for each joint that has none."""
    own, joints = model.coupling, np.arange(len(model.joint_names))
    return _terms(np.setdiff1d(joints, own.joint[own.order == LEAD]), 0, LEAD, _LEAD)


def servos(model: BodyModel) -> Coupling:
    """A servo's loss of amplitude, at 0, for each joint."""
    return _terms(np.arange(len(model.joint_names)), 0, SERVO, _SERVO)


def lagging(terms: Coupling, value: Array, errors: Array) -> tuple[Coupling, Coupling]:
    """Of tried `leads` and `servos`, those that the robot needs.

    `value` (K,) is fitted, and `errors` are (draws, K).
    """
    own = terms.order == LEAD
    ahead = _uneven_leads(terms.select(own), value[own], errors[:, own])
    slow = len(ahead) > 0 or median(value[~own]) > _SLOW_SERVO
    return ahead, terms.select(~own & slow)


def _uneven_leads(terms: Coupling, value: Array, errors: Array) -> Coupling:
    """All leads but the middle one, for which the IMUs' delay stands; none unless some differ."""
    if not len(terms):
        return terms
    typical = np.argsort(value)[len(value) // 2]
    margin = _SMALLEST_LEAD + _SIGNIFICANT * rms(errors - errors[:, [typical]])
    uneven = (np.abs(value - value[typical]) > np.minimum(margin, _PLAIN_LEAD)).any()
    return terms.select(uneven & (np.arange(len(terms)) != typical))


def _terms(joints: Array, first_source: int, order: int, sd: float) -> Coupling:
    count = len(joints)
    return Coupling(
        joints, joints + first_source, np.full(count, order), np.zeros(count), np.full(count, sd)
    )


def _with_loads(model: BodyModel, signals: Signals) -> Signals:
    count, filled = len(model.joint_names), signals.filled()
    before, now, after = (
        _reach(
            model,
            (filled.position + t * (filled.velocity + t / 2 * filled.acceleration))[:, :count],
        )
        for t in (-_TIME_STEP, 0.0, _TIME_STEP)
    )
    return replace(
        signals,
        joint_names=(*signals.joint_names, *(f"load on {name}" for name in model.joint_names)),
        position=np.hstack([signals.position, centred(now)]),
        velocity=np.hstack([signals.velocity, (after - before) / (2 * _TIME_STEP)]),
        acceleration=np.hstack([signals.acceleration, (after - 2 * now + before) / _TIME_STEP**2]),
        jerk=None if signals.jerk is None else np.hstack([signals.jerk, np.zeros_like(now)]),
    )


def _reach(model: BodyModel, position: Array) -> Array:
    """(N, J) m, the lever of gravity about each joint, with the mass beyond it at its IMUs."""
    poses = model.link_poses(position)
    rotation, origin = poses[..., :3, :3], poses[..., :3, 3]
    mass = np.bincount(model.imu_link % poses.shape[1], minlength=poses.shape[1]).astype(float)
    moment = np.zeros((poses.shape[1], 3))
    np.add.at(moment, model.imu_link, model.imu_position)
    moment = turn(rotation, moment) + mass[:, None] * origin
    for joint in reversed(range(len(model.parent))):
        moment[:, model.parent[joint]] += moment[:, joint]
        mass[model.parent[joint]] += mass[joint]
    centre = moment[:, :-1] / np.maximum(mass[:-1, None], 1)
    lever = centre - turn(rotation[:, :-1], model.point) - origin[:, :-1]
    return cross(lever, turn(rotation[:, :-1], model.axis))[..., 2]
