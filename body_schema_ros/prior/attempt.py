"""One try at explaining a recording by its URDF: seat the IMUs, fit, and compare."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from body_schema_ros.arrays import Array
from body_schema_ros.core.signals import Signals
from body_schema_ros.core.statistics import median
from body_schema_ros.core.tree import ancestors
from body_schema_ros.kinematics.geometry import Geometry
from body_schema_ros.kinematics.measure import measure
from body_schema_ros.kinematics.model import BodyModel
from body_schema_ros.kinematics.motion import measured, predict
from body_schema_ros.prior.alignment import Alignment
from body_schema_ros.prior.body import Mount
from body_schema_ros.prior.floating import seat_floating
from body_schema_ros.prior.idle import likeliest_links
from body_schema_ros.prior.repairs import EXPLAINED, Repair, repaired, search_repairs
from body_schema_ros.prior.seating import STRAY, Seater, Seating
from body_schema_ros.schema.urdf.nominal import Nominal
from body_schema_ros.settings import Settings


@dataclass(frozen=True)
class Attempt:
    """A URDF fitted to a recording."""

    nominal: Nominal  # after the repairs
    repairs: list[Repair]
    seating: Seating
    mounts: dict[str, Mount]  # of the IMUs that were fitted, as the fit began
    idle: dict[str, list[str | None]]  # for an IMU, the other links that move as its own does
    root: str | None  # the URDF's link that the model hangs from
    geometry: Geometry
    tilt: float  # rad from up to the z axis of a fixed root
    unexplained: list[str]  # the IMUs that were not fitted, or of which the fit leaves much


class Attempter:
    """Fits variants of a URDF to the signals of its joints."""

    def __init__(self, signals: Signals, noise: Array, settings: Settings) -> None:
        """`noise` is (S, 2), as in `Geometry`."""
        self._signals, self._noise, self._settings = signals, noise, settings
        self.seater = Seater(signals, noise)

    def attempts(self, nominal: Nominal, known: list[Repair], may_float: bool) -> list[Attempt]:
        """The fits worth comparing: with the `known` repairs, and with any further ones found."""
        start = nominal
        for repair in known:
            start = repair.apply(start)
        plain, (best, repairs) = self._seat(start, may_float)
        tries = [(best, known + repairs)]
        if repairs and _count(plain) >= _count(best):
            tries.append((plain, known))
        fits = (self._fit(repaired(nominal, made), made, seating) for seating, made in tries)
        return [fit for fit in fits if fit is not None]

    def _seat(
        self, nominal: Nominal, may_float: bool
    ) -> tuple[Seating, tuple[Seating, list[Repair]]]:
        """The seating on the better kind of base, before the repairs and with them."""
        seater = self.seater
        fixed, afloat = seater.seat(nominal, None), None
        if may_float and _count(fixed) < len(fixed.shares):
            afloat = seat_floating(seater, nominal)
        if afloat is None:
            return fixed, search_repairs(seater, fixed)
        mended = search_repairs(seater, afloat)
        if mended[0].spans_root and _count(mended[0]) > 2 * _count(fixed):
            return afloat, mended  # the root itself moves, which no repair could explain
        rival = search_repairs(seater, fixed)
        misfit = sum(rival[0].misfits[name] for name in mended[0].misfits)
        return (afloat, mended) if mended[0].misfit < misfit - seater.margin else (fixed, rival)

    def _fit(self, nominal: Nominal, repairs: list[Repair], seating: Seating) -> Attempt | None:
        names, shares = self._signals.imu_names, seating.shares
        mounts, idle = likeliest_links(seating, self.seater.moving)
        mounts = {name: mounts[name] for name in names if shares.get(name, 0.0) < STRAY}
        links = {seating.mounts[name].link for name in mounts}
        if len(links if seating.anchor else links | {None}) < 2:
            return None  # no joint is tested
        base_imu = None
        if seating.anchor is not None:
            depth = {name: len(ancestors(nominal.parents, m.link)) for name, m in mounts.items()}
            whole = np.isfinite(self._noise).all(1)
            base_imu = min(
                mounts,
                key=lambda n: (n != self._settings.base_imu, not whole[names.index(n)], depth[n]),
            )
        start = seating.body.model(mounts, base_imu)[0]
        root = None if base_imu is None else mounts[base_imu].link
        signals = self._signals.select(start.joint_names, start.imu_names)
        rows = [names.index(name) for name in mounts]
        start = _with_offsets(start, signals)
        alignment = Alignment(nominal, start, ancestors(nominal.parents, root))
        geometry = measure(start, signals, self._noise[rows], self._settings.seed, alignment.prior)
        upright = alignment.lay(geometry.model).frames[-1, 2, 2]
        tilt = float(np.arccos(np.clip(upright, -1, 1))) if base_imu is None else 0.0
        left = dict(zip(mounts, self.seater.share(rows, geometry.residual**2), strict=True))
        unexplained = [name for name in names if not left.get(name, np.inf) < EXPLAINED]
        return Attempt(nominal, repairs, seating, mounts, idle, root, geometry, tilt, unexplained)


def _count(seating: Seating) -> int:
    """How many IMUs it explains."""
    return sum(share < EXPLAINED for share in seating.shares.values())


def _with_offsets(model: BodyModel, signals: Signals) -> BodyModel:
    """The model with each sensor's mean residual as its offset."""
    if model.base_imu is not None:
        own = np.nan_to_num(median(signals.gyro))
        model = replace(model, gyro_offset=np.clip(own, -0.4, 0.4))
    left = np.nan_to_num(median(measured(model, signals) - predict(model, signals)))
    return replace(model, gyro_offset=model.gyro_offset + left[:, :3], accel_offset=left[:, 3:])
