"""A joint's rate, as two gyros measure it, written as a sparse sum over the encoders."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.statistics import centred, spread
from body_schema_ros.transmission.curve import Curve, curve_terms
from body_schema_ros.transmission.excerpt import Excerpt, regress

MOST_TERMS = 4  # encoders in one joint; a three-axis cable wrist has three
GAIN_ERROR = 0.08  # the most that gyros mismeasure a ratio: two MPU6050 at ±3%, cross-axis ±2%
# Shares of a rate: a smaller term may be the gyros' gain error, and is left to the final fit; and
# the right encoders leave up to 0.09 on the real logs, through uneven stamps.
_FAINT, _CLEAN = 0.04, 0.1
_VARIES = 0.08  # of a ratio, lowest to highest; a magnetic encoder 1 deg off centre makes 0.035
_TRIED = 3  # first encoders of the forward selection


@dataclass(frozen=True)
class Ratios:
    """A joint's motion for a unit of each encoder's, by column."""

    terms: dict[int, float]
    share: float  # RMS of the motion that is left, over the whole
    clean: bool = True  # whether that is no more than the sensors' errors
    slack: float = 0.0  # share by which a servo's lag may have shrunk a ratio
    curve: Curve | None = None  # the joint's position by its one encoder's, if not linear

    def is_unit(self, ratio: float) -> bool:
        """Whether gyros alone cannot tell a ratio from ±1."""
        return abs(abs(ratio) - 1) < GAIN_ERROR + self.slack + (0 if self.clean else self.share)


def explain_rate(excerpt: Excerpt, rate: Array, noise: float, carried: float) -> Ratios:
    """The fewest encoders that give an (N,) rate in rad/s; else the best one, not `clean`.

    `noise` is the rate's RMS error. `carried` is the RMS rate of the calmer link about the axis,
    a share of which the gyros' gain errors leak into the joint's.
    """
    size = float(spread(rate))
    allowed = (2 * noise) ** 2 + (_FAINT * size) ** 2 + (_FAINT * carried) ** 2
    clean = max(allowed, (_CLEAN * size) ** 2)

    def left(encoders: list[int]) -> float:
        return regress(_with_leads(excerpt, encoders), rate)[1]

    firsts = _likeliest(excerpt, rate, [])
    if not firsts:
        return Ratios({}, 1.0, clean=False)
    best = [min(firsts, key=lambda encoder: left([encoder]))]
    curves = (_curved(excerpt, rate, encoder) for encoder in range(excerpt.velocity.shape[1]))
    if left(best) > (2 * noise) ** 2 + (_VARIES / 8 * size) ** 2:
        curved = min(curves, key=lambda ratios: ratios.share)
        if curved.curve and (curved.share * size) ** 2 < min(clean, left(best) / 4):
            slopes = curved.curve.slopes()
            if np.ptp(slopes) > _VARIES * np.abs(slopes).max():
                return curved
    for first in firsts if left(best) > allowed else ():
        chosen = [first]
        while len(chosen) < MOST_TERMS and left(chosen) > allowed:
            options = _likeliest(excerpt, rate, chosen)
            if not options:
                break
            chosen = min(([*chosen, other] for other in options), key=left)
        for encoder in chosen.copy():
            fewer = [other for other in chosen if other != encoder]
            chosen = fewer if fewer and left(fewer) < max(allowed, 2 * left(chosen)) else chosen
        if left(chosen) < clean and left(chosen) * 4.0 ** (len(chosen) - len(best)) < left(best):
            best = chosen
    weights, variance = regress(_with_leads(excerpt, best), rate)
    direct, lead = weights.reshape(2, -1)
    # A delay turns part of a rate into its derivative, and keeps the size of the two together.
    turned = lead * spread(excerpt.acceleration[:, best]) / spread(excerpt.velocity[:, best])
    ratios = np.copysign(np.hypot(direct, turned), direct)
    slack = float(np.max((turned / ratios) ** 2)) / 2
    terms = dict(zip(best, ratios.tolist(), strict=True))
    return Ratios(terms, float(np.sqrt(variance)) / size, variance < clean, slack)


def stand_ins(excerpt: Excerpt, ratios: Ratios, encoder: int) -> dict[int, float]:
    """The encoders that move so like this one that they would do as well, each with its ratio."""
    known = np.isfinite(excerpt.velocity[:, encoder])
    rates = centred(excerpt.velocity[known])
    power, overlap = (rates**2).sum(0) + 1e-300, rates[:, encoder] @ rates
    alike = 1 - overlap**2 / (power * power[encoder]) < 3 * ratios.share**2 + 1e-4
    scale = ratios.terms[encoder] * overlap / power
    others = {other: float(scale[other]) for other in np.flatnonzero(alike).tolist()}
    return {encoder: ratios.terms[encoder]} | others


def _with_leads(excerpt: Excerpt, encoders: list[int]) -> Array:
    return np.hstack([excerpt.velocity[:, encoders], excerpt.acceleration[:, encoders]])


def _likeliest(excerpt: Excerpt, rate: Array, chosen: list[int]) -> list[int]:
    """The encoders that would explain most of what the chosen ones leave."""
    known = np.isfinite(rate)
    columns = centred(np.column_stack([excerpt.velocity, rate])[known])
    whole = (columns[:, :-1] ** 2).sum(0)
    if chosen:
        basis = np.linalg.qr(centred(_with_leads(excerpt, chosen)[known]))[0]
        columns = columns - basis @ (basis.T @ columns)
    power = (columns[:, :-1] ** 2).sum(0)
    gain = (columns[:, -1] @ columns[:, :-1]) ** 2 / (power + 1e-300) * (power > 1e-4 * whole)
    return [at for at in np.argsort(-gain)[:_TRIED].tolist() if gain[at] > 0]


def _curved(excerpt: Excerpt, rate: Array, encoder: int) -> Ratios:
    """The rate as this encoder's, times a smooth function of its position."""
    position, velocity = excerpt.position[:, encoder], excerpt.velocity[:, encoder]
    known = np.isfinite(position + velocity + rate)
    if not known.any() or not np.ptp(position[known]) > 0:
        return Ratios({}, np.inf, clean=False)
    low, high = position[known].min(), position[known].max()
    terms = velocity[:, None] * curve_terms(position, low, high)[1]
    weights, left = regress(np.c_[terms, excerpt.acceleration[:, encoder]], rate)
    curve, middle = Curve(low, high, weights[:-1, 0]), (low + high) / 2
    ratio = float(curve.slopes().mean())
    curve = replace(curve, offset=ratio * middle - curve.position(np.array([middle]))[0])
    return Ratios({encoder: ratio}, float(np.sqrt(left) / spread(rate)), curve=curve)
