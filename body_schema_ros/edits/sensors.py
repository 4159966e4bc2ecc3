"""Edits of how the IMUs are read, where one IMU's own motion fits several readings alike."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import islice

import numpy as np

from body_schema_ros.core.axes import UNCHANGED
from body_schema_ros.core.unit_names import given_axes
from body_schema_ros.edits.explanation import Explanation
from body_schema_ros.edits.search import Edit, Search, Tier
from body_schema_ros.kinematics.priors import Priors
from body_schema_ros.kinematics.score import EDIT_COST
from body_schema_ros.quality.rival_axes import RivalAxes, axes_of, with_axes_read_as
from body_schema_ros.sync.lag import with_later_accelerometers
from body_schema_ros.transmission import wording
from body_schema_ros.transmission.planar import planar_ratios

_MOST_TRIALS = 6  # of each kind, each as costly as learning
_STRAINED = 1.5 * Priors.accel_delay  # s; a real lag of 100 ms pulls the fit by 17 to 41 ms


def later_accelerometers(search: Search) -> Iterator[Edit]:
    """Accelerometers that lag their gyros by more than a fit can take up, moved as it pulls."""
    start = last = search.best
    geometry = start.body.geometry
    if search.settings.clock == "stamps" or not (geometry and geometry.approximate):
        return
    recording, seconds = start.recording, 0.0
    whole = np.isfinite(recording.gyro[:, :, 0] + recording.accel[:, :, 0]).any(axis=0)
    names = [name for name, has_both in zip(recording.imu_names, whole, strict=True) if has_both]
    for _ in range(_MOST_TRIALS):
        if abs(pull := _fitted_lag(last, names)) < _STRAINED:
            return
        seconds += pull
        moved = with_later_accelerometers(recording, dict.fromkeys(names, seconds))
        yield Edit(moved, EDIT_COST * (search.best is start))
        new, old = search.trial.scores(last)
        if new.total > old.total:
            return
        last = search.trial


def other_axes(search: Search) -> Iterator[Edit]:
    """The IMUs read in their `RivalAxes`.

    Wrong axes leave a misfit or an IMU with no place, or pass for a ratio, so no other robot pays
    for this. Nor does one whose joints move in step, where the whole robot decides little.
    """
    start, drivetrain = search.best, search.best.drivetrain
    if drivetrain is None or drivetrain.redundant or (_is_sound(start) and not drivetrain.joints):
        return
    imus = start.recording.imu_names
    rivals = RivalAxes(start.recording, drivetrain.encoder_signals, _given(search))
    names = {name for name in imus if drivetrain.joints or not start.resolves(name)}
    found = (*rivals.reversed_gyros(names), *(() if _is_sound(start) else rivals.other_orders()))
    for rival in islice({tuple(each.items()): each for each in found}.values(), _MOST_TRIALS):
        reason = partial(wording.by_axes, imus=list(rival))
        edited = with_axes_read_as(search.best.recording, rival)
        yield Edit(edited, EDIT_COST, reason, partial(_resolves, rival))
        if (best := search.best).recording is edited and best.drivetrain is not None:
            # In one plane, a reversed gyro and the joint's other ratio make up for each other.
            planar = planar_ratios(best.drivetrain)
            search.best = best.doubting({name: wording.planar(name) for name, _ in planar})
            if _is_sound(best) and not best.drivetrain.joints:
                return


def as_published(search: Search) -> Iterator[Edit]:
    """The IMUs without the repairs that each showed by itself, since its motion can fool it.

    Joints that move in step fool it so often that its word then counts for nothing.
    """
    start, drivetrain = search.best, search.best.drivetrain
    if drivetrain is None or (_is_sound(start) and not drivetrain.redundant):
        return
    recording, (gyros, accels) = start.recording, _given(search)
    plain = {n: (gyros.get(n, UNCHANGED), accels.get(n, UNCHANGED)) for n in recording.imu_names}
    if rival := {n: axes for n, axes in plain.items() if axes != axes_of(recording.units, n)}:
        reason = partial(wording.by_axes, imus=list(rival))
        holds = partial(_places if drivetrain.redundant else _fits, rival)
        yield Edit(with_axes_read_as(recording, rival), -EDIT_COST, reason, holds)
    recording = search.best.recording
    if lags := {name: -lag for name, lag in recording.units.accel_delay.items()}:
        yield Edit(
            with_later_accelerometers(recording, lags), -EDIT_COST, holds=partial(_fits, lags)
        )


SENSORS: Tier = (as_published, later_accelerometers, other_axes)


def _given(search: Search) -> tuple[Mapping[str, str], Mapping[str, str]]:
    """The gyros' and the accelerometers' axes that the settings give."""
    settings, imus = search.settings, search.best.recording.imu_names
    return (
        given_axes("gyro_axes", settings.gyro_axes, imus),
        given_axes("accel_axes", settings.accel_axes, imus),
    )


def _fits(imus: Iterable[str], trial: Explanation) -> bool:
    return trial.is_plausible and _places(imus, trial)


def _places(imus: Iterable[str], trial: Explanation) -> bool:
    return all(trial.body.imus[name].status != "unobserved" for name in imus)


def _resolves(imus: Iterable[str], trial: Explanation) -> bool:
    return all(map(trial.resolves, imus))


def _is_sound(found: Explanation) -> bool:
    """Whether every IMU has its link for certain, and a rigid model with small offsets fits."""
    return found.is_plausible and all(map(found.resolves, found.body.imus))


def _fitted_lag(found: Explanation, names: list[str]) -> float:
    """The median seconds by which the fit has these IMUs' accelerometers later than their gyros."""
    if found.body.geometry is None:
        return 0.0
    model = found.body.geometry.model
    lags = model.accel_delay[np.isin(model.imu_names, names)]
    return float(np.median(lags)) if len(lags) else 0.0
