"""What a residual counts for in a fit: by sensor alone, or also by axis, frequency and time."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.kinematics import spectrum

NOISE_FLOOR = np.array([1e-4, 2e-3])  # gyro, accel: keeps noise-free data well conditioned
_BLOCK = 128  # samples; 13 s resolves the slowest motion that shows lengths
_BATCH = 640  # samples whose Jacobian is held at once
_OUTLIER = 4.0  # standard deviations, beyond which a sample's pull falls off


class Weights:
    """Each sensor by its own mean square residual. N samples are cut into B blocks of L."""

    def __init__(self, scale: Array, block: int = _BATCH) -> None:
        """`scale` (N, S, 6) multiplies each sample."""
        self._scale = scale
        count = -(-len(scale) // block) or 1
        length = -(-len(scale) // count)
        starts = np.round(np.linspace(0, len(scale) - length, count)).astype(int)
        self.rows = starts[:, None] + np.arange(length)  # (B, L); neighbours may share a sample

    def batches(self) -> Iterator[tuple[slice, slice | Array]]:
        """A few blocks at a time, and their samples."""
        count, length = self.rows.shape
        step = _BATCH // max(length, 1)
        for start in range(0, count, step):
            blocks = slice(start, start + step)
            yield blocks, slice(None) if count == 1 else self.rows[blocks].ravel()

    def whiten(self, values: Array, imu: int, blocks: slice) -> Array:
        """(b, L, 6, C) from one IMU's (b·L, 6, C) values in a batch, which it may overwrite."""
        rows = self.rows[blocks]
        values = values.reshape(*rows.shape, 6, -1)
        values *= self._scale[rows, imu, :, None]
        return values

    def whitened(self, residual: Array) -> Array:
        """(B, L, S, 6) from all the (N, S, 6) residuals."""
        return (residual * self._scale)[self.rows]


class SpectralWeights(Weights):
    """The inverse of the residual's own covariance, in each band of each block's cosine transform.

    Vibration then costs only its band and its axis, and a rough passage only its block.
    """

    def __init__(self, residual: Array, predicted: Array, valid: Array) -> None:
        """`residual` and `predicted` are (N, S, 6), and 0 where not `valid` (N, S, 2)."""
        squares = (residual**2).reshape(*valid.shape, 3).mean(-1)
        typical = squares.sum(0) / np.maximum(valid.sum(0), 1) + NOISE_FLOOR**2
        typical = np.minimum(squares, _OUTLIER**2 * typical).sum(0) / np.maximum(valid.sum(0), 1)
        limit = _OUTLIER**2 * (typical + NOISE_FLOOR**2)
        super().__init__(np.repeat(valid * limit / np.maximum(squares, limit), 3, axis=2), _BLOCK)
        self._cosines = _cosines(self.rows.shape[1])
        self.bands = bands = spectrum.Bands(valid[self.rows].mean(1), self.rows.shape[1])
        self.noise = spectrum.BandNoise(self._transform(residual), bands, NOISE_FLOOR)
        mean = predicted.sum(0) / np.maximum(np.repeat(valid.sum(0), 3, axis=1), 1)
        # Untapered, the motion leaks into every band and hides the encoders' noise there.
        taper = np.hanning(self.rows.shape[1] + 2)[1:-1, None] * np.sqrt(8 / 3)
        left, moving = (
            self.noise.whitened(self._transform(x, taper)) for x in (residual, predicted - mean)
        )
        trust = spectrum.trust(left, moving, bands)  # (bands, 2)
        gain = np.sqrt(self.noise.block_weight * trust[:, None])
        self._mix = self.noise.whitener * gain[..., None, None]  # (B, bands, S, 2, 3, 3)

    def whiten(self, values: Array, imu: int, blocks: slice) -> Array:
        """As for `Weights`, with frequency in place of time along the second axis."""
        values = super().whiten(values, imu, blocks)
        count, length = values.shape[:2]
        waves = (self._cosines @ values.reshape(count, length, -1)).reshape(count, length, 2, 3, -1)
        return (self._mix[blocks, :, imu][:, self.bands.of] @ waves).reshape(values.shape)

    def whitened(self, residual: Array) -> Array:
        """As for `Weights`, with frequency in place of time along the second axis."""
        waves = self._transform(residual)
        for band, part in enumerate(self.bands.slices):
            waves[:, part] = spectrum.mixed(self._mix[:, band], waves[:, part])
        return waves.reshape(*waves.shape[:3], 6)

    def _transform(self, values: Array, taper: Array | float = 1.0) -> Array:
        """(B, L, S, 2, 3)"""
        flat = super().whitened(values).reshape(*self.rows.shape, -1)
        return (self._cosines @ (flat * taper)).reshape(*self.rows.shape, -1, 2, 3)


@lru_cache(maxsize=8)
def _cosines(length: int) -> Array:
    """The orthonormal matrix of the discrete cosine transform."""
    waves = np.cos(np.pi * np.outer(np.arange(length), np.arange(length) + 0.5) / length)
    return waves / np.linalg.norm(waves, axis=1, keepdims=True)
