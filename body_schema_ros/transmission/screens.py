"""Linear tests of all pairs of gyros, to choose the few pairs that are worth a hinge's fit.

Across a hinge with the axis u in one frame and v in the other, the joint's rate is v·ω_b - u·ω_a,
and the rates across the axis have one length: |ω_a x u| = |ω_b x v|.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.statistics import centred
from body_schema_ros.transmission.excerpt import FEWEST_ROWS, Excerpt, regress
from body_schema_ros.transmission.ratios import GAIN_ERROR

_FIRST, _SECOND = np.triu_indices(3)
_TRACE = (_FIRST == _SECOND).astype(float)
_ENTRY = np.where(_TRACE, 1.0, np.sqrt(2))  # makes the six entries an orthonormal basis
_DEGREES = np.tile([2] * 6 + [1] * 3 + [0], 2)  # of a pair's terms, in the rates
_LOOSEST = 0.4  # share of an encoder's rate left, beyond which a pair does not span its joint


def hinge_screen(excerpt: Excerpt, ends: Sequence[int]) -> tuple[Array, Array]:
    """(L, L) how far each pair is from a hinge, and (L, L, 3) its axis in the first's frame.

    |ω x u|² is a quadratic form of trace 2, so the test is linear in two symmetric matrices. It
    needs no encoder. The figure is the RMS mismatch as a share of both squared rates.
    """
    gyros = excerpt.readings[:, ends, 0, :3].swapaxes(0, 1)
    known = np.isfinite(gyros[:, :, :1]).astype(float)
    rates = centred(gyros.swapaxes(0, 1)).swapaxes(0, 1)
    terms = np.concatenate([rates[..., _FIRST] * rates[..., _SECOND] * _ENTRY, rates, known], 2)
    count, power = len(ends), (rates**2).sum((1, 2)) / known.sum((1, 2))
    own = np.stack(
        [known[:, :, 0] @ (each[:, :, None] * each[:, None]).reshape(-1, 100) for each in terms]
    ).reshape(count, count, 10, 10)
    traces = np.kron(np.eye(2), np.r_[_TRACE, np.zeros(4)])
    mismatch, forms = np.full((count, count), np.inf), np.zeros((count, count, 6))
    for a in range(count - 1):
        rest = slice(a + 1, count)
        cross = -terms[a].T @ terms[rest]
        rows = own[a, rest, 9, 9]
        moments = np.block([[own[a, rest], cross], [cross.swapaxes(1, 2), own[rest, a]]])
        scale = (power[a] + power[rest] + 1e-12)[:, None] ** (_DEGREES / 2)
        moments /= np.maximum(rows, 1)[:, None, None] * scale[:, :, None] * scale[:, None]
        free = np.linalg.solve(moments + 1e-6 * np.eye(20), traces.T[None])
        best = (free @ np.linalg.solve(traces @ free, np.full((1, 2, 1), 2.0)))[:, :, 0]
        left = np.sqrt(np.abs(np.einsum("bi,bij,bj->b", best, moments, best)))
        mismatch[a, rest] = mismatch[rest, a] = np.where(rows >= FEWEST_ROWS, left, np.inf)
        forms[a, rest], forms[rest, a] = best[:, :6], best[:, 10:16]
    matrices = np.zeros((count, count, 3, 3))
    matrices[..., _FIRST, _SECOND] = forms / _ENTRY
    return mismatch, np.linalg.eigh(matrices, UPLO="U")[1][..., 0]


def one_to_one_guesses(excerpt: Excerpt, ends: Sequence[int]) -> Iterator[tuple[int, int, int]]:
    """Each (end, end, encoder) whose rate may be v·ω_b - u·ω_a, the likeliest first."""
    rates, count = centred(excerpt.velocity), len(ends)
    gyros = centred(excerpt.readings[:, ends, 0, :3]).reshape(len(rates), -1)
    gram, pull, power = gyros.T @ gyros, gyros.T @ rates, (rates**2).sum(0) + 1e-300
    found = []
    for a in range(count - 1):
        others = np.arange(a + 1, count)
        columns = np.repeat(np.c_[0 * others + a, others], 3, axis=1) * 3 + [0, 1, 2, 0, 1, 2]
        moments = gram[columns[:, :, None], columns[:, None]]
        ridge = 1e-4 * np.trace(moments, axis1=1, axis2=2)[:, None, None] * np.eye(6)
        axes = np.linalg.inv(moments + ridge + 1e-12 * np.eye(6)) @ pull[columns]
        left = 1 - (axes * pull[columns]).sum(1) / power
        longer = np.linalg.norm(axes.reshape(len(others), 2, 3, -1), axis=2).max(1)
        for at, encoder in np.argwhere((left < _LOOSEST**2) & (np.abs(longer - 1) < 0.25)):
            found.append((left[at, encoder], ends[a], ends[others[at]], int(encoder)))
    return (guess[1:] for guess in sorted(found))


def one_to_one_variance(excerpt: Excerpt, a: int, b: int, encoder: int) -> float:
    """The gyro variance a channel that a joint leaves if it turns exactly as the encoder says.

    ω_b = (A + B cos θ + C sin θ) ω_a + v θ̇ is fitted with free matrices, in both directions.
    """
    angle, rate = excerpt.position[:, [encoder]], excerpt.velocity[:, [encoder]]
    fits = []
    for source, target in ((a, b), (b, a)):
        if not excerpt.readings[:, target, 0, :3].any():
            continue  # the ground
        given = np.column_stack([excerpt.gyro(source), np.ones(len(angle))])
        delays = [excerpt.acceleration[:, [encoder]], excerpt.readings[:, target, 1, :3]]
        terms = np.hstack([rate, given, np.cos(angle) * given, np.sin(angle) * given, *delays])
        weights, left = regress(terms, excerpt.gyro(target))
        fits.append((regress(terms[:, 1:], rate)[1], float(np.linalg.norm(weights[0])), left))
    # The axis is a unit vector. Only the fit in which no other term passes for θ̇ shows its length.
    return max(fit[2] for fit in fits) if abs(max(fits)[1] - 1) < GAIN_ERROR else np.inf
