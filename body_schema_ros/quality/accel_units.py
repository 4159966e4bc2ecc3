"""The units of accelerometers, and whether they read gravity."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.findings import Notes
from body_schema_ros.core.recording import STANDARD_GRAVITY
from body_schema_ros.core.unit_names import given_factors, unit_factors, unit_name
from body_schema_ros.quality.survey import ImuSurvey
from body_schema_ros.quality.tilt import Weight
from body_schema_ros.settings import Settings

_G = STANDARD_GRAVITY
_FACTORS = np.append(unit_factors("accel"), [_G / 512, _G / 256])
_MOST_IN_G = 4.6  # gravity, and an offset of 2 g on every axis
_MOST_IN_SI = 100.0
_NEAR_G = 0.2  # the relative error that scale, offset and motion leave in gravity's length
NOTABLE_OFFSET = 3.0  # m/s²


def accel_factors(
    imus: Sequence[ImuSurvey],
    weights: Mapping[str, Weight],
    noise: Array,
    settings: Settings,
    notes: Notes,
) -> tuple[dict[str, float], float]:
    """The factors to m/s², 0 for a sensor not to be used, and the gravity that they read.

    `weights` are those of the IMUs that turn; `noise` (S,) is each accelerometer's.
    """
    given = given_factors("accel_unit", settings.accel_unit, [imu.name for imu in imus])
    used = [imu for imu in imus if imu.has_accel and given.get(imu.name) != 0]
    factors, weighs, unsure = dict(given), {}, []
    for imu in used:
        weight = weights.get(imu.name)
        verdict = _judge(imu, weight, given.get(imu.name), settings)
        if verdict is not None:
            factors[imu.name], weighs[imu.name] = verdict
            if verdict == (_G, True) and not (weight and weight.tilts) and imu.name not in given:
                unsure.append(imu.name)  # an offset of 1 m/s² would look the same
    removed = settings.gravity == "removed"
    if settings.gravity == "auto":
        removed = 2 * sum(weighs.values()) < len(weighs) + len(unsure) / 2
    for name in unsure if removed else ():
        del factors[name], weighs[name]
    levels = {imu.name: own for imu, own in zip(imus, noise.tolist(), strict=True)}
    peers = {imu.name: factors[imu.name] for imu in used if imu.name in factors}
    for imu in used:
        name = imu.name
        factor = factors.setdefault(name, 1.0 if removed else _like_peers(imu, peers, levels))
        if weighs.get(name) == removed:
            notes.add("gravity_mixed", name)
            factors[name] = 0.0
            continue
        if factor != 1 and name not in given:
            found = f"the accelerometer is in {unit_name('accel_unit', factor)}"
            notes.add(f"{found}; converted to m/s² (accel_unit says otherwise)", name)
        if removed and settings.gravity == "auto":
            notes.add("gravity_removed", name)
        elif not removed and _offset(imu, weights.get(name), factor) > NOTABLE_OFFSET:
            notes.add("accel_offset", name)
    for imu in imus:
        if not imu.has_accel and imu.name not in given:
            notes.add("no_accelerometer", imu.name)
    return factors, 0.0 if removed else _G


def _judge(
    imu: ImuSurvey, weight: Weight | None, given: float | None, settings: Settings
) -> tuple[float, bool] | None:
    """The factor, and whether gravity is read; None if this IMU cannot tell."""
    options = _FACTORS if given is None else np.array([given])
    if settings.gravity == "removed":
        options = options[:1] if imu.length < _MOST_IN_SI else options
    lengths = [imu.length] * imu.steady
    if weight and weight.gravity > weight.left:
        lengths.append(weight.gravity)
    if weight and weight.offset and weight.tilts:
        lengths.reverse()
    for length in lengths:
        errors = np.abs(np.log(options * max(length, 1e-100) / _G))
        if errors.min() < _NEAR_G:
            return float(options[errors.argmin()]), True
    factor = given or 1.0
    # An offset of 1 g would hide gravity too, so that must fit four times worse.
    if (
        weight
        and (weight.gravity + 3**0.5 * weight.doubt) * factor < _G > 10 * weight.plain * factor
    ):
        return factor, False
    return None


def _like_peers(imu: ImuSurvey, peers: Mapping[str, float], noise: Mapping[str, float]) -> float:
    """For a sensor whose gravity is hidden by an offset: the unit that makes its noise usual."""
    options = [factor for factor, _ in Counter(peers.values()).most_common()]
    if imu.length >= _MOST_IN_SI:
        counts = _FACTORS[np.abs(np.log(_FACTORS * imu.length / _G)).argmin()]
        return next((own for own in options if own < 1), float(counts))
    if imu.length > _MOST_IN_G:
        options = [own if own < 1 else 1.0 for own in options]
    usual = np.median([noise[name] * factor for name, factor in peers.items()] or [0])
    if len(options) > 1 and usual > 0 < noise[imu.name]:
        return min(options, key=lambda own: abs(np.log(own * noise[imu.name] / usual)))
    return options[0] if options else 1.0


def _offset(imu: ImuSurvey, weight: Weight | None, factor: float) -> float:
    """m/s², at least."""
    off = abs(imu.length * factor - _G)
    if weight is None:
        return off if imu.steady or not imu.moves else 0.0
    sure = (weight.offset - weight.doubt) * factor
    return max(min(off, abs(weight.plain * factor - _G)), sure)
