"""Where a joint's link is when its encoder no longer says: a Kalman filter on the IMUs alone."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from body_schema_ros.damage.estimator import Estimator, Snapshot
from body_schema_ros.damage.healthy import WANDER, baseline_variances
from body_schema_ros.damage.history import LONGEST_WINDOW, Samples
from body_schema_ros.damage.isolation.uncoupled import by_joint_motion
from body_schema_ros.damage.pairs import Pairs
from body_schema_ros.damage.prediction import Predictor
from body_schema_ros.damage.signatures import DRIFTING

_JERK = 20.0  # rad/s² in a second's random walk of the acceleration
_GAIN_ERROR = 0.003  # of a reading, which this filter does not model


class Tracker:
    """The state is the joint's position, velocity and acceleration, and its pair's six offsets.

    `pair` crosses the joint. `prior` is from when the encoder last told the truth, if it ever did.
    """

    def __init__(
        self, estimator: Estimator, joint: int, pair: Pairs, prior: Snapshot | None
    ) -> None:
        self._history, self.joint, self._pair = estimator.history, joint, pair
        step = np.zeros_like(estimator.robot.origin)
        self._noise = sum(baseline_variances(estimator.geometry, pair))[0]
        self._block, doubts = (
            (prior or estimator.snapshots[-1]).block,
            np.append([1.0, 1.0, 4.0], 30 * WANDER[:6]),
        )
        if prior is not None:
            belief = estimator.recalled(prior, np.array([estimator.pairs.ends.index(pair.ends[0])]))
            step[[pair.target[0], pair.source[0]]] = belief.state[0, :DRIFTING].reshape(2, 8)
            doubts = np.append([1e-3, 1.0, 4.0], WANDER[:6])
        self._robot = estimator.with_faults().recentred(step[:-1])
        self._predictor = Predictor(self._robot.model, pair)
        self._state, self._covariance = np.full(9, np.nan), np.diag(doubts**2)

    def motion(self) -> tuple[float, float]:
        """The position and velocity at the history's newest row."""
        history, block = self._history, self._history.blocks
        seconds, self._block = history.block_seconds, max(self._block, block - LONGEST_WINDOW)
        if block > self._block:
            blocks = history.blocks_of(history.rows(range(self._block, block), self._robot.delays))
            for row in range(block - self._block):
                self._update(blocks.at([row]), seconds)
            self._block = block
        behind = seconds + max(float(self._robot.delays.max()), 0.0)
        behind += history.count % history.step * history.period
        position, velocity, acceleration = self._state[:3].tolist()
        return position + behind * (
            velocity + behind * acceleration / 2
        ), velocity + behind * acceleration

    def _update(self, sample: Samples, seconds: float) -> None:
        if np.isnan(self._state[0]):
            self._state = np.nan_to_num(np.append(sample.joints[:, self.joint, 0], np.zeros(6)))
            self._state[0] += (
                np.isnan(sample.joints[0, self.joint, 0]) * self._robot.model.reference[self.joint]
            )
            return
        step, noise = np.eye(9), np.diag(np.append(np.zeros(3), 2 * WANDER[:6] ** 2 * seconds))
        step[0, 1:3], step[1, 2] = (seconds, seconds**2 / 2), seconds
        powers = np.array([5, 3, 1]) / 2
        spread = seconds**powers / [2, 1, 1]
        noise[:3, :3] = _JERK**2 * np.outer(spread, spread) / (powers[:, None] + powers)
        self._state, self._covariance = step @ self._state, step @ self._covariance @ step.T + noise
        joints = sample.joints.copy()
        joints[:, self.joint, 0] = self._state[:3]
        residual, slopes = by_joint_motion(
            self._predictor, replace(sample, joints=joints), self.joint
        )
        innovation = residual[0, 0] - self._state[3:]
        seen = np.isfinite(innovation)
        design = np.hstack([slopes[0, 0], np.eye(6)])[seen]
        reading = (
            sample.readings[self._pair.target[0], :, 0] - self._predictor.target_offset[0, :, 0]
        )
        noise = np.diag((self._noise + (_GAIN_ERROR * reading) ** 2)[seen])
        gain = np.linalg.solve(
            design @ self._covariance @ design.T + noise, design @ self._covariance
        ).T
        self._state = self._state + gain @ innovation[seen]
        self._covariance = self._covariance - gain @ design @ self._covariance
