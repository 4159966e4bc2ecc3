"""Paths: smooth functions from times (T,) in seconds to positions (T, ...)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from body_schema_ros.arrays import Array

Path = Callable[[Array], Array]
_BANDS = np.array([[0.08, 0.2], [0.2, 0.4], [0.4, 0.6]])  # Hz
_B_SPLINE = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
_DRAWN_AT_ONCE = 64  # knots of a random path


def with_rates(path: Path, times: Array, step: float) -> tuple[Array, Array, Array]:
    """Position, velocity and acceleration, by central differences over `step` seconds."""
    before, now, after = np.split(path(np.concatenate([times - step, times, times + step])), 3)
    return now, (after - before) / (2 * step), (after - 2 * now + before) / step**2


def constant(position: Array) -> Path:
    """Staying in one place."""
    return lambda times: np.tile(position, (len(times), 1))


def ramp(times: Array, start: float, duration: float) -> Array:
    """From 0 to 1, with no jump in speed or acceleration at either end."""
    x = np.clip((times - start) / duration, 0.0, 1.0)
    return x**3 * (10 - 15 * x + 6 * x * x)


def blend(old: Path, new: Path, start: float, duration: float) -> Path:
    """Changing smoothly from one path to another."""

    def path(times: Array) -> Array:
        position = new(times)
        early = times < start + duration
        if early.any():
            share = ramp(times[early], start, duration)[:, None]
            position[early] = share * position[early] + (1 - share) * old(times[early])
        return position

    return path


def splined(at_knots: Path, spacing: float) -> Path:
    """(T, N) a cubic B-spline over the values of a path at multiples of `spacing` seconds."""

    def path(times: Array) -> Array:
        knots, x = np.divmod(times / spacing, 1.0)
        values = at_knots(np.arange(knots.min() - 1, knots.max() + 3) * spacing)
        around = values[(knots - knots.min()).astype(int)[:, None] + np.arange(4)]
        return ((np.vander(x, 4, increasing=True) @ _B_SPLINE)[:, None] @ around)[:, 0]

    return path


def random_steps(width: int, hold: float, random: np.random.Generator) -> Path:
    """(T, width) uniform draws from -1 to 1, each held for `hold` seconds."""
    seed = int(random.integers(2**31))

    def path(times: Array) -> Array:
        pages, rows = np.divmod(np.floor(times / hold + 1e-9).astype(int), _DRAWN_AT_ONCE)
        numbers, which = np.unique(pages, return_inverse=True)
        generators = (np.random.default_rng([seed, int(number) % 2**32]) for number in numbers)
        drawn = np.array([each.uniform(-1, 1, (_DRAWN_AT_ONCE, width)) for each in generators])
        return drawn[which, rows]

    return path


def sines(centre: Array, amplitude: Array, frequency: Array, phase: Array) -> Path:
    """(T, N) sums of K sines; the last three arguments are (K, N), in Hz and rad."""

    def path(times: Array) -> Array:
        angle = 2 * np.pi * frequency * times[:, None, None] + phase
        return centre + (amplitude * np.sin(angle)).sum(axis=1)

    return path


def three_sines(centre: Array, speed: Array, room: Array, random: np.random.Generator) -> Path:
    """Independent motions of up to 0.6 Hz at an RMS `speed` (N,), kept within `room` (N,)."""
    frequency = random.uniform(_BANDS[:, :1], _BANDS[:, 1:], (3, len(centre)))
    amplitude = speed * np.sqrt(2 / 3) / (2 * np.pi * frequency)
    cramped = amplitude.sum(axis=0) > room
    amplitude = np.where(cramped, np.minimum(amplitude, room / 2), amplitude)
    amplitude *= np.minimum(1.0, room / np.maximum(amplitude.sum(axis=0), 1e-12))
    return sines(centre, amplitude, frequency, random.uniform(0, 2 * np.pi, frequency.shape))


def wandering(speed: float, random: np.random.Generator) -> Path:
    """(T, 6) a free body's x, y, z (m) and yaw, pitch, roll (rad), turning at about `speed`."""
    speeds = speed * np.array([0.4, 0.4, 0.4, 0.8, 0.8, 0.8])
    return three_sines(np.zeros(6), speeds, np.full(6, 1.2), random)
