"""How well a link's known motion explains an IMU, with the IMU's pose found in closed form."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.rotations import nearest_rotation, skew
from body_schema_ros.core.statistics import mean
from body_schema_ros.kinematics.motion import FORCE, RATE, SPIN_UP, lever_force
from body_schema_ros.kinematics.score import FEWEST_SAMPLES

# The accelerometer's regression holds each unknown to its usual size, against this misfit (m/s²).
_MISFIT, _LEVER, _GAIN = 0.1, 0.3, 0.02  # m/s², m, and a share: an MPU6050's
_FORCE_WEIGHT = 1e-3  # (rad/s)² for each (m/s²)²: forces settle only what the rates leave open


@dataclass(frozen=True)
class AccelFit:
    """An IMU's pose on a link, in the model's frame."""

    rotation: Array  # (3, 3) R_base_imu
    position: Array  # (3,) m
    tilt: Array  # (3,) what gravity's unit vector lacks
    variance: float  # (m/s²)² left a channel; 0 without an accelerometer
    residual: Array  # (N, 3) m/s²; NaN where it is not known


def gyro_fits(rates: Array, gyro: Array, runs: Array) -> tuple[Array, Array]:
    """Each of L links' rates (N, L, 3) turned onto each of S gyros (N, S, 3), by Procrustes.

    Gives the (L, S) variance left a channel and the (L, S, 3, 3) covariances. The variance is 0 for
    an IMU that has no gyro, and infinite where the two share too few samples. Each of
    the pooled `runs` (N,) has its own offsets.
    """
    link, imu = _powers(rates, runs), _powers(gyro, runs)
    sums = np.tensordot(link, imu, (0, 0)).transpose(0, 2, 1, 3)
    count = sums[..., 0, 0]
    means = sums / np.maximum(count, 1)[..., None, None]
    link_mean, imu_mean = means[..., 2:, 0], means[..., 0, 2:]
    covariance = means[..., 2:, 2:] - link_mean[..., None] * imu_mean[..., None, :]
    total = means[..., 1, 0] + means[..., 0, 1] - (link_mean**2 + imu_mean**2).sum(-1)
    shared = np.linalg.svd(covariance, compute_uv=False)
    shared[..., 2] *= np.sign(np.linalg.det(covariance))
    left = np.where(count >= FEWEST_SAMPLES, np.maximum(total - 2 * shared.sum(-1), 0) / 3, np.inf)
    return np.where(imu[..., 0].sum(0) >= FEWEST_SAMPLES, left, 0.0), covariance


def accel_fit(
    motion: Array, gravity: Array, accel: Array, rates: Array, centre: Array, tilt: float
) -> AccelFit:
    """Place an accelerometer (N, 3) on a link with this motion (N, 9), starting from `centre`.

    `gravity` (N, 3, 3) takes a direction of the base to the force that gravity along it gives in
    the link, and its direction may be `tilt` rad off. `rates` is the covariance of `gyro_fits`.
    """
    rows = np.isfinite(motion.sum(1) + accel.sum(1))
    residual = np.full(accel.shape, np.nan)
    if rows.sum() < FEWEST_SAMPLES:
        absent = np.isfinite(accel.sum(1)).sum() < FEWEST_SAMPLES
        rotation = nearest_rotation(rates + 1e-12 * np.eye(3))
        return AccelFit(rotation, centre, np.zeros(3), 0.0 if absent else np.inf, residual)
    motion, accel, spin = motion[rows], accel[rows], skew(motion[rows, RATE])
    force = motion[:, FORCE] + lever_force(motion, centre)
    lever, tilting = skew(motion[:, SPIN_UP]) + spin @ spin, gravity[rows]
    widths = np.repeat([_LEVER, tilt, _GAIN], [3, 3, 9])
    found = np.zeros(15)
    for _ in range(2):
        felt = force + lever @ found[:3] + tilting @ found[3:6]
        forces = (felt - felt.mean(0)).T @ accel / len(accel)
        steady = np.outer(felt.mean(0), accel.mean(0))
        rotation = nearest_rotation(rates + _FORCE_WEIGHT * (forces + 1e-3 * steady))
        turned = accel @ rotation.T
        gains = (np.eye(3)[:, :, None] * turned[:, None, None]).reshape(-1, 3, 9)
        terms = np.concatenate([lever, tilting, gains, (turned - force)[..., None]], axis=2)
        terms = (terms - terms.mean(0)).reshape(-1, 16)
        gram = terms.T @ terms / len(accel)
        held = (_MISFIT / widths) ** 2 / FEWEST_SAMPLES
        found = np.linalg.solve(gram[:15, :15] + np.diag(held), gram[:15, 15])
    left = max(gram[15, 15] - found @ gram[:15, 15], 0.0) / 3
    residual[rows] = (terms @ np.append(-found, 1.0)).reshape(-1, 3)
    return AccelFit(rotation, centre + found[:3], found[3:6], float(left), residual)


def _powers(vectors: Array, runs: Array) -> Array:
    """(..., 5) one, the squared length and the vector less its run's mean; zero if unknown."""
    vectors = vectors.copy()
    for run in np.unique(runs):
        vectors[runs == run] -= mean(vectors[runs == run])
    known = np.isfinite(vectors).all(-1, keepdims=True)
    vectors = np.where(known, vectors, 0.0)
    return np.concatenate([known, (vectors**2).sum(-1, keepdims=True), vectors], axis=-1)
