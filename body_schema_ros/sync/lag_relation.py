"""The delay at which some direction of a sensor's readings is best explained by given signals.

A joint's rate is the difference of the angular velocities on its two sides, along its axis. So
some combination of gyro channels is linear in signals that are already on time, however the body
moves otherwise. Canonical correlation finds that combination.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.statistics import centred
from body_schema_ros.sync.lag_tracks import FEWEST_ROWS, GYRO, Tracks

_ITERATIONS = 8
_LONGEST_STEP = 0.15  # s; about as far as a reading is linear in its delay
_BLOCKS = 16  # of time, taken as independent for the standard deviations
_OUTLIER = 10.0  # median absolute residuals
SIGNIFICANT = 4.0  # standard deviations
CRYSTAL, FASTEST = 1e-3, 0.05  # s/s; more than any crystal, and any RC oscillator, is off
_PLAIN = 20.0  # blurs; what a drift faster than a crystal's must amount to
_MIMICKED = 0.1  # of a delay's effect, left once the regressors have taken what they can
_NOISE_TIME = 0.03  # s; smoothed noise over its own slope comes to 0.045
_SMALLEST_DRIFT = 0.01  # s over the recording; the rigid-body fit takes up less


@dataclass(frozen=True)
class Timing:
    """One sensor's delay, and how well the relation behind it holds."""

    mean: float  # s, over the rows
    drift: float  # s/s
    latest: float  # s, at the end of the recording
    sd: float  # s, of `mean`
    blur: float  # s; the delay whose effect is as large as all that the relation leaves
    left: float  # the share of variance that the relation leaves

    def late(self, tracks: Tracks) -> Array:
        """(N,) s at each row."""
        return self.latest + self.drift * tracks.age


def orthonormal(columns: Array) -> Array:
    """(N, R) an orthonormal basis of (N, F) columns."""
    columns = columns / (np.linalg.norm(columns, axis=0) + 1e-300)
    variances, directions = np.linalg.eigh(columns.T @ columns)
    useful = variances > 1e-10 * variances[-1]
    return columns @ (directions[:, useful] / np.sqrt(variances[useful]))


class Regressors:
    """(N, F) signals that are on time, and a constant."""

    def __init__(self, columns: Array) -> None:
        self.columns = columns
        self.known = ~np.isnan(columns).any(axis=1)
        self.basis: Array = np.zeros((len(columns), 0))
        if self.known.any():
            kept = columns[self.known]
            basis = orthonormal(np.column_stack([np.ones(len(kept)), centred(kept)]))
            self.basis = np.zeros((len(columns), basis.shape[1]))
            self.basis[self.known] = basis

    def residual(self, values: Array, rows: Array) -> Array:
        """What a regression over some of the known rows (a mask) leaves of (N, C) values."""
        basis, values = self.basis[rows], values[rows]
        along = basis.T @ values
        if rows.sum() < self.known.sum():
            lost = self.basis[~rows]
            along = np.linalg.solve((1 + 1e-9) * np.eye(len(along)) - lost.T @ lost, along)
        return values - basis @ along

    def scan(self, values: Array) -> Array:
        """(L,) the least share of variance left in any direction of (N, L, C) values."""
        values = centred(values[self.known])
        fitted = np.tensordot(self.basis[self.known].T, values, 1)
        total, explained = (x.transpose(1, 2, 0) @ x.transpose(1, 0, 2) for x in (values, fitted))
        return _canonical(total - explained, total)[0][:, 0]


def fit_timings(
    tracks: Tracks,
    regressors: Regressors,
    sensor: slice,
    starts: dict[int, float],
    drift: float = 0.0,
) -> dict[int, Timing]:
    """Gauss-Newton on the delays and drifts of one or two IMUs.

    It begins at their mean delays `starts`, in s, and at `drift`, in s/s.
    """
    age = tracks.age - tracks.age.mean()
    span = float(np.ptp(age))
    powers, count = np.column_stack([np.ones(len(age)), age / span]), len(starts)
    delays = np.column_stack([list(starts.values()), np.full(count, drift * span)])
    inlier = np.ones(len(age), bool)
    for iteration in range(_ITERATIONS):
        found = [
            tracks.at(imu, sensor, powers @ at) for imu, at in zip(starts, delays, strict=True)
        ]
        values, slopes = (np.hstack(parts) for parts in zip(*found, strict=True))
        rows = regressors.known & inlier & ~np.isnan(values).any(axis=1)
        spare = rows.sum() - regressors.basis.shape[1] - 5 * count
        if spare < FEWEST_ROWS / 2:
            return {}
        left, varying = regressors.residual(values, rows), centred(values[rows])
        shares, directions = _canonical(left.T @ left, varying.T @ varying)
        residual = left @ directions[:, 0]
        slopes = (slopes * directions[:, 0]).reshape(-1, count, 3).sum(axis=2)
        slopes = (slopes[:, :, None] * powers[:, None]).reshape(-1, 2 * count)
        steepness = (slopes[rows] ** 2).sum(axis=0)
        slopes = regressors.residual(slopes, rows)
        # What a turn of the direction would do as well is no evidence of a delay.
        others = left @ directions[:, 1:]
        slopes -= others @ (others.T @ slopes / ((others**2).sum(axis=0)[:, None] + 1e-300))
        information = slopes.T @ slopes + 1e-9 * np.eye(2 * count)
        influence = np.linalg.solve(information, slopes.T * residual).T
        step = -influence.sum(axis=0).reshape(count, 2)
        delays += np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        if np.abs(step).max() < 2e-3 and (iteration or shares[0] < 1e-2):
            break
        if not iteration:
            inlier[rows] = np.abs(residual) <= _OUTLIER * np.quantile(np.abs(residual), 0.75)
    else:
        return {}
    # The delay that would leave as much as the relation does: what is left could hide that much.
    hidden = np.sqrt(np.diag(np.linalg.inv(information)) * (residual @ residual))
    mimicked = np.diag(information) < _MIMICKED * steepness
    if (mimicked & (hidden > _NOISE_TIME))[::2].any():
        return {}  # as with pure sines, which the regressors can follow at any phase
    blocks = np.add.reduceat(influence, np.arange(_BLOCKS) * len(influence) // _BLOCKS)
    inflation = rows.sum() / spare
    sds = np.sqrt(np.maximum(_BLOCKS * blocks.var(axis=0), hidden**2 / rows.sum()) * inflation)
    timings = {}
    for at, imu in enumerate(starts):
        (mean, change), own = delays[at].tolist(), slice(2 * at, 2 * at + 2)
        (sd, change_sd), blur = sds[own].tolist(), float(hidden[2 * at] * inflation)
        drifts = abs(change) > max(_SMALLEST_DRIFT, SIGNIFICANT * change_sd, blur / 2)
        drift = change / span if drifts and sensor == GYRO else 0.0  # only a gyro is so sharp
        if abs(drift) > FASTEST or (abs(drift) > CRYSTAL and abs(change) < _PLAIN * blur):
            return {}  # no clock does that; a stream that stalled or jumped looks like it
        latest = mean - drift * float(tracks.age.mean())
        timings[imu] = Timing(mean, drift, latest, sd, blur, float(shares[0] * inflation))
    return timings


def _canonical(left: Array, total: Array) -> tuple[Array, Array]:
    """The generalised eigenvalues, least first, and eigenvectors of (..., C, C) covariances."""
    size = np.trace(total, axis1=-2, axis2=-1)[..., None, None]
    floor = (1e-9 * size + 1e-30) * np.eye(total.shape[-1])  # a constant channel explains nothing
    whiten = np.linalg.inv(np.linalg.cholesky(total + floor)).swapaxes(-1, -2)
    shares, directions = np.linalg.eigh(whiten.swapaxes(-1, -2) @ (left + floor) @ whiten)
    return shares, whiten @ directions
