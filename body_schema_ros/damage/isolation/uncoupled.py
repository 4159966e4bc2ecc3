"""Hypotheses that no rigid model describes: a joint off its encoder, or parts come off."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.damage.faults import Fault, beyond
from body_schema_ros.damage.history import Readings
from body_schema_ros.damage.isolation.window import SETTLED, Explanation, Window
from body_schema_ros.damage.pairs import among
from body_schema_ros.damage.prediction import Predictor
from body_schema_ros.kinematics.model import BASE

DROPPED = "dropped"  # the `detail` of a part that was seen to fall
_FREE = np.array([1.0, 0.7, 4.0])  # rad, rad/s, rad/s²: a joint's own motion in any one block
# Share of gravity. Simulated falls read under 0.05, and the jolts of slips of 10 deg over 0.2.
_WEIGHTLESS = 0.15
_STEP = 1e-5
_SWING = 0.5  # s; a typical speed over a typical acceleration
GROSS = np.array([0.25, 1.5])  # rad/s, m/s²; more than any real log's flexing


def by_joint_motion(predictor: Predictor, blocks: Readings, joint: int) -> tuple[Array, Array]:
    """The residuals (E, N, 6), and the readings' slopes (E, N, 6, 3) by a joint's three states."""
    count = blocks.joints.shape[-1]
    nudges = _STEP * np.eye(3, 4, k=1).repeat(count, axis=1)
    nudged = blocks.at(np.tile(np.arange(count), 4)).with_joint_change(joint, nudges)
    residual = predictor.residual(nudged).reshape(-1, 6, 4, count).transpose(0, 3, 1, 2)
    return residual[..., 0], (residual[..., :1] - residual[..., 1:]) / _STEP


def fit_uncoupled(window: Window, joint: int, smallest: float) -> Explanation:
    """The link still turns about its joint, but in each block as it likes.

    The size is how far link and encoder part within the window, if they still do at its end. A
    link may be anywhere in its play, so that is known only to about the smallest damage.
    """
    blocks, predictor, count = window.residuals.blocks, window.predictor, len(window.span)
    slides, change = bool(window.robot.model.prismatic[joint]), np.zeros((3, count))
    rest = window.innovation - predictor.residual(blocks).swapaxes(1, 2)
    pair = int(np.argmax(window.pairs.crossing([joint]) * window.healthy.squares))
    if not slides:
        angles = np.linspace(-np.pi, np.pi, 12, endpoint=False)
        turns = np.outer([1, 0, 0], angles.repeat(count))
        tried = blocks.at(np.tile(np.arange(count), 12)).with_joint_change(joint, turns)
        misses = np.nansum(predictor.residual(tried)[pair, 3:] ** 2, axis=0).reshape(12, count)
        change[0] = angles[(misses + 0.3 * angles[:, None] ** 2).argmin(axis=0)]
    for _ in range(3):
        residual, slopes = by_joint_motion(
            predictor, blocks.with_joint_change(joint, change), joint
        )
        columns = slopes[..., None] * _FREE[:, None] * np.eye(count)[:, None, None]
        columns = window.whiten(columns.reshape(*slopes.shape[:3], -1))
        white = window.whiten((residual + rest)[..., None])[..., 0]
        white += columns @ (change / _FREE[:, None]).ravel()
        fitted, _, price = window.fit_each(columns.reshape(1, -1, 3 * count), white.reshape(1, -1))
        change = fitted.reshape(3, count) * _FREE[:, None]
    squares = ((white - columns @ fitted[0]) ** 2).sum(axis=1)
    # No IMU feels a slider's speed, only how it changes.
    difference = change[2] * _SWING if slides else change[1]
    speed, encoder = float(np.median(np.abs(difference))), np.nan_to_num(blocks.joints[1, joint])
    said, true = np.abs(encoder).sum(), np.abs(encoder + difference).sum()
    detail = "" if slides else "link" if 4 * true < said else "encoder" if 4 * said < true else ""
    fault = Fault("joint_uncoupled", joint, joints=(joint,), size=speed, detail=detail)
    parted = min(speed, 2 * np.abs(difference[-2:]).mean()) * count * window.history.block_seconds
    deviation = smallest if speed > window.belief.noise.flex[pair, 0] else np.inf
    left = 0.02 * (count >= SETTLED)
    found = Explanation((fault,), squares, price, parted, deviation, may_leave=left)
    return window.excused(replace(found, provisional=True))


def broken_parts(window: Window, dropped: bool = False) -> list[Fault]:
    """Where residuals stay gross, or were when a part `dropped`: each part that could do it."""
    model, pairs, valid = window.robot.model, window.pairs, window.residuals.valid
    unknown = (
        window.belief.doubt(window.residuals.signatures).max(axis=1) > GROSS.repeat(3) ** 2 / 9
    )
    mean = window.innovation.sum(axis=1) / np.maximum(valid.sum(axis=1), 1)
    change = (window.innovation - (mean * unknown)[:, None]) * valid
    change = np.linalg.norm(change.reshape(len(pairs), -1, 2, 3), axis=-1)
    typical = np.minimum(np.median(change, axis=1), 2 * change[:, -1])
    typical = change.max(axis=1) if dropped else typical
    gross = (typical > np.maximum(GROSS, window.belief.noise.flex)).any(axis=1)
    gross &= window.misfit(window.healthy) > 25
    if not gross.any():
        return []
    broken = pairs.select(gross)
    loose = [
        Fault("imu_loose", imu=imu, imus=(imu,))
        for imu in broken.imus.tolist()
        if (pairs.touching([imu]) == gross).all()
    ]
    parted = []
    for joint in broken.joints.tolist():
        joints, imus = beyond(model, [joint])
        if (broken.crossing([joint]) | among(broken.source, imus)).all():
            parted.append(Fault("link_detached", joint, None, joints, imus))
    if parted and not loose and len(broken.joints) > 1 and not dropped:
        parted = parted if len(broken) == 1 else []  # several joints disagree, and nothing dropped
    causes = parted + loose if len(broken) == 1 else loose + parted
    if not causes:
        first = int(broken.joints.min(initial=model.imu_link[broken.target].max()))
        joints, imus = beyond(model, broken.joints.tolist())
        imus = tuple(sorted({*imus, *broken.target.tolist()}))
        causes = [Fault("body_changed", None if first == BASE else first, None, joints, imus)]
    size, detail = float(typical[gross, 1].max()), DROPPED * dropped
    return [replace(cause, size=size, detail=detail) for cause in causes]


def has_dropped(window: Window, pair: int) -> bool:
    """Whether a pair's target was weightless where it should not be, and then struck something.

    The blow may well saturate it, and so hide the rest of the window.
    """
    model, imu = window.robot.model, window.pairs.target[pair]
    force = window.residuals.blocks.readings[imu, 3:] - model.accel_offset[imu, :, None]
    weight = np.linalg.norm(force, axis=0)
    missed = np.linalg.norm(window.innovation[pair, :, 3:], axis=1) > model.gravity / 2
    falling = np.logical_or.accumulate((weight < _WEIGHTLESS * model.gravity) & missed)
    return bool((falling & ~(weight < 1.5 * model.gravity)).any())
