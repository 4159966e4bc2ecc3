"""First models for a chain that ends at an accelerometer, from how gravity turns in its frame."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import nearest_rotation, skew
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import centred, mean
from body_schema_ros.kinematics.model import BASE, BodyModel
from body_schema_ros.kinematics.motion import FORCE, RATE, lever_force, link_motions

_SAMPLES = 80
_DRAWS = 200  # leave a direction about 7 deg from the nearest
_MEAN = 1e-3  # the weight of the mean reading, which has an unknown offset, against its changes
_RATE = 10.0  # m/s² that 1 rad/s weighs as
_LEVER = 0.3  # m, the usual distance of a sensor from its joint
_RESTARTS = 3
_UPRIGHT = 0.95  # cosine


def with_axes(
    model: BodyModel, signals: Signals, known: int, random: np.random.Generator
) -> BodyModel:
    """The model with the best of many random axes for all joints from index `known` on.

    Lever arms are left out, so gravity and the sliders' acceleration decide.
    """
    signals = signals.rows(slice(None, None, len(signals) // _SAMPLES + 1))
    count = len(model.axis) - known
    point = model.point[known - 1] if known else np.zeros(3)
    motion = link_motions(model, signals)[known - 1]
    force = motion[:, FORCE] + lever_force(motion, point)
    axes = random.standard_normal((_DRAWS * count, count, 3))
    upright = np.nan_to_num(force).sum(0) + np.array([0.0, 0.0, 1e-9])
    axes[: 1 + (count > 1) * _DRAWS, 0] = upright  # gravity does not show a turn about this axis
    axes /= np.linalg.norm(axes, axis=2, keepdims=True)
    carried = np.stack([motion[:, RATE], force])[None].repeat(len(axes), 0)  # (K, 2, N, 3)
    for joint in range(known, len(model.axis)):
        axis = axes[:, joint - known, None]
        if model.prismatic[joint]:
            carried[:, 1] += signals.acceleration[:, joint, None] * axis
            continue
        angle = (signals.position[:, joint] - model.reference[joint])[:, None]
        generator = skew(axis)
        across = carried @ generator
        carried += np.sin(angle) * across + (1 - np.cos(angle)) * (across @ generator)
        carried[:, 0] += signals.velocity[:, joint, None] * axis
    misfit = _alignment(carried, signals.readings[:, -1, 0])[1]
    return replace(
        model,
        axis=np.vstack([model.axis[:known], axes[np.argmin(misfit)]]),
        point=np.vstack([model.point[:known], np.tile(point, (count, 1))]),
    )


def other_axes(model: BodyModel, random: np.random.Generator) -> Iterator[tuple[Array, Array]]:
    """Other axes and points: a sign that gravity hardly shows, a new last joint, or none known."""
    upright = (np.abs(model.axis[:, 2]) > _UPRIGHT) & ~model.prismatic
    levelled = np.where(upright[:, None], model.axis * [0.0, 0.0, 1.0], model.axis)
    trials = [(int(at), -levelled[at]) for at in np.flatnonzero(model.prismatic | upright)]
    for index, direction in trials + [
        (-1, each) for each in random.standard_normal((_RESTARTS, 3))
    ]:
        axis = model.axis.copy()
        axis[index] = direction
        yield axis, model.point * (index < 0)
    yield model.axis[:0], model.point[:0]


def with_sensors(model: BodyModel, signals: Signals, imus: list[int]) -> BodyModel:
    """The model with the poses and offsets of some IMUs solved for, given the joints."""
    motions = link_motions(model, signals)
    names = ("imu_rotation", "imu_position", "gyro_offset", "accel_offset")
    rotation, position, gyro_offset, accel_offset = (getattr(model, n).copy() for n in names)
    for imu in imus:
        link, readings = int(model.imu_link[imu]), signals.readings[:, imu, 0]
        motion, near = motions[link], np.zeros(3) if link == BASE else model.point[link]
        rate = motion[:, RATE]
        lever = np.stack([lever_force(motion, unit) for unit in np.eye(3)], axis=2)
        force, place = motion[:, FORCE] + lever @ near, np.zeros(3)
        for _ in range(3):
            turn = _alignment(np.stack([rate, force + lever @ place])[None], readings)[0][0]
            missed = readings[:, 3:] @ turn.T - force
            left, terms = (
                centred(missed).ravel(),
                centred(lever + 0 * missed[..., None]).reshape(-1, 3),
            )
            doubt = (left @ left / len(left) + 1e-9) / _LEVER**2
            place = np.linalg.solve(terms.T @ terms + doubt * np.eye(3), terms.T @ left)
        rotation[imu], position[imu] = turn, near + place
        gyro_offset[imu] = mean(readings[:, :3] - rate @ turn, empty=0.0)
        accel_offset[imu] = mean(readings[:, 3:] - (force + lever @ place) @ turn, empty=0.0)
    values = rotation, position, gyro_offset, accel_offset
    return replace(model, **dict(zip(names, values, strict=True)))


def _alignment(carried: Array, readings: Array) -> tuple[Array, Array]:
    """(K, 3, 3) R_link_imu and (K,) the misfit, for rates and forces (K, 2, N, 3) of a link."""
    product, power = np.zeros((len(carried), 3, 3)), np.zeros(len(carried))
    for half, weight in enumerate((_RATE**2, 1.0)):
        seen = readings[:, 3 * half : 3 * half + 3]
        rows = np.isfinite(seen.sum(1) + carried[0, half].sum(1))
        if rows.any():
            seen, expected = seen[rows], carried[:, half, rows]
            expected = expected - (1 - np.sqrt(_MEAN)) * expected.mean(1, keepdims=True)
            seen = seen - (1 - np.sqrt(_MEAN)) * seen.mean(0)
            product += weight * expected.swapaxes(1, 2) @ seen / len(seen)
            power += weight * np.einsum("kni,kni->k", expected, expected) / len(seen)
    rotation = nearest_rotation(product)
    return rotation, power - 2 * np.einsum("kij,kij->k", rotation, product)
