"""The pairs' residuals over a run of blocks, with their signatures."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.damage import signatures as layout
from body_schema_ros.damage.history import History, Readings
from body_schema_ros.damage.pairs import Pairs
from body_schema_ros.damage.prediction import Predictor
from body_schema_ros.kinematics.model import BodyModel

Change = Callable[[Readings], Readings]  # undoes a fault of the streams
_REACH = 1.5  # blocks either way over which the filter spreads a reversal
_SLACK_MARGIN = 1.4  # a play's size is known to a third


@dataclass(frozen=True)
class Residuals:
    """E pairs over N blocks. What is not `valid` is zero."""

    value: Array  # (E, N, 6) measured less predicted
    signatures: Array  # (E, N, 6, P)
    valid: Array  # (E, N, 6) bool
    roughness: Array  # (E, N, 6) mean square of the residual's steps from row to row
    axes: Array  # (E, N, 3, L) each turning joint's, as the target's gyro reads it
    crossing: Array  # (E, N, L) rad/s, one deviation of a link's rate while it crosses its play
    blocks: Readings
    path: Array  # (E, L) each pair's joints

    def at(self, index: slice) -> Residuals:
        """Some of the blocks."""
        arrays = (self.value, self.signatures, self.valid, self.roughness, self.axes, self.crossing)
        value, signatures, valid, roughness, axes, crossing = (item[:, index] for item in arrays)
        blocks = self.blocks.at(index)
        return Residuals(value, signatures, valid, roughness, axes, crossing, blocks, self.path)

    @property
    def crossing_variance(self) -> Array:
        """(E, N, 6) what `crossing` adds to each channel."""
        variance = np.zeros(self.value.shape)
        variance[..., :3] = np.einsum("enil,enl->eni", self.axes**2, self.crossing**2)
        return variance

    def innovation(self, state: Array) -> Array:
        """(E, N, 6) what parameters (E, P) leave unexplained."""
        return self.value - np.einsum("enip,ep->eni", self.signatures, state)


@dataclass(frozen=True)
class Calibrated:
    """The robot as it is taken to be: the baseline, with this run's offsets, lags and faults."""

    model: BodyModel
    delays: Array  # (S, 2) s by which gyro and accelerometer lag the joints
    play: Array  # (J,) the whole backlash known of each joint
    slack: Array  # (J,) blocks within this travel of a joint's reversal are left out
    healthy_play: float = 0.0  # rad, one deviation of what any joint may have
    _kept: list[Predictor] = field(default_factory=list, init=False)

    def predictor(self, pairs: Pairs) -> Predictor:
        """That of its model for these pairs; the last one is kept."""
        if not self._kept or self._kept[0].pairs is not pairs:
            self._kept[:] = [Predictor(self.model, pairs)]
        return self._kept[0]

    @property
    def origin(self) -> Array:
        """(S + 1, 8) the offsets and lags that a belief's are added to; zeros for a fixed base."""
        own = np.hstack([self.model.gyro_offset, self.model.accel_offset, self.delays])
        return np.vstack([own, np.zeros(8)])

    def recentred(self, step: Array) -> Calibrated:
        """With (S, 8) added to the offsets and lags."""
        gyro, accel = self.model.gyro_offset + step[:, :3], self.model.accel_offset + step[:, 3:6]
        model = replace(self.model, gyro_offset=gyro, accel_offset=accel)
        return replace(self, model=model, delays=self.delays + step[:, 6:])


def evaluate(
    history: History, span: range, robot: Calibrated, pairs: Pairs, change: Change | None = None
) -> Residuals:
    """Residuals are taken row by row and then filtered, so the filter adds no error of its own."""
    predictor, rows = robot.predictor(pairs), history.rows(span, robot.delays)
    rows = change(rows) if change else rows
    residual, blocks = predictor.residual(rows), history.blocks_of(rows)
    steps = np.diff(residual, axis=-1, prepend=residual[..., :1]) ** 2
    steps = steps.reshape(len(steps), 2, 3, -1).mean(axis=2)
    value = history.filtered(residual).swapaxes(1, 2)
    roughness = history.filtered(steps).swapaxes(1, 2).repeat(3, axis=2)
    crossing = robot.healthy_play * _crossing(blocks, pairs, history.block_seconds)
    valid = np.isfinite(roughness + crossing.sum(axis=2, keepdims=True))
    signatures = layout.signatures(predictor, blocks)
    if robot.slack.any():
        valid &= ~np.asarray(_within_play(history, span, blocks, robot)[pairs.path].any(axis=1))[
            ..., None
        ]
        columns = signatures[..., layout.play_columns(pairs.path.shape[1])]
        value = value - np.einsum("enil,el->eni", columns, np.append(robot.play, 0)[pairs.path] / 2)
    if not valid.all():
        value, roughness = np.where(valid, value, 0.0), np.where(valid, roughness, 0.0)
        signatures *= valid[..., None]
    axes, crossing = predictor.gyro_axes(blocks), np.nan_to_num(crossing)
    return Residuals(value, signatures, valid, roughness, axes, crossing, blocks, pairs.path)


def _crossing(blocks: Readings, pairs: Pairs, seconds: float) -> Array:
    """A link that starts, stops or reverses crosses its play, at moments that are not known.

    So it walks at random about its joint's axis, here by 1 rad in a whole reversal.
    """
    velocity, acceleration = blocks.joints[1:, pairs.path].swapaxes(2, 3)
    before, after = (
        np.tanh((velocity + way * _REACH * seconds * acceleration) / layout.REVERSING_SPEED)
        for way in (-1, 1)
    )
    return np.asarray(np.sqrt(np.abs(after - before) / (4 * _REACH)) / seconds)


def _within_play(history: History, span: range, blocks: Readings, robot: Calibrated) -> Array:
    """(J + 1, N) where a link may be anywhere in its slack: around a reversal, and at rest."""
    speed, braking = np.abs(blocks.joints[1:])
    loose = speed < 2 * layout.REVERSING_SPEED + _REACH * history.block_seconds * braking
    loose &= np.append(robot.slack, 0.0)[:, None] > 0
    for joint in np.flatnonzero(robot.slack).tolist():
        rate = history.leads(span, robot.delays, joint, _SLACK_MARGIN * robot.slack[[joint]])[1]
        loose[joint] |= (np.abs(rate) > 1e-4).any(axis=(0, 1))
        if not robot.play[joint]:  # only a suspicion, so a rest is still watched
            loose[joint] &= speed[joint] > layout.REVERSING_SPEED / 5
    return np.asarray(loose)
