"""Two physical tests of an IMU's units that need no tree and bear large offsets."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.noise import centred, spread
from body_schema_ros.core.signals import Signals

_MOST_DRIVERS = 8
_FEWEST_ROWS = 25
_WINDOW = 40  # samples over which the gyro is integrated
_MOST_WINDOWS = 12


@dataclass(frozen=True)
class Drive:
    """A gyro as a linear function of the rates of the few joints that explain most of it."""

    joints: tuple[int, ...]
    gains: Array  # gyro units for each joint unit; for a joint's own link, exactly the units' ratio
    shares: Array  # of the gyro's variance
    offset: Array  # (3,) the reading when no joint moves
    explained: float

    @property
    def ratio(self) -> float:
        """The middle gain, by share; NaN if the joints explain too little."""
        if self.explained < 0.4:
            return np.nan
        order = np.argsort(self.gains)
        weight = np.cumsum(self.shares[order])
        return float(self.gains[order][np.searchsorted(weight, weight[-1] / 2)])


@dataclass(frozen=True)
class Tilt:
    """An accelerometer as a fixed vector, turned as the gyro says, plus the joints' own push."""

    gravity: float  # that vector's length, in the accelerometer's unit
    left: float  # the share of the variance that remains
    gain: float  # the variance that remains without that vector, over that with it
    second_axis: float  # rad of swing about a second axis, which a push could not mimic


def find_drives(signals: Signals) -> list[Drive]:
    """For each IMU, by forward selection."""
    usable = np.flatnonzero(np.isnan(signals.velocity).sum(axis=0) < len(signals) / 2)
    rates = signals.velocity[:, usable]
    rows = ~np.isnan(rates).any(axis=1)
    shared = _products(rates[rows])
    drives = []
    for gyro in signals.gyro.swapaxes(0, 1):
        own = rows & ~np.isnan(gyro[:, 0])
        if own.sum() < _FEWEST_ROWS:
            offset = np.nansum(gyro, axis=0) / max((~np.isnan(gyro[:, 0])).sum(), 1)
            drives.append(Drive((), np.zeros(0), np.zeros(0), offset, 0.0))
            continue
        x, gram = shared if own.sum() == rows.sum() else _products(rates[own])
        y = centred(gyro[own])
        total = max((y**2).sum(), 1e-300)
        moments = x.T @ y
        chosen = _select(gram, moments, total, min(_MOST_DRIVERS, len(y) // 12))
        axes = np.linalg.solve(gram[np.ix_(chosen, chosen)], moments[chosen])
        gains = np.linalg.norm(axes, axis=1)
        drives.append(
            Drive(
                joints=tuple(int(usable[index]) for index in chosen),
                gains=gains,
                shares=gains**2 * gram[chosen, chosen] / total,
                offset=gyro[own].mean(axis=0) - rates[own][:, chosen].mean(axis=0) @ axes,
                explained=float((axes * moments[chosen]).sum() / total),
            )
        )
    return drives


def _products(rates: Array) -> tuple[Array, Array]:
    x = centred(rates)
    return x, x.T @ x


def _select(gram: Array, moments: Array, total: float, most: int) -> list[int]:
    chosen: list[int] = []
    moments, whole = moments.copy(), np.diag(gram)
    free, taken = whole.copy(), np.zeros((len(gram), 0))
    while len(chosen) < min(most, len(gram)):
        distinct = free > 0.1 * whole + 1e-18  # a near copy of those chosen would inflate the gains
        gain = np.where(distinct, (moments**2).sum(axis=1) / np.maximum(free, 1e-300), 0)
        best = int(gain.argmax())
        if gain[best] < 0.01 * total:
            break
        chosen.append(best)
        column = (gram[:, best] - taken @ taken[best]) / np.sqrt(free[best])
        moments -= np.outer(column, moments[best] / np.sqrt(free[best]))
        free, taken = free - column**2, np.column_stack([taken, column])
    return chosen


def fit_tilt(signals: Signals, column: int, drive: Drive, gyro_factor: float) -> Tilt | None:
    """The fit if the gyro's unit has this factor to rad/s; None without enough readings."""
    if len(signals) < 2:
        return None
    joints = list(drive.joints) if len(signals.joint_names) > _MOST_DRIVERS else slice(None)
    pushes = np.hstack([signals.acceleration[:, joints], signals.velocity[:, joints] ** 2])
    pushes = pushes[:, np.isnan(pushes).mean(axis=0) < 0.5]
    step = float(np.median(np.abs(np.diff(signals.time))))
    known = ~np.isnan(signals.readings[:, column, 0].sum(axis=1) + pushes.sum(axis=1))
    rows = _windows(known, np.abs(np.diff(signals.time) - step) < step / 4)
    if not rows.size:
        return None
    gyro = (signals.gyro[rows, column] - drive.offset) * gyro_factor
    attitude = _integrate(gyro, step)
    accel = signals.accel[rows, column].reshape(-1, 3)
    pushes = centred(pushes[rows.ravel()])
    pushes = np.column_stack([pushes / np.maximum(spread(pushes), 1e-9), np.ones(rows.size)])
    # One vector for each window, since the attitude is only known from the window's start.
    turned = np.einsum("wtji,wv->wtivj", attitude, np.eye(len(rows))).reshape(rows.size, -1)
    both = np.hstack([accel, turned])
    ridge = np.diag([2e-3 * rows.size] * (pushes.shape[1] - 1) + [0])
    both -= pushes @ np.linalg.solve(pushes.T @ pushes + ridge, pushes.T @ both)
    target, design = both[:, :3].ravel(), both[:, 3:].reshape(3 * rows.size, -1)
    gram = design.T @ design
    damping = (2e-4 * np.trace(gram) / len(gram) + 1e-4 * rows.shape[1]) * np.eye(len(gram))
    vectors = np.linalg.solve(gram + damping, design.T @ target)
    left = max(((target - design @ vectors) ** 2).sum(), 1e-300)
    swing = centred(np.cumsum(gyro, axis=1).swapaxes(0, 1) * step).reshape(-1, 3)
    alike = centred(pushes.reshape(*rows.shape, -1).swapaxes(0, 1)).reshape(rows.size, -1)
    swing -= alike @ np.linalg.lstsq(alike, swing, rcond=1e-3)[0]
    return Tilt(
        gravity=float(np.median(np.linalg.norm(vectors.reshape(-1, 3), axis=1))),
        left=left / max((centred(accel) ** 2).sum(), 1e-300),
        gain=target @ target / left,
        second_axis=float(np.linalg.svd(swing, compute_uv=False)[1] / np.sqrt(rows.size)),
    )


def _windows(known: Array, joined: Array) -> Array:
    """(W, samples) rows of unbroken windows, spread over the recording."""
    stretch = np.concatenate([[0], np.cumsum(~(joined & known[1:] & known[:-1]))])
    starts = np.flatnonzero(np.diff(stretch, prepend=-1))
    lengths = np.diff(starts, append=len(known))
    for size in (_WINDOW, _WINDOW // 2, _WINDOW // 4):
        if (lengths // size).sum() * size >= max(0.5 * known.sum(), _FEWEST_ROWS):
            spans = zip(starts, lengths, strict=True)
            firsts = np.concatenate([first + size * np.arange(n // size) for first, n in spans])
            return firsts[:: -(-len(firsts) // _MOST_WINDOWS), None] + np.arange(size)
    return np.zeros((0, 0), int)


def _integrate(gyro: Array, step: float) -> Array:
    """(W, samples, 3, 3) attitudes from each window's start."""
    turn = (gyro[:, 1:] + gyro[:, :-1]) * step / 2
    angle = np.linalg.norm(turn, axis=-1)[..., None, None]
    cross = np.cross(np.eye(3), turn[..., None, :])
    steps = np.sinc(angle / np.pi) * cross + np.sinc(angle / (2 * np.pi)) ** 2 / 2 * cross @ cross
    attitude = np.tile(np.eye(3), (*gyro.shape[:2], 1, 1))
    for index in range(1, gyro.shape[1]):
        attitude[:, index] = attitude[:, index - 1] @ (np.eye(3) + steps[:, index - 1])
    return attitude
