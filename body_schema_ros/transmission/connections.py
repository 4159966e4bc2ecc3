"""What may join two links, fitted to their IMUs: a weld, a slider or a hinge."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.statistics import mean, spread
from body_schema_ros.transmission.excerpt import Excerpt
from body_schema_ros.transmission.hinge_search import HingeFit, hinge_fits
from body_schema_ros.transmission.links import fit_slider, weld_variance
from body_schema_ros.transmission.ratios import Ratios, explain_rate
from body_schema_ros.transmission.screens import one_to_one_variance

# Shares of a joint's rate left in the gyros. True joints leave 0.003 in simulation and up to 0.3
# on the real logs; a hinge fitted across two joints leaves 0.3 or more.
_SETTLED, _CREDIBLE = 0.015, 0.3
# Each encoder beyond one, or a ratio, must leave this many times less variance than the simpler
# joint does: where the accelerometers fit to their noise, and where they do not.
_MARGIN_EXACT, _MARGIN = 1.7, 4.0
NOISE = 0.35  # the misfit that noise alone leaves; of two joints below it, neither fits better
_USUAL_SWING = 0.25  # rad RMS
_SLOW = 5  # samples averaged: below 1 Hz, where levers show and vibration does not
_CLOSEST_AXES = 0.015  # m; parallel joints are further apart than this, even in a gripper


@dataclass(frozen=True, eq=False)
class Connection:
    """A joint between two ends, or a weld."""

    ends: tuple[int, int]
    ratios: Ratios | None  # None for a weld
    misfit: Array  # (2,) variance over that of an exact model: gyro, accel; NaN if not tested
    share: float = 0.0  # RMS left in the sensor that shows the joint, over the joint's effect
    sliding: bool = False
    single: bool = True  # False where the encoders plainly act on several joints in a row
    fit: HingeFit | None = None
    swing: float = 0.0  # rad RMS, of a fitted hinge
    sharp: bool = False  # the accelerometers would show a second joint on a parallel axis

    @property
    def exact(self) -> bool:
        """Whether only noise is left."""
        return not (self.misfit > 1).any()

    @property
    def plain(self) -> bool:
        """Whether it is a weld, or follows one encoder one to one."""
        ratios = self.ratios
        if ratios is None:
            return True
        simple = len(ratios.terms) == 1 and ratios.curve is None and ratios.share < 0.5
        return simple and ratios.is_unit(*ratios.terms.values())

    @property
    def geared(self) -> bool:
        """Whether encoders explain its motion, but not one to one."""
        return self.ratios is not None and self.ratios.clean and not self.plain

    @property
    def cost(self) -> float:
        """The log of the variance left, with a margin for each departure from one to one."""
        # Flex varies from link to link, so the gyros count only where they leave much.
        gyro = 1.0 if self.sliding else 1 + (3 * self.share / _CREDIBLE) ** 2
        felt = np.isfinite(self.misfit[1])
        accel = max(self.misfit[1], NOISE) if felt else 0.1 * max(self.misfit[0], 1.0)
        extras = 0 if self.plain or self.ratios is None else max(len(self.ratios.terms), 1)
        margin = _MARGIN if self.misfit[1] > 1 else _MARGIN_EXACT
        # Of two mirror images that fit alike, the one that turns less is the likelier mechanism.
        size = (self.swing / _USUAL_SWING) ** 0.1 if extras and self.swing else 1.0
        return float(np.log(gyro * accel * size * margin ** np.sqrt(extras)))


def one_to_one(excerpt: Excerpt, a: int, b: int, encoder: int) -> Connection | None:
    """The hinge that follows an encoder one to one, if the gyros allow it."""
    left, size = one_to_one_variance(excerpt, a, b, encoder), spread(excerpt.velocity[:, encoder])
    share = float(np.sqrt(left) / size)
    misfit = np.array([left / (excerpt.tolerance(a, b)[0] + (_SETTLED * size) ** 2), np.nan])
    found = Connection((a, b), Ratios({encoder: 1.0}, share), misfit, share)
    return found if share < _CREDIBLE else None


def weld_or_slider(excerpt: Excerpt, a: int, b: int) -> Iterator[Connection]:
    """The weld of two links that turn as one, and the slider if encoders explain one."""
    tolerance, welded = excerpt.tolerance(a, b), weld_variance(excerpt, a, b)
    yield Connection((a, b), None, welded / tolerance)
    if slider := fit_slider(excerpt, a, b):
        ratios, left, single = slider
        misfit = np.array([min(welded[0], tolerance[0]), left]) / tolerance
        yield Connection((a, b), ratios, misfit, ratios.share, sliding=True, single=single)


def hinges(excerpt: Excerpt, a: int, b: int, axes: Array) -> Iterator[Connection]:
    """The credible hinges from several starts, until one leaves nothing to gain.

    In slight motion a link's turning has a mirror image that fits nearly as well, with another
    sum of encoders. So only a plain fit ends the search before its mirror image is tried.
    """
    tolerance = excerpt.tolerance(a, b)
    for number, fit in enumerate(hinge_fits(excerpt, a, b, axes)):
        rate, error = fit.rates[1] - fit.rates[0], float(np.sqrt(fit.hinge.variance[0]))
        size = float(spread(rate))
        if not error < _CREDIBLE * size:
            continue
        steps = excerpt.follows[1:]
        spin_up = float(spread(np.diff(rate)[steps] / np.diff(excerpt.time)[steps]))
        windows = np.lib.stride_tricks.sliding_window_view(fit.force_left, _SLOW, axis=0)
        slow = float(mean(windows.mean(2).ravel() ** 2))
        found = Connection(
            (a, b),
            explain_rate(excerpt, rate, error, float(spread(fit.rates.T).min())),
            np.array([error**2, _SLOW * slow]) / tolerance,
            error / size,
            fit=fit,
            swing=size**2 / spin_up,
            sharp=3 * slow < (_CLOSEST_AXES * spin_up) ** 2,
        )
        yield found
        gyros_fit = found.misfit[0] < 1
        if (gyros_fit and number % 2) or (found.exact and found.plain):
            return
