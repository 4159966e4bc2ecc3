"""Joint velocities: those given where they agree with the positions, otherwise derived."""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array

_SPAN = 0.2  # s over which displacement and summed velocity are compared
_AGREEMENT = 0.005  # the relative error of a sound velocity
_WRONG = 0.5  # and of one that is worth a warning
_NOISE_SHARE = 0.25  # a difference of which averaging leaves less than this is noise
LOOKAHEAD = 2  # ticks


def derivative(position: Array, period: float) -> Array:
    """(T, J) by the five-point rule; next to a gap by a shorter one."""
    padded = np.pad(position, ((2, 2), (0, 0)), constant_values=np.nan)
    near, far = padded[3:-1] - padded[1:-3], padded[4:] - padded[:-4]
    slope = (8 * near - far) / 12
    forward = (4 * padded[3:-1] - 3 * position - padded[4:]) / 2
    backward = (3 * position - 4 * padded[1:-3] + padded[:-4]) / 2
    for fallback in (near / 2, forward, backward):
        slope = np.where(np.isnan(slope), fallback, slope)
    return np.where(np.isnan(position), np.nan, slope / period)


class VelocityCheck:
    """Chooses at each tick, from all that came before it.

    A given velocity is sound if it matches the positions closely, or if the two differ only by
    noise and it is not the noisier: uneven stamps spoil a derivative more than a velocity.
    """

    def __init__(self, period: float) -> None:
        self._period = period
        self._span = max(round(_SPAN / period), 4)
        self._tail = np.full((self._span - 1, 2, 0), np.nan)
        self._sums = np.zeros((6, 0))  # of the terms in `choose`

    @property
    def wrong(self) -> bool:
        """Whether some joint's given velocity has little to do with its positions."""
        error, moved, _, _, _, ticks = self._sums
        evident = (ticks > 10 * self._span) & (moved > 0.05**2 * ticks)
        return bool((evident & (error > _WRONG**2 * moved)).any())

    def choose(self, given: Array, derived: Array) -> Array:
        """(T, J) velocities for the next T ticks."""
        added = given.shape[1] - self._sums.shape[1]
        if added:
            self._sums = np.pad(self._sums, ((0, 0), (0, added)))
            self._tail = np.pad(self._tail, ((0, 0), (0, 0), (0, added)), constant_values=np.nan)
        rates = np.concatenate([self._tail, np.stack([given, derived], axis=1)])
        self._tail = rates[len(given) :]
        windows = np.lib.stride_tricks.sliding_window_view(rates, self._span, axis=0)
        means = windows.mean(axis=-1)
        bends = windows[..., -1] - 2 * windows[..., -2] + windows[..., -3]
        error = means[:, 0] - means[:, 1]
        terms = np.stack(
            [error, means[:, 1], given - derived, bends[:, 0], bends[:, 1], means[:, 1] != 0], 1
        )
        terms = np.where(np.isnan(error[:, None]), 0.0, terms**2)
        sums = np.cumsum(np.concatenate([self._sums[None], terms]), axis=0)[1:]
        self._sums = sums[-1]
        slow_error, moved, whole_error, given_noise, derived_noise, _ = sums.swapaxes(0, 1)
        close = slow_error < _AGREEMENT**2 * moved
        quieter = (given_noise > 0) & (given_noise < 4 * derived_noise)
        sound = close | (quieter & (slow_error < _NOISE_SHARE * whole_error))
        return np.where(sound & ~np.isnan(given + derived), given, derived)
