"""Which IMUs a rigid tree fails, and a linear test of whether the encoders explain them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import centred, rms, spread
from body_schema_ros.core.tree import ancestors
from body_schema_ros.kinematics.assessment import unexplained
from body_schema_ros.kinematics.score import EDIT_COST, MARGIN, slow_part
from body_schema_ros.schema.schema import Schema
from body_schema_ros.structure.edge import SOUND
from body_schema_ros.transmission.excerpt import regress

MOST_ENCODERS = 9  # that one part may follow
FEWEST_SAMPLES = 250  # 25 s; in less, any motion is a function of any other
_MOST_SAMPLES = 1800
_NOISE = 2.0  # times its noise, which a sensor may leave in any case
_LEFT = 0.25  # of a sensor's motion, at the most


def excerpt(signals: Signals) -> Signals:
    """Stretches of 5 s from all over a long recording, enough to train a network."""
    blocks = np.arange(len(signals)) // 50
    return signals.rows(blocks % -(-len(signals) // _MOST_SAMPLES or 1) == 0)


def failures(schema: Schema, signals: Signals) -> list[list[str]]:
    """The IMUs for which the rigid tree is in doubt, in groups from the plainest failure on.

    A wrong part spoils the fit of the others, so a later group is only in doubt without the first.
    Resolved joints that follow their encoders one to one from a fixed base, and explain most of an
    IMU's turning, are not in doubt.
    Once other IMUs have gone, a row of joints is in doubt unless it is plain and leaves no motion,
    as a slight bend passes for one.
    """
    geometry, joints = schema.geometry, schema.joints
    parents = {name: entry.parent_joint for name, entry in joints.items()}
    excess, mostly = {}, {}
    if geometry is not None:
        own = signals.select((), geometry.model.imu_names)
        left = unexplained(geometry.pair_residual, geometry.noise, own)
        excess = dict(zip(own.imu_names, left > 1, strict=True))
        sound = geometry.pair_residual[:, 0] < SOUND * rms(spread(own.gyro), axis=1)
        mostly = dict(zip(own.imu_names, sound, strict=True))
    groups: list[list[str]] = [[], [], []]
    for name, entry in schema.imus.items():
        path = [joints[joint] for joint in ancestors(parents, entry.joint)]
        plain = all(joint.status == "resolved" and joint.transmission is None for joint in path)
        if name not in excess or entry.status == "unobserved":
            groups[0].append(name)
        elif len(schema.imus) < len(signals.imu_names) and _may_bend(
            schema, entry.joint, excess[name]
        ):
            groups[2].append(name)
        elif schema.base == "fixed" and entry.status == "resolved" and plain and mostly[name]:
            continue
        elif excess[name][0] or any(joint.transmission == {} for joint in path):
            groups[0].append(name)
        elif geometry is not None and geometry.model.base_imu == [*excess].index(name):
            groups[1].append(name)
        elif excess[name][1] or not path:  # a platform that never turns can pass for the base
            groups[2].append(name)
    return groups


def _may_bend(schema: Schema, link: str | None, excess: Array) -> bool:
    """Whether the joint before a link's has no IMU, and the two leave motion or have a gear."""
    row = [link, schema.joints[link].parent_joint] if link else [None]
    if None in row or row[1] in {entry.joint for entry in schema.imus.values()}:
        return False
    return bool(excess.any()) or any(
        schema.joints[n].transmission or schema.units.joint.get(n, 1) != 1 for n in map(str, row)
    )


def likely_encoders(signals: Signals, imu: str) -> list[str]:
    """Those that move, or the ones whose rates and accelerations an IMU follows most closely."""
    moving = np.flatnonzero(spread(signals.velocity) > 0).tolist()
    if len(moving) > MOST_ENCODERS:
        readings = centred(signals.select((), [imu]).readings[:, 0, 0])
        states = centred(np.stack([signals.velocity, signals.acceleration, signals.position], 2))
        unit = [own / (np.linalg.norm(own, axis=0) + 1e-12) for own in (states, readings)]
        closeness = (np.tensordot(unit[0], unit[1], (0, 0)) ** 2).sum(axis=(1, 2))
        moving = sorted(moving, key=lambda column: -closeness[column])[:MOST_ENCODERS]
    return [signals.joint_names[column] for column in moving]


def follows_encoders(signals: Signals, noise: Array, imu: str, source: str | None) -> bool:
    """Whether gains that change with the pose explain most of an IMU's motion against a source.

    `noise` is the IMU's (2,). What a fixed map from the source explains is no motion against it.
    """
    own = signals.select(likely_encoders(signals, imu), [imu, *filter(None, [source])])
    count, pose = len(own), centred(own.position)
    given = own.readings[:, 1:, :2, :].reshape(count, -1, 3)[:, :3].reshape(count, -1)
    causes = np.hstack([given, own.velocity, own.acceleration, pose])
    bent = (pose[:, :, None] * causes[:, None]).reshape(count, -1)
    design, explained = slow_part(np.hstack([causes, bent])), False
    for values, floor in zip((own.gyro[:, 0], own.accel[:, 0]), noise, strict=True):
        moved, left = (regress(x, slow_part(values))[1] for x in (slow_part(given), design))
        if not left < _LEFT**2 * moved + (_NOISE * floor) ** 2:
            return False
        explained |= left * np.exp(MARGIN + EDIT_COST) < moved
    return explained


def moving_together(signals: Signals, encoders: Sequence[str]) -> list[str]:
    """The other encoders whose motion these nearly give, so that no test tells them apart."""
    known = signals.select(encoders, ()).position
    return [
        name
        for name, values in zip(signals.joint_names, signals.position.T, strict=True)
        if name not in encoders and regress(known, values)[1] < (_LEFT * spread(values)) ** 2
    ]
