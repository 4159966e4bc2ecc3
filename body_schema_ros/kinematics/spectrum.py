"""The residual's covariance by frequency band, sensor and time block.

Waves are (B, L, S, 2, 3): block, frequency, IMU, gyro or accel, axis. Every estimate is shrunk
towards white, equal and steady noise by as much as chance could explain its departure from that,
so that such noise loses nothing to the weighting.
"""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array

_FEWEST = 30  # waves in a band, over all blocks
_RATIO = 1.5  # of a band's highest frequency to its lowest
_ABSORBED = 5.0  # waves a channel that the fit can take from one band: an IMU's 29 entries over 6
_HEAVIEST_TAIL = 4.0  # degrees of freedom of the Student's t over blocks
_CHANCE = 2 * 3.0**2  # three standard deviations, squared; a taper halves the independent waves
_GAIN_ERROR = 0.03  # a band's weight is halved where readings and model differ in size by this


class Bands:
    """Ranges of frequency, wide enough to estimate a covariance in."""

    def __init__(self, share: Array, length: int) -> None:
        """`share` (B, S, 2) of each block's `length` samples are valid."""
        narrowest, edges = max(2, -(-_FEWEST // len(share))), [0]
        while (edge := max(edges[-1] + narrowest, round(_RATIO * edges[-1]))) <= length - narrowest:
            edges.append(edge)
        self.edges = np.array([*edges, length])
        self.slices = [slice(*self.edges[band : band + 2]) for band in range(len(edges))]
        self.of = np.repeat(np.arange(len(edges)), np.diff(self.edges))  # (L,) each wave's band
        self.count = share[:, None] * np.diff(self.edges)[:, None, None]  # (B, bands, S, 2)
        seen = self.count.sum(0)
        self.free = np.maximum(seen - _ABSORBED, seen / 2) + 1e-9  # (bands, S, 2)
        # What gaps and the fit itself have taken from the mean square of the waves.
        self.boost = len(share) * np.diff(self.edges)[:, None, None] / self.free * (seen > 0)

    def sum(self, values: Array) -> Array:
        """(B, bands, ...) from (B, L, ...)."""
        return np.add.reduceat(values, self.edges[:-1], axis=1)


class BandNoise:
    """A Student's t for the waves of each block, band and sensor."""

    def __init__(self, waves: Array, bands: Bands, floor: Array) -> None:
        """`floor` (2,) is added to the standard deviation of gyro and accel, in quadrature."""
        self._bands = bands
        free = bands.free
        columns = (waves[:, part].reshape(-1, *waves.shape[2:]) for part in bands.slices)
        scatter = np.stack([x.transpose(1, 2, 3, 0) @ x.transpose(1, 2, 0, 3) for x in columns])
        covariance = scatter / free[..., None, None] + floor[:, None, None] ** 2 * np.eye(3)
        variances, axes = np.linalg.eigh(covariance)
        variances = _shrunk(variances, free)
        self.variance = variances.mean(-1)  # (bands, S, 2) of a wave, over the axes
        self.whitener = (axes / np.sqrt(variances)[..., None, :]) @ axes.swapaxes(-1, -2)

        squares, size = bands.sum((self.whitened(waves) ** 2).sum(-1)), 3 * bands.count
        level = squares.sum(0) / (size.sum(0) + 1e-9) + 1e-9
        excess = ((squares / level - size) ** 2 - 2 * size).sum((0, 1)) / (
            (size**2).sum((0, 1)) + 1
        )
        tail = _HEAVIEST_TAIL + 2 / np.maximum(excess, 1e-4)
        self.block_weight = (tail + size) / (tail + squares / level)  # (B, bands, S, 2)

    def whitened(self, waves: Array) -> Array:
        """The waves over their band's covariance."""
        parts = zip(self.whitener, self._bands.slices, strict=True)
        return np.concatenate([mixed(matrix[None], waves[:, part]) for matrix, part in parts], 1)


def mixed(matrices: Array, waves: Array) -> Array:
    """Waves times symmetric (B, S, 2, 3, 3) matrices."""
    return (waves.transpose(0, 2, 3, 1, 4) @ matrices).transpose(0, 3, 1, 2, 4)


def trust(residual: Array, predicted: Array, bands: Bands) -> Array:
    """(bands, 2) weights up to 1, low where the residual is a share of the prediction itself.

    Both are whitened waves. There the prediction is an encoder's noise, or the sensor filters or
    resonates; fitting it would shrink or stretch the lengths.
    """
    power = bands.sum((predicted**2).sum((2, 4))).sum(0) + 1e-9
    gain = bands.sum((residual * predicted).sum((2, 4))).sum(0) / power
    weight = 1 / (1 + np.maximum(gain**2 - _CHANCE / power, 0) / _GAIN_ERROR**2)
    return weight / weight.max(0)


def _shrunk(variances: Array, count: Array) -> Array:
    """(bands, S, 2, 3) principal variances, each from `count` (bands, S, 2) waves."""
    level = variances.mean(-1, keepdims=True)
    uneven = ((variances / level - 1) ** 2).sum(-1)
    chance = 10 / count  # what `uneven` comes to for equal axes
    shape = 1 + (variances / level - 1) * np.maximum(1 - chance / (uneven + 1e-9), 0)[..., None]
    logs = np.log(level[..., 0])
    mean = np.log((level[..., 0] * count).sum(0) / count.sum(0))
    coloured = ((logs - mean) ** 2 * 1.5 * count).mean(0)  # about 1 for white noise
    kept = np.maximum(1 - 1.5 / (coloured + 1e-9), 0)
    return np.exp(mean + kept * (logs - mean))[..., None] * shape
