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


@dataclass(frozen=True)
class Residuals:
    """E pairs over N blocks. What is not `valid` is zero."""

    value: Array  # (E, N, 6) measured less predicted
    signatures: Array  # (E, N, 6, P)
    valid: Array  # (E, N, 6) bool
    roughness: Array  # (E, N, 6) mean square of the residual's steps from row to row
    blocks: Readings

    def at(self, index: slice) -> Residuals:
        """Some of the blocks."""
        arrays = (self.value, self.signatures, self.valid, self.roughness)
        value, signatures, valid, roughness = (array[:, index] for array in arrays)
        return Residuals(value, signatures, valid, roughness, self.blocks.at(index))

    def innovation(self, state: Array) -> Array:
        """(E, N, 6) what parameters (E, P) leave unexplained."""
        return self.value - np.einsum("enip,ep->eni", self.signatures, state)


@dataclass(frozen=True)
class Calibrated:
    """The robot as it is taken to be: the baseline, with this run's offsets, lags and faults."""

    model: BodyModel
    delays: Array  # (S, 2) s by which gyro and accelerometer lag the joints
    noise: Array  # (S + 1, 6) the sensors' own, in a block
    play: Array  # (J,) the whole backlash known of each joint
    slack: Array  # (J,) blocks within this travel of a joint's reversal are left out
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
    valid = np.isfinite(roughness)
    signatures = layout.signatures(predictor, blocks, robot.noise / history.block_seconds)
    if robot.slack.any():
        valid &= ~np.asarray(_within_play(blocks, robot)[pairs.path].any(axis=1))[..., None]
        columns = signatures[..., layout.play_columns(pairs.path.shape[1])]
        value = value - np.einsum("enil,el->eni", columns, np.append(robot.play, 0)[pairs.path] / 2)
    if not valid.all():
        value, roughness = np.where(valid, value, 0.0), np.where(valid, roughness, 0.0)
        signatures *= valid[..., None]
    return Residuals(value, signatures, valid, roughness, blocks)


def _within_play(blocks: Readings, robot: Calibrated) -> Array:
    """(J + 1, N) where a joint is so near a reversal that its link may be anywhere in its slack.

    Where a joint is known to have play, that includes its rests.
    """
    speed, braking = np.abs(blocks.joints[1:])
    slack, play = (np.append(values, 0.0)[:, None] for values in (robot.slack, robot.play))
    reach = (2 * layout.REVERSING_SPEED + 0.1 * braking) ** 2 + 3 * braking * slack
    moving = speed > layout.REVERSING_SPEED / 5
    return np.asarray((speed**2 < reach) & (slack > 0) & (moving | (play > 0)))
