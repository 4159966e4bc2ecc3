"""Where a joint's link is when its encoder no longer says: a Kalman filter on the IMUs alone."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from body_schema_ros.damage.estimator import Estimator, Snapshot
from body_schema_ros.damage.healthy import WANDER, baseline_variances
from body_schema_ros.damage.history import LONGEST_WINDOW, Readings
from body_schema_ros.damage.isolation.uncoupled import by_joint_motion
from body_schema_ros.damage.pairs import Pairs
from body_schema_ros.damage.prediction import Predictor
from body_schema_ros.damage.signatures import DRIFTING

_GUESSES = 73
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
        self._lost = prior is None
        self._wander = WANDER[:6] ** 2
        self._noise = np.add(*baseline_variances(estimator.geometry, pair))[0]
        self._block, doubts = (
            (prior or estimator.snapshots[-1]).block,
            np.append([1.0, 1.0, 4.0], 30 * WANDER[:6]),
        )
        if prior is not None:
            belief = estimator.recalled(prior, np.array([estimator.pairs.ends.index(pair.ends[0])]))
            step[[pair.target[0], pair.source[0]]] = belief.state[0, :DRIFTING].reshape(2, 8)
            self._wander = belief.noise.wander[0]
            doubts = np.append([1e-3, 1.0, 4.0], np.sqrt(self._wander))
        self._robot = estimator.with_faults().recentred(step[:-1])
        self._predictor = Predictor(self._robot.model, pair)
        slips = (
            fault for fault in estimator.faults if fault.site == ("joint_slipped", joint, None)
        )
        self._slip = sum(fault.slip(self._robot.model) for fault in slips)  # the model holds it
        self._state, self._covariance = np.full(9, np.nan), np.diag(doubts**2)

    def motion(self) -> tuple[float, float]:
        """The position and velocity at the history's newest row."""
        history, block = self._history, self._history.blocks
        seconds, self._block = history.block_seconds, max(self._block, block - LONGEST_WINDOW)
        if block > self._block:
            blocks = history.blocks_of(history.rows(range(self._block, block), self._robot.delays))
            for row in range(block - self._block):
                self._update(blocks.at(slice(row, row + 1)), seconds)
            self._block = block
        # The last block's later half is newer than the state: its gyro readings carry that forward.
        rows = history.rows(range(block - 1, block), self._robot.delays).at(
            slice(history.step - 1, None)
        )
        position, velocity, acceleration = self._state[:3]
        time = history.period * np.arange(history.step)
        rows.joints[:, self.joint] = [
            position + velocity * time,
            velocity + 0 * time,
            acceleration + 0 * time,
        ]
        residual, slopes = by_joint_motion(self._predictor, rows, self.joint)
        along = slopes[0, :, :3, 1]
        gain = along / ((along**2).sum(axis=1, keepdims=True) + 1e-3)
        rates = velocity + np.nansum((residual[0, :, :3] - self._state[3:6]) * gain, axis=1)
        position += (rates[1:] + rates[:-1]).sum() * history.period / 2
        acceleration, velocity = np.polyfit(time - time[-1], rates, 1)
        behind = (
            max(self._robot.delays.max(), 0.0) + (history.count % history.step + 1) * history.period
        )
        position += behind * (velocity + behind * acceleration / 2)
        return float(position + self._slip), float(velocity + behind * acceleration)

    def _update(self, sample: Readings, seconds: float) -> None:
        if np.isnan(self._state[0]):
            self._state = np.nan_to_num(np.append(sample.joints[:, self.joint, 0], np.zeros(6)))
            if self._lost:
                self._state[:3] = self._first_guess(sample), 0.0, 0.0
            return
        step, noise = np.eye(9), np.diag(np.append(np.zeros(3), 2 * self._wander * seconds))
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
        kept = np.eye(9) - gain @ design  # Joseph's form, which stays positive
        self._covariance = kept @ self._covariance @ kept.T + gain @ noise @ gain.T

    def _first_guess(self, sample: Readings) -> float:
        """The position, within half a turn of the baseline's middle, at which gravity fits best."""
        model, tried = self._robot.model, sample.at(np.zeros(_GUESSES, int))
        ways = np.linspace(-np.pi, np.pi, _GUESSES) * (not model.prismatic[self.joint])
        tried.joints[:, self.joint] = np.outer([1, 0, 0], model.reference[self.joint] + ways)
        misses = np.nansum(self._predictor.residual(tried)[0, 3:] ** 2, axis=0) + 0.3 * ways**2
        return float(tried.joints[0, self.joint, misses.argmin()])
