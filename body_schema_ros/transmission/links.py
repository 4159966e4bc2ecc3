"""IMUs whose links hardly turn against each other: one link, or two with a slider in between."""

from __future__ import annotations

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.statistics import centred, rms, spread
from body_schema_ros.transmission.excerpt import FEWEST_ROWS, GROUND, Excerpt, regress
from body_schema_ros.transmission.ratios import GAIN_ERROR, MOST_TERMS, Ratios

_SAME_RATE = 0.05  # share of a rate that flex may leave between two gyros on one link
_NEAREST = 3  # groups tested for each IMU, of those whose angular speed is most alike
_PARALLEL = 0.995  # cosine: 6 deg, five times an accelerometer's cross-axis error


def group_ends(excerpt: Excerpt) -> list[list[int]]:
    """One end for each link, in groups that turn as one. The first group is the ground's."""
    gyros = excerpt.readings[:, :, 0, :3]
    speed = np.linalg.norm(centred(gyros), axis=2).T
    missing = np.isnan(excerpt.readings[:, :, 0]).sum((0, 2))
    heard = np.isfinite(gyros[:, :, 0]).sum(0) >= FEWEST_ROWS
    groups = [[GROUND]]
    for end in sorted(np.flatnonzero(heard)[1:].tolist(), key=missing.__getitem__):
        apart = np.abs(speed[[group[0] for group in groups]] - speed[end]).sum(1)
        near = (groups[at] for at in np.argsort(apart)[:_NEAREST])
        group = next((group for group in near if _turn_as_one(excerpt, group[0], end)), None)
        if group is None:
            groups.append([end])
        elif all(_differ(excerpt, link, end) for link in group):
            group.append(end)
    return groups


def weld_variance(excerpt: Excerpt, a: int, b: int) -> Array:
    """(2,) the variance a channel left in gyro and accel if two ends are on one link."""
    sensors = (_rate_variance, _force_variance)
    return np.array([max(left(excerpt, a, b), left(excerpt, b, a)) for left in sensors])


def are_welded(excerpt: Excerpt, a: int, b: int, limit: Array) -> bool:
    """Whether one link leaves less than a (2,) variance; a NaN there is no limit."""
    if max(_rate_variance(excerpt, a, b), _rate_variance(excerpt, b, a)) > limit[0]:
        return False
    return not weld_variance(excerpt, a, b)[1] > limit[1]


def fit_slider(excerpt: Excerpt, a: int, b: int) -> tuple[Ratios, float, bool] | None:
    """The encoders that slide two parallel links apart, in m for each encoder unit.

    Also the accelerometer's variance that is left, and whether all push along one line. A slider
    adds d̈·s + 2ḋ·ωxs + d·(lever terms of s), which is linear in the axis s times the ratio.
    """
    if _force_variance(excerpt, a, b) < _force_variance(excerpt, b, a):
        a, b = b, a  # free matrices can drop a push from the source, but not add one to the target
    terms, force = _weld_terms(excerpt, a, b), excerpt.readings[:, b, 0, 3:]
    lever, still = _lever_terms(excerpt, a), terms.shape[1]
    weights, left = regress(terms, force)
    welded, pushes, axes = left, centred(excerpt.acceleration), np.zeros((0, 3))
    chosen: list[int] = []
    while len(chosen) < MOST_TERMS and excerpt.tolerance(a, b)[1] / 2 < left < np.inf:
        pull = ((pushes.T @ centred(force - terms @ weights)) ** 2).sum(1)
        trials = []
        for encoder in np.argsort(-pull / ((pushes**2).sum(0) + 1e-300))[:_NEAREST].tolist():
            rate, travel = excerpt.velocity[:, [encoder]], centred(excerpt.position[:, [encoder]])
            block = [
                excerpt.acceleration[:, [encoder]],
                rate,
                rate * excerpt.gyro(a),
                travel * lever,
            ]
            wider = np.hstack([terms, *block])
            trials.append((*regress(wider, force), encoder, wider))
        trial = min(trials, key=lambda trial: trial[1])
        if not trial[1] < 0.6 * left:  # the second of three equal encoders takes a half
            break
        weights, left, encoder, terms = trial
        chosen.append(encoder)
        axes = weights[still :: (len(weights) - still) // len(chosen)]
    if not chosen:
        return None
    sizes = np.linalg.norm(axes, axis=1) + 1e-300
    cosines = axes @ axes[0] / (sizes * sizes[0])
    ratios = dict(zip(chosen, (sizes * np.sign(cosines)).tolist(), strict=True))
    return Ratios(ratios, float(np.sqrt(left / welded))), left, bool(min(abs(cosines)) > _PARALLEL)


def _differ(excerpt: Excerpt, a: int, b: int) -> bool:
    """Whether one link leaves more than noise of either sensor."""
    left = weld_variance(excerpt, a, b)
    return bool(((excerpt.tolerance(a, b) < left) & np.isfinite(left)).any())


def _turn_as_one(excerpt: Excerpt, a: int, b: int) -> bool:
    rates = excerpt.readings[:, [a, b], 0, :3]
    less, more = np.sort(rms(spread(rates[np.isfinite(rates).all((1, 2))]), axis=1))
    limit = 4 * excerpt.tolerance(a, b)[0] + (_SAME_RATE * more) ** 2
    if more - less > GAIN_ERROR * more + np.sqrt(limit):
        return False  # one may well be a multiple of the other, as in a finger with parallel axes
    return _rate_variance(excerpt, a, b) < limit and _rate_variance(excerpt, b, a) < limit


def _rate_variance(excerpt: Excerpt, a: int, b: int) -> float:
    """What a fixed linear map and a small delay leave of b's gyro, given a's."""
    return regress(excerpt.readings[:, a, :, :3].reshape(-1, 6), excerpt.gyro(b))[1]


def _force_variance(excerpt: Excerpt, a: int, b: int) -> float:
    return regress(_weld_terms(excerpt, a, b), excerpt.readings[:, b, 0, 3:])[1]


def _lever_terms(excerpt: Excerpt, end: int) -> Array:
    """(N, 12) what the specific force differs by between two points of a link, offsets included."""
    rate = excerpt.gyro(end)
    first, second = np.triu_indices(3)
    return np.hstack([excerpt.readings[:, end, 1, :3], rate[:, first] * rate[:, second], rate])


def _weld_terms(excerpt: Excerpt, a: int, b: int) -> Array:
    force, jerk = excerpt.readings[:, a, 0, 3:], excerpt.readings[:, b, 1, 3:]
    return np.hstack([force, jerk, _lever_terms(excerpt, a)])
