"""Hypotheses that the body is sound, and that a stream has changed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from body_schema_ros.arrays import Array
from body_schema_ros.core.axes import ALL_AXES
from body_schema_ros.core.recording import STANDARD_GRAVITY
from body_schema_ros.core.statistics import extent, rms
from body_schema_ros.core.unit_names import DEGREE
from body_schema_ros.damage import stream_edits as edits
from body_schema_ros.damage.faults import Fault
from body_schema_ros.damage.filter import EPOCH
from body_schema_ros.damage.healthy import NEW_GAIN, NEW_START
from body_schema_ros.damage.history import LONGEST_LAG
from body_schema_ros.damage.isolation.window import SETTLED, Explanation, Window
from body_schema_ros.damage.pairs import GROUND, among, make_pairs, nearest_ends
from body_schema_ros.damage.prediction import Predictor
from body_schema_ros.damage.signatures import REVERSING_SPEED, SCALES
from body_schema_ros.damage.stream_edits import StreamEdit

_SENSORS = (slice(0, 3), slice(3, 6))
_UNIT_RATIOS = [DEGREE, STANDARD_GRAVITY, STANDARD_GRAVITY / 1000, 1000, 2, 4, 8]
_LOWEST_RAIL = np.array([[0.2], [3.0]])  # rad/s, m/s²; below, a coarse sensor may well be flat
_LAG_WIDTH = 0.1  # s, beyond the searched lag
_LINEAR_LAG = 0.02  # s, up to which it need not be searched
_RATE_WIDTH = 0.02  # by which a clock that counts samples may be fast
_LATELY = 3.0  # s
_GROSS = 10.0  # times the squares, between the right streams and the wrong ones
_OTHER_UNIT = 1.5  # a factor nearer to 1 is no unit and no range


def new_offsets(window: Window, imus: list[int], step: Array = NEW_START) -> Explanation:
    """These IMUs' drivers have restarted, or calibrated them anew, by about a `step` (8,)."""
    ends = np.column_stack([among(window.pairs.target, imus), among(window.pairs.source, imus)])
    widths = (ends[..., None] * step * (np.arange(8) < 6)).reshape(-1, 1, 16)
    _, squares, price = window.fit_each(window.signatures[..., :16] * widths, window.white)
    found = _followed(window, Fault("offsets", imus=tuple(imus)), squares, price)
    return replace(found, provisional=step is NEW_START)


def new_gains(window: Window, imus: list[int]) -> Explanation:
    """Each axis of these IMUs reads a little more or less, as at another temperature."""
    ends = np.column_stack([among(window.pairs.target, imus), among(window.pairs.source, imus)])
    widths = NEW_GAIN * ends.repeat(SCALES.shape[1], axis=1)[:, None]
    _, squares, price = window.fit_each(
        window.signatures[..., SCALES.ravel()] * widths, window.white
    )
    # Pairs that share an IMU have each paid for its gains.
    return _followed(window, Fault("gains", imus=tuple(imus)), squares, price / 2)


def new_lag(window: Window, imus: list[int], search: bool) -> Explanation:
    """These IMUs lag by another time, which may grow: a little, or with `search` by much."""
    lag, step = (
        _coarse_lag(window, imus) if search else 0.0,
        np.zeros_like(window.robot.origin[:-1]),
    )
    ends = np.column_stack([among(window.pairs.target, imus), among(window.pairs.source, imus)])
    direction = (ends[..., None] * (np.arange(8) >= 6)).reshape(-1, 16, 1)
    shifted, ago = window, np.arange(1 - len(window.span), 1) * window.history.block_seconds
    for _ in range(3 if search else 1):
        step[imus, 6:] = lag
        shifted = window.given(window.robot.recentred(step)) if lag else window
        slope = shifted.residuals.signatures[..., :16] @ direction[:, None]
        columns = shifted.whiten(
            slope * np.stack([_LAG_WIDTH + 0 * ago, _RATE_WIDTH * ago], 1)[:, None]
        )
        fitted, _, price = shifted.fit_each(columns.reshape(1, -1, 2), shifted.white.reshape(1, -1))
        squares = ((shifted.white - columns @ fitted[0]) ** 2).sum(axis=1)
        lag += _LAG_WIDTH * float(fitted[0, 0])
    step[imus, 6:] = lag
    squares = window.squares_of(shifted, squares)
    # Readings at rest fit any lag that reaches back to a rest.
    shown = extent(shifted.residuals.blocks.joints[1].T).max() > REVERSING_SPEED
    fault = Fault("stream_late", None, imus[0] if len(imus) == 1 else None, (), (*imus,), size=lag)
    found = _followed(window, fault, squares, price, shown)
    if abs(lag) > _LINEAR_LAG:
        found = window.excused(found) if search else found
        found = replace(found, provisional=not (search and shown))
    return replace(found, step=step)


def remapped(window: Window, imu: int) -> Iterator[Explanation]:
    """An IMU's readings are in another unit or on other axes, or were traded for another's."""
    model, readings = window.robot.model, window.residuals.blocks.readings[:-1]
    sources = [GROUND] if model.base_imu is None else []
    sources += [s for s in window.pairs.select(window.pairs.touching([imu])).imus if s != imu][:2]
    predictor = Predictor(model, make_pairs(model, [(source, imu) for source in sources]))
    tried: set[object] = set()
    for predicted in readings[imu] - predictor.residual(window.residuals.blocks):
        for centred in (False, True):
            maps = [_best_map(readings[imu, part], predicted[part], centred) for part in _SENSORS]
            edit = edits.mapped([imu], *maps)
            if edit.channels and edit.fault not in tried:
                tried.add(edit.fault)
                yield _undone(window, edit)
        misses = np.nan_to_num(rms(predicted[:, None] - readings[imu], axis=2))
        order = linear_sum_assignment(misses**2)[1]
        if (order[:3] > 2).any() and tuple(order) not in tried:
            tried.add(tuple(order))
            yield _undone(window, edits.mixed(imu, order.tolist()))
        apart = rms((readings - predicted).reshape(len(readings), -1).T)
        other = int(np.nan_to_num(apart, nan=np.inf).argmin())
        if other != imu and other not in tried:
            tried.add(other)
            yield _undone(window, edits.imus_traded(imu, other))


def all_rescaled(window: Window) -> Iterator[Explanation]:
    """Every IMU's driver, or that of the joints, has changed its unit."""
    model, blocks = window.robot.model, window.residuals.blocks
    imus, maps = list(range(len(model.imu_names))), [np.eye(3), np.eye(3)]
    factors = [1.0, *_UNIT_RATIOS, *(1 / ratio for ratio in _UNIT_RATIOS)]
    for sensor, part in enumerate(_SENSORS):
        left = []
        for factor in factors:
            maps[sensor] = factor * np.eye(3)
            residual = window.predictor.residual(edits.mapped(imus, *maps).on_readings(blocks))
            residual = residual[:, part]
            # Relative to the readings, or any small factor would fit.
            left.append(
                np.nansum(np.diff(residual) ** 2 + residual[..., 1:] ** 2 * sensor) / factor
            )
        maps[sensor] = factors[int(np.argmin(left))] * np.eye(3)
    if (edit := edits.mapped(imus, *maps)).channels:
        yield _undone(window, edit)
    yield from (_undone(window, edit) for edit in edits.joints_rescaled(model.prismatic.tolist()))


def rewired(window: Window, joints: list[int]) -> Iterator[Explanation]:
    """One of these joints counts the other way, or has traded names with another."""
    count, blocks = len(window.robot.model.joint_names), window.residuals.blocks
    reversals, trades = edits.rewirings(joints, count)
    rest = (window.innovation - window.residuals.value).swapaxes(1, 2)

    def left(edit: StreamEdit) -> float:
        residual = window.predictor.residual(edit.on_readings(blocks)) + rest
        return float((window.whiten(np.nan_to_num(residual).swapaxes(1, 2)[..., None]) ** 2).sum())

    likely = reversals + [own for own in sorted(trades, key=left)[:1] if _suits_both(window, own)]
    yield from (_undone(window, edit) for edit in likely if _has_leapt(window, edit))


def shuffled(window: Window, imu: int) -> Fault | None:
    """An IMU whose readings have just leapt to the same six values in other channels.

    A mix-up of channels that lasts less than a window shows only so.
    """
    rows = window.history.readings_of(imu, _LATELY, window.span[-1])
    ends = np.array([rows[:, :-2], rows[:, 2:]])  # resampling may spread the leap over two rows
    before, after = ends[..., np.isfinite(ends).all(axis=(0, 1))]
    leap = np.abs(after - before)[:3].max(axis=0, initial=0.0)
    left = np.abs(np.sort(after, axis=0) - np.sort(before, axis=0)).max(axis=0, initial=0.0)
    # Readings that often change as much, as at a heel strike, can match by chance.
    usual = np.quantile(np.abs(after - before).max(axis=0), 0.75) if leap.size else 0.0
    clear = leap / 4 > np.maximum(left, max(usual, STANDARD_GRAVITY / 16))
    return edits.mixed(imu).fault if clear.any() else None


def stuck_or_copied(window: Window, imu: int) -> Fault | None:
    """An IMU that stands still where it should not, or that repeats another."""
    own = window.pairs.touching([imu])
    readings, names = window.residuals.blocks.readings[:-1], window.robot.model.imu_names
    flat = (np.ptp(readings[imu, :, -3:], axis=1) < 1e-12).reshape(2, 3) & (len(window.span) > 2)
    if (flat & (readings[imu, :, -1] != 0).reshape(2, 3)).any() or flat.all(axis=1).any():
        varies = np.ptp(window.innovation[own], axis=1) > 10 * np.sqrt(
            window.belief.noise.floor[own]
        )
        stuck = flat & varies.reshape(-1, 2, 3).any(axis=(0, 2))[:, None]
        if stuck.all(axis=1).any():
            return Fault("imu_frozen", None, imu, (), (imu,))
        if (stuck & (np.abs(readings[imu, :, -1]).reshape(2, 3) > _LOWEST_RAIL)).any():
            return Fault("imu_saturated", None, imu, (), (imu,))
    apart = np.abs(readings - readings[imu]).mean(axis=(1, 2))
    apart[imu] = np.inf
    other = int(np.argmin(np.nan_to_num(apart, nan=np.inf)))
    if apart[other] < 0.02 * np.abs(window.innovation[own]).mean(axis=(1, 2)).min():
        return Fault("imu_copy", None, imu, (), (imu,), detail=f"those of {names[other]}")
    return None


def _has_leapt(window: Window, edit: StreamEdit) -> bool:
    """Whether the encoders have moved since before the onset, as far as an edit takes them back.

    The pairs cannot say so where they do not feel a position, as about a vertical axis.
    """
    if window.onset is None:
        return True
    history, span, blocks = window.history, window.span, window.residuals.blocks
    rows = history.newest((span.stop - window.onset.block + EPOCH) * history.step, span[-1])
    back = np.abs(edit.on_readings(blocks).joints[0] - blocks.joints[0]).min(axis=1)
    return not (2 * extent(rows[0].T) < back[: len(rows[0])]).any()


def _suits_both(window: Window, trade: StreamEdit) -> bool:
    """Whether it spoils no pair across either joint. One may be on a limb outside the window."""
    model, blocks = window.robot.model, window.residuals.blocks
    imus, joints = (np.ones(len(names), bool) for names in (model.imu_names, model.joint_names))
    pairs = make_pairs(model, nearest_ends(model, imus, joints, imus))
    predictor = Predictor(model, pairs.select(pairs.crossing(trade.fault.joints)))
    before, after = (
        np.nansum(predictor.residual(rows)[:, :3] ** 2, axis=(1, 2))
        for rows in (blocks, trade.on_readings(blocks))
    )
    return not (after > _GROSS * before).any()


def _coarse_lag(window: Window, imus: list[int]) -> float:
    """The whole number of blocks that fits best, in s."""
    history, span = window.history, window.span
    reach = round(LONGEST_LAG / history.block_seconds)
    blocks = history.blocks_of(
        history.rows(range(span.start - reach, span.stop), window.robot.delays)
    )
    lags, now = np.arange(-reach, reach + 1)[:, None], reach + np.arange(len(span))
    tried, own = (blocks.at((now - np.maximum(sign * lags, 0)).ravel()) for sign in (1, -1))
    tried.readings[imus], tried.slopes[imus] = own.readings[imus], own.slopes[imus]
    residual = (
        window.predictor.residual(tried).reshape(-1, 6, len(lags), len(span)).transpose(0, 3, 1, 2)
    )
    residual = residual + (window.innovation - window.residuals.value)[..., None]
    missing = np.isnan(residual) & window.residuals.valid[..., None]
    squares = (window.whiten(np.where(missing, window.innovation[..., None], residual)) ** 2).sum(1)
    return float(lags[np.log1p(squares).sum(axis=0).argmin(), 0] * history.block_seconds)


def _best_map(measured: Array, predicted: Array, centred: bool) -> Array:
    """(3, 3) the change of axes or unit that takes (3, N) readings nearest to the prediction."""
    known = np.isfinite(measured + predicted).all(axis=0)
    measured, predicted = measured[:, known], predicted[:, known]
    if centred and known.any():
        measured, predicted = (v - v.mean(axis=1, keepdims=True) for v in (measured, predicted))
    factor = (measured * predicted).sum() / max((measured**2).sum(), 1e-300)
    other_unit = factor > _OTHER_UNIT or 0 < factor < 1 / _OTHER_UNIT
    maps = np.concatenate([ALL_AXES, [factor * np.eye(3)]]) if other_unit else ALL_AXES
    return maps[((maps @ measured - predicted) ** 2).sum(axis=(1, 2)).argmin()]


def _undone(window: Window, edit: StreamEdit) -> Explanation:
    """These faults are gross, so that no smaller factor passes for less noise."""
    rivals = [edit.muted(edit.fault.imus)] * edit.shrinks_a_gyro
    squares, *muted = (
        window.squares_of(window.given(window.robot, each.on_readings)) for each in (edit, *rivals)
    )
    own, found = edit.fault.touches(window.pairs), Explanation((edit.fault,), squares)
    gross = _GROSS * squares[own].sum() < min(
        it[own].sum() for it in (window.healthy.squares, *muted)
    )
    return window.excused(found) if gross else replace(found, deviation=np.inf)


def _followed(
    window: Window, fault: Fault, squares: Array, price: float, shown: bool = True
) -> Explanation:
    """A change of a sensor, which is followed only once it has lasted."""
    valid = window.residuals.valid[fault.touches(window.pairs)]
    whole = (valid == valid.any(axis=1, keepdims=True)).all(axis=2) & valid.any(axis=2)
    lasted = shown and whole.sum(axis=1).max(initial=0) >= SETTLED
    return Explanation((fault,), squares, price, deviation=0.0 if lasted else np.inf)
