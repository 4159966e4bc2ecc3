"""What a fitted model leaves of each IMU's readings, alone and against its neighbour."""

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import mean, rms
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.kinematics.model import BASE, BodyModel
from body_schema_ros.kinematics.motion import measured, predict_between
from body_schema_ros.kinematics.weights import NOISE_FLOOR

# A fit is approximate where it leaves much more than noise, and a fair share of the signal.
_ROUGH_NOISE, _ROUGH_SHARE = 4.0, 0.03


def assess(
    model: BodyModel, deviations: Array, residual: Array, signals: Signals, noise: Array
) -> Geometry:
    """A model and its error draws as a `Geometry`. `residual` and `noise` are (S, 2) RMS."""
    sources = pair_sources(model)
    residual, pair_residual = residual.copy(), channel_rms(pair_residuals(model, signals))
    if model.base_imu is not None:
        residual[model.base_imu] = pair_residual[model.base_imu] = noise[model.base_imu]
    noise = np.where(np.isfinite(residual), np.minimum(noise, residual), np.nan)
    return Geometry(
        model=model,
        deviations=deviations,
        residual=residual,
        noise=noise,
        pair_source=sources,
        pair_residual=pair_residual,
        approximate=bool((unexplained(residual, noise, signals) > 1)[model.imu_link != BASE].any()),
    )


def unexplained(residual: Array, noise: Array, signals: Signals) -> Array:
    """(S, 2) RMS residuals over what noise and smoothing leave. Above 1, motion is left."""
    return residual / (
        _ROUGH_NOISE * np.maximum(noise, NOISE_FLOOR) + _ROUGH_SHARE * _swing(signals)
    )


def pair_sources(model: BodyModel) -> Array:
    """(S,) for each IMU, the first one of the nearest link below it that has one, or -1."""
    first = {int(link): imu for imu, link in reversed(list(enumerate(model.imu_link)))}
    first[BASE] = -1 if model.base_imu is None else model.base_imu
    below = ([*model.ancestors(int(link))[1:], BASE] for link in model.imu_link)
    sources = np.array([next(first[link] for link in links if link in first) for links in below])
    if model.base_imu is not None:
        sources[model.base_imu] = -1
    return sources


def channel_rms(values: Array) -> Array:
    """(..., 2) the RMS a channel of gyro and accel in (N, ..., 6); NaN where there is no value."""
    values = values.reshape(*values.shape[:-1], 2, 3)
    return rms(rms(values), axis=-1)


def pair_residuals(model: BodyModel, signals: Signals, sources: Array | None = None) -> Array:
    """(N, S, 6) each IMU's readings, less what its source predicts: by default `pair_sources`."""
    left = measured(model, signals)
    for imu, source in enumerate(pair_sources(model) if sources is None else sources):
        left[:, imu] -= predict_between(model, signals, None if source < 0 else source, imu)
    return left


def _swing(signals: Signals) -> Array:
    values = signals.readings[:, :, 0]
    return channel_rms(values - mean(values))
