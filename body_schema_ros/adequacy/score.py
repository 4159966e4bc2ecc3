"""The score of a whole body: what each IMU's neighbour leaves of it, over the sensors' noise."""

from collections.abc import Iterator, Sequence

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import mean
from body_schema_ros.kinematics.assessment import pair_residuals
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.kinematics.score import Residual, Score
from body_schema_ros.quality.accel_units import NOTABLE_OFFSET

_WORST_GAIN = 0.04  # of one sensor
_UNEXPLAINED = np.log(1e4)  # the loss of a sensor that nothing predicts: its motion over its noise


def body_score(
    geometry: Geometry | None,
    signals: Signals,
    noise: Array,
    imus: Sequence[str],
    rival: Geometry | None,
) -> Score:
    """That of these IMUs, with signals in true joints and the (2,) noise of a typical IMU.

    Some pairs pass on less noise than others, which is no merit of the tree that has them. So a
    body takes its `rival`'s pairs if they serve it better.
    """
    scores = (_on_pairs(geometry, own, signals, noise, imus) for own in _sources(geometry, rival))
    return min(scores, key=lambda score: score.total)


def _sources(geometry: Geometry | None, rival: Geometry | None) -> Iterator[Array]:
    """A body's own `pair_source`, and a rival's if that differs and joins the same IMUs."""
    yield np.zeros(0) if geometry is None else geometry.pair_source
    if geometry is not None and rival is not None:
        ours, theirs = ((own.model.imu_names, own.model.base_imu) for own in (geometry, rival))
        if ours == theirs and (geometry.pair_source != rival.pair_source).any():
            yield rival.pair_source


def _on_pairs(
    geometry: Geometry | None, sources: Array, signals: Signals, noise: Array, imus: Sequence[str]
) -> Score:
    loss, time = np.full((len(signals), len(imus), 2), _UNEXPLAINED), np.ones((len(imus), 2))
    if geometry is not None:
        model, runs = geometry.model, signals.runs()
        left = pair_residuals(model, signals.select(model.joint_names, model.imu_names), sources)
        for run in np.unique(runs):  # each has its own offsets
            left[runs == run] -= mean(left[runs == run])
        left = left.reshape(len(left), -1, 2, 3) / noise[:, None]
        # A fixed base adds no noise of its own, which is no merit of a tree that hangs from it.
        floor = np.repeat(np.sqrt(1.0 + (sources < 0)), 2)
        residual = Residual(left.reshape(len(left), -1, 3), floor)
        own = residual.score.loss.reshape(len(left), -1, 2) + _calibration_cost(model)
        own = np.where(np.isfinite(residual.variance).reshape(-1, 2), own, _UNEXPLAINED)
        for row, name in enumerate(model.imu_names):
            if name in imus and row != model.base_imu:
                at = imus.index(name)
                loss[:, at], time[at] = own[:, row], residual.correlation_time.reshape(-1, 2)[row]
    return Score(loss.reshape(len(signals), -1), time.ravel())


def _calibration_cost(model: BodyModel) -> Array:
    """(S, 2) the prior cost of each sensor's calibration.

    A gain that no sensor has can hide a ratio. An offset of the size of gravity can turn a link
    over. Some drivers do leave one, so it costs no more than a sensor that is not explained.
    """
    gains = np.stack([model.gyro_gain, model.accel_gain], axis=1) - np.eye(3)
    offsets = np.linalg.norm(model.accel_offset, axis=1)
    cost = _beyond(np.abs(gains).max(axis=(2, 3)) / _WORST_GAIN)
    return cost + np.outer(np.minimum(_beyond(offsets / NOTABLE_OFFSET), _UNEXPLAINED), [0, 1])


def _beyond(shares: Array) -> Array:
    return 2 * np.maximum(shares - 1, 0.0) ** 2
